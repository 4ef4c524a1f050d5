"""One explanation's equations, from an order and the links that it puts down to hidden causes."""

from dataclasses import dataclass

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.extraction.flexible.design import Causes, Design
from eel_core.extraction.flexible.orders import Order
from eel_core.extraction.flexible.scores import BACKGROUND, Scores, bits
from eel_core.extraction.flexible.selection import NOTHING_HELD, least_squares
from eel_core.extraction.flexible.variables import Measurement
from eel_core.extraction.problem import Kind
from eel_core.extraction.score_functions import fit_score

STRATA = 192

_Partners = tuple[tuple[int, Causes], ...]
"""Variables that share a hidden cause with an effect, each with its own causes."""


@dataclass(frozen=True, eq=False)
class Equation:
    """For each channel, `offsets + weights @ the causes' columns`, plus a disturbance.

    That sum is a measurement's position on its grid, or the log-odds that `cuts` turn to a level.
    """

    causes: Causes
    weights: Floats
    """Shape (channels, columns of the causes' forms)."""
    offsets: Floats
    cuts: Floats


@dataclass(frozen=True, eq=False)
class System:
    """The equations of one explanation."""

    order: tuple[int, ...]
    equations: tuple[Equation, ...]


class Fitter:
    """Fits each equation once, however many explanations share it."""

    def __init__(self, scores: Scores, efficient: bool) -> None:
        """`efficient` slopes use each disturbance's shape, which needs the equations to hold."""
        self._scores, self._design, self._efficient = scores, scores.design, efficient
        self._selected: dict[tuple[int, int], Causes] = {}
        self._fitted: dict[tuple[int, int, _Partners], Equation] = {}
        self._equal: dict[tuple[int, Causes, _Partners], Equation] = {}
        self.strata: dict[Equation, Floats] = {}
        """A measurement's disturbance, as the means of equally likely slices."""

    def system(self, order: Order, hidden: Flags, candidates: list[int]) -> System:
        scores, before = self._scores, 0
        found: dict[int, Equation] = {}
        for variable in order:
            is_background = scores.rules.stages[variable] == BACKGROUND
            earlier = 0 if is_background else before & ~scores.barred[variable]
            allowed = earlier & candidates[variable]
            confounded = bits(hidden[variable].nonzero()[0].tolist())
            causes = self._select(variable, allowed)
            partners = tuple((at, found[at].causes) for at, _ in causes if confounded >> at & 1)
            # What seemed to act through a partner must now act directly.
            allowed |= earlier & bits({cause for _, its in partners for cause, _ in its})
            key = variable, allowed & ~confounded, partners
            if key not in self._fitted:
                self._fitted[key] = self._equation(*key)
            found[variable] = self._fitted[key]
            before |= 1 << variable
        return System(tuple(order), tuple(found[variable] for variable in range(len(order))))

    def _select(self, variable: int, allowed: int) -> Causes:
        if (variable, allowed) not in self._selected:
            self._selected[variable, allowed] = self._scores.select(variable, allowed)
        return self._selected[variable, allowed]

    def _equation(self, variable: int, allowed: int, partners: _Partners) -> Equation:
        if partners:
            held = held_disturbances(self._design, partners)
            causes = self._scores.select(variable, allowed, held=held)
        else:
            held, causes = NOTHING_HELD, self._select(variable, allowed)
        key = variable, causes, partners if causes else ()
        if key not in self._equal:
            self._equal[key] = (
                self._measured(variable, causes, held)
                if isinstance(self._design.variables[variable], Measurement)
                else self._levelled(variable, causes)
            )
        return self._equal[key]

    def _measured(self, variable: int, causes: Causes, held: Floats) -> Equation:
        design, own = self._design, self._design.variables[variable]
        assert isinstance(own, Measurement)
        given, [target] = design.form_columns(causes), design.targets(variable)
        [slopes] = least_squares(design.covariance, given, [target], held)
        columns = design.columns[given]
        if self._efficient and causes and not len(held):
            # One step of Fisher's scoring, as least squares ignores a disturbance's shape.
            left = design.columns[target] - slopes @ columns
            spread = max(left.std(), 1e-12)
            score = fit_score((left / spread).astype(np.float32))
            gradient = columns @ score.curve * spread / design.n / (1 + score.information)
            gram = design.covariance[given][:, given] + 1e-6 * np.eye(len(given))
            slopes = slopes + np.linalg.solve(gram, gradient)
        size = design.spreads[target] / own.step
        weights = size * slopes / design.spreads[given]
        mean = 1 + (design.means[target] - own.ends[0]) / own.step
        offset = mean - weights @ design.means[given]
        equation = Equation(causes, weights[None], np.array([offset]), np.empty(0))
        self.strata[equation] = size * _strata(design.columns[target] - slopes @ columns)
        return equation

    def _levelled(self, variable: int, causes: Causes) -> Equation:
        design = self._design
        causes = self._scores.simplified(variable, causes)
        given, fits = design.form_columns(causes), self._scores.level_fit(variable, causes)[1]
        weights, cuts = fits[:, : len(given)] / design.spreads[given], fits[:, len(given) :]
        offsets = -weights @ design.means[given]
        if design.variables[variable].kind == Kind.CATEGORY:
            return Equation(causes, weights, offsets - cuts[:, 0], np.empty(0))
        return Equation(causes, weights, offsets, cuts[0])


def held_disturbances(design: Design, partners: _Partners) -> Floats:
    """The partners' least-squares residuals, as the `held` that `selection` describes."""
    blocks = []
    for variable, causes in partners:
        given, targets = design.form_columns(causes), design.targets(variable)
        block = np.zeros((len(targets), len(design.covariance)))
        block[:, given] = -least_squares(design.covariance, given, targets)
        block[range(len(targets)), targets] = 1
        blocks.append(block)
    weights = np.concatenate(blocks)
    used = np.flatnonzero(weights.any(axis=0))
    cross = weights[:, used] @ design.covariance[used]
    variances, directions = np.linalg.eigh(cross @ weights.T)
    return (directions / np.sqrt(np.maximum(variances, 0) + 1e-9)).T @ cross


def _strata(values: Floats) -> Floats:
    totals = np.concatenate([[0.0], np.sort(values).cumsum()])
    below = np.interp(
        np.arange(STRATA + 1) * (len(values) / STRATA), np.arange(len(totals)), totals
    )
    return (below[1:] - below[:-1]) * STRATA / len(values)

"""One explanation's equations, from an order and the links that it puts down to hidden causes."""

from dataclasses import dataclass

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.flexible.design import Design
from eel_core.extraction.flexible.likelihoods import residuals
from eel_core.extraction.flexible.orders import Order
from eel_core.extraction.flexible.scores import BACKGROUND, Causes, Scores, bits
from eel_core.extraction.flexible.selection import least_squares
from eel_core.extraction.flexible.variables import Measurement
from eel_core.extraction.problem import Kind
from eel_core.extraction.score_functions import fit_score

STRATA = 192

_Nuisances = tuple[tuple[int, Causes], ...]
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

    def __init__(self, scores: Scores, sharpen: bool = False) -> None:
        self._sharpen = sharpen
        self._scores, self._design = scores, scores.design
        self._selected: dict[tuple[int, int], Causes] = {}
        self._fitted: dict[tuple[int, int, _Nuisances], Equation] = {}
        self._equal: dict[tuple[int, Causes, _Nuisances], Equation] = {}
        self._table = self._design.covariance.copy()
        self.strata: dict[Equation, Floats] = {}
        """A measurement's disturbance, as the means of equally likely slices."""

    def system(self, order: Order, hidden: Flags, candidates: list[int]) -> System:
        found: dict[int, Equation] = {}
        for variable in order:
            self._scores.heartbeat()
            is_background = self._scores.stages[variable] == BACKGROUND
            earlier = 0 if is_background else bits(found) & ~self._scores.barred[variable]
            allowed = earlier & candidates[variable]
            partners = [
                cause for cause, _ in self._select(variable, allowed) if hidden[variable, cause]
            ]
            nuisances = tuple((partner, found[partner].causes) for partner in partners)
            # What seemed to act through a partner must now act directly.
            allowed |= earlier & bits({cause for _, its in nuisances for cause, _ in its})
            allowed &= ~bits(np.flatnonzero(hidden[variable]).tolist())
            found[variable] = self._equation(variable, allowed, nuisances)
        return System(tuple(order), tuple(found[variable] for variable in range(len(order))))

    def beside(self, variable: int, allowed: int, nuisances: _Nuisances) -> tuple[Causes, Floats]:
        """The causes, and the covariances, once the partners' own disturbances are held fixed."""
        design = self._design
        if not nuisances:
            return self._select(variable, allowed), design.covariance
        involved = [each for each in range(len(design)) if allowed >> each & 1 or each == variable]
        local = np.concatenate([np.arange(*design.starts[each : each + 2]) for each in involved])
        weights = np.concatenate([_disturbance_weights(design, *each) for each in nuisances])
        used = np.flatnonzero(weights.any(axis=0))
        cross = weights[:, used] @ design.covariance[used]
        own = cross @ weights.T + 1e-9 * np.eye(len(weights))
        cross, block = cross[:, local], np.ix_(local, local)
        self._table[block] = design.covariance[block] - cross.T @ np.linalg.solve(own, cross)
        return self._scores.select(variable, allowed, table=self._table), self._table

    def _select(self, variable: int, allowed: int) -> Causes:
        if (variable, allowed) not in self._selected:
            self._selected[variable, allowed] = self._scores.select(variable, allowed)
        return self._selected[variable, allowed]

    def _equation(self, variable: int, allowed: int, nuisances: _Nuisances) -> Equation:
        if (variable, allowed, nuisances) not in self._fitted:
            causes, table = self.beside(variable, allowed, nuisances)
            key = variable, causes, nuisances if causes else ()
            if key not in self._equal:
                self._equal[key] = (
                    self._measured(variable, causes, table)
                    if isinstance(self._design.variables[variable], Measurement)
                    else self._levelled(variable, causes)
                )
            self._fitted[variable, allowed, nuisances] = self._equal[key]
        return self._fitted[variable, allowed, nuisances]

    def _measured(self, variable: int, causes: Causes, table: Floats) -> Equation:
        design, own = self._design, self._design.variables[variable]
        assert isinstance(own, Measurement)
        given, target = design.form_columns(causes), int(design.targets(variable)[0])
        slopes = least_squares(table, given, target)
        if self._sharpen and causes and table is design.covariance:
            slopes = _sharpened(design, given, target, slopes)
        size = design.spreads[target] / own.step
        weights = size * slopes / design.spreads[given]
        mean = 1 + (design.means[target] - own.ends[0]) / own.step
        offset = mean - weights @ design.means[given]
        equation = Equation(causes, weights[None], np.array([offset]), np.empty(0))
        disturbances = residuals(design.columns[target], design.columns, given, slopes)
        self.strata[equation] = size * _strata(disturbances)
        return equation

    def _levelled(self, variable: int, causes: Causes) -> Equation:
        design = self._design
        causes = self._scores.straightened(variable, causes)
        given, fits = (
            design.form_columns(causes),
            np.array(self._scores.level_fit(variable, causes)[1]),
        )
        weights, cuts = fits[:, : len(given)] / design.spreads[given], fits[:, len(given) :]
        offsets = -weights @ design.means[given]
        if design.variables[variable].kind == Kind.CATEGORY:
            return Equation(causes, weights, offsets - cuts[:, 0], np.empty(0))
        return Equation(causes, weights, offsets, cuts[0])


def _sharpened(design: Design, given: Integers, target: int, slopes: Floats) -> Floats:
    """One step of Fisher's scoring, as least squares wastes what a disturbance's shape says."""
    columns = design.columns[given]
    left = design.columns[target] - slopes @ columns
    spread = max(left.std(), 1e-12)
    score = fit_score((left / spread).astype(np.float32))
    pull = columns @ score.curve * spread / design.n / (1 + score.information)
    own = design.covariance[np.ix_(given, given)] + 1e-6 * np.eye(len(given))
    return slopes + np.linalg.solve(own, pull)


def _disturbance_weights(design: Design, variable: int, causes: Causes) -> Floats:
    """A variable's least-squares residuals, as combinations of the design's columns."""
    given, targets = design.form_columns(causes), design.targets(variable)
    weights = np.zeros((len(targets), len(design.covariance)))
    for row, target in zip(weights, targets.tolist(), strict=True):
        row[given], row[target] = -least_squares(design.covariance, given, target), 1
    return weights


def _strata(values: Floats) -> Floats:
    totals = np.concatenate([[0.0], np.sort(values).cumsum()])
    below = np.interp(np.linspace(0, len(values), STRATA + 1), np.arange(len(totals)), totals)
    return np.diff(below) * STRATA / len(values)

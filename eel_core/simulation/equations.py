"""True equations of any shape, and the Shapley values of their disturbances, by simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.stats.qmc import Sobol

from eel_core.basics.arrays import Floats

SCORED_CASES = 500
_ORDERS = 128
_DRAWS_PER_ORDER = 16
DRAWS = _ORDERS * _DRAWS_PER_ORDER
_PATIENTS_AT_ONCE = 512


class Equation(Protocol):
    @property
    def causes(self) -> tuple[int, ...]:
        """Positions of earlier variables."""

    def __call__(self, causes: Sequence[Floats], disturbance: Floats | float) -> Floats: ...

    def describe(self) -> list[tuple[float, str]]:
        """For each cause, its weight (NaN where no one number gives it) and its shape's name."""


@dataclass(frozen=True, eq=False)
class Equations:
    """Variables stand in causal order. The outcome gives the log-odds, and has no disturbance."""

    names: tuple[str, ...]
    variables: tuple[Equation, ...]
    outcome: Equation
    reference: Floats
    """Shape (variables, DRAWS): each disturbance's distribution, from `strata`."""

    def solve(self, disturbances: Floats) -> list[Floats]:
        """The variables, then the log-odds, from disturbances of shape (variables, ...)."""
        values: list[Floats] = []
        for equation, disturbance in zip(self.variables, disturbances, strict=True):
            values.append(equation([values[cause] for cause in equation.causes], disturbance))
        return [*values, self._log_odds(values)]

    def shapley_values(self, disturbances: Floats, seed: int = 0) -> Floats:
        """Shape (variables, patients), as given. Absent disturbances are drawn independently.

        Each order and its reverse start from the same draws, which is exact for interactions of
        two. All patients share the draws, so each one's values add up to the same baseline.
        """
        # Sobol points, for the orders as well as the draws, leave half the noise of random ones.
        rng, ancestors = np.random.default_rng(seed), np.array(list(self._downstream))
        points = Sobol(len(self.names), seed=rng).random(DRAWS).T
        draws = np.take_along_axis(self.reference, (points * DRAWS).astype(np.int64), axis=1)
        starts = np.split(draws.astype(np.float32), _ORDERS, axis=1)
        orders = ancestors[Sobol(len(ancestors), seed=rng).random(_ORDERS).argsort()].tolist()
        values = np.zeros(disturbances.shape)
        for first in range(0, disturbances.shape[1], _PATIENTS_AT_ONCE):
            block = np.s_[:, first : first + _PATIENTS_AT_ONCE]
            own = disturbances[block].astype(np.float32)
            for order, start in zip(orders, starts, strict=True):
                values[block] += self._steps(order, start, own)
                values[block] += self._steps(order[::-1], start, own)
        return values / (2 * _ORDERS)

    def _steps(self, order: list[int], start: np.ndarray, own: np.ndarray) -> Floats:
        """The change in mean log-odds as each of the patients' own disturbances takes its turn."""
        disturbances = list(start[:, :, None])
        *values, log_odds = self.solve(start[:, :, None])
        steps, before = np.zeros(own.shape), log_odds.mean(axis=0)
        for turn in order:
            disturbances[turn] = own[None, turn]
            for variable in self._downstream[turn]:
                equation = self.variables[variable]
                causes = [values[cause] for cause in equation.causes]
                values[variable] = equation(causes, disturbances[variable])
            after = self._log_odds(values).mean(axis=0)
            steps[turn], before = after - before, after
        return steps

    def _log_odds(self, values: Sequence[Floats]) -> Floats:
        return self.outcome([values[cause] for cause in self.outcome.causes], 0.0)

    @cached_property
    def _downstream(self) -> dict[int, list[int]]:
        """For each ancestor of the diagnosis: itself, and the other ancestors that it reaches."""
        reached = {cause: {cause} for cause in self.outcome.causes}
        for variable in reversed(range(len(self.variables))):
            for cause in self.variables[variable].causes if variable in reached else ():
                reached.setdefault(cause, {cause}).update(reached[variable])
        return {variable: sorted(reached[variable]) for variable in sorted(reached)}


def strata(disturbances: Floats) -> Floats:
    """Each row as the means of `DRAWS` slices of equal probability."""
    count = disturbances.shape[1]
    totals = np.cumsum(np.insert(np.sort(disturbances, axis=1), 0, 0.0, axis=1), axis=1)
    cuts = np.linspace(0, count, DRAWS + 1)
    below = np.array([np.interp(cuts, np.arange(count + 1), row) for row in totals])
    return np.diff(below, axis=1) * DRAWS / count


@dataclass(frozen=True, eq=False)
class ShapedCohort:
    """Patients whose true equations need not be linear. The truth is computed when asked for."""

    measurements: pd.DataFrame
    diagnosis: pd.Series
    equations: Equations
    disturbances: Floats
    """Shape (variables, patients), in the order of `equations.names`."""
    hidden: Mapping[str, tuple[str, ...]]
    """For each hidden cause, the measurements that it acts on."""

    @property
    def edges(self) -> list[tuple[str, str]]:
        """The true pairs of cause and effect among the measured."""
        pairs = zip(self.relations.cause, self.relations.effect, strict=True)
        return [pair for pair in pairs if set(pair) <= set(self.equations.names)]

    @property
    def relations(self) -> pd.DataFrame:
        """Every cause, effect, weight and shape, with the diagnosis and the hidden causes."""
        names = (*self.equations.names, "diagnosis")
        equations = (*self.equations.variables, self.equations.outcome)
        rows = [
            (names[cause], name, *described)
            for name, equation in zip(names, equations, strict=True)
            for cause, described in zip(equation.causes, equation.describe(), strict=True)
        ]
        for cause, effects in self.hidden.items():
            rows += [(cause, effect, np.nan, "hidden") for effect in effects]
        return pd.DataFrame(rows, columns=["cause", "effect", "weight", "shape"])

    @cached_property
    def shapley_values(self) -> pd.DataFrame:
        """Every patient's true values. `case_values` is quicker."""
        return self.true_values(self.measurements.index)

    @cached_property
    def case_values(self) -> pd.DataFrame:
        """The true values of the first `SCORED_CASES` cases."""
        return self.true_values(self.diagnosis.index[self.diagnosis == 1][:SCORED_CASES])

    def true_values(self, patients: pd.Index, seed: int = 0) -> pd.DataFrame:
        rows = self.measurements.index.get_indexer(patients)
        values = self.equations.shapley_values(self.disturbances[:, rows], seed)
        return pd.DataFrame(values.T, patients, self.equations.names)[self.measurements.columns]

"""Cohorts with what clinical tables have: curves, skewed scales and yes/no variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats.qmc import Sobol

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError
from eel_core.simulation.laws import IndependentSources, Law, Standard, gamma, uniform
from eel_core.simulation.simulator import check_cohort, significant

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


@dataclass(frozen=True)
class Kind:
    curved: float = 0.0
    """The share of the relations that curve."""
    skewed: float = 0.0
    """The share of the measurements that are recorded as exp(s x value)."""
    yes_no: float = 0.0
    """The share of the variables that are yes/no."""
    hidden_causes: int = 0


KINDS = {
    "curved": Kind(curved=0.75),
    "skewed": Kind(skewed=0.6),
    "yes-no": Kind(yes_no=0.3),
    "clinic": Kind(0.75, 0.6, 0.3),
    "clinic-hidden": Kind(0.75, 0.6, 0.3, hidden_causes=2),
}
VARIABLES = 14

_NEIGHBOURS = 2.5
_DIRECT_CAUSES = 4
_EFFECTS_OF_A_HIDDEN_CAUSE = 3
_PILOT_ROWS = 20_000

Shape = Callable[[Floats], Floats]


def straight(value: Floats) -> Floats:
    """Linear. The name is the one that true_model.csv has always given this shape."""
    return value


def saturating(value: Floats) -> Floats:
    return np.tanh(1.5 * value)


def threshold(value: Floats) -> Floats:
    return np.maximum(value, 0)


def steepening(value: Floats) -> Floats:
    # Linear again beyond three standard deviations, or a chain of these would explode.
    return value * (1 + 0.5 * np.minimum(np.abs(value), 3))


_CURVES = (saturating, threshold, steepening)
_STUDENT, _LOGISTIC = Standard("standard_t", (5,), scale=0.6**0.5), Standard("logistic")
_ERRORS = (_STUDENT, uniform(3**0.5), gamma(1.5, 1.5**-0.5), gamma(8, 8**-0.5))
"""t(5), uniform, chi-square(3) and a mildly skewed gamma, each of variance one."""


@dataclass(frozen=True)
class Additive:
    """A sum of one function for each cause and the disturbance, then standardised.

    A yes/no variable is whether that sum is positive.
    """

    causes: tuple[int, ...]
    shapes: tuple[Shape, ...]
    weights: tuple[float, ...]
    intercept: float = 0.0
    yes_no: bool = False
    mean: float = 0.0
    spread: float = 1.0

    def __call__(self, causes: Sequence[Floats], disturbance: Floats | float) -> Floats:
        relations = zip(self.shapes, self.weights, causes, strict=True)
        acting = sum(weight * shape(cause) for shape, weight, cause in relations)
        total = np.asarray(acting + (disturbance + self.intercept))
        if self.yes_no:
            total = (total > 0).astype(total.dtype)
        return (total - self.mean) / self.spread

    def describe(self) -> list[tuple[float, str]]:
        pairs = zip(self.weights, self.shapes, strict=True)
        return [(weight, shape.__name__) for weight, shape in pairs]


def simulate_clinic_shaped(
    kind: str, n: int, seed: int, variables: int = VARIABLES
) -> ShapedCohort:
    """Draw a random model of one of the `KINDS`, and n patients. The model does not depend on n.

    `variables` counts the measured alone. Yes/no variables are recorded as 0 and 1.
    """
    if kind not in KINDS:
        raise InputError(f"There is no kind called '{kind}'. Choose from {', '.join(KINDS)}.")
    if variables < 2 * _DIRECT_CAUSES:
        raise InputError(
            f"A clinic-shaped cohort needs at least {2 * _DIRECT_CAUSES} variables besides "
            f"the diagnosis, not {variables}."
        )
    check_cohort(n, variables, seed)
    departures = KINDS[kind]
    rng = np.random.default_rng([seed, list(KINDS).index(kind), variables])
    pilot_seed, patients_seed, diagnosis_seed = rng.integers(2**62, size=3).tolist()
    yes_no = _choose(rng, np.ones(variables, dtype=bool), departures.yes_no)
    skewed = _choose(rng, ~yes_no, departures.skewed)
    flags = [*yes_no, *[False] * departures.hidden_causes]
    laws = tuple(_LOGISTIC if flag else _ERRORS[rng.integers(len(_ERRORS))] for flag in flags)
    loadings = np.zeros((variables, departures.hidden_causes))
    for cause in range(departures.hidden_causes):
        effects = rng.choice(np.flatnonzero(~yes_no), _EFFECTS_OF_A_HIDDEN_CAUSE, replace=False)
        loadings[effects, cause] = _random_weights(rng, len(effects))
    names = [f"X{number}" for number in range(1, variables + 1)]
    pilot = _disturbances(laws, loadings, _PILOT_ROWS, pilot_seed)
    equations = _random_equations(rng, names, pilot, yes_no, departures.curved)

    disturbances = _disturbances(laws, loadings, n, patients_seed)
    *values, log_odds = equations.solve(disturbances)
    recorded = {
        name: (value > 0).astype(np.int64) if flag else _record(rng, value, skew)
        for name, value, flag, skew in zip(equations.names, values, yes_no, skewed, strict=True)
    }
    diseased = np.random.default_rng(diagnosis_seed).random(n) < expit(log_odds)
    diagnosis = pd.Series(diseased.astype(np.int64), name="diagnosis")
    hidden = {
        f"H{number}": tuple(compress(equations.names, effects))
        for number, effects in enumerate(loadings.T, start=1)
    }
    return ShapedCohort(pd.DataFrame(recorded)[names], diagnosis, equations, disturbances, hidden)


def _random_weights(rng: np.random.Generator, count: int) -> Floats:
    return rng.uniform(0.4, 1.0, count) * rng.choice([-1, 1], count)


def _choose(rng: np.random.Generator, among: Flags, share: float) -> Flags:
    chosen = rng.choice(np.flatnonzero(among), round(share * among.sum()), replace=False)
    return np.isin(np.arange(len(among)), chosen)


def _disturbances(laws: tuple[Law, ...], loadings: Floats, n: int, seed: int) -> Floats:
    """Each variable's own error, plus the hidden causes, whose laws come last."""
    own, hidden = np.split(IndependentSources(laws, seed)(n).T, [len(loadings)])
    for variable, cause in np.argwhere(loadings):
        own[variable] += loadings[variable, cause] * hidden[cause]
    return own


def _random_equations(
    rng: np.random.Generator, names: list[str], pilot: Floats, yes_no: Flags, curved: float
) -> Equations:
    """Means and spreads are those of the pilot's patients, so they are the same for every n."""
    count = len(pilot)
    values: list[Floats] = []
    variables = []

    def relations(causes: np.ndarray) -> Additive:
        """Their sum has mean zero."""
        curves = (rng.random(len(causes)) < curved) & ~yes_no[causes]
        shapes = [_CURVES[rng.integers(len(_CURVES))] if bent else straight for bent in curves]
        acting = [shape(values[cause]) for shape, cause in zip(shapes, causes, strict=True)]
        weights = _random_weights(rng, len(causes))
        centre = float(weights @ [each.mean() for each in acting])
        return Additive(tuple(causes.tolist()), tuple(shapes), tuple(weights.tolist()), -centre)

    for place, disturbance in enumerate(pilot):
        equation = relations(np.flatnonzero(rng.random(place) < _NEIGHBOURS / (count - 1)))
        if yes_no[place]:
            rarity = float(rng.uniform(0, 1.5))
            equation = replace(equation, yes_no=True, intercept=equation.intercept - rarity)
        value = equation([values[cause] for cause in equation.causes], disturbance)
        variables.append(replace(equation, mean=float(value.mean()), spread=float(value.std())))
        values.append((value - value.mean()) / value.std())
    later = np.arange(count // 3, count)
    outcome = relations(np.sort(rng.choice(later, _DIRECT_CAUSES, replace=False)))
    in_causal_order = tuple(rng.permutation(names).tolist())
    return Equations(in_causal_order, tuple(variables), outcome, strata(pilot))


def _record(rng: np.random.Generator, value: Floats, skewed: bool) -> pd.Series:
    recorded = np.exp(rng.uniform(0.25, 0.7) * value) if skewed else 50 + 10 * value
    return significant(pd.Series(recorded), int(rng.integers(3, 5)))

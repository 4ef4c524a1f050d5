"""What a check on another cohort, or without the user's order, finds.

The fitted cohort is known by its recipe, so an analysis that was saved without rows will do.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from eel_core.basics.arrays import Floats
from eel_core.cohort import Cohort, Recipe
from eel_core.cohort.overlap import as_recorded
from eel_core.cohort.recipe import encode
from eel_core.outcome import Scale
from eel_core.outcome.binary import fit_logistic
from eel_core.outcome.cox import concordance, fit_cox, kaplan_meier
from eel_core.tables.table import spell
from eel_core.trust.checks.prediction import (
    HeldOut,
    check_calibration,
    check_discrimination,
    check_risks_by_horizon,
    check_survival_ranking,
)
from eel_core.trust.findings import Check

_GROUPS, _FEWEST_GROUPS = 50, 20
_MOST_WORK = 1_000_000  # patients times groups

NOTABLE = 0.2  # standard deviations: Cohen's small effect

_MANY = 10  # patients


@dataclass(frozen=True)
class Estimate:
    """With its 95% interval."""

    value: float
    low: float
    high: float

    def excludes(self, value: float) -> bool:
        return not self.low <= value <= self.high


@dataclass(frozen=True)
class Performance:
    """Of a model that is left as it was fitted."""

    discrimination: Estimate
    """The AUC, Harrell's concordance, or a continuous outcome's squared correlation."""
    predicted: float
    observed: Estimate
    """Mean risks, by the horizon for survival, or the means of a continuous outcome."""
    slope: Estimate | None
    """Of the outcome on the model's total. Under 1, predictions are too extreme.

    None if the model predicts the same for everyone.
    """
    horizon: float | None
    ranking: Check
    calibration: Check
    """The assumption checks' own tests and pictures, on these patients."""


def measure_performance(totals: Floats, y: Floats, scale: Scale) -> Performance:
    """`totals` are the model's log-odds, log hazard ratios or predictions."""
    predicted = scale.risk(totals) if scale.has_risk else totals
    if scale.horizon is None:
        held_out = HeldOut(y, predicted, scale.has_risk)
        checks = check_discrimination(held_out), check_calibration(held_out, straight=False)
    else:
        checks = (
            check_survival_ranking(totals, y, scale),
            check_risks_by_horizon(predicted, y, scale, straight=False),
        )

    def observed(_: Floats, y: Floats) -> float:
        by = scale.horizon
        return float(y.mean() if by is None else kaplan_meier(y, np.array([by]))[0])

    discrimination, slope = _MEASURES[scale.outcome]
    return Performance(
        discrimination=_jackknife(discrimination, totals, y, share=True),
        predicted=float(predicted.mean()),
        observed=_jackknife(observed, totals, y, share=scale.has_risk),
        slope=_jackknife(slope, totals, y) if np.ptp(totals) > 1e-9 else None,
        horizon=scale.horizon,
        ranking=checks[0],
        calibration=checks[1],
    )


def _jackknife(
    measure: Callable[[Floats, Floats], float], totals: Floats, y: Floats, share: bool = False
) -> Estimate:
    """The delete-a-group jackknife. A share's interval is made on the logit scale."""
    count = min(len(y), int(np.clip(_MOST_WORK // len(y), _FEWEST_GROUPS, _GROUPS)))
    group = np.random.default_rng(0).permutation(len(y)) % count
    value = measure(totals, y)
    others = np.array([measure(totals[group != at], y[group != at]) for at in range(count)])
    reach = float(stats.t.ppf(0.975, count - 1) * np.sqrt((count - 1) * others.var()))
    if not share:
        return Estimate(value, value - reach, value + reach)
    if not reach < min(value, 1 - value) * 5:
        return Estimate(value, max(value - reach, 0.0), min(value + reach, 1.0))
    factor = float(np.exp(reach / (value * (1 - value))))
    low, high = (value / (value + (1 - value) * each) for each in (factor, 1 / factor))
    return Estimate(value, low, high)


def _auc(totals: Floats, y: Floats) -> float:
    cases, controls = y.sum(), len(y) - y.sum()
    beaten = stats.rankdata(totals) @ y - cases * (cases + 1) / 2
    return float(beaten / (cases * controls)) if cases and controls else 0.5


def _squared_correlation(totals: Floats, y: Floats) -> float:
    """A model that ranks patients the wrong way round explains nothing."""
    if not (np.ptp(totals) > 1e-9 and np.ptp(y)):
        return 0.0
    return max(float(np.corrcoef(totals, y)[0, 1]), 0.0) ** 2


def _logistic_slope(totals: Floats, y: Floats) -> float:
    return float(fit_logistic((totals - totals.mean())[:, None], y).coefficients[0])


def _linear_slope(totals: Floats, y: Floats) -> float:
    return float(np.mean((totals - totals.mean()) * y) / (totals.var() or 1.0))


def _cox_slope(totals: Floats, y: Floats) -> float:
    return float(fit_cox(totals[:, None], y, penalty=1e-3, tolerance=1e-5).coefficients[0])


_MEASURES = {
    "binary": (_auc, _logistic_slope),
    "continuous": (_squared_correlation, _linear_slope),
    "survival": (concordance, _cox_slope),
}


@dataclass(frozen=True)
class Shift:
    variable: str
    level: str | None
    """For a category, the level that moves most. `fitted` and `other` are then its shares."""
    fitted: float
    other: float
    """Means in the recorded units, geometric for a column on a log scale."""
    difference: float
    """The standardised mean difference, other less fitted."""
    outside: float
    """The share of the other cohort's values that lie beyond the fitted range."""


def measure_shifts(recipe: Recipe, other: Cohort, variables: Collection[str]) -> tuple[Shift, ...]:
    """The largest first. `other` was prepared by `recipe`, and its imputed cells do not count."""
    recorded, shifts, start = as_recorded(other), [], 0
    for name in recipe.columns:
        places = slice(start, start + len(recipe.levels.get(name, "1")))
        start = places.stop
        values = encode(recorded[[name]].dropna())
        if name not in variables or not len(values):
            continue
        means = np.array([recipe.imputer.mean[places], values.mean(axis=0)])
        spreads = np.sqrt((recipe.imputer.scale[places] ** 2 + values.var(axis=0)) / 2)
        differences = (means[1] - means[0]) / spreads
        # The two levels of a yes/no column move alike, and the second is the yes.
        at = 1 if len(differences) == 2 else int(np.abs(differences).argmax())
        level, outside, pair = None, 0.0, means[:, at]
        if name in recipe.levels:
            level, pair = recipe.levels[name][at], pair.clip(0, 1)
        elif len(flag := recipe.steps.get(name, ())) == 2:
            level, pair = spell(flag[1]), ((pair - flag[0]) / (flag[1] - flag[0])).clip(0, 1)
        else:
            low, high = recipe.ranges[name]
            outside = float(np.mean((values < low) | (values > high)))
            pair = recipe.original_units(pd.DataFrame({name: pair}))[name].to_numpy()
        first, second = map(float, pair)
        shifts.append(Shift(name, level, first, second, float(differences[at]), outside))
    return tuple(sorted(shifts, key=lambda shift: -abs(shift.difference)))


@dataclass(frozen=True)
class Fate:
    """What a refit makes of the patients to whom the first model gives one cause."""

    cause: str
    patients: int
    same: int
    other: int
    """The rest get no cause."""
    usual_other: str | None


@dataclass(frozen=True)
class Agreement:
    """Two models' verdicts for the same patients, before any reruns.

    Two causes are the same if they share a variable, as a group and its member do.
    """

    patients: int
    fates: tuple[Fate, ...]
    gained: int
    """Those to whom only the refit gives a cause."""
    by_chance: float
    """How many would get the same cause, if each model dealt its own out at random."""
    regrouped: int
    """Of those with the same cause, for how many it gains or loses members."""
    firm_before: int
    firm_after: int
    both_firm: int
    same_firm: int

    @property
    def same(self) -> int:
        return sum(fate.same for fate in self.fates)

    @property
    def both_named(self) -> int:
        return sum(fate.same + fate.other for fate in self.fates)

    @property
    def lost(self) -> int:
        return sum(fate.patients for fate in self.fates) - self.both_named

    @property
    def shaky(self) -> list[Fate]:
        """The causes that a good many patients have, and most of them lose."""
        return [each for each in self.fates if each.patients >= max(_MANY, 2 * each.same + 1)]

    @property
    def changed(self) -> int:
        return self.both_named - self.same + self.lost + self.gained


@dataclass(frozen=True)
class Side:
    """One of two cohorts. `cases` is None for a continuous outcome."""

    name: str
    patients: int
    cases: int | None


@dataclass(frozen=True)
class Validation:
    """A model that was fitted to one cohort, tried on another."""

    design: str
    """"table", "column" or "random". After a split, the model was refitted to the first part."""
    fitted: Side
    other: Side
    at_home: float | None
    """The cross-validated discrimination in the fitted cohort."""
    performance: Performance
    shifts: tuple[Shift, ...]
    agreement: Agreement | None
    """With a refit to the other cohort, among its cases. None if that could not be made."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Reliance:
    """The cases' answers against those of a refit. None where nothing was declared."""

    without_order: Agreement | None
    without_groups: Agreement | None

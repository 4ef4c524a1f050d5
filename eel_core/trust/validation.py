"""What a check on another cohort, or without the user's order, finds.

`analysis/validation.py` makes these checks.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from eel_core.basics.arrays import Floats
from eel_core.basics.survey import Survey
from eel_core.diagnostics.findings import Check
from eel_core.diagnostics.prediction import check_calibration, check_discrimination
from eel_core.outcome import Scale
from eel_core.outcome.design import design_of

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
    kind, predicted = scale.kind, scale.risk(totals)

    def observed(_: Floats, y: Floats) -> float:
        return kind.observed(y, scale.horizon)

    def slope(totals: Floats, y: Floats) -> float:
        centred = (totals - totals.mean())[:, None]
        return float(kind.fit(centred, y).coefficients[0]) if np.ptp(totals) else 0.0

    return Performance(
        discrimination=_jackknife(kind.discrimination, totals, y, share=True),
        predicted=kind.mean(predicted, y),
        observed=_jackknife(observed, totals, y, share=scale.has_risk),
        slope=_jackknife(slope, totals, y) if np.ptp(totals) > 1e-9 else None,
        horizon=scale.horizon,
        ranking=check_discrimination(totals, y, scale),
        calibration=check_calibration(predicted, y, scale),
    )


def _jackknife(
    measure: Callable[[Floats, Floats], float], totals: Floats, y: Floats, share: bool = False
) -> Estimate:
    """The delete-a-group jackknife, by clusters. A share's interval is made on the logit scale."""
    count = min(len(y), int(np.clip(_MOST_WORK // len(y), _FEWEST_GROUPS, _GROUPS)))
    survey, rng = Survey.of(len(y), design_of(y)), np.random.default_rng(0)
    turns = survey.turns(rng, totals) if survey.is_clustered else rng.permutation(len(y))
    group = turns % (count := min(count, int(turns.max()) + 1))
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
    """A model that was fitted to one cohort, tried on another.

    Attributes
    ----------
    design : {"table", "column", "random"}
        After a split, by a column or at random, the model was refitted to the first part.
    fitted, other : Side
        The two cohorts' names and sizes.
    at_home : float or None
        The cross-validated discrimination in the fitted cohort.
    performance : Performance
        Discrimination and calibration in the other cohort.
    shifts : tuple of Shift
        How each variable differs there, the largest difference first.
    agreement : Agreement or None
        With a refit to the other cohort, among its cases. None if that could not be made.
    notes : tuple of str
        What a reader should know of how the check went.
    """

    design: str
    fitted: Side
    other: Side
    at_home: float | None
    performance: Performance
    shifts: tuple[Shift, ...]
    agreement: Agreement | None
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Reliance:
    """The cases' answers against those of a refit. None where nothing was declared."""

    without_order: Agreement | None
    without_groups: Agreement | None

"""How well a fitted model predicts another cohort: discrimination and calibration."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from eel_core.attribution.concordance import concordance
from eel_core.attribution.cox import fit_cox
from eel_core.attribution.outcome import fit_logistic
from eel_core.basics.arrays import Floats
from eel_core.model.scale import Scale
from eel_core.trust.checks.held_out import HeldOut
from eel_core.trust.checks.prediction import check_calibration, check_discrimination
from eel_core.trust.checks.survival import (
    check_risks_by_horizon,
    check_survival_ranking,
    kaplan_meier,
)
from eel_core.trust.findings import Check

_GROUPS, _FEWEST_GROUPS = 50, 20
_MOST_WORK = 1_000_000  # patients times groups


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

"""Does the outcome model predict patients it has not seen, and are its risks the right size?"""

import numpy as np
from scipy import stats
from sklearn.metrics import roc_auc_score

from eel_core.basics.arrays import Floats
from eel_core.trust.checks.binning import binned_means
from eel_core.trust.checks.held_out import HeldOut
from eel_core.trust.findings import Check, Curve, Verdict, as_floats

_EVIDENCE = 2.33  # standard errors: a one-sided 1% test
_USELESS_AUC, _WEAK_AUC = 0.53, 0.6
_USELESS_SHARE, _WEAK_SHARE = 0.005, 0.05
_ALPHA = 0.01
_OFF, _FAR_OFF = 0.05, 0.1


def check_discrimination(held_out: HeldOut) -> Check:
    """Fails unless held-out predictions beat chance, both clearly and by enough to matter."""
    outcome, predicted = held_out.outcome, held_out.predicted
    high = outcome > np.median(outcome) if not held_out.binary else outcome == 1
    high = high if high.any() else outcome == outcome.max()
    if held_out.binary:
        score, useless, weak = roc_auc_score(outcome, predicted), _USELESS_AUC, _WEAK_AUC
        # The Mann-Whitney statistic's standard error when cases and controls are alike.
        evidence = (score - 0.5) / np.sqrt((len(high) + 1) / (12 * high.sum() * (~high).sum()))
        finding = (
            f"Among held-out patients, a case gets a higher risk than a control {score:.1%} of "
            f"the time (AUC {score:.3f}). Chance is 50%."
        )
    else:
        score = 1 - np.mean((outcome - predicted) ** 2) / outcome.var()
        useless, weak = _USELESS_SHARE, _WEAK_SHARE
        evidence = np.sqrt(max(score, 0.0) * len(outcome))
        finding = f"The model explains {max(score, 0):.0%} of the variation in held-out patients."

    curve = _roc_curve(predicted[high], predicted[~high], held_out.binary)
    target = "diagnosis" if held_out.binary else "outcome"
    return judge_discrimination(score, evidence, finding, target, curve, (useless, weak))


def judge_discrimination(
    score: float,
    evidence: float,
    finding: str,
    target: str,
    picture: Curve | None,
    limits: tuple[float, float] = (_USELESS_AUC, _WEAK_AUC),
) -> Check:
    """`evidence` is in standard errors above chance. `limits` are a useless and a weak score."""
    useless, weak = limits
    verdict: Verdict = "pass" if score >= weak else "caution"
    if score < useless or evidence < _EVIDENCE:
        verdict = "fail"
        finding += " That is too close to chance to explain anything."
    return Check(
        name="discrimination",
        question=f"Does the model predict the {target}?",
        verdict=verdict,
        concern="the model predicts weakly",
        finding=finding,
        remedy="Check that the right column and values were chosen as the outcome, then add "
        "patients or measurements that bear on it.",
        variables=(),
        picture=picture,
        score=float(score),
    )


def _roc_curve(cases: Floats, controls: Floats, binary: bool) -> Curve:
    false_alarms = np.linspace(0, 1, 21)
    cuts = np.quantile(controls, 1 - false_alarms[1:-1])
    found = [0.0, *(np.mean(cases > cut) for cut in cuts), 1.0]
    return Curve(
        x_title=f"% of {'controls' if binary else 'low outcomes'} flagged",
        y_title=f"% of {'cases' if binary else 'high outcomes'} found",
        observed_name="Held-out patients",
        reference_name="Chance",
        x=as_floats(100 * false_alarms),
        observed=as_floats(100 * np.array(found)),
        reference=as_floats(100 * false_alarms),
    )


def check_calibration(held_out: HeldOut, straight: bool = True) -> Check:
    """Compare predicted with observed in tenths of the cohort, as Hosmer and Lemeshow do."""
    outcome, predicted, binary = held_out.outcome, held_out.predicted, held_out.binary
    expected, observed = binned_means(predicted, outcome, bins=10)
    noise = (
        predicted * (1 - predicted)
        if binary
        else np.full(len(outcome), np.var(outcome - predicted))
    )
    # Half a patient is added, or one surprise among near-certain risks would fail the check.
    per_bin = len(outcome) / len(expected)
    variance = binned_means(predicted, noise, bins=10)[1] + (0.5 / per_bin if binary else 1e-300)
    statistic = per_bin * np.sum((observed - expected) ** 2 / variance)
    # Twice the standard deviation of a balanced diagnosis is 1, so both kinds share their limits.
    gap = np.mean(np.abs(observed - expected)) / (1.0 if binary else 2 * outcome.std())
    return judge_calibration(expected, observed, statistic, gap, straight, binary)


def judge_calibration(
    expected: Floats,
    observed: Floats,
    statistic: float,
    gap: float,
    straight: bool,
    binary: bool = True,
    by: str = "",
) -> Check:
    """`statistic` is chi-square over the groups, and `by` the horizon, as it follows 'risk'."""
    clear = stats.chi2.sf(statistic, len(expected)) < _ALPHA
    subject = f"risk{by}" if binary else "outcome"
    verdict: Verdict = "pass"
    if clear and gap >= _OFF:
        verdict = "fail" if gap >= _FAR_OFF else "caution"
    size = f"{100 * gap:.1f} percentage points" if binary else f"{2 * gap:.2f} standard deviations"
    finding = (
        f"In groups of held-out patients, predicted and observed {subject} "
        f"differ by {size} on average{'' if clear else ', which chance can explain'}."
    )
    remedy = "Rely on the order of the bars more than on their size."
    if straight:
        remedy += " A logarithm of skewed variables often straightens the fit."
    unit, scale = ("risk, %", 100) if binary else ("outcome", 1)
    return Check(
        name="calibration",
        question=f"Are the predicted {'risks' if binary else 'outcomes'} the right size?",
        verdict=verdict,
        concern="predictions are miscalibrated",
        finding=finding,
        remedy=remedy,
        variables=(),
        picture=Curve(
            x_title=f"Predicted {unit}",
            y_title=f"Observed {unit}",
            observed_name="Held-out patients",
            reference_name="Perfect agreement",
            x=as_floats(scale * expected),
            observed=as_floats(scale * observed),
            reference=as_floats(scale * expected),
        ),
    )

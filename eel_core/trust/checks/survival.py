"""Does a model of time to event rank patients it has not seen, and are its risks the right size?"""

from dataclasses import replace

import numpy as np
from scipy import stats

from eel_core.attribution.concordance import chance_error, concordance
from eel_core.attribution.cox import RiskSets, columns_of
from eel_core.attribution.hazard import round_times
from eel_core.basics.arrays import Floats
from eel_core.estimator import EEL
from eel_core.model.scale import Scale
from eel_core.trust.checks.binning import equal_groups
from eel_core.trust.checks.held_out import folds
from eel_core.trust.checks.prediction import judge_calibration, judge_discrimination
from eel_core.trust.findings import Check, Curve, as_floats
from eel_core.trust.sampling import Sample, plan_of

_PER_GROUP = 40  # patients: Kaplan-Meier's estimate needs more than a mean does
_LEAST_FOLLOWED = 10  # in each half, for its curve to go on


def check_held_out_survival(
    model: EEL, sample: Sample, scale: Scale, rng: np.random.Generator
) -> tuple[Check, Check]:
    """Each fold has its own outcome model and its own baseline hazard."""
    table, y, plan = sample.measurements, sample.target, plan_of(model)
    horizon = np.array([scale.horizon])
    score, risk = np.empty((2, len(y)))
    for held in folds(sample.diagnosis, rng):
        every = model.fitted_.predict_unseen(table[~held], y[~held], table, plan)
        [hazard] = RiskSets.of(y[~held]).cumulative_hazard(every[~held], horizon)
        score[held], risk[held] = every[held], replace(scale, hazard=hazard).risk(every[held])
    ranking = check_survival_ranking(score, y, scale)
    return ranking, check_risks_by_horizon(risk, y, scale, model.straight_)


def kaplan_meier(y: Floats, times: Floats) -> Floats:
    """The share who have had the event by each of `times`, allowing for censoring."""
    sets = RiskSets.of(y)
    # Tied events leave one at a time, which multiplies out to the same.
    spared = np.r_[1.0, np.cumprod(1 - 1 / (sets.events[::-1] + 1))]
    return 1 - spared[np.searchsorted(sets.times[::-1], times, side="right")]


def check_survival_ranking(score: Floats, y: Floats, scale: Scale) -> Check:
    found = concordance(score, y)
    finding = (
        f"Of two held-out patients, the one who has the event first gets the higher risk "
        f"{found:.1%} of the time (concordance {found:.3f}). Chance is 50%."
    )
    # The concordance weighs early events most, and the log-rank test weighs all alike.
    evidence = max((found - 0.5) / chance_error(y), _log_rank(score, y))
    curve = _halves(score, y, scale)
    return judge_discrimination(found, evidence, finding, scale.words.target, curve)


def _log_rank(score: Floats, y: Floats) -> float:
    """The trend in standard errors, on normal scores, so that no one patient decides it."""
    normal = stats.norm.ppf(stats.rankdata(score) / (len(score) + 1))[:, None]
    gradient, information = RiskSets.of(y).derivatives(columns_of(normal), np.zeros(len(y)))
    return float(gradient[0] / np.sqrt(max(information[0, 0], 1e-9)))


def _halves(score: Floats, y: Floats, scale: Scale) -> Curve | None:
    """At round times, as the baseline hazard is, because the picture is saved."""
    lower, higher = np.array_split(y[np.argsort(score, kind="stable")], 2)
    if len(higher) < _LEAST_FOLLOWED:
        return None
    times = round_times(y[:, 0])
    times = times[times <= max(np.sort(half[:, 0])[-_LEAST_FOLLOWED] for half in (lower, higher))]
    return Curve(
        x_title=f"Follow-up ({scale.time_name})" if scale.time_name else "Follow-up",
        y_title="% who have had the event",
        observed_name="Higher-risk half",
        reference_name="Lower-risk half",
        x=as_floats([0, *times]),
        observed=as_floats([0, *100 * kaplan_meier(higher, times)]),
        reference=as_floats([0, *100 * kaplan_meier(lower, times)]),
    )


def check_risks_by_horizon(risk: Floats, y: Floats, scale: Scale, straight: bool) -> Check:
    """Predicted risk against Kaplan-Meier's, in up to ten groups."""
    horizon = np.array([scale.horizon])
    group = equal_groups(risk, min(len(y) // _PER_GROUP, 10))
    sizes = np.bincount(group)
    expected = np.bincount(group, risk) / sizes
    observed = np.concatenate([kaplan_meier(y[group == at], horizon) for at in range(len(sizes))])
    # Only those whose fate by the horizon is known are counted, which errs towards passing.
    known = np.bincount(group, (y[:, 1] == 1) | (y[:, 0] >= horizon)).clip(1)
    variance = expected * (1 - expected) + 0.5 / known
    statistic = float(np.sum(known * (observed - expected) ** 2 / variance))
    gap = float(np.mean(np.abs(observed - expected)))
    return judge_calibration(expected, observed, statistic, gap, straight, by=scale.by)

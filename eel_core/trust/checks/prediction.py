"""Checks of the outcome model: is the cohort large enough, and are unseen patients predicted?

It is a function of the measurements alone, so the search changes no prediction and need not be
repeated in each fold.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from eel_core.basics.arrays import Flags, Floats
from eel_core.estimator import EEL
from eel_core.outcome import Scale
from eel_core.outcome.cox import (
    RiskSets,
    chance_error,
    columns_of,
    concordance,
    fit_cox,
    kaplan_meier,
    round_times,
)
from eel_core.outcome.kind import binned_means, equal_groups
from eel_core.trust.findings import Bars, Check, Curve, Verdict, as_floats, name_some
from eel_core.trust.sampling import Sample, plan_of

_FOLDS = 5

_EVIDENCE = 2.33  # standard errors: a one-sided 1% test
_USELESS_AUC, _WEAK_AUC = 0.53, 0.6
_USELESS_SHARE, _WEAK_SHARE = 0.005, 0.05
_ALPHA = 0.01
_OFF, _FAR_OFF = 0.05, 0.1

_PER_GROUP = 40  # patients: Kaplan-Meier's estimate needs more than a mean does
_LEAST_FOLLOWED = 10  # in each half, for its curve to go on

_MATTERS = 0.25  # log hazard ratio for a standard deviation, from the first event to the last
_FARTHEST = 4.0  # standard deviations, so that no one patient makes a trend

_ADVISED_PER_VARIABLE = 10
_LEAST_PER_VARIABLE = 3
_ADVISED_PATIENTS = 200
_LEAST_PATIENTS = 50


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Each patient's prediction from a model that was fitted without them."""

    outcome: Floats
    predicted: Floats
    """A risk, or the expected value of a continuous outcome."""
    binary: bool


def folds(outcome: Floats, rng: np.random.Generator) -> list[Flags]:
    """Dealt in order of outcome, so that every fold gets its share of the cases."""
    fold = np.empty(len(outcome), dtype=np.int64)
    fold[np.lexsort((rng.random(len(outcome)), outcome))] = np.arange(len(outcome)) % _FOLDS
    return [fold == number for number in range(_FOLDS)]


def hold_out(model: EEL, sample: Sample, rng: np.random.Generator) -> HeldOut:
    table, outcome, count = sample.measurements, sample.diagnosis, len(sample)
    plan = plan_of(model)
    score = np.empty(count)
    for held in folds(outcome, rng):
        score[held] = model.fitted_.predict_unseen(table[~held], outcome[~held], table[held], plan)
    return HeldOut(outcome, expit(score) if sample.binary else score, sample.binary)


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


@dataclass(frozen=True, eq=False)
class Trends:
    """One entry for each column."""

    effects: Floats
    """The log hazard ratio, over the whole follow-up."""
    drifts: Floats
    """How much higher it is at the last event than at the first."""
    z: Floats
    """That drift in standard errors."""


def schoenfeld_trends(design: Floats, y: Floats, penalty: float = 0.0) -> Trends:
    """Grambsch and Therneau (1994): scaled Schoenfeld residuals against the rank of time."""
    fit, sets = fit_cox(design, y, penalty), RiskSets.of(y)
    ranks = stats.rankdata(sets.times) / len(sets.times)
    ranks -= ranks.mean()
    if (spread := float(ranks @ ranks)) < 1e-12:
        return Trends(fit.coefficients, *np.zeros((2, design.shape[1])))
    residuals = sets.schoenfeld_residuals(columns_of(design), design @ fit.coefficients)
    variance = len(ranks) * np.linalg.inv(fit.information + penalty * np.eye(design.shape[1]))
    drifts = variance @ (residuals @ ranks) / spread
    return Trends(fit.coefficients, drifts, drifts / np.sqrt(variance.diagonal() / spread))


def check_proportional_hazards(model: EEL, sample: Sample) -> Check:
    """A clear drift is a caution. It fails where it turns an effect round."""
    design = _design(model, sample.measurements)
    trends = schoenfeld_trends(design.to_numpy(), sample.target, penalty=1.0)
    limit = float(stats.norm.isf(_ALPHA / 2 / design.shape[1]))
    evidence = pd.Series(np.abs(trends.z), design.columns)
    drifting = (evidence > limit) & (np.abs(trends.drifts) > _MATTERS)
    least_drift = np.abs(trends.drifts) * (1 - 2 / evidence.clip(2))  # two standard errors less
    reversing = drifting & (least_drift / 2 > np.abs(trends.effects) + _MATTERS)
    names = tuple(evidence[drifting].sort_values(ascending=False, kind="stable").index)

    verdict: Verdict = "pass"
    finding = "No variable's effect on the hazard clearly grows or fades during follow-up"
    if names:
        verdict = "fail" if reversing.any() else "caution"
        worst = design.columns.get_loc(
            evidence[reversing].idxmax() if reversing.any() else names[0]
        )
        change = "grows" if trends.drifts[worst] * trends.effects[worst] > 0 else "fades"
        finding = (
            f"The effect of {name_some([design.columns[worst]])} on the hazard "
            f"{'changes direction' if reversing.any() else change} during follow-up"
        )
        if others := [name for name in names if name != design.columns[worst]]:
            finding += f", and the effect changes for {name_some(others)} too"
    return Check(
        name="proportional_hazards",
        question="Do effects stay the same over time?",
        verdict=verdict,
        concern="hazards are not proportional",
        finding=f"{finding} (a test of proportional hazards, by Schoenfeld residuals).",
        remedy="Read those bars as averages over the whole follow-up. To study the early effects, "
        "censor everyone at an earlier time and run again.",
        variables=names,
        picture=Bars.largest(evidence, "Change over time, in standard errors", "Limit", limit),
    )


def _design(model: EEL, measurements: pd.DataFrame) -> pd.DataFrame:
    """Each variable as the model has it act, or as it stands if the model gives it no effect.

    An effect that changes direction can average none, so those are tested too.
    """
    effects, columns = model.ordinary_shapley_values(measurements), {}
    for name in model.variables_:
        column = effects[name]
        if np.ptp(column) < 1e-9:
            column = measurements[name]
            if name in model.levels_:
                column = column == column.mode().iloc[0]
        if name not in model.computed_:
            values = column.to_numpy(dtype=float)
            standard = (values - values.mean()) / (values.std() or 1.0)
            columns[name] = standard.clip(-_FARTHEST, _FARTHEST)
    return pd.DataFrame(columns)


def check_cohort_size(cohort: Sample) -> Check:
    """The outcome model needs the rarer class, and the search needs patients of either."""
    variables = cohort.measurements.shape[1]
    counts = {"Patients": len(cohort)}
    if cohort.time is not None:
        counts = {"Events": int(cohort.diagnosis.sum())}
    elif cohort.binary:
        cases = int(cohort.diagnosis.sum())
        counts = {"Cases": cases, "Controls": len(cohort) - cases}
    scarcest = min(counts, key=counts.__getitem__)
    each = counts[scarcest] / variables

    verdict: Verdict = "pass"
    if each < _LEAST_PER_VARIABLE or len(cohort) < _LEAST_PATIENTS:
        verdict = "fail"
    elif each < _ADVISED_PER_VARIABLE or len(cohort) < _ADVISED_PATIENTS:
        verdict = "caution"
    finding = (
        f"{counts[scarcest]:,} {scarcest.lower()} give {each:,.{0 if each >= 20 else 1}f} for each "
        f"of {variables} variables; {_ADVISED_PER_VARIABLE} are advised."
    )
    if len(cohort) < _ADVISED_PATIENTS:
        finding += f" Causes are hard to tell from effects below {_ADVISED_PATIENTS} patients."
    return Check(
        name="size",
        question=f"Are there enough {next(iter(counts)).lower()}?",
        verdict=verdict,
        concern=f"there are few {scarcest.lower() if each < _ADVISED_PER_VARIABLE else 'patients'}",
        finding=finding,
        remedy="Add patients, or ignore the variables that matter least to your question.",
        variables=(),
        picture=Bars(
            title="Patients in the fit",
            limit_name="Advised",
            limit=float(_ADVISED_PER_VARIABLE * variables),
            labels=tuple(counts),
            values=tuple(map(float, counts.values())),
        ),
    )

"""Checks of the outcome model: is the cohort large enough, and are unseen patients predicted?

The outcome model is a function of the measurements alone, so the search changes no prediction and
need not be repeated in each fold. A wide table's screening does, and is.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, silent
from eel_core.basics.survey import quantile
from eel_core.diagnostics.findings import Bars, Check, Curve, graded, name_some
from eel_core.knowledge.table_map import TableMap
from eel_core.model.fit import Fit
from eel_core.model.fitting import fit_model
from eel_core.model.sampling import Sample
from eel_core.outcome import Scale
from eel_core.outcome.baseline import BaselineHazard, competing_of
from eel_core.outcome.cox import (
    RiskSets,
    columns_of,
    durations,
    fit_cox,
    observed_risk,
    round_times,
)
from eel_core.outcome.design import design_of, outcome_of, weighted, weights_of, worth

_FOLDS = 5

_EVIDENCE = 2.33  # standard errors: a one-sided 1% test
_ALPHA = 0.01
_OFF, _FAR_OFF = 0.05, 0.1

_LEAST_FOLLOWED = 10  # in each half, for its curve to go on

_MATTERS = 0.25  # log hazard ratio for a standard deviation, from the first event to the last
_FARTHEST = 4.0  # standard deviations, so that no one patient makes a trend

_ADVISED_PER_VARIABLE = 10
_LEAST_PER_VARIABLE = 3
_ADVISED_PATIENTS = 200
_LEAST_PATIENTS = 50


def hold_out(
    fit: Fit, sample: Sample, rng: np.random.Generator, progress: Progress = silent
) -> tuple[Floats, Floats]:
    """Each patient's total, and risk or outcome, from a model that was fitted without them."""
    y, kind = sample.y, sample.outcome
    fold = sample.survey.turns(rng, sample.diagnosis) % _FOLDS
    totals, predicted = np.empty((2, len(y)))
    for number in range(_FOLDS):
        progress(number / _FOLDS, "Checking the assumptions")
        held = fold == number
        # A timed outcome also needs the others' totals, for the fold's own baseline hazard.
        asked, found = held | kind.is_timed, np.empty(len(y))
        own, table = _chosen_without(fit, sample, held)
        found[asked] = own.model.predict_unseen(table[~held], y[~held], table[asked], own.plan)
        scale = _fold_scale(fit, sample, held, found) if kind.is_timed else fit.scale
        totals[held], predicted[held] = found[held], scale.risk(found[held])
    return totals, predicted


def _fold_scale(fit: Fit, sample: Sample, held: Flags, totals: Floats) -> Scale:
    """For the `held` patients, from the hazards of the others."""
    table, seen, scale = sample.measurements, sample.y[~held], fit.scale
    if scale.baseline is None:
        [hazard] = RiskSets.of(seen).cumulative_hazard(totals[~held], np.array([scale.horizon]))
        return replace(scale, hazard=hazard)
    inputs, others = {}, None
    if scale.is_late:
        inputs["entry"] = design_of(sample.y)["entry"][held]
    if scale.has_competing:
        every = fit.model.predict_unseen(table[~held], competing_of(seen), table, fit.plan)
        inputs["competing"], others = every[held], every[~held]
    return replace(scale, baseline=BaselineHazard.of(totals[~held], seen, others)).of(inputs)


def _chosen_without(fit: Fit, sample: Sample, held: Flags) -> tuple[Fit, pd.DataFrame]:
    """A model of the columns that a screening keeps without the held-out patients, and those.

    It only lends its scales to `predict_unseen`, so it needs no map, order or groups.
    """
    names = sample.screen.without(held).run().names if sample.screen else fit.plan.names
    if sample.screen is None or set(names) == set(fit.plan.names):
        return fit, sample.measurements
    if (table := sample.screen.table(names)).columns.empty:
        raise InputError("No column varies enough to be checked on held-out patients.")
    words = table.select_dtypes(exclude=["number", "bool"]).columns.tolist()
    plain = dict.fromkeys(("order", "groups", "suspected"))
    told = {"knowledge": TableMap("", "", "", ()), "background": words * fit.overview.linear}
    return fit_model(fit.rerun_parameters() | plain | told, table, sample.y), table


def check_discrimination(totals: Floats, y: Floats, scale: Scale) -> Check:
    """Fails unless held-out predictions beat chance, both clearly and by enough to matter."""
    score, evidence, finding = scale.kind.held_out_score(totals, y)
    is_useless = score < scale.kind.useless_score or evidence < _EVIDENCE
    if is_useless:
        finding += " That is too close to chance to explain anything."
    return Check(
        name="discrimination",
        question=f"Does the model predict the {scale.words.target}?",
        verdict=graded(is_useless or score < scale.kind.weak_score, is_useless),
        concern="the model predicts weakly",
        finding=finding,
        remedy="Check that the right column and values were chosen as the outcome, then add "
        "patients or measurements that bear on it.",
        variables=(),
        picture=(_halves if scale.kind.is_timed else _roc_curve)(totals, y, scale),
        score=score,
    )


def _roc_curve(totals: Floats, y: Floats, scale: Scale) -> Curve:
    """A continuous outcome is split at its median."""
    y, weights = outcome_of(y), weighted(np.ones(len(y)), weights_of(y))
    high = y > (0.5 if scale.has_risk else quantile(y, 0.5, weights))
    high = high if high.any() else y == y.max()
    predicted, false_alarms = scale.kind.predicted(totals), np.linspace(0, 1, 21)
    cuts = quantile(predicted[~high], 1 - false_alarms[1:-1], weights[~high])
    found = np.r_[0.0, np.average(predicted[high] > cuts[:, None], 1, weights[high]), 1.0]
    lows, highs = ("non-cases", "cases") if scale.has_risk else ("low outcomes", "high outcomes")
    lines = {"Unseen patients": 100 * found, "Chance": 100 * false_alarms}
    return Curve.of(f"False alarms (% of {lows})", f"% of {highs} found", 100 * false_alarms, lines)


def _halves(score: Floats, y: Floats, scale: Scale) -> Curve | None:
    """Events in the two halves by risk. It is saved, so it has round times and nobody's own."""
    lower, higher = np.array_split(y[np.argsort(score, kind="stable")], 2)
    if len(higher) < _LEAST_FOLLOWED:
        return None
    times = round_times(durations(y))
    times = times[
        times <= max(np.sort(durations(half))[-_LEAST_FOLLOWED] for half in (lower, higher))
    ]
    high, low = ([0, *100 * observed_risk(half, times)] for half in (higher, lower))
    title = f"Follow-up ({scale.time_name})" if scale.time_name else "Follow-up"
    lines = {"Higher-risk half": high, "Lower-risk half": low}
    return Curve.of(title, "% who have had the event", [0, *times], lines)


def check_calibration(predicted: Floats, y: Floats, scale: Scale, linear: bool = False) -> Check:
    """Compare predicted with observed, in groups of patients."""
    expected, observed, statistic = scale.kind.calibration(predicted, y, scale.horizon)
    clear, is_risk = stats.chi2.sf(statistic, len(expected)) < _ALPHA, scale.has_risk
    # Twice the standard deviation of a balanced diagnosis is 1, so either gap is like a risk's.
    gap = np.abs(observed - expected).mean() / (1 if is_risk else 2 * outcome_of(y).std())
    subject = f"risk{scale.by}" if is_risk else "outcome"
    size = f"{100 * gap:.1f} percentage points" if is_risk else f"{2 * gap:.2f} standard deviations"
    remedy = "Rely on the order of the bars more than on their size."
    if linear:
        remedy += " A logarithm of skewed variables often improves the fit."
    unit, factor = ("risk, %", 100) if is_risk else ("outcome", 1)
    lines = {"Unseen patients": factor * observed, "Perfect agreement": factor * expected}
    return Check(
        name="calibration",
        question=f"Are the predicted {'risks' if is_risk else 'outcomes'} the right size?",
        verdict=graded(clear and gap >= _OFF, gap >= _FAR_OFF),
        concern="the predictions are too high or too low",
        finding=f"In patients that the model had not seen, predicted and observed {subject} "
        f"differ by {size} on average{'' if clear else ', which chance can explain'}.",
        remedy=remedy,
        variables=(),
        picture=Curve.of(f"Predicted {unit}", f"Observed {unit}", factor * expected, lines),
    )


def schoenfeld_trends(design: Floats, y: Floats, penalty: float = 0.0) -> tuple[Floats, ...]:
    """Grambsch and Therneau (1994): scaled Schoenfeld residuals against the rank of time.

    For each column: the log hazard ratio over the whole follow-up, how much higher it is at the
    last event than at the first, and that drift in standard errors.
    """
    fit, sets = fit_cox(design, y, penalty), RiskSets.of(y)
    ranks = stats.rankdata(sets.times) / len(sets.times)
    ranks -= np.average(ranks, weights=(weights := sets.event_weights))
    if (spread := float(weights * ranks @ ranks)) < 1e-12:
        return fit.coefficients, np.zeros(design.shape[1]), np.zeros(design.shape[1])
    residuals = sets.schoenfeld_residuals(columns_of(design), design @ fit.coefficients)
    variance = weights.sum() * np.linalg.inv(fit.information + penalty * np.eye(design.shape[1]))
    drifts = variance @ (residuals @ (weights * ranks)) / spread
    return fit.coefficients, drifts, drifts / np.sqrt(variance.diagonal() / spread)


def check_proportional_hazards(fit: Fit, sample: Sample) -> Check:
    """A clear drift is a caution. It fails where it turns an effect round."""
    design = _design(fit, sample.measurements)
    effects, drifts, z = schoenfeld_trends(design.to_numpy(), sample.y, penalty=1.0)
    limit = float(stats.norm.isf(_ALPHA / 2 / design.shape[1]))
    evidence = pd.Series(np.abs(z), design.columns)
    drifting = (evidence > limit) & (np.abs(drifts) > _MATTERS)
    least_drift = np.abs(drifts) * (1 - 2 / evidence.clip(2))  # two standard errors less
    reversing = drifting & (least_drift / 2 > np.abs(effects) + _MATTERS)
    names = tuple(evidence[drifting].sort_values(ascending=False, kind="stable").index)
    finding = "No variable's effect clearly grows or fades during follow-up"
    if names:
        worst = evidence[reversing].idxmax() if reversing.any() else names[0]
        change = "grows" if (drifts * effects)[design.columns.get_loc(worst)] > 0 else "fades"
        change = "changes direction" if reversing.any() else change
        finding = f"The effect of {name_some([worst])} {change} during follow-up"
        if others := [name for name in names if name != worst]:
            finding += f", and the effect changes for {name_some(others)} too"
    return Check(
        name="proportional_hazards",
        question="Do effects stay the same over time?",
        verdict=graded(names, reversing.any()),
        concern="some effects change over time",
        finding=f"{finding}. Papers call this a test of proportional hazards.",
        remedy="Read those bars as averages over the whole follow-up. To study the early effects, "
        "end follow-up earlier and run again.",
        variables=names,
        picture=Bars.largest(evidence, "Change over time, in standard errors", limit),
    )


def _design(fit: Fit, measurements: pd.DataFrame) -> pd.DataFrame:
    """Each variable as the model has it act, or as it stands if the model gives it no effect.

    An effect that changes direction can average none, so those are tested too.
    """
    effects, columns = fit.ordinary_values(measurements), {}
    for at, name in enumerate(fit.plan.names):
        column = effects[name]
        if np.ptp(column) < 1e-9:
            column = measurements[name]
            if name in fit.overview.levels:
                column = column == column.mode().iloc[0]
        if at not in fit.overview.computed:
            values = column.to_numpy(dtype=float)
            standard = (values - values.mean()) / (values.std() or 1.0)
            columns[name] = standard.clip(-_FARTHEST, _FARTHEST)
    return pd.DataFrame(columns)


def check_cohort_size(cohort: Sample) -> Check:
    """The outcome model needs the rarer class, and the search needs patients of either."""
    variables = cohort.measurements.shape[1]
    informative = cohort.outcome.informative_counts(cohort.y)
    counts = {f"{noun.capitalize()}s": count for noun, count in informative.items()}
    scarcest = min(counts, key=counts.__getitem__)
    each = counts[scarcest] / variables
    patients = worth(cohort.y)
    is_small = each < _ADVISED_PER_VARIABLE or patients < _ADVISED_PATIENTS
    finding = (
        f"{counts[scarcest]:,} {scarcest.lower()} make {each:,.{0 if each >= 20 else 1}f} "
        f"for each of {variables} variables. At least {_ADVISED_PER_VARIABLE} for each are advised."
    )
    if patients < len(cohort):
        finding += " That is their effective size, given the survey's design."
    if patients < _ADVISED_PATIENTS:
        finding += f" Causes are hard to tell from effects below {_ADVISED_PATIENTS} patients."
    advised, sizes = float(_ADVISED_PER_VARIABLE * variables), tuple(map(float, counts.values()))
    return Check(
        name="size",
        question=f"Are there enough {next(iter(counts)).lower()}?",
        verdict=graded(is_small, each < _LEAST_PER_VARIABLE or patients < _LEAST_PATIENTS),
        concern=f"there are few {scarcest.lower() if each < _ADVISED_PER_VARIABLE else 'patients'}",
        finding=finding,
        remedy="Add patients, or ignore the variables that matter least to your question.",
        variables=(),
        picture=Bars("Patients analysed", "Advised", advised, tuple(counts), sizes),
    )

"""Why a patient's bar points the other way from what a reader would expect."""

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.columns import short_labels
from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.root_causes import once
from eel_core.answers.wording import in_sentence, listed, number, with_unit
from eel_core.basics.survey import effective_size
from eel_core.basics.text import isolate
from eel_core.estimator.explanation import Explanation
from eel_core.model.protocol import Expected

_MOST_SAID, _ROWS_SEEN = 2, 5_000
_AVERAGE, _FAR, _LEAST_PULL = 0.25, 0.75, 0.2  # standard deviations
_SECOND_PULL = 0.3  # of the strongest
_SURE = 2.5  # standard errors


def surprises(analysis: Analysis, explanation: Explanation, answer: PatientAnswer) -> list[str]:
    """A sentence for each of at most two sizeable bars, the largest first."""
    bars = [part for part in answer.beyond if abs(part.value) > answer.answer_size]
    if not (answer.predictive and bars):
        return []
    row = explanation.measurements.iloc[[explanation.values.index.get_loc(answer.patient_id)]]
    expected = analysis.model.fitted_.expected(analysis.model.fitted_.encode(row))
    found = []
    for bar in bars:
        part = max(bar.variables, key=lambda each: each.value / bar.value)
        # One member speaks for a group only if it makes most of the bar.
        if part.value / bar.value > 0.5:
            found.append(_reason(analysis, part, row[part.name].iloc[0], expected))
    return list(filter(None, found))[:_MOST_SAID]


def _reason(analysis: Analysis, part: Contribution, own: float, expected: Expected) -> str:
    """Why a variable's value has its sign. Empty unless a reader would expect otherwise."""
    model, name, way = analysis.model, part.name, np.sign(part.value)
    label, reading = isolate(part.label), with_unit(part.measured, part.unit)
    if analysis.scale.has_risk:
        usual = f"{'lower' if way > 0 else 'higher'} risk"
        counts = "counts against them" if way > 0 else "counts in their favour"
    else:
        usual = f"a {'lower' if way > 0 else 'higher'} outcome"
        counts = "raises the prediction" if way > 0 else "lowers the prediction"
    other_way = f"goes with {usual} in most patients, but given the rest of the record it {counts}."
    if model.kinds_[name] != "measurement":
        is_reversed = _trend(analysis, name, own) == -way
        return f"{label} {isolate(f'({reading})')} {other_way}" if is_reversed else ""
    place, trend = model.variables_.index(name), _trend(analysis, name)
    standing = expected.standing[place]
    side, beyond = np.sign(standing), np.sign(own - expected.values[place])
    position = "high" if standing > 0 else "low"
    if abs(standing) <= _AVERAGE:
        position = "ordinary here"
    elif abs(standing) <= _FAR:
        position = f"on the {position} side"
    subject = f"{label} {isolate(reading)} is {position}"
    if abs(standing) > _AVERAGE and side == beyond:
        # The value is its own doing, so only the variable's direction can surprise.
        is_reversed = trend * side == -way and model.coef_[name] * side * way > 0
        return f"{subject}, which {other_way}" if is_reversed else ""
    if (trend or np.sign(model.coef_[name])) * beyond != way:
        return ""
    unexpected = _unexpected(analysis, part, beyond, expected)
    return unexpected and f"{subject}, but {unexpected}, so it {counts}."


def _unexpected(analysis: Analysis, part: Contribution, beyond: float, expected: Expected) -> str:
    """'higher than expected from this patient's BMI'. Empty if nothing upstream pulls it far."""
    names, labels = analysis.model.variables_, short_labels(analysis)
    place = names.index(part.name)
    pulls = -beyond * expected.pulls[:, place]
    if pulls.max() < _LEAST_PULL:
        return ""
    strongest = np.argsort(-pulls, kind="stable")[:2]
    named = [at for at in strongest if pulls[at] > _SECOND_PULL * pulls.max()]
    causes = listed([in_sentence(labels[names[at]]) for at in named])
    # The named causes stand alone only if they make most of the gap without the others.
    gap = pulls.sum() + beyond * expected.standing[place]
    is_alone = abs(pulls.sum() - pulls[named].sum()) < gap / 2
    source = f"this patient's {causes}" if is_alone else f"the rest of the record, mainly {causes}"
    (low, high), about = analysis.model.ranges_.loc[part.name], ""
    if low <= expected.values[place] <= high:  # a sum of slopes can run past every real value
        cell = pd.DataFrame({part.name: [expected.values[place]]})
        exact, own = analysis.recipe.original_units(cell).iat[0, 0], part.amount or 0.0
        # Two digits, or as many more as keep it on its own side of the patient's value.
        rounded = (float(f"{exact:.{digits}g}") for digits in (2, 3))
        near = (each for each in rounded if abs(each - exact) < abs(own - exact) / 4)
        about = f" (about {number(next(near, exact))})"
    return f"{'higher' if beyond > 0 else 'lower'} than expected{about} from {source}"


@once
def _known_trends(analysis: Analysis) -> dict[tuple[str, object], float]:
    return {}


def _trend(analysis: Analysis, name: str, level: object = None) -> float:
    """The sign of the outcome's plain association with a variable, or with one of its levels.

    It is 0 unless the recorded outcomes show it clearly and the model's totals agree.
    """
    cohort, explanation, trends = analysis.cohort, analysis.explanation, _known_trends(analysis)
    if cohort is None or explanation is None or (name, level) in trends:
        return trends.get((name, level), 0.0)
    rows = np.arange(0, len(cohort.measurements), 1 + len(cohort.measurements) // _ROWS_SEEN)
    column = cohort.measurements[name].iloc[rows]
    own = column.rank() if level is None else column == level
    both = cohort.diagnosis.iloc[rows], explanation.log_odds.iloc[rows]
    table = np.array([each.to_numpy(dtype=float, na_value=np.nan) for each in (own, *both)])
    table, weights = table[:, (known := np.isfinite(table[1]))], cohort.weights.iloc[rows[known]]
    if not (table.size and np.ptp(table, axis=1).all()):
        return 0.0
    covariance = np.cov(table, aweights=weights)
    _, recorded, modelled = covariance[0] / np.sqrt(covariance[0, 0] * covariance.diagonal())
    is_clear = (
        abs(recorded) * np.sqrt(effective_size(weights.to_numpy())) > _SURE
        and recorded * modelled > 0
    )
    return trends.setdefault((name, level), float(np.sign(recorded) * is_clear))

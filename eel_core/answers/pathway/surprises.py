"""Bars that point against what the patient's value suggests, each with its reason."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.measured import is_category, plain_labels, spoken, with_unit
from eel_core.answers.parts import members_by_part
from eel_core.answers.patient.readings import unit_of
from eel_core.answers.root_causes import is_predictive
from eel_core.answers.wording import in_sentence, listed, number
from eel_core.basics.arrays import Floats
from eel_core.basics.text import isolate
from eel_core.explanation import Explanation
from eel_core.model.protocol import Expected

_MOST = 2
_AVERAGE, _FAR = 0.25, 0.75  # standard deviations from the cohort's mean
_ROWS = 5_000
_SURE = 2.5  # standard errors
_LEAST_PULL = 0.2  # standard deviations
_SECOND_PULL = 0.3  # of the strongest


@dataclass(frozen=True)
class _Patient:
    analysis: Analysis
    row: pd.DataFrame
    expected: Expected
    labels: dict[str, str]


def surprises(analysis: Analysis, explanation: Explanation, patient_id: str) -> list[str]:
    """A sentence for each of at most two sizeable bars, the largest first."""
    model = analysis.model
    if not is_predictive(analysis):
        return []
    place = [explanation.values.index.get_loc(patient_id)]
    values = explanation.values.iloc[place[0]].to_dict()
    bars = [
        (sum(values[name] for name in members), members)
        for members in members_by_part(model).values()
        if members[0] not in model.background_
    ]
    bars = [each for each in bars if abs(each[0]) > model.clear_size_]
    if not bars:
        return []
    row = explanation.measurements.iloc[place]
    expected = model.fitted_.expected(model.fitted_.encode(row))
    patient = _Patient(analysis, row, expected, plain_labels(analysis.recipe))
    found: list[str] = []
    for bar, members in sorted(bars, key=lambda each: -abs(each[0])):
        way = float(np.sign(bar))
        name = members[int(np.argmax([way * values[each] for each in members]))]
        # One member speaks for a group only if it makes most of the bar.
        if 2 * way * values[name] > abs(bar) and (said := _reason(patient, name, way)):
            found.append(said)
            if len(found) == _MOST:
                break
    return found


def _reason(patient: _Patient, name: str, way: float) -> str | None:
    """Why a variable's value has the sign `way`, if a reader would expect otherwise."""
    analysis, model = patient.analysis, patient.analysis.model
    own = patient.row[name].iloc[0]
    if model.kinds_[name] != "measurement":
        if _trend(analysis, name, own) != -way:
            return None
        return _other_way(patient, name, way, "goes with")
    place = model.variables_.index(name)
    standing = patient.expected.standing[place]
    side, beyond = np.sign(standing), np.sign(own - patient.expected.values[place])
    if abs(standing) > _AVERAGE and side == beyond:
        # The value is its own doing, so only the variable's direction can surprise.
        if _trend(analysis, name) * side != -way or model.coef_[name] * side * way <= 0:
            return None
        return _other_way(patient, name, way, f"is {_position(standing)}, which goes with")
    trend = _trend(analysis, name) or np.sign(model.coef_[name])
    return _inherited(patient, name, way, beyond) if trend * beyond == way else None


def _inherited(patient: _Patient, name: str, way: float, beyond: float) -> str | None:
    analysis, names = patient.analysis, patient.analysis.model.variables_
    place = names.index(name)
    pulls = -beyond * patient.expected.pulls[:, place]
    if pulls.max() < _LEAST_PULL:
        return None
    strongest = np.argsort(-pulls, kind="stable")[:2]
    named = [at for at in strongest if pulls[at] > _SECOND_PULL * pulls.max()]
    causes = listed([in_sentence(patient.labels[names[at]]) for at in named])
    # The named causes stand alone only if they make most of the gap without the others.
    standing = patient.expected.standing[place]
    gap = pulls.sum() + beyond * standing
    is_alone = abs(pulls.sum() - pulls[named].sum()) < gap / 2
    source = f"this patient's {causes}" if is_alone else f"the rest of the record, mainly {causes}"
    both = pd.DataFrame({name: [patient.row[name].iloc[0], patient.expected.values[place]]})
    own, expected = analysis.recipe.original_units(both)[name]
    low, high = analysis.model.ranges_.loc[name]
    # A sum of slopes can run past every value that a patient has had.
    about = f" (about {_roughly(expected, own)})" if low <= both[name][1] <= high else ""
    return (
        f"{_reading(patient, name)} is {_position(standing)}, but "
        f"{'higher' if beyond > 0 else 'lower'} than expected{about} from {source}, "
        f"so it {_counts(analysis, way)}."
    )


def _other_way(patient: _Patient, name: str, way: float, goes: str) -> str:
    analysis = patient.analysis
    usual = "lower" if way > 0 else "higher"
    what = f"{usual} risk" if analysis.scale.has_risk else f"a {usual} outcome"
    return (
        f"{_reading(patient, name)} {goes} {what} across the cohort, but given the rest of this "
        f"patient's record it {_counts(analysis, way)}."
    )


def _trend(analysis: Analysis, name: str, level: object = None) -> float:
    """The sign of the outcome's plain association with a variable, or with one of its levels.

    It is 0 unless the recorded outcomes show it clearly and the model's totals agree.
    """
    cohort, explanation = analysis.cohort, analysis.explanation
    if cohort is None or explanation is None:
        return 0.0
    rows = slice(None, None, 1 + len(cohort.measurements) // _ROWS)
    column = cohort.measurements[name].iloc[rows]
    outcome = cohort.diagnosis.iloc[rows].to_numpy(dtype=float, na_value=np.nan)
    known = np.isfinite(outcome)
    own = (column.rank() if level is None else column == level).to_numpy(dtype=float)[known]
    recorded = _correlation(own, outcome[known])
    modelled = _correlation(own, explanation.log_odds.to_numpy()[rows][known])
    is_clear = abs(recorded) * np.sqrt(len(own)) > _SURE and recorded * modelled > 0
    return float(np.sign(recorded)) * is_clear


def _correlation(first: Floats, second: Floats) -> float:
    varies = len(first) > 1 and np.ptp(first) > 0 and np.ptp(second) > 0
    return float(np.corrcoef(first, second)[0, 1]) if varies else 0.0


def _reading(patient: _Patient, name: str) -> str:
    analysis = patient.analysis
    value = analysis.recipe.original_units(patient.row[[name]])[name].iloc[0]
    unit = "" if is_category(analysis.model, name) else unit_of(analysis, name)
    said = with_unit(spoken(analysis.model, name, value), unit)
    is_amount = analysis.model.kinds_[name] == "measurement"
    return f"{isolate(patient.labels[name])} {isolate(said if is_amount else f'({said})')}"


def _position(standing: float) -> str:
    if abs(standing) <= _AVERAGE:
        return "ordinary for this cohort"
    if abs(standing) <= _FAR:
        return "on the high side" if standing > 0 else "on the low side"
    return "high" if standing > 0 else "low"


def _counts(analysis: Analysis, way: float) -> str:
    if analysis.scale.has_risk:
        return "counts against them" if way > 0 else "counts in their favour"
    return "raises the prediction" if way > 0 else "lowers the prediction"


def _roughly(expected: float, own: float) -> str:
    """Two digits, or as many more as keep it on its own side of the patient's value."""
    rounded = (float(f"{expected:.{digits}g}") for digits in (2, 3))
    near = (each for each in rounded if abs(each - expected) < abs(own - expected) / 4)
    return number(next(near, expected))

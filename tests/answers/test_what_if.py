import numpy as np
import pytest

from eel_core.answers import read_patient
from eel_core.answers.what_if import (
    adjustable,
    extrapolation,
    not_offered,
    what_if,
    what_if_sentence,
)
from eel_core.errors import InputError
from eel_core.simulation.clinic import simulate_clinic
from tests.answers import analyses
from tests.answers.analyses import LINKED, SKEWED, SOURCE, SYMPTOM
from tests.measurements.what_if import fit_first_half, interventions, relative_error


def changing(variable):
    analysis = analyses.awkward()
    patient = analysis.explanation.values[SOURCE].idxmax()
    answer = read_patient(analysis, analysis.explanation, patient)
    return answer, what_if(analysis, analysis.explanation, patient, variable)


def test_what_if_agrees_with_the_true_intervention():
    truth = simulate_clinic(20_000, seed=1)
    totals, followers = interventions(truth, fit_first_half(truth))
    assert relative_error(totals) < 0.15
    assert relative_error(followers) < 0.15


def test_the_symptom_follows_its_source_at_the_planted_slope_and_not_the_reverse():
    moved = changing(SOURCE)[1].measurements
    assert list(moved) == [SOURCE, SYMPTOM]
    assert np.polyfit(moved[SOURCE], moved[SYMPTOM], 1)[0] == pytest.approx(3.75, rel=0.03)
    assert list(changing(SYMPTOM)[1].measurements) == [SYMPTOM]


def test_the_measured_setting_is_the_patient_in_original_units():
    answer, change = changing(SKEWED)
    assert change.totals[change.actual] == pytest.approx(answer.total)
    assert change.measured(change.actual) == answer.contribution(SKEWED).measured


def test_the_typical_setting_takes_the_root_cause_away():
    answer, change = changing(SOURCE)
    assert change.totals[change.typical] < answer.total - answer.contribution(SOURCE).value
    assert what_if_sentence(answer, change, change.typical).startswith(f"Had {SOURCE} been")


def test_a_measurement_follows_no_farther_than_the_fitted_range():
    analysis = analyses.awkward()
    patient = analysis.explanation.terms[SYMPTOM].idxmin()
    change = what_if(analysis, analysis.explanation, patient, SOURCE)
    assert change.measurements[SYMPTOM].iloc[0] == analysis.model.ranges_.loc[SYMPTOM, "low"]
    assert not change.out_of_range.any(axis=None)
    assert extrapolation(change, 0) is None


def test_it_is_not_offered_for_linked_variables_or_background_and_says_why():
    analysis, answer = analyses.awkward(), changing(SOURCE)[0]
    assert set(adjustable(analysis, answer)) == {SOURCE, SYMPTOM, SKEWED}
    linked, category = not_offered(analysis, answer)
    assert LINKED[0] in linked
    assert "Site" in category
    with pytest.raises(InputError, match="predictive only"):
        changing(LINKED[0])


def test_a_measurement_with_two_values_is_set_to_those_only():
    frame = analyses.awkward_frame()
    frame = frame[[SOURCE, SKEWED, "ill"]].assign(west=(frame["Site"] == "West") * 1.0)
    analysis = analyses.analysed(frame, diagnosis="ill", measure=("west",))
    answer = read_patient(analysis, analysis.explanation, analysis.explanation.values.index[0])
    change = what_if(analysis, analysis.explanation, answer.patient_id, "west")
    assert change.stepped
    assert list(change.measurements["west"]) == [0, 1]

import numpy as np
import pandas as pd
import pytest

from benchmarks.what_if import fit_first_half, interventions, relative_error
from eel_core import EEL, InputError
from eel_core.simulation.clinic import simulate_clinic
from tests.model.cohorts import STRICT, chain, tangle, ward, ward_model

pytestmark = STRICT

PATIENTS = ward()[0][:100]


@pytest.mark.parametrize("name", PATIENTS.columns)
def test_setting_a_variable_to_what_it_is_changes_nothing(name):
    outlook = ward_model().what_if(PATIENTS, {name: PATIENTS[name]})
    pd.testing.assert_frame_equal(outlook.measurements, PATIENTS)
    for each in (outlook.log_odds, outlook.low, outlook.high):
        np.testing.assert_allclose(each, ward_model().decision_function(PATIENTS), atol=1e-6)


def test_a_change_travels_downstream_along_the_true_curve_and_nowhere_else():
    outlook = ward_model().what_if(PATIENTS, {"weight": 71.0})
    change = 1.5 * (np.tanh(-1) - np.tanh((PATIENTS.weight - 80) / 9))
    after, apart = outlook.measurements, ["age", "smoker", "site", "crp", "drinks", "noise"]
    assert (after.weight == 71).all()
    assert (after.glucose - PATIENTS.glucose - 12 * change).abs().mean() < 2
    pd.testing.assert_frame_equal(after[apart], PATIENTS[apart])
    gain = outlook.log_odds - ward_model().decision_function(PATIENTS)
    assert (gain - 0.9 * change).abs().mean() < 0.3


def test_an_ordered_effect_moves_the_way_of_its_cause_and_stays_ordered():
    after = ward_model().what_if(PATIENTS, {"glucose": PATIENTS.glucose + 15}).measurements
    assert after.grade.dtype == PATIENTS.grade.dtype
    assert (after.grade >= PATIENTS.grade).all()
    assert (after.grade > PATIENTS.grade).any()


@pytest.mark.parametrize(
    ("name", "harmful", "harmless"), [("smoker", 1, 0), ("site", "south", "west")]
)
def test_a_level_can_be_set(name, harmful, harmless):
    exposed = PATIENTS[PATIENTS[name] == harmful]
    outlook = ward_model().what_if(exposed, {name: harmless})
    assert (outlook.measurements[name] == harmless).all()
    assert (outlook.measurements.crp < exposed.crp).all()
    assert (outlook.log_odds < ward_model().decision_function(exposed)).all()


def test_what_if_agrees_with_the_true_intervention():
    truth = simulate_clinic(20_000, seed=1)
    totals, followers = interventions(truth, fit_first_half(truth))
    assert relative_error(totals) < 0.15
    assert relative_error(followers) < 0.15


def test_changing_a_symptom_leaves_the_risk_alone():
    outlook = ward_model().what_if(PATIENTS, {"grade": "none"})
    assert np.abs(outlook.log_odds - ward_model().decision_function(PATIENTS)).mean() < 0.15


def test_an_open_link_gives_the_outlook_a_range():
    frame, diagnosis = tangle()
    model = EEL("flexible").fit(frame, diagnosis)
    linked, apart = (model.what_if(frame[:50], {name: 2.0}) for name in ("left", "apart"))
    assert ((linked.low <= linked.log_odds + 1e-9) & (linked.log_odds <= linked.high + 1e-9)).all()
    assert (linked.high - linked.low).mean() > 0.3 > (apart.high - apart.low).mean()


def test_an_intervention_sets_one_term_and_keeps_the_others():
    frame, diagnosis = chain(1500)
    model = EEL("flexible").fit(frame, diagnosis)
    patients = frame[(frame.abs() < 1.5).all(axis=1)][:50]
    after = model.intervene(patients, "second", 0.0)
    expected = model.transform(patients).assign(second=0.0)
    pd.testing.assert_frame_equal(model.transform(after), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "at least one"),
        ({"height": 170}, "not among"),
        ({"weight": [70, 80]}, "one for each patient"),
        ({"weight": np.nan}, "missing"),
        ({"weight": "heavy"}, "not numbers"),
        ({"site": "east"}, "no fitted patient"),
    ],
)
def test_an_impossible_change_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        ward_model().what_if(PATIENTS, changes)


def test_a_level_has_no_error_to_slide():
    with pytest.raises(InputError, match="smoker"):
        ward_model().intervene(PATIENTS, "smoker", 0.0)

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.what_if_sweep import real, sweep
from eel_core import EEL, InputError
from eel_core.analysis.settings import MethodSettings
from eel_core.answers import read_patient
from eel_core.answers.what_if import sentences as say
from eel_core.answers.what_if.scenario import imagine, is_given, levers
from eel_core.answers.what_if.sentences import suggestion
from eel_core.model.linear.model import Equations
from tests.answers import analyses
from tests.answers.analyses import LINKED, PRESSURE, SKEWED, SOURCE, firm_case
from tests.answers.scenario_laws import possible_scenario

METHODS = ("flexible", "refined", "published")
PATIENTS = 500
SETTABLE = ("weight", "drinks", "copper", "swollen", "grade", "systolic", "diastolic")


def records():
    """Nothing is marked as background, and a linear fit takes copper far below zero."""
    rng = np.random.default_rng(3)
    age, height, mass, tone, gap, own, first, second = rng.uniform(-1, 1, (8, PATIENTS))
    drinks = rng.poisson(6, PATIENTS) * (rng.random(PATIENTS) < 0.6)
    height, weight = (170 + 18 * height).round(), (80 + 30 * mass + 5 * age).round(1)
    score = 0.3 * drinks + 1.5 * mass + tone + age + rng.logistic(size=PATIENTS)
    return pd.DataFrame(
        {
            "Age": (60 + 20 * age).round(),
            "male": rng.integers(2, size=PATIENTS),
            "height": height,
            "weight": weight,
            "bmi": (weight / (height / 100) ** 2).round(1),
            "drinks": drinks,
            "copper": ((4 + 8 * drinks) * np.exp(own)).round(),
            "swollen": (drinks + 4 * first > 6).astype(int),
            "grade": (2.5 + mass + second).round().clip(1, 4),
            "systolic": (135 + 35 * tone + 8 * gap).round(),
            "diastolic": (85 + 25 * tone - 8 * gap).round(),
            "ill": (score > 1.5).astype(int),
        }
    )


@cache
def fitted(method):
    kept = ("male", "swollen", "grade")
    return analyses.analysed(records(), MethodSettings(method), diagnosis="ill", measure=kept)


def changing(analysis, patient_id, **changes):
    return imagine(analysis, analysis.explanation, patient_id, changes)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    row=st.integers(0, PATIENTS - 1),
    shares=st.dictionaries(
        st.sampled_from(SETTABLE), st.sampled_from([0, 1]) | st.floats(0, 1), min_size=1
    ),
)
def test_no_change_gives_an_impossible_patient(method, row, shares):
    analysis = fitted(method)
    values = possible_scenario(analysis, analysis.explanation.values.index[row], shares).values
    assert values["bmi"] == pytest.approx(values["weight"] / values["height"] ** 2 * 1e4, abs=0.2)
    assert values["diastolic"] < values["systolic"]


@pytest.mark.parametrize("method", METHODS)
def test_the_library_keeps_followers_possible_and_gives_their_own_log_odds(method):
    analysis = fitted(method)
    model, table = EEL.from_state(*analysis.model.to_state()), analysis.explanation.measurements
    for changes in ({"drinks": 0, "weight": 55}, {"drinks": 14}):
        outlook = model.what_if(table, changes, hold=["Age"], linked=True)
        after = outlook.measurements
        assert after["copper"].between(table["copper"].min(), table["copper"].max()).all()
        assert set(after["swollen"]) <= {0, 1}
        assert set(after["grade"]) <= {1, 2, 3, 4}
        assert after["Age"].equals(table["Age"])
        np.testing.assert_allclose(outlook.log_odds, model.decision_function(after), atol=1e-6)


def test_a_linear_follower_stops_at_its_limit_and_passes_on_only_that():
    """Dose raises copper, which raises a flag and a marker."""
    unmixing = np.array([[1, 0, 0, 0], [-2, 1, 0, 0], [0, -0.1, 1, 0], [0, -1, 0, 1.0]])
    ranges = np.array([[0, 20], [4, 60], [0, 1], [-99, 99.0]])
    equations = Equations(unmixing, np.ones(4), ranges, {2: (0.0, 1.0)})
    old, fixed = np.array([[10, 10], [12, 12], [1, 1], [0, 0.0]]), np.arange(4) == 0
    new = equations.follow(old, np.array([[0, 9.0], *old[1:]]), fixed, np.zeros_like(old))
    np.testing.assert_allclose(new, [[0, 9], [4, 10], [0, 1], [-8, -2]])


def test_a_model_saved_without_its_steps_still_knows_its_flags():
    description, arrays = fitted("refined").model.to_state()
    del description["steps"]
    assert EEL.from_state(description, arrays).steps_ == {"male": (0, 1), "swollen": (0, 1)}


@pytest.mark.parametrize("method", ["flexible", "published"])
def test_no_value_is_impossible_in_the_cirrhosis_table(method):
    assert any(scenario.followers for scenario in sweep(real("pbc.csv", method), 8))


@pytest.mark.parametrize("method", METHODS)
def test_what_is_given_or_computed_is_not_offered_though_nobody_marked_it(method):
    analysis = fitted(method)
    patient_id = analysis.explanation.values.index[0]
    assert set(say.offered(analysis, analysis.explanation, patient_id)) == set(SETTABLE)
    for name, value in (("Age", 50), ("bmi", 25), ("copper", -10), ("swollen", 0.5)):
        with pytest.raises(InputError, match=name):
            changing(analysis, patient_id, **{name: value})


def test_names_tell_what_is_settled_at_birth():
    fixed = ["RIDAGEYR", "age_at_visit", "Geschlecht", "race_ethnicity", "APOE4", "famhist"]
    free = ["stage", "white cells", "Sex hormone-binding globulin", "waist to height", "dosage"]
    assert [name for name in fixed + free if is_given(fitted("refined"), name)] == fixed


def test_a_change_stops_before_the_pressures_cross_and_says_so():
    analysis = fitted("flexible")
    patient_id = analysis.explanation.measurements["systolic"].idxmax()
    scenario = changing(analysis, patient_id, systolic=100, diastolic=112, weight=80)
    assert scenario.values["weight"] == 80
    assert (
        "diastolic would be too high for systolic" in say.scenario_cautions(analysis, scenario)[-1]
    )


def test_two_changes_do_more_than_either_and_only_the_linked_one_is_a_prediction():
    analysis = analyses.flexible()
    patient_id = analysis.explanation.measurements.query("smoker == 1")["systolic"].idxmax()
    stopped, lowered, both = (
        changing(analysis, patient_id, **changes)
        for changes in ({"smoker": 0}, {"systolic": 120}, {"smoker": 0, "systolic": 120})
    )
    assert both.after < min(stopped.after, lowered.after) < both.before
    assert both.low < both.high
    assert "cough" in [move.lever.name for move in both.followers]
    assert say.scenario_cautions(analysis, stopped) == []
    assert say.scenario_cautions(analysis, both)[0].startswith("The size is uncertain: systolic")


def test_a_linear_model_predicts_a_linked_variable_with_a_range():
    analysis = analyses.awkward()
    patient_id = analysis.explanation.measurements[LINKED[0]].idxmax()
    scenario = possible_scenario(analysis, patient_id, {LINKED[0]: 0.3, SKEWED: 0.1})
    assert [name for name, _ in scenario.linked] == [LINKED[0]]
    assert scenario.low < scenario.high < scenario.before


def test_the_suggestion_sets_the_leading_cause():
    analysis = analyses.flexible()
    smoker, pressure = (
        suggestion(analysis, analysis.explanation, firm_case(cause))
        for cause in ("smoker", PRESSURE)
    )
    assert smoker.startswith("With “no” for “smoker”, typical of those without")
    assert "the risk would be" in smoker
    assert all(word in pressure for word in ("systolic", "diastolic", "the risk would"))


def test_there_is_no_suggestion_at_low_risk_or_from_a_model_that_does_not_predict():
    for analysis, pick in ((analyses.flexible(), "idxmin"), (analyses.unpredictable(), "idxmax")):
        patient_id = getattr(analysis.explanation.log_odds, pick)()
        answer = read_patient(analysis, analysis.explanation, patient_id)
        assert suggestion(analysis, analysis.explanation, answer) == ""


def test_a_new_patient_has_a_what_if_when_the_rows_are_gone():
    whole = analyses.awkward()
    bare = replace(whole, cohort=None, explanation=None)
    patient_id = whole.explanation.values[SOURCE].idxmax()
    answer = read_patient(bare, whole.explanation, patient_id)
    assert "the cohort's average" in suggestion(bare, whole.explanation, answer)
    assert levers(bare).each[SKEWED].typical == pytest.approx(np.exp(4), rel=0.1)

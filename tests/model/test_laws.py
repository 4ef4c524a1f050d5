"""What holds of a flexible model's answers whatever the data."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

from eel_core import EEL
from tests.model.cohorts import METHODS, STRICT, assert_coherent, chain, ward, ward_model

pytestmark = STRICT

FRAME, DIAGNOSIS = ward()
FEW = settings(max_examples=12, deadline=None, derandomize=True, database=None)


@cache
def values():
    return ward_model().shapley_values(FRAME)


def assert_same_answers(model, patients, tolerance=1e-6):
    usual = ward_model()
    np.testing.assert_allclose(
        model.shapley_values(patients)[FRAME.columns], values()[: len(patients)], atol=tolerance
    )
    assert set(model.causes_.edges) == set(usual.causes_.edges)
    assert model.causal_.to_dict() == usual.causal_.to_dict()
    assert model.groups_ == usual.groups_


def refitted(frame, diagnosis=DIAGNOSIS, **parameters):
    return clone(ward_model()).set_params(**parameters).fit(frame, diagnosis)


def test_baseline_and_values_add_up_to_the_log_odds_with_nothing_shared():
    assert_coherent(ward_model(), FRAME)
    assert (ward_model().shared(FRAME) == 0).all()


def test_ordinary_values_add_up_to_the_same_log_odds():
    model = ward_model()
    total = model.baseline_ + model.ordinary_shapley_values(FRAME).sum(axis=1)
    np.testing.assert_allclose(total, model.decision_function(FRAME), atol=1e-8)


def test_the_baseline_is_the_cohorts_mean_log_odds_and_values_average_nothing():
    model = ward_model()
    assert model.baseline_ == pytest.approx(model.decision_function(FRAME).mean(), abs=0.1)
    assert values().mean().abs().max() < 0.1


@FEW
@given(
    st.fixed_dictionaries(
        {
            **dict.fromkeys(["age", "weight", "glucose", "crp", "noise"], st.floats(-1e4, 1e4)),
            "drinks": st.integers(-5, 500),
            "smoker": st.integers(0, 1),
            "site": st.sampled_from(sorted(set(FRAME.site))),
            "grade": st.sampled_from(sorted(set(FRAME.grade))),
        }
    )
)
def test_values_add_up_for_a_patient_however_far_outside_the_cohort(patient):
    assert_coherent(ward_model(), pd.DataFrame([patient]))


@FEW
@given(st.lists(st.integers(0, len(FRAME) - 1), min_size=1, max_size=200))
def test_a_patients_values_do_not_depend_on_who_else_is_explained(rows):
    found = ward_model().shapley_values(FRAME.iloc[rows])
    pd.testing.assert_frame_equal(found, values().iloc[rows], rtol=0, atol=1e-9)


def test_one_pass_gives_what_each_accessor_gives():
    model, patients = ward_model(), FRAME[:50]
    found = model.explain(patients)
    pd.testing.assert_frame_equal(found.values, model.shapley_values(patients))
    pd.testing.assert_frame_equal(found.terms, model.transform(patients))
    for patient, answer in found.causes.dropna().iterrows():
        assert answer.value == pytest.approx(found.values.loc[patient, [*answer.variables]].sum())


@settings(FEW, max_examples=6)
@given(
    st.sampled_from(["age", "weight", "glucose", "crp", "drinks", "smoker"]),
    st.sampled_from([1e-6, 1 / 18, 2.2, 1e6]),
    st.sampled_from([0, -273.15, 32]),
)
def test_changing_a_unit_changes_no_answer(name, scale, shift):
    frame = FRAME.assign(**{name: scale * (FRAME[name] + shift)})
    assert_same_answers(refitted(frame), frame[:200], tolerance=1e-4)


def test_the_order_of_the_rows_changes_no_answer():
    rows = np.random.default_rng(0).permutation(len(FRAME))
    assert_same_answers(refitted(FRAME.iloc[rows], DIAGNOSIS[rows]), FRAME[:200])


def test_the_order_of_the_columns_changes_no_answer():
    assert_same_answers(refitted(FRAME.iloc[:, ::-1]), FRAME[:200])


@pytest.mark.parametrize("threads", [1, 3])
def test_the_number_of_threads_changes_no_answer(threads):
    assert_same_answers(refitted(FRAME, n_jobs=threads), FRAME[:200], tolerance=1e-12)


@pytest.mark.parametrize(
    "recoded",
    [
        {"smoker": FRAME.smoker.astype(bool)},
        {"smoker": FRAME.smoker.map({0: "no", 1: "yes"})},
        {"site": FRAME.site.astype("category"), "drinks": FRAME.drinks.astype("Int64")},
        {"grade": FRAME.grade.cat.codes},
    ],
    ids=["booleans", "words", "extension types", "codes"],
)
def test_the_way_a_column_is_stored_changes_no_answer(recoded):
    frame = FRAME.assign(**recoded)
    assert_same_answers(refitted(frame), frame[:200])


@pytest.mark.parametrize(
    ("recoded", "parameters"),
    [
        ({}, {"random_state": 7}),
        ({"smoker": 1 - FRAME.smoker}, {}),
        ({"site": FRAME.site.replace({"north": "zenith"})}, {}),
    ],
    ids=["another seed", "a flag the other way round", "a level renamed"],
)
def test_an_arbitrary_choice_moves_the_values_by_sampling_error_only(recoded, parameters):
    frame = FRAME.assign(**recoded)
    moved = refitted(frame, **parameters).shapley_values(frame) - values()
    assert np.linalg.norm(moved) < 0.2 * np.linalg.norm(values())


def test_fitting_and_explaining_leave_the_table_as_it_was():
    frame, diagnosis = chain(300)
    kept = frame.copy(), diagnosis.copy()
    EEL("flexible").fit(frame, diagnosis).what_if(frame, {"first": 0.0})
    pd.testing.assert_frame_equal(frame, kept[0])
    np.testing.assert_array_equal(diagnosis, kept[1])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_offers_the_same_answers_even_for_no_patients(method):
    frame, diagnosis = chain(400)
    model = EEL(method).fit(frame, diagnosis)
    assert_coherent(model, frame)
    columns = ["cause", "variables", "value", "low", "high", "firm", "verdict", "reason", "basis"]
    assert model.root_causes(frame[:0]).columns.tolist() == columns
    assert model.shapley_values(frame[:0]).shape == model.transform(frame[:0]).shape == (0, 4)
    assert model.predict_proba(frame[:0]).shape == (0, 2)
    assert model.what_if(frame[:0], {model.adjustable_[0]: 0.0}).log_odds.empty

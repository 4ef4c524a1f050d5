import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.model_selection import cross_val_score

from eel_core import EEL, Cancelled, InputError
from eel_core.estimator.explanation import explain
from eel_core.simulation.simulator import simulate
from tests.planted import clinic, diagnose, edges, errors

FRAME, DIAGNOSIS, ERRORS = clinic(10_000)
METHODS = ["refined", "published"]
both_methods = pytest.mark.parametrize("method", METHODS)
laws = settings(derandomize=True, deadline=None, max_examples=8)


def assert_adds_up(model, frame):
    total = model.baseline_ + model.shapley_values(frame).sum(axis=1) + model.shared(frame)
    assert np.abs(total - model.decision_function(frame)).max() < 1e-8


@both_methods
def test_credit_goes_to_the_source_and_a_confounded_pair_is_predictive(method):
    model = EEL(method, alpha=0.01).fit(FRAME, DIAGNOSIS)
    assert edges(model) == {frozenset({"left", "right"})}
    assert list(model.causal_.index[~model.causal_]) == ["left", "right"]
    true_value = 0.8 * 0.7 * 0.8 * ERRORS[0]
    assert (model.shapley_values(FRAME).source - true_value).std() < 0.1 * true_value.std()
    assert model.ordinary_shapley_values(FRAME).source.std() < 0.15 * true_value.std()


@laws
@given(st.sampled_from(METHODS), st.integers(0, 999), st.sampled_from([0, 0.1, 0.2]))
def test_baseline_values_and_shared_add_up_for_fitted_and_new_patients(method, seed, hidden):
    cohort = simulate(600, hidden, seed)
    model = EEL(method).fit(cohort.measurements[:400], cohort.diagnosis[:400])
    assert_adds_up(model, cohort.measurements)
    assert model.graph_.number_of_edges() or not model.shared(cohort.measurements).any()


@laws
@given(st.sampled_from(METHODS), st.integers(0, 999), st.floats(-6, 6), st.floats(-300, 300))
def test_changing_units_leaves_shapley_values_unchanged(method, seed, power, shift):
    cohort = simulate(400, 0.2, seed, digits=2)
    frame = cohort.measurements
    converted = frame.assign(v1=(frame.v1 + shift) * 10**power, v4=frame.v4 * 18.016)
    before, after = (
        EEL(method).fit(table, cohort.diagnosis).shapley_values(table)
        for table in (frame, converted)
    )
    assert (before - after).abs().max(axis=None) < 1e-7


@both_methods
def test_the_same_seed_gives_the_same_numbers(method):
    frame = FRAME[:1000].round(1)
    first, second = (EEL(method, random_state=7).fit(frame, DIAGNOSIS[:1000]) for _ in range(2))
    assert first.shapley_values(frame).equals(second.shapley_values(frame))


@both_methods
def test_suspected_variables_stay_linked_and_report_their_support(method):
    model = EEL(method, suspected=[["source", "middle"], ["noise", "symptom"]])
    graph = model.fit(FRAME, DIAGNOSIS).graph_
    assert graph.edges["source", "middle"]["reason"] == "declared"
    assert graph.edges["source", "middle"]["supported"]
    assert not graph.edges["noise", "symptom"]["supported"]
    assert "source" not in model.partialled_["middle"]
    assert not model.causal_[["source", "middle", "noise"]].any()


@both_methods
def test_treating_a_variable_as_latent_is_the_same_as_not_recording_it(method):
    latent = EEL(method, unmeasured=["middle"]).fit(FRAME, DIAGNOSIS)
    absent = EEL(method).fit(FRAME.drop(columns="middle"), DIAGNOSIS)
    assert latent.shapley_values(FRAME).equals(absent.shapley_values(FRAME))


def with_background(n=5000):
    rng, e = np.random.default_rng(0), errors(n, 3, 0)
    site = rng.integers(3, size=n)
    age = 50 + 8 * rng.normal(size=n) + 5 * (site == 1)
    sex = rng.integers(2, size=n)
    albumin = -0.1 * age + np.array([0, 1, -1])[site] + e[0]
    frame = pd.DataFrame(
        {
            "albumin": albumin,
            "site": np.array(["north", "south", "west"])[site],
            "age": age,
            "sex": sex,
            "oedema": albumin + sex + e[1],
        }
    )
    return frame, diagnose(0.7 * (frame.oedema - frame.oedema.mean())), site, e


@both_methods
def test_background_is_partialled_out_first_and_a_category_gets_one_value(method):
    frame, diagnosis, site, e = with_background()
    model = EEL(method, alpha=0.01, background=["site", "age", "sex"]).fit(frame, diagnosis)
    assert edges(model) == {frozenset({"site", "age"})}
    assert model.partialled_["age"] == ()
    terms = model.transform(frame)
    assert np.corrcoef(terms.albumin, e[0])[0, 1] > 0.999
    assert np.corrcoef(terms.site, np.array([0, 1, -1])[site])[0, 1] > 0.98
    assert list(model.shapley_values(frame)) == list(frame)
    assert_adds_up(model, frame)
    with pytest.raises(InputError, match="'site' has the value 'east'"):
        model.shapley_values(frame.assign(site="east"))


def test_background_is_not_partialled_out_of_a_variable_suspected_with_it():
    frame, diagnosis, *_ = with_background()
    model = EEL(background=["site", "age", "sex"], suspected=[["sex", "oedema"]])
    edge = model.fit(frame, diagnosis).graph_.edges["sex", "oedema"]
    assert (edge["reason"], edge["supported"]) == ("declared", True)
    assert "sex" not in model.partialled_["oedema"]


@both_methods
def test_a_short_budget_is_kept_and_reported(method):
    model = EEL(method, budget=3).fit(FRAME, DIAGNOSIS)
    assert model.budget_reached_
    assert model.n_tests_ <= 3
    assert model.graph_.edges["left", "right"]["reason"] == "budget reached"
    assert "work budget" in model.warnings_[0]
    assert not EEL(method).fit(FRAME, DIAGNOSIS).budget_reached_


@both_methods
def test_progress_rises_and_a_cancelled_fit_keeps_the_previous_model(method):
    seen = []
    model = EEL(method).fit(FRAME, DIAGNOSIS, lambda fraction, _: seen.append(fraction))
    assert seen == sorted(seen)
    assert seen[-1] == 1

    def cancel(fraction, _):
        if fraction > 0.02:
            raise Cancelled

    with pytest.raises(Cancelled):
        model.fit(FRAME[["left", "right"]], DIAGNOSIS, cancel)
    assert model.variables_ == list(FRAME)


@both_methods
def test_the_independence_test_can_be_replaced(method):
    model = EEL(method, test=lambda first, second: 0.0).fit(FRAME[:200], DIAGNOSIS[:200])
    assert model.graph_.number_of_edges() == 15


@both_methods
def test_a_continuous_outcome_is_explained_in_its_own_units(method):
    frame, progression = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    model = EEL(method, outcome="continuous", background=["age", "sex"]).fit(frame, progression)
    assert model.baseline_ == pytest.approx(progression.mean())
    assert np.corrcoef(model.predict(frame), progression)[0, 1] > 0.68
    assert {"bmi", "s5"} < set(model.importance_.nlargest(4).index)
    assert_adds_up(model, frame)


def test_an_intervention_moves_only_what_is_downstream():
    model = EEL().fit(FRAME, DIAGNOSIS)
    raised = model.transform(FRAME[:1]).source.iloc[0] + 1 / model.scale_["source"]
    change = (model.intervene(FRAME[:1], "source", raised) - FRAME[:1]).iloc[0]
    assert list(change[["source", "middle", "symptom"]]) == pytest.approx([1, 0.8, 5.6], rel=0.05)
    assert not change[["left", "right", "noise"]].any()
    with pytest.raises(InputError, match="predictive only"):
        model.intervene(FRAME[:1], "left", 0)
    with pytest.raises(InputError, match="one for each patient"):
        model.intervene(FRAME[:3], "source", [0, 1])


def test_a_model_survives_its_saved_state():
    frame, diagnosis, *_ = with_background()
    model = EEL(background=["site", "age", "sex"]).fit(frame, diagnosis)
    description, arrays = model.to_state()
    restored = EEL.from_state(json.loads(json.dumps(description, allow_nan=False)), arrays)
    assert restored.shapley_values(frame).equals(model.shapley_values(frame))
    assert dict(restored.graph_.edges) == dict(model.graph_.edges)
    with pytest.raises(InputError, match="damaged"):
        EEL.from_state(description, {**arrays, "unmixing": arrays["unmixing"][1:]})


def test_arrays_and_scikit_learns_tools_work():
    model = EEL(suspected=[[0, 1]])
    assert clone(model).fit(FRAME.to_numpy(), DIAGNOSIS).graph_.has_edge("x0", "x1")
    assert cross_val_score(model, FRAME, DIAGNOSIS, cv=2, scoring="roc_auc").min() > 0.75
    assert cross_val_score(model, FRAME, DIAGNOSIS, cv=2).min() > 0.7


def test_numbered_columns_and_numbered_levels_are_recognised_again():
    frame, diagnosis, site, _ = with_background(500)
    frame = frame.assign(site=pd.Categorical(site)).set_axis(range(5), axis="columns")
    model = EEL(background=[1]).fit(frame, diagnosis)
    assert explain(model, frame.astype(float)).values.equals(model.shapley_values(frame))


def test_values_beyond_the_fitted_range_are_flagged():
    model = EEL().fit(FRAME, DIAGNOSIS)
    flags = explain(model, FRAME[:2].assign(noise=[0, 99])).out_of_range
    assert list(flags.stack().loc[lambda flag: flag].index) == [(1, "noise")]


@pytest.mark.parametrize(
    ("parameters", "columns", "message"),
    [
        ({"method": "fast"}, {}, "method must be 'refined' or 'published'"),
        ({"alpha": 5}, {}, "alpha must be a number between 0 and 1"),
        ({"max_set_size": 0}, {}, "max_set_size must be a whole number"),
        ({"random_state": -1}, {}, "seed must be"),
        ({"background": ["age"]}, {}, "'age' is listed as background"),
        ({"suspected": ["left", "right"]}, {}, "needs two or more variables"),
        ({"suspected": [["left", "right"]], "unmeasured": ["left"]}, {}, "'left' is both"),
        ({"unmeasured": list(FRAME)}, {}, "No measurement is left"),
        ({"background": iter(["noise"])}, {}, "background must be a list"),
        ({"background": ["noise"]}, {"noise": pd.Timestamp(0)}, "'noise' holds dates"),
        ({}, {"noise": 0.1}, "'noise' has the same value"),
        ({}, {"noise": "high"}, "'noise' does not hold numbers"),
        ({}, {"noise": np.nan}, "'noise' has 10000 missing"),
        ({}, {"noise": FRAME.left + FRAME.right}, "'left', 'noise' and 'right' are linearly"),
    ],
)
def test_bad_input_is_refused_with_its_cause(parameters, columns, message):
    with pytest.raises(InputError, match=message):
        EEL(**parameters).fit(FRAME.assign(**columns), DIAGNOSIS)


@pytest.mark.parametrize(
    ("diagnosis", "message"),
    [
        (DIAGNOSIS * 0, "one class only"),
        (DIAGNOSIS + 1, "1 for disease and 0 for none"),
        (DIAGNOSIS[1:], "has shape"),
        (pd.Series(DIAGNOSIS)[::-1], "in another order"),
        (np.where(DIAGNOSIS, "ill", "well"), "must be numbers"),
    ],
)
def test_a_bad_diagnosis_is_refused_with_its_cause(diagnosis, message):
    with pytest.raises(InputError, match=message):
        EEL().fit(FRAME, diagnosis)

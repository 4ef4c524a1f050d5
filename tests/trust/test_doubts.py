import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from eel_core import EEL
from eel_core.basics.errors import InputError
from eel_core.extraction.hidden_cause import has_credible_shape, hidden_cause_odds
from eel_core.extraction.score_functions import score_curve
from eel_core.model.sampling import Sample
from eel_core.trust import Stability, assess_stability, uncertainty
from eel_core.trust.stability import STABLE_DOUBT
from eel_core.trust.uncertainty import assess_doubts, variable_features
from tests.trust.cohorts import chain, faintly_confounded, with_rare_site


def standardised(values):
    return (values - values.mean(axis=-1, keepdims=True)) / values.std(axis=-1, keepdims=True)


def chances(frame, diagnosis, **parameters):
    model = EEL(**parameters).fit(frame, diagnosis)
    found = assess_doubts(model, Sample.of(model.fit_, frame, diagnosis))
    return pd.Series(found.chances, model.variables_)


@pytest.fixture(scope="module")
def faint():
    """The refined search would link so clear a trace."""
    frame, diagnosis = faintly_confounded(seed=6)
    model = EEL("published").fit(frame, diagnosis)
    assert model.causal_.all()
    return assess_stability(model, frame, diagnosis, 20, workers=1)


def test_the_score_of_a_logistic_term_is_recovered_and_a_gaussian_has_no_curve():
    rng = np.random.default_rng(0)
    term, scale = standardised(rng.logistic(size=200_000)), np.sqrt(3) / np.pi
    error = term + score_curve(term) - np.tanh(term / scale / 2) / scale
    assert error.std() < 0.08
    assert score_curve(standardised(rng.normal(size=200_000))).var() < 0.001


def test_blurring_a_sharp_term_lowers_its_information():
    rng = np.random.default_rng(0)
    sharp, noise = rng.uniform(-1.7, 1.7, 5000), rng.normal(size=5000)
    found = [score_curve(standardised(sharp + blur * noise)).var() for blur in (0, 0.1, 0.3, 3)]
    assert found == sorted(found, reverse=True)
    assert found[0] > 3 * found[1]


@pytest.mark.parametrize("partialled", [False, True])
def test_independent_terms_seldom_show_a_trace(partialled):
    rng, steps = np.random.default_rng(0), np.array([[False, partialled], [False, False]])
    odds = []
    for _ in range(200):
        cause = rng.uniform(-1, 1, 1000)
        error = rng.gamma(1.5, size=1000)
        error -= partialled * np.polyfit(cause, error, 1)[0] * cause
        terms = standardised(np.array([error, cause]))
        odds.append(hidden_cause_odds(terms, steps, np.ones(2, bool))[0][0, 1])
    assert np.mean(np.array(odds) > 10) < 0.02
    assert np.median(odds) < 0.2


def test_most_hidden_causes_that_are_faint_are_linked_or_doubted():
    found = pd.DataFrame([chances(*faintly_confounded(seed=seed)) for seed in range(30)])
    assert (found["sleep"].isna() | (found["sleep"] > STABLE_DOUBT)).mean() > 0.6
    assert (found["stress"] > STABLE_DOUBT).mean() < 0.1


def test_a_clear_trace_names_the_other_variable(faint):
    assert faint.doubt[["sleep", "pulse"]].min() > 0.5 > STABLE_DOUBT > faint.doubt["stress"]
    assert [faint.traced_to(name) for name in ("sleep", "pulse", "stress")] == [
        "pulse",
        "sleep",
        None,
    ]


def test_a_doubted_root_cause_is_not_stable_though_the_reruns_agree(faint):
    patients = pd.DataFrame({"sleep": [1.6, 0, -1], "pulse": 0.0, "stress": [0, 1.6, -1]})
    each = faint.for_patients(patients)
    assert each.reruns_agree.all()
    np.testing.assert_array_equal(each.doubt, [*faint.doubt[["sleep", "stress"]], np.nan])
    assert each.stable.tolist() == [False, True, True]
    assert [faint.for_patient(row).stable for _, row in patients.iterrows()] == [False, True, True]


def test_more_patients_rule_out_what_few_cannot():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.laplace(size=(20_000, 4))).add_prefix("x")
    diagnosis = rng.random(20_000) < expit(frame["x0"])
    assert chances(frame[:300], diagnosis[:300]).min() > STABLE_DOUBT
    assert chances(frame, diagnosis).max() < STABLE_DOUBT


@pytest.mark.parametrize("method", ["refined", "published"])
def test_linked_and_background_variables_get_no_estimate(method):
    frame, diagnosis = chain()
    declared = {"background": ["site", "diet"], "suspected": [["left", "right"]]}
    found = chances(with_rare_site(frame), diagnosis, method=method, **declared)
    assert found.dropna().index.tolist() == ["fat", "stress", "idle"]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.permutations(range(6)), st.floats(1e-3, 1e3), st.sampled_from([-1, 1]))
def test_units_and_the_order_of_columns_leave_the_doubts_unchanged(order, unit, sign):
    frame, diagnosis = chain()
    changed = chances(7 + sign * unit * frame.iloc[:, list(order)], diagnosis)
    np.testing.assert_allclose(changed[frame.columns], chances(frame, diagnosis), rtol=1e-5)


def test_an_edge_from_a_detection_limit_or_coarse_rounding_earns_no_credit():
    rng = np.random.default_rng(0)
    smooth = rng.normal(size=(2, 2000))
    frame = pd.DataFrame(
        {
            "floored": smooth[0].clip(min=-1.5),
            "graded": smooth[1].round(),
            "age": rng.integers(20, 80, 2000),
        }
    )
    diagnosis = rng.random(2000) < expit(smooth[0])
    model = EEL().fit(frame, diagnosis)
    signs, _ = variable_features(model, Sample.of(model.fit_, frame, diagnosis))
    assert signs.non_gaussianity.tolist()[:2] == [0, 0]
    assert signs.non_gaussianity[2] > 0.5


def test_nor_does_an_outlier_a_missing_logarithm_or_a_handful_of_patients():
    values = np.random.default_rng(0).normal(size=1000)
    spoilt = [np.r_[values, 999], np.exp(values), values[:25]]
    assert has_credible_shape(standardised(values), values)
    assert not any(has_credible_shape(standardised(each), each) for each in spoilt)
    frame, diagnosis = faintly_confounded(seed=1)
    frame.loc[0, "sleep"] = 999
    found = chances(frame, diagnosis)
    assert found["sleep"] > 20 * found["stress"]


def test_a_very_large_cohort_is_judged_by_the_patients_examined(monkeypatch):
    frame, diagnosis = chain(4000)
    model = EEL().fit(frame, diagnosis)
    monkeypatch.setattr(uncertainty, "_MOST_TESTED", 1000)
    signs, _ = variable_features(model, Sample.of(model.fit_, frame, diagnosis))
    np.testing.assert_allclose(signs.size, 0, atol=0.01)


def test_doubts_are_saved_and_reruns_saved_without_them_still_open(faint):
    description, arrays = faint.to_state()
    reopened = Stability.from_state(description, arrays)
    pd.testing.assert_series_equal(reopened.doubt, faint.doubt)
    assert reopened.traced_to("sleep") == "pulse"
    without = {name: arrays[name] for name in arrays.keys() - {"doubts", "partners"}}
    assert Stability.from_state(description, without).doubt.empty


@pytest.mark.parametrize(("name", "value"), [("doubts", 1.5), ("doubts", -0.5), ("partners", 3)])
def test_an_impossible_saved_doubt_is_refused(faint, name, value):
    description, arrays = faint.to_state()
    with pytest.raises(InputError, match="saved reruns are damaged"):
        Stability.from_state(description, arrays | {name: np.full(3, value)})

"""EEL under scikit-learn's own checks, and inside its tools."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from eel_core import EEL, InputError
from eel_core.estimator.departures import EXPECTED_FAILED_CHECKS

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.uniform(size=(200, 3)), range(100, 300), ["glucose", "pulse", "weight"])
Y = (X.glucose + RNG.normal(0, 0.3, 200) > 0.5).to_numpy(dtype=int)


def test_nine_in_ten_checks_pass_and_each_failure_has_its_reason():
    results = estimator_checks.check_estimator(EEL(), on_fail=None, on_skip=None)
    passed = [each["check_name"] for each in results if each["status"] == "passed"]
    others = {each["check_name"] for each in results if each["status"] != "passed"}
    assert others <= set(EXPECTED_FAILED_CHECKS)
    assert not set(passed) & set(EXPECTED_FAILED_CHECKS)
    assert len(passed) >= 0.9 * len(results) > 45


@pytest.mark.parametrize(
    "check",
    [
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_get_feature_names_out_error",
        "check_set_output_transform",
    ],
)
def test_the_checks_of_names_and_output_pass(check):
    getattr(estimator_checks, check)("EEL", EEL())


def test_what_the_checks_for_one_and_two_would_try_works_for_zero_and_one():
    for table in (X.astype("float32"), (100 * X).astype("int32"), X[["glucose"]]):
        rows = table.to_numpy().tolist()
        assert EEL().fit(table, Y).predict(table).tolist() == [
            *EEL().fit(rows, Y.tolist()).predict(rows)
        ]


@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_fit_transform_gives_the_terms_under_the_names_out(method):
    model = EEL(method, unmeasured=["pulse"])
    with pytest.raises(NotFittedError):
        model.get_feature_names_out()
    terms = model.fit_transform(X, Y)
    assert terms.equals(model.transform(X))
    assert terms.index.equals(X.index)
    assert list(terms) == list(model.get_feature_names_out()) == ["glucose", "weight"]


def test_a_pipeline_carries_the_names_through():
    steps = make_pipeline(StandardScaler(), EEL(unmeasured=[1]), LogisticRegression())
    assert list(steps.fit(X, Y)[:-1].get_feature_names_out()) == ["glucose", "weight"]
    steps.set_output(transform="pandas").fit(X, Y)
    assert list(steps[-1].feature_names_in_) == ["glucose", "weight"]
    assert steps.score(X, Y) > 0.7


def test_a_continuous_outcome_makes_a_regressor():
    estimator_checks.check_regressors_train("EEL", EEL(outcome="continuous"))


@pytest.mark.parametrize("method", ["refined", "flexible"])
@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (sparse.csr_array(X.to_numpy()), "sparse matrix"),
        ([[1, 2], [3]], "differ in length"),
        (X.assign(pulse=X.pulse + 1j), "column 'pulse' is not real numbers"),
        (X.assign(pulse=[[60, 70]] * len(X)), "'pulse' holds a list"),
    ],
    ids=["sparse", "ragged", "complex", "lists"],
)
def test_what_is_no_table_of_values_is_refused_with_its_cause(method, table, cause):
    with pytest.raises(InputError, match=cause):
        EEL(method).fit(table, Y)

"""A survey's weights, strata and clusters in the fit, its checks and its reruns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core import EEL
from eel_core.basics.errors import InputError
from eel_core.basics.survey import quantile
from eel_core.diagnostics.prediction import hold_out
from eel_core.model.sampling import Sample
from eel_core.trust import assess_stability, diagnose
from tests.survey import oversampled, population, sampled

METHODS = ("refined", "published", "flexible")
SEEDS = st.integers(0, 10_000)


@pytest.mark.parametrize("method", METHODS)
@given(seed=SEEDS)
@settings(max_examples=2)
def test_equal_weights_give_the_unweighted_result(method, seed):
    X, y, _ = population(300, seed)
    X["age"] = np.arange(300) % 7 + X["diet"]
    model = EEL(method, background=["age"], suspected=[["diet", "decoy"]])
    plain = model.fit(X, y).shapley_values(X), model.importance_, model.typical_terms_
    model.fit(X, y, weights=np.full(300, 40.0))
    found = model.shapley_values(X), model.importance_, model.typical_terms_
    for one, other in zip(found, plain, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@given(seed=SEEDS, unit=st.floats(1e-6, 1e6))
@settings(max_examples=2)
def test_the_unit_of_the_weights_does_not_matter(method, seed, unit):
    X, y, rng = population(300, seed)
    weights = rng.uniform(1, 5, 300)
    one, other = (EEL(method).fit(X, y, weights=each) for each in (weights, unit * weights))
    np.testing.assert_allclose(one.shapley_values(X), other.shapley_values(X), atol=1e-6)
    assert one.root_causes(X)["reason"].equals(other.root_causes(X)["reason"])


@given(SEEDS)
@settings(max_examples=4)
def test_whole_number_weights_agree_with_repeated_rows(seed):
    X, y, rng = population(300, seed)
    weights = rng.integers(1, 4, 300)
    rows = np.arange(300).repeat(weights)
    # The background alone is partialled out, so the repeats cannot sway the structure.
    model = EEL("published", background=["diet"], suspected=[["glucose", "decoy"]])
    repeated = model.fit(X.iloc[rows], y.iloc[rows]).coef_, model.transform(X), model.baseline_
    found = model.fit(X, y, weights=weights).coef_, model.transform(X), model.baseline_
    for one, other in zip(found, repeated, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-6)


@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_a_decoy_of_oversampling_is_named_only_without_the_weights(method):
    X, y, weights = oversampled(0)
    without, weighted = (EEL(method).fit(X, y, weights=each) for each in (None, weights))
    assert (without.root_causes(X[y == 1])["cause"] == "decoy").mean() > 0.1
    named = weighted.root_causes(X[y == 1])["variables"]
    assert not any("decoy" in each for each in named)
    assert (named.map(len) > 0).mean() > 0.7


@pytest.mark.parametrize("method", METHODS)
def test_the_equations_and_the_reference_are_the_populations(method):
    everyone, ill, rng = population(12_000, 1)
    chances = np.where(everyone["glucose"] > 1, 0.5, 0.1)
    X, y, weights = sampled(everyone, ill, chances, rng)
    for given_weights, is_true in ((weights, True), (None, False)):
        model = EEL(method, background=["diet"]).fit(X, y, weights=given_weights)
        terms, totals = model.transform(everyone), model.decision_function(everyone)
        assert (abs(terms["glucose"].mean()) < 0.1) == is_true
        assert (abs(model.baseline_ - totals.mean()) < 0.1) == is_true
    model = EEL(method, background=["diet"]).fit(X, y, weights=weights)
    terms, values = model.transform(everyone), model.shapley_values(everyone)
    assert abs(terms["glucose"].corr(everyone["diet"])) < 0.06
    np.testing.assert_allclose(model.importance_, values.abs().mean(), atol=0.06)
    medians = quantile(model.transform(X), 0.5, weights * (y == 0).to_numpy())
    np.testing.assert_allclose(model.typical_terms_, medians, atol=0.06)


def test_a_linked_variable_is_cleared_of_its_cause_as_the_population_has_it():
    everyone, ill, rng = population(20_000, 2)
    everyone["decoy"] += (everyone["glucose"] - everyone["diet"]) / 2
    chances = np.where(everyone["glucose"].abs() > 2, 0.6, 0.1)
    X, y, weights = sampled(everyone, ill, chances, rng)
    model = EEL(background=["diet"], suspected=[["glucose", "decoy"]])
    left = [
        model.fit(X, y, weights=each).transform(everyone)["glucose"].corr(everyone["diet"])
        for each in (weights, None)
    ]
    assert abs(left[0]) < 0.04 < 0.15 < abs(left[1])


def test_copies_within_clusters_add_no_precision():
    X, y, rng = population(300, 3)
    rows = np.arange(300).repeat(4)
    copies = X.iloc[rows] + rng.normal(0, 0.01, (1200, 3))
    one = EEL().fit(X, y).fit_.overview
    found = EEL().fit(copies, y.iloc[rows], cluster=rows).fit_.overview
    assert found.error == pytest.approx(one.error, rel=0.05)
    assert found.patients == pytest.approx(300, rel=0.02)


@pytest.fixture(scope="module")
def clustered():
    X, y, rng = population(600, 4)
    design = {"weights": rng.uniform(1, 3, 600), "strata": np.arange(600) % 10}
    design["cluster"] = np.arange(600) // 10 % 2
    target = pd.DataFrame({"ill": y, **design})
    return EEL().fit(X, target), X, target


def test_a_rerun_takes_one_whole_cluster_of_the_two_in_each_stratum(clustered):
    model, X, target = clustered
    sample, rng = Sample.of(model.fit_, X, target), np.random.default_rng(0)
    halves = [sample.rerun_rows(300, rng) for _ in range(5)]
    for rows in halves:
        sizes = target.iloc[rows].groupby(["strata", "cluster"]).size()
        assert sizes.tolist() == [30] * 10
        assert sizes.index.get_level_values("strata").is_unique
    assert len(set(map(tuple, halves))) > 1


def test_reruns_on_clusters_give_an_interval(clustered):
    model, X, target = clustered
    reruns = assess_stability(model, X, target, reruns=3, workers=1)
    found = reruns.for_patient(pd.Series({"diet": 1.9, "glucose": 1.9, "decoy": 0.0}))
    assert (reruns.reruns, reruns.subsample_size) == (3, 300)
    assert 0 < found.low["diet"] < found.high["diet"]


def test_no_fold_is_predicted_from_its_own_clusters(clustered, monkeypatch):
    model, X, target = clustered
    units, folds = target["strata"] * 2 + target["cluster"], []

    def predict(_, seen, outcome, unseen, plan):
        folds.append((set(units[seen.index]), set(units[unseen.index])))
        return np.zeros(len(unseen))

    monkeypatch.setattr(type(model.fitted_), "predict_unseen", predict)
    hold_out(model.fit_, Sample.of(model.fit_, X, target), np.random.default_rng(0))
    assert [(len(seen), len(unseen), seen & unseen) for seen, unseen in folds] == [
        (16, 4, set())
    ] * 5


def test_oversampled_cases_pass_the_checks_and_keep_their_information():
    everyone, _, rng = population(60_000, 5)
    ill = (everyone["glucose"] + rng.logistic(size=60_000) > 6).astype(float)
    X, y, weights = sampled(everyone, ill, np.where(ill == 1, 1.0, 0.01), rng)
    model = EEL().fit(X, y, weights=weights)
    checks = diagnose(model, X, pd.DataFrame({"ill": y, "weights": weights}))
    assert [checks[name].verdict for name in ("discrimination", "calibration")] == ["pass"] * 2
    assert model.risk(everyone).mean() == pytest.approx(ill.mean(), rel=0.2)
    assert model.root_causes(X[y == 1])["firm"].any()


def test_a_few_huge_weights_leave_no_firm_answer_or_no_fit():
    X, y, _ = population(600, 6)
    assert EEL().fit(X, y).root_causes(X)["firm"].any()
    model = EEL("flexible").fit(X, y, weights=np.where(np.arange(600) < 60, 1000.0, 1.0))
    assert not model.root_causes(X)["firm"].any()
    assert "61 patients in effect" in model.warnings_[0]
    with pytest.raises(InputError, match="600 patients are worth only 3"):
        EEL().fit(X, y, weights=np.where(np.arange(600) < 3, 1e6, 1.0))

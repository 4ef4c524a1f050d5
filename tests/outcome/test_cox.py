"""Cox's partial likelihood and Harrell's concordance, against slow and obvious twins."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.outcome import cox
from eel_core.outcome.cox import BaselineHazard, chance_error, concordance, end_of_follow_up
from tests.shared_data import shared_table
from tests.survival import followed


def slow_efron(design, y, score):
    likelihood, gradient, information = 0.0, 0.0, 0.0
    time, event = y.T
    for moment in np.unique(time[event == 1]):
        tied = (time == moment) & (event == 1)
        for place, patient in enumerate(np.flatnonzero(tied)):
            weights = np.exp(score) * ((time >= moment) - tied * place / tied.sum())
            centred = design - weights @ design / weights.sum()
            likelihood += score[patient] - np.log(weights.sum())
            gradient += centred[patient]
            information += centred.T * weights @ centred / weights.sum()
    return likelihood, gradient, information


def slow_concordance(score, y):
    pairs = [
        (np.sign(score[first] - score[second]) + 1) / 2
        for first in np.flatnonzero(y[:, 1])
        for second, (time, event) in enumerate(y)
        if time > y[first, 0] or (time == y[first, 0] and not event)
    ]
    return np.mean(pairs) if pairs else 0.5


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 40), st.integers(1, 30), st.integers(1, 50))
def test_the_fast_forms_match_their_twins_whatever_the_ties_and_runs(seed, n, moments, chunk):
    rng = np.random.default_rng(seed)
    design, score = rng.normal(size=(n, 3)), rng.integers(-6, 6, n) / 2
    y = np.column_stack([rng.integers(moments, size=n), rng.random(n) < 0.6]).astype(float)
    y[0, 1] = 1
    sets = cox.RiskSets.of(y)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cox, "_CHUNK", chunk)
        fast = sets.log_likelihood(score), *sets.derivatives(cox.columns_of(design), score)
        residuals = sets.schoenfeld_residuals(cox.columns_of(design), score)
    for found, expected in zip(fast, slow_efron(design, y, score), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)
    np.testing.assert_allclose(residuals.sum(axis=1), fast[1], atol=1e-9)
    np.testing.assert_allclose(sets.martingale_residuals(score) @ design, fast[1], atol=1e-9)
    assert concordance(score, y) == pytest.approx(slow_concordance(score, y))


def test_the_unpenalised_fit_gives_the_published_figures_for_lung_cancer():
    names = ["age", "sex", "ph.ecog", "wt.loss"]
    table = pd.read_csv(shared_table("lung.csv")).dropna(subset=names)
    design, y = table[names].to_numpy(float), table[["time", "status"]].to_numpy(float)
    slopes = cox.fit_cox(design, y).coefficients
    assert slopes == pytest.approx([0.01337, -0.59077, 0.51511, -0.00901], abs=1e-4)
    assert concordance(design @ slopes, y) == pytest.approx(0.6467, abs=1e-4)
    assert slow_efron(design, y, design @ slopes)[1] == pytest.approx(0, abs=1e-4)


def test_the_chance_error_is_the_spread_of_the_concordance_of_random_scores():
    rng = np.random.default_rng(0)
    y = np.ceil(followed(np.zeros(100), rng).to_numpy(float) / [50, 1])
    spread = np.std([concordance(rng.random(100), y) for _ in range(400)])
    assert chance_error(y) == pytest.approx(spread, rel=0.1)


def test_a_column_that_orders_every_event_gets_a_finite_penalised_slope():
    time = np.arange(1.0, 201)
    design = -(time[:, None] - time.mean()) / time.std()
    fit = cox.fit_cox(design, np.column_stack([time, np.ones(200)]), penalty=1.0)
    assert 5 < fit.coefficients[0] < 50
    assert fit.gradient == pytest.approx(fit.coefficients, abs=1e-4)


def test_the_baseline_recovers_a_constant_hazard_and_holds_no_patients_time():
    rng = np.random.default_rng(0)
    score = rng.normal(size=20_000)
    y = followed(score, rng).to_numpy(float)
    hazard = BaselineHazard.of(score - score.mean(), y)
    assert [hazard.by(time) for time in (77, 365)] == pytest.approx([77 / 365, 1], rel=0.05)
    assert not np.isin(hazard.times, y[:, 0]).any()
    assert hazard.usual_horizon == pytest.approx(np.median(y[:, 0]), rel=0.15)


def test_the_end_of_follow_up_is_exact_only_where_many_share_it():
    assert end_of_follow_up(np.array([3, 1826.0])) == 1800
    assert end_of_follow_up(np.array([3, *[1826.0] * 5])) == 1826
    assert end_of_follow_up(np.array([0.1, 0.29])) == 0.29

"""Cox's partial likelihood and Harrell's concordance, against slow and obvious twins."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.outcome import cox
from eel_core.outcome.baseline import BaselineHazard
from eel_core.outcome.cox import chance_error, concordance, end_of_follow_up
from eel_core.outcome.design import design_of, joined, outcome_of, weighted
from tests.shared_data import shared_table
from tests.survival import followed


def slow_efron(design, y, score):
    """The log-likelihood, each patient's part of its gradient, and the information."""
    likelihood, parts, information = 0.0, np.zeros_like(design), 0.0
    (time, event), own = outcome_of(y).T, weighted(np.ones(len(y)), cox.cox_weights(y))
    for moment in np.unique(time[event == 1]):
        tied = (time == moment) & (event == 1)
        share = own[tied].mean()
        for place, patient in enumerate(np.flatnonzero(tied)):
            present = (time >= moment) * has_entered(y, moment) - tied * place / tied.sum()
            hazards = own * np.exp(score) * present
            centred = design - hazards @ design / hazards.sum()
            likelihood += own[patient] * score[patient] - share * np.log(hazards.sum() / own.mean())
            parts += centred * (own * tied / tied.sum() - share * hazards / hazards.sum())[:, None]
            information += share * centred.T * hazards @ centred / hazards.sum()
    return likelihood, parts, information


def has_entered(y, moment):
    entry = design_of(y).get("entry", np.zeros(len(y)))
    return (entry < moment) | (entry == moment) & ((moment == 0) | (entry == outcome_of(y)[:, 0]))


def slow_concordance(score, y):
    (time, event), own = outcome_of(y).T, design_of(y).get("weights", np.ones(len(y)))
    pairs = [
        ((np.sign(score[first] - score[second]) + 1) / 2, own[first] * own[second])
        for first in np.flatnonzero(event)
        for second in np.flatnonzero(has_entered(y, time[first]))
        if time[second] > time[first] or (time[second] == time[first] and not event[second])
    ]
    return np.average([won for won, _ in pairs], weights=[w for _, w in pairs]) if pairs else 0.5


@settings(max_examples=80, deadline=None)
@given(
    st.integers(0, 10**6),
    st.integers(2, 40),
    st.integers(1, 30),
    st.integers(1, 50),
    st.sets(st.sampled_from(["entry", "weights"])),
)
def test_the_fast_forms_match_their_twins_whatever_the_ties_and_runs(seed, n, moments, chunk, has):
    rng = np.random.default_rng(seed)
    design, score = rng.normal(size=(n, 3)), rng.integers(-6, 6, n) / 2
    y = np.column_stack([rng.integers(moments, size=n), rng.random(n) < 0.6]).astype(float)
    y[0, 1] = 1
    drawn = {"entry": rng.integers(y[:, 0] + 1), "weights": rng.lognormal(size=n)}
    y = joined(y, {name: drawn[name] for name in has})
    sets, columns = cox.RiskSets.of(y), cox.columns_of(design)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cox, "_CHUNK", chunk)
        gradient, information = sets.derivatives(columns, score)
        fast = sets.log_likelihood(score), sets.score_residuals(columns, score), information
        residuals = sets.schoenfeld_residuals(columns, score)
    for found, expected in zip(fast, slow_efron(design, y, score), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-8)
    np.testing.assert_allclose(fast[1].sum(axis=0), gradient, atol=1e-8)
    if "weights" not in has:
        np.testing.assert_allclose(residuals.sum(axis=1), gradient, atol=1e-8)
    martingale = weighted(sets.martingale_residuals(score), cox.cox_weights(y))
    np.testing.assert_allclose(martingale @ design, gradient, atol=1e-8)
    assert concordance(score, y) == pytest.approx(slow_concordance(score, y))


def test_the_unpenalised_fit_gives_the_published_figures_for_lung_cancer():
    names = ["age", "sex", "ph.ecog", "wt.loss"]
    table = pd.read_csv(shared_table("lung.csv")).dropna(subset=names)
    design, y = table[names].to_numpy(float), table[["time", "status"]].to_numpy(float)
    slopes = cox.fit_cox(design, y).coefficients
    assert slopes == pytest.approx([0.01337, -0.59077, 0.51511, -0.00901], abs=1e-4)
    assert concordance(design @ slopes, y) == pytest.approx(0.6467, abs=1e-4)
    assert slow_efron(design, y, design @ slopes)[1].sum(axis=0) == pytest.approx(0, abs=1e-4)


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

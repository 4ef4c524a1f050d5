import numpy as np
import pytest

from eel_core.extraction.score_functions import (
    QUANTILES,
    fit_score,
    is_piled,
    score_curve,
    tail_credit,
)
from tests.planted import standardised


def naive_curve(term):
    knots = np.quantile(term, QUANTILES)
    widths = np.maximum(np.gradient(knots), 0.02)[:, None]
    u = (term - knots[:, None]) / widths
    steps, derivatives = u / np.sqrt(1 + u * u), (1 + u * u) ** -1.5 / widths
    slopes = steps @ term / len(term)
    steps -= steps.mean(axis=1, keepdims=True) + np.outer(slopes, term)
    gram = (steps @ steps.T + 0.1 * np.eye(len(knots))) / len(term)
    return np.linalg.solve(gram, derivatives.mean(axis=1) - slopes) @ steps


@pytest.mark.parametrize(
    ("law", "n"),
    [("uniform", 300), ("exponential", 300), ("laplace", 300), ("exponential", 1_000_000)],
)
def test_single_precision_loses_little_to_the_naive_twin(law, n):
    term = standardised(getattr(np.random.default_rng(0), law)(size=n))
    naive = naive_curve(term)
    assert (score_curve(term) - naive).std() < 0.03 * naive.std()


@pytest.mark.parametrize(("freedom", "information"), [(5, 0.25), (1e6, 0.0)])
def test_the_fitted_score_has_the_known_fisher_information(freedom, information):
    sample = np.random.default_rng(0).standard_t(freedom, (200_000, 1))
    score = fit_score(standardised(sample)[0].astype(np.float32))
    assert score.information == pytest.approx(information, abs=0.02)
    assert score.curve.var() == pytest.approx(score.information, rel=1e-2)


def test_an_outlier_takes_from_a_shape_the_credit_that_it_lends():
    values = np.random.default_rng(0).normal(size=1000)
    spoilt = np.r_[values, 999]
    assert tail_credit(np.sort(values / values.std())) == 1
    credit = tail_credit(np.sort((spoilt - spoilt.mean()) / spoilt.std()))
    assert credit == pytest.approx(values.var() / spoilt.var(), rel=0.1)


def test_coarse_rounding_or_a_limit_piles_values_up():
    values = np.random.default_rng(0).normal(size=1000)
    tables = values, values.round(1), values.round(), values.clip(-2), values.clip(None, 2)
    assert list(map(is_piled, tables)) == [False, False, True, True, True]

"""The likelihood kernels, beside known entropies and a general optimiser."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit

from eel_core.extraction.flexible.likelihoods import FreeDensity, ProportionalOdds, free_likelihood


def centred(law, n):
    sample = law.rvs(n, random_state=0)
    return sample - sample.mean()


def fit_levels(design, levels, count):
    return ProportionalOdds(levels, count).fit(design, np.arange(len(design)))


def ordinal_likelihood(weights, design, levels):
    slopes, cuts = np.split(weights, [len(design)])
    below = expit(np.r_[-np.inf, cuts, np.inf][:, None] - slopes @ design)
    chances = np.diff(below, axis=0)[levels, np.arange(len(levels))]
    return np.log(chances.clip(1e-300)).sum()


def test_a_residual_is_the_target_less_the_given_columns():
    columns, given = np.random.default_rng(0).normal(size=(5, 50)), np.array([3, 1])
    found = FreeDensity(50).of_residual(columns[0], columns, given, np.array([2.0, -0.5]))
    assert found == pytest.approx(free_likelihood(columns[0] - 2 * columns[3] + 0.5 * columns[1]))


@pytest.mark.parametrize(
    "law",
    [stats.norm(), stats.laplace(), stats.t(3), stats.uniform(), stats.gamma(4), stats.chi2(3)],
    ids=lambda law: law.dist.name,
)
def test_the_free_likelihood_is_minus_the_entropy(law):
    assert -free_likelihood(centred(law, 20_000)) / 20_000 == pytest.approx(law.entropy(), abs=0.05)


@pytest.mark.parametrize("scale", [1e-6, -1.0, 1e6])
def test_a_change_of_scale_costs_its_jacobian_and_no_more(scale):
    sample = centred(stats.gamma(2), 1000)
    expected = free_likelihood(sample) - 1000 * np.log(abs(scale))
    assert free_likelihood(scale * sample) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("sample", [np.zeros(50), np.r_[np.zeros(9999), 1e12], np.ones(1)])
def test_a_degenerate_sample_has_a_finite_likelihood(sample):
    assert np.isfinite(free_likelihood(sample))


@pytest.mark.parametrize("cuts", [[0.7], [-1.0, 0.5], [-2.0, -0.5, 0.4, 2.5]])
@pytest.mark.parametrize("slopes", [[], [1.2, -0.6, 0.0]])
def test_levels_get_the_proportional_odds_that_an_optimiser_finds(cuts, slopes):
    rng = np.random.default_rng(0)
    design = rng.normal(size=(len(slopes), 3000))
    levels = np.digitize(np.array(slopes) @ design + rng.logistic(size=3000), cuts)
    best = minimize(lambda each: -ordinal_likelihood(each, design, levels), [*slopes, *cuts])
    likelihood, weights = fit_levels(design, levels, len(cuts) + 1)
    np.testing.assert_allclose(weights, best.x, atol=0.02)
    assert likelihood == pytest.approx(-best.fun, abs=0.5)


@pytest.mark.parametrize("used", [[0, 1], [0, 2], [1, 2], [0, 1, 2]])
def test_separable_or_empty_levels_leave_the_fit_finite_and_the_cuts_in_order(used):
    design = np.linspace(-2, 2, 300)[None]
    levels = np.repeat(used, 300 // len(used))
    likelihood, weights = fit_levels(design, levels, max(used) + 1)
    assert np.isfinite([likelihood, *weights]).all()
    assert (np.diff(weights[1:]) > 0).all()
    assert np.mean(np.digitize(weights[0] * design[0], weights[1:]) == levels) > 0.95

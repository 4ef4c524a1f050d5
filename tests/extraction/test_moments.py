from itertools import product

import numpy as np
import pytest
from scipy.stats import chi2

from eel_core.extraction import moments
from tests.planted import errors, standardised

LAWS = {
    "t5": lambda rng, n: rng.standard_t(5, n),
    "uniform": lambda rng, n: rng.uniform(-1, 1, n),
    "chi-square": lambda rng, n: rng.chisquare(3, n),
}


def features(u):
    e = 1 / (1 + u**2 / 4)
    return np.array([e, u * e, e**3])


def cleared(columns, u):
    centred = columns - columns.mean(axis=1, keepdims=True)
    return centred - np.outer(centred @ u / len(u), u)


def naive_statistic(r, w):
    n, f, g = len(r), features(r), cleared(features(w), w)
    explained = g.T @ np.linalg.lstsq(g.T, r, rcond=None)[0]
    partial = np.corrcoef(cleared(f, r)[0], g[0])[0, 1]
    slopes = ((features(r + 1e-6) - features(r - 1e-6)) / 2e-6).mean(axis=1)
    corrected = f - np.outer(slopes, r)
    m = corrected @ w / n
    return n * (explained.var() + partial**2 + m @ np.linalg.solve(np.cov(corrected, ddof=0), m))


def compiled_statistic(samples):
    """The kernel's statistic for the first sample on the others, and the exact residual."""
    slopes = np.linalg.lstsq(samples[1:].T, samples[0], rcond=None)[0]
    residual = samples[0] - slopes @ samples[1:]
    singles, own = samples.astype(np.float32), np.empty((len(samples), moments.MEANS))
    for sample, means in zip(singles, own, strict=True):
        moments.feature_means(sample, sample, 1.0, 0.0, means)
    members, weights = np.arange(len(samples))[None], np.r_[1, -slopes][None] / residual.std()
    statistic = moments.residual_statistics(singles, own, members, weights, np.inf)[0]
    return statistic, residual / residual.std()


@pytest.mark.parametrize(("n", "count"), [(37, 2), (2049, 2), (5000, 3), (999, 5)])
def test_the_fused_kernel_equals_its_naive_twin(n, count):
    samples = standardised(errors(n, count, seed=n).cumsum(axis=0).T)
    statistic, residual = compiled_statistic(samples)
    expected = max(naive_statistic(residual, regressor) for regressor in samples[1:])
    assert statistic == pytest.approx(expected, rel=5e-3)


def test_combine_equals_a_matrix_product():
    samples, weights = errors(101, 4, 0).astype(np.float32), np.array([0.5, 0, -2, 1])
    result = np.ones(101, np.float32)
    moments.combine(samples, weights, result)
    assert result == pytest.approx(weights @ samples, abs=1e-5)


@pytest.mark.parametrize("n", [300, 2000])
def test_false_alarms_match_alpha(n):
    rng, statistics = np.random.default_rng(n), []
    for of_cause, of_error in list(product(LAWS.values(), repeat=2)) * 250:
        cause = of_cause(rng, n)
        pair = np.column_stack([0.6 * cause + of_error(rng, n), cause])
        statistics.append(compiled_statistic(standardised(pair))[0])
    p_values = chi2.sf(statistics, moments.DEGREES_OF_FREEDOM)
    assert 0.035 < (p_values < 0.05).mean() < 0.065
    assert 0.005 < (p_values < 0.01).mean() < 0.018


def test_a_two_valued_sample_gives_a_finite_statistic():
    rng = np.random.default_rng(0)
    samples = standardised(np.column_stack([rng.normal(size=500), rng.integers(2, size=500)]))
    assert 0 < compiled_statistic(samples)[0] < 25

import numpy as np
import pytest
from scipy.optimize import minimize

from eel_core.extraction.whole import likelihood
from eel_core.extraction.whole.graphs import Graph, as_sets
from eel_core.extraction.whole.likelihood import Effort, refit
from tests.planted import errors, standardised

N = 1000
E = errors(N, 5, seed=0)
# 0 -> 1 -> 3, and a hidden cause of 1, 2 and 3.
SECOND = E[0] + E[1] + E[4]
TABLE = standardised(np.column_stack([E[0], SECOND, E[2] + E[4], SECOND / 2 + E[3] - E[4]]))
CORRELATION = np.corrcoef(TABLE)
TRUE = np.array([[0, 0, 0, 0, 0], [1, 0, 0, 0, 1], [0, 0, 0, 0, 1], [0, 1, 0, 0, 1]], bool)
BLANK = Graph(1 << np.arange(4), np.zeros((4, 6)))


def fitted(present, old=BLANK, allowance=np.inf):
    batch = as_sets(present)[None], np.array([allowance])
    graphs, rises = refit(CORRELATION, N, old, *batch, (0.0, 0.0), Effort(1e-8), alone)
    return graphs.take(0), rises[0]


def alone(job, most):
    job(0, 1)


def naive_deviance(weights):
    mixing, loadings = np.linalg.inv(np.eye(4) - weights[:, :4]), weights[:, 4:-1]
    noise, hidden = np.exp(weights[:, -1]), (loadings**2).sum(axis=1)
    implied = mixing @ (loadings @ loadings.T + np.diag(noise)) @ mixing.T
    misfit = np.linalg.slogdet(implied)[1] + np.linalg.solve(implied, CORRELATION).trace()
    return N * misfit + 2 * hidden.sum() + np.log1p(hidden / noise).sum()


def test_the_fit_reaches_the_least_of_the_naive_deviance():
    def of_parameters(parameters):
        weights = np.zeros((4, 6))
        weights[np.column_stack([TRUE, [True] * 4])] = parameters
        return naive_deviance(weights)

    graph, rise = fitted(TRUE)
    assert np.array_equal(graph.causes, as_sets(TRUE))
    deviance = naive_deviance(graph.weights)
    assert deviance == pytest.approx(naive_deviance(BLANK.weights) + rise)
    assert deviance == pytest.approx(minimize(of_parameters, np.full(9, 0.3)).fun, abs=0.01)


def test_refitting_one_block_gives_the_change_in_the_whole_deviance_if_it_is_allowed():
    old, present = fitted(TRUE)[0], TRUE.copy()
    present[1, 0] = False
    new, rise = fitted(present, old)
    assert rise == pytest.approx(naive_deviance(new.weights) - naive_deviance(old.weights))
    assert fitted(present, old, allowance=rise - 1)[1] == np.inf


def test_a_needless_slope_is_pruned():
    present = TRUE.copy()
    present[2, 0] = True
    graph, _ = fitted(present)
    assert np.array_equal(graph.causes, as_sets(TRUE))
    assert graph.slopes[2, 0] == 0


@pytest.mark.parametrize("size", [1, 2, 7, 30])
def test_small_matrices_equal_their_naive_twins(size):
    rng = np.random.default_rng(size)
    sample, gradient = rng.normal(size=(size, 60)), rng.normal(size=size)
    covariance, work = sample @ sample.T, np.empty((9, 32, 32))
    inverse = np.tril(covariance)
    log_determinant = likelihood._invert(inverse, size, np.empty(size))
    assert log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])
    assert inverse == pytest.approx(np.linalg.inv(covariance))
    vectors = work[likelihood._VECTORS, :, :size]
    work[likelihood._INFORMATION, :size, :size] = np.tril(covariance)
    vectors[likelihood._GRADIENT] = gradient
    likelihood._solve(work, size, 0.0)
    assert vectors[likelihood._STEP] == pytest.approx(inverse @ gradient)
    variances = [likelihood._variance(work, size, each) for each in range(size)]
    assert variances == pytest.approx(inverse.diagonal())

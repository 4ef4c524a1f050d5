import numpy as np
import pytest
from scipy.optimize import minimize

from eel_core.extraction.score_functions import score_curve
from eel_core.extraction.whole.graphs import Graph, as_sets
from eel_core.extraction.whole.likelihood import assess, refit
from eel_core.extraction.whole.shapes import cross, empty_shapes, slots_of
from eel_core.extraction.whole.starts import guess_weights
from tests.planted import errors, standardised

N, EVERY = 1000, np.arange(4)
E = errors(N, 5, seed=0)
# 0 -> 1 -> 3, and a hidden cause of 1, 2 and 3.
SECOND = E[0] + E[1] + E[4]
TABLE = standardised(np.column_stack([E[0], SECOND, E[2] + E[4], SECOND / 2 + E[3] - E[4]]))
CORRELATION = np.corrcoef(TABLE)
TRUE = np.array([[0, 0, 0, 0, 0], [1, 0, 0, 0, 1], [0, 0, 0, 0, 1], [0, 1, 0, 0, 1]], bool)


def fitted(present):
    graph = Graph(as_sets(present), np.zeros(present.shape), np.zeros(4))
    guess_weights(CORRELATION, N, graph, EVERY, 0b1111)
    return graph, refit(CORRELATION, N, graph, EVERY, np.inf, 1e-8)


def naive_deviance(weights, noise):
    mixing, loadings = np.linalg.inv(np.eye(4) - weights[:, :4]), weights[:, 4:]
    implied = mixing @ (loadings @ loadings.T + np.diag(np.exp(noise))) @ mixing.T
    hidden = (loadings**2).sum(axis=1)
    prior = 2 * hidden.sum() + np.log1p(hidden / np.exp(noise)).sum()
    return (
        N * (np.linalg.slogdet(implied)[1] + np.linalg.solve(implied, CORRELATION).trace()) + prior
    )


def test_the_fit_reaches_the_least_of_the_naive_deviance():
    def of_parameters(parameters):
        weights = np.zeros(TRUE.shape)
        weights[TRUE] = parameters[4:]
        return naive_deviance(weights, parameters[:4])

    graph, (deviance, *needless) = fitted(TRUE)
    assert deviance == pytest.approx(naive_deviance(graph.weights, graph.noise))
    assert deviance == pytest.approx(minimize(of_parameters, np.full(9, 0.3)).fun, abs=0.01)
    assert needless == [-1, -1]


def test_the_deviance_is_a_sum_over_blocks():
    graph, (deviance, *_) = fitted(TRUE)
    parts = [assess(CORRELATION, N, graph, block).deviance for block in (EVERY[:1], EVERY[1:])]
    assert sum(parts) == pytest.approx(deviance)


def test_a_needless_slope_is_pointed_out():
    present = TRUE.copy()
    present[2, 0] = True
    assert fitted(present)[1][1:] == (2, 0)


def test_shapes_equal_their_naive_twins():
    graph, _ = fitted(TRUE)
    shapes = empty_shapes(TABLE.astype(np.float32), np.array([False, False, True, False]))
    slots = slots_of(shapes, graph)
    values = standardised((TABLE - graph.weights[:, :4] @ TABLE).T)
    curves = np.array([score_curve(each) for each in values])
    assert shapes.information[slots[1:]] == pytest.approx(curves[1:].var(axis=1), rel=0.1)
    assert shapes.credited[slots[2]] == 0 < shapes.credited[slots[1]]
    cross(shapes, slots[1], slots[2])
    curves = standardised(curves.T)
    naive = [curves[1] @ values[2], values[1] @ curves[2], curves[1] @ curves[2]]
    naive.append(values[1] @ values[2])
    assert shapes.crossed[slots[1], slots[2], :4] == pytest.approx(naive / np.sqrt(N), abs=0.3)


def test_a_disturbance_is_measured_anew_only_when_its_slopes_change():
    shapes = empty_shapes(TABLE.astype(np.float32), np.zeros(4, bool))
    graph, _ = fitted(TRUE)
    first = slots_of(shapes, graph)
    for step in range(1, 20):
        graph.weights[3, 1] += 0.1
        assert list(slots_of(shapes, graph)[:3]) == list(first[:3])
        slot = slots_of(shapes, graph)[3]
        wanted = TABLE[3] - graph.weights[3, 1] * TABLE[1]
        assert shapes.features[slot, 0] == pytest.approx(wanted / wanted.std(), abs=1e-4), step


def test_a_gaussian_sample_seldom_seems_to_have_a_shape():
    def shaped(table):
        count = table.shape[1]
        shapes = empty_shapes(standardised(table).astype(np.float32), np.zeros(count, bool))
        alone = Graph(np.zeros(count, np.int64), np.zeros((count, count)), np.zeros(count))
        return shapes.shaped[slots_of(shapes, alone)].sum()

    rng = np.random.default_rng(0)
    assert sum(shaped(rng.normal(size=(500, 25))) for _ in range(20)) <= 3
    assert shaped(rng.laplace(size=(500, 25))) == 25

import numpy as np
import pytest

from eel_core.extraction.score_functions import score_curve
from eel_core.extraction.whole.cost import NO_EVIDENCE, Costs
from eel_core.extraction.whole.graphs import Graph
from tests.extraction.whole.test_likelihood import TABLE, TRUE, N, fitted
from tests.planted import standardised


def costs_of(table, piled=False, earlier=0):
    count = len(table)
    return Costs(table.astype(np.float32), np.full(count, piled), np.full(count, earlier))


def latest(costs):
    """Each variable's latest slot, and the cache's samples, shapes and tests."""
    _, used, *rest = costs._cache[:5]
    by_variable = used.reshape(-1, 8)
    return by_variable.argmax(axis=1) + 8 * np.arange(len(by_variable)), *rest


def test_a_graph_is_counted():
    features = costs_of(TABLE).of(fitted(TRUE)[0].take(np.newaxis)).features
    assert np.ravel(features[:6]).tolist() == [2, 3, 1, 1, 3, 1]


def test_shapes_and_tests_equal_their_naive_twins():
    graph, costs = fitted(TRUE)[0], costs_of(TABLE, piled=[False, False, True, False])
    costs.of(graph.take(np.newaxis))
    slots, _, shapes, tests = latest(costs)
    values = standardised((TABLE - graph.slopes @ TABLE).T)
    curves = np.array([score_curve(each) for each in values])
    assert shapes[slots[1:], 0] == pytest.approx(curves[1:].var(axis=1), rel=0.1)
    assert shapes[slots[2], 1] == 0 < shapes[slots[1], 1]
    scores, curves = standardised((values + curves).T), standardised(curves.T)
    naive = np.array([scores[0], curves[0]]) @ scores[2] / np.sqrt(N)
    assert tests[slots[2], slots[0], 2:] == pytest.approx(naive, abs=0.3)


def test_a_disturbance_is_measured_anew_only_when_its_slopes_change():
    graph, costs = fitted(TRUE)[0], costs_of(TABLE)
    for step in range(20):
        graph.weights[3, 1] += 0.1
        costs.of(graph.take(np.newaxis))
        slots, samples, *_ = latest(costs)
        assert list(slots[:3]) == [0, 8, 16]
        wanted = TABLE[3] - graph.weights[3, 1] * TABLE[1]
        assert samples[slots[3], 0] == pytest.approx(wanted / wanted.std(), abs=1e-4), step


@pytest.mark.parametrize(
    ("law", "earlier", "least", "most"),
    [("normal", 0, 197, 200), ("normal", 0b01, 0, 0), ("laplace", 0, 0, 0)],
)
def test_only_a_known_order_directs_an_effect_between_gaussians(law, earlier, least, most):
    effect = Graph(np.array([[0, 0b01]]), np.array([[[0, 0, 0], [1e-3, 0, 0]]]))
    tables = getattr(np.random.default_rng(0), law)(size=(200, 500, 2))
    totals = [costs_of(standardised(each), earlier=earlier).of(effect).total for each in tables]
    assert least <= (np.array(totals) > NO_EVIDENCE / 2).sum() <= most

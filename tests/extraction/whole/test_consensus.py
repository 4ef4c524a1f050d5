import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.extraction.whole.consensus import consensus, identity, implied_terms
from eel_core.extraction.whole.graphs import Graph, as_sets
from eel_core.simulation.simulator import random_model


def graph(weights):
    weights = np.array(weights, dtype=float)
    return Graph(as_sets(weights != 0), weights, np.zeros(len(weights)))


EFFECT = graph([[0, 0, 0, 0], [0.5, 0, 0, 0]])
REVERSED = graph([[0, 0.5, 0, 0], [0, 0, 0, 0]])
CONFOUNDED = graph([[0, 0, 0.7, 0], [0, 0, 0.7, 0]])
RENUMBERED = graph([[0, 0, 0, 0.7], [0, 0, 0, 0.7]])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 9_999), st.sampled_from([0, 0.1, 0.2]))
def test_a_true_graph_implies_the_true_terms_and_links(seed, hidden):
    model = random_model(np.random.default_rng(seed), 15, hidden)
    count = len(model.observed)
    [unmixing], [links] = implied_terms([graph(model.weights.T[:count])])
    assert model.loadings[:, :count] @ unmixing.T == pytest.approx(model.term_loadings)
    assert np.array_equal(links, model.links)


def test_where_graphs_tie_the_pair_is_linked_and_half_of_the_effect_removed():
    agreed = consensus([(0, EFFECT), (0, CONFOUNDED)])
    assert agreed.linked[0, 1]
    assert agreed.unmixing[1, 0] == pytest.approx(-0.25)


def test_an_unlikely_hidden_cause_leaves_the_term_whole():
    agreed = consensus([(0, EFFECT), (6, CONFOUNDED)])
    assert not agreed.linked.any()
    assert agreed.unmixing[1, 0] == pytest.approx(-0.5)


def test_a_graph_counts_once_however_its_hidden_causes_are_numbered():
    assert identity(CONFOUNDED.causes) == identity(RENUMBERED.causes) != identity(EFFECT.causes)
    twice = consensus([(0, EFFECT), (0, CONFOUNDED), (0, RENUMBERED)])
    assert twice.unmixing[1, 0] == pytest.approx(-0.25)


def test_a_disputed_direction_links_the_pair_and_makes_no_cycle():
    agreed = consensus([(0, EFFECT), (1, REVERSED)])
    assert agreed.linked[0, 1]
    assert agreed.unmixing[0, 1] == 0


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 9_999))
def test_a_graphs_identity_follows_its_edges_and_not_its_numbering(seed):
    rng = np.random.default_rng(seed)
    present = rng.random((3, 8)) < 0.5
    renumbered = present[:, [0, 1, 2, *rng.permutation(range(3, 8))]]
    assert identity(as_sets(renumbered)) == identity(as_sets(present))
    renumbered[rng.integers(3), rng.integers(8)] ^= True
    assert identity(as_sets(renumbered)) != identity(as_sets(present))

import numpy as np
import pytest

from eel_core import EEL
from eel_core.extraction import refined
from eel_core.extraction.whole import search
from eel_core.extraction.whole.graphs import Graph, as_sets, identities
from eel_core.simulation.simulator import random_model, simulate
from tests.extraction.cohorts import confounded_cohorts
from tests.planted import edges


def test_weighing_whole_graphs_brings_terms_nearer_the_truth_and_adds_no_false_labels(monkeypatch):
    cohorts = confounded_cohorts()

    def wrong_terms_and_labels():
        wrong = np.zeros(2)
        for cohort in cohorts:
            model = EEL().fit(cohort.measurements, cohort.diagnosis)
            alike = model.transform(cohort.measurements).corrwith(cohort.terms)
            wrong += (1 - alike).sum(), (model.causal_ & ~cohort.causal).sum()
        return wrong

    weighed = wrong_terms_and_labels()
    monkeypatch.setattr(refined, "weigh_graphs", lambda *_: None)
    assert (weighed <= [0.8, 1] * wrong_terms_and_labels()).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_false_order_and_a_needless_suspicion_are_both_obeyed(seed):
    cohort = simulate(1000, 0.1, seed)
    (cause, effect), *_, suspected = cohort.edges
    model = EEL(order=[[effect]], suspected=[suspected]).fit(cohort.measurements, cohort.diagnosis)
    assert cause not in model.partialled_[effect]
    assert frozenset(suspected) in edges(model)
    assert not model.causes_.has_edge(*suspected)


def test_the_search_leaves_no_graph_twice_though_every_move_seems_to_pay(monkeypatch):
    left, try_moves = [], search.Search.try_moves

    def flattering(self, graph, now, moves):
        if left[-1:] != (identity := identities(graph.causes[None])):
            left.extend(identity)
        return try_moves(self, graph, now._replace(total=now.total + 10), moves)

    monkeypatch.setattr(search.Search, "try_moves", flattering)
    cohort = simulate(500, 0.2, 0)
    EEL().fit(cohort.measurements, cohort.diagnosis)
    assert len(left) == len(set(left)) > 5


def test_hidden_causes_start_as_a_cover_of_the_links():
    linked = np.zeros((5, 5), bool)
    linked[:3, :3] = linked[2:4, 2:4] = True
    np.fill_diagonal(linked, False)
    causes = search.starting_causes(np.zeros_like(linked), linked)
    assert list(causes >> 5) == [0b01, 0b01, 0b11, 0b10, 0]
    ring = np.roll(np.eye(12, dtype=bool), 1, axis=0)
    assert search.starting_causes(np.zeros_like(ring), ring | ring.T) is None


def graph(weights):
    weights = np.array(weights, dtype=float)
    return Graph(as_sets(weights != 0), np.pad(weights, [(0, 0), (0, 1)]))


def agree(*met):
    costs, graphs = zip(*met, strict=True)
    return search.consensus(Graph(*map(np.array, zip(*graphs, strict=True))), np.array(costs))


EFFECT = graph([[0, 0, 0, 0], [0.5, 0, 0, 0]])
REVERSED = graph([[0, 0.5, 0, 0], [0, 0, 0, 0]])
CONFOUNDED = graph([[0, 0, 0.7, 0], [0, 0, 0.7, 0]])
RENUMBERED = graph([[0, 0, 0, 0.7], [0, 0, 0, 0.7]])


@pytest.mark.parametrize("seed", range(24))
def test_a_true_graph_implies_the_true_terms_and_links(seed):
    model = random_model(np.random.default_rng(seed), 15, seed % 3 / 10)
    count = len(model.observed)
    [unmixing], [links] = search.implied_terms(graph(model.weights.T[:count]).take(np.newaxis))
    assert model.loadings[:, :count] @ unmixing.T == pytest.approx(model.term_loadings)
    assert np.array_equal(links, model.links)


def test_where_graphs_tie_the_pair_is_linked_and_half_of_the_effect_removed():
    agreed = agree((0, EFFECT), (0, CONFOUNDED))
    assert agreed.linked[0, 1]
    assert agreed.unmixing[1, 0] == pytest.approx(-0.25)


def test_an_unlikely_hidden_cause_leaves_the_term_whole():
    agreed = agree((0, EFFECT), (6, CONFOUNDED))
    assert not agreed.linked.any()
    assert agreed.unmixing[1, 0] == pytest.approx(-0.5)


def test_a_graph_counts_once_however_its_hidden_causes_are_numbered():
    twice = agree((0, EFFECT), (0, CONFOUNDED), (0, RENUMBERED))
    assert twice.unmixing[1, 0] == pytest.approx(-0.25)


def test_a_disputed_direction_links_the_pair_and_makes_no_cycle():
    agreed = agree((0, EFFECT), (1, REVERSED))
    assert agreed.linked[0, 1]
    assert agreed.unmixing[0, 1] == 0

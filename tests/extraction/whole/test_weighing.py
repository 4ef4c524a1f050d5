import numpy as np
import pytest

from eel_core import EEL
from eel_core.extraction import refined
from eel_core.extraction.whole import search
from eel_core.simulation.simulator import simulate
from tests.planted import edges


def test_weighing_whole_graphs_brings_terms_nearer_the_truth_and_adds_no_false_labels(monkeypatch):
    cohorts = [simulate(1000, 0.2, seed) for seed in range(5000, 5060)]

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
    left, try_moves = [], search.try_moves

    def flattering(setting, shapes, graph, *rest):
        if not left or left[-1] != search.identity(graph.causes):
            left.append(search.identity(graph.causes))
        trials = try_moves(setting, shapes, graph, *rest)
        trials.costs[:] -= 10
        return trials

    monkeypatch.setattr(search, "try_moves", flattering)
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

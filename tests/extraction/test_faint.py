import numpy as np
import pandas as pd
import pytest

from eel_core import EEL
from eel_core.extraction import hidden_links, refined
from eel_core.extraction.score_tests import shape_credit
from eel_core.simulation.simulator import simulate
from tests.planted import diagnose, edges
from tests.trust.cohorts import faintly_confounded


@pytest.mark.parametrize("weighed", [True, False])
def test_a_faint_hidden_cause_links_its_two_variables_and_changes_no_term(monkeypatch, weighed):
    if not weighed:
        monkeypatch.setattr(refined, "weigh_graphs", lambda *_: None)
    frame, diagnosis = faintly_confounded(seed=4)
    model = EEL().fit(frame, diagnosis)
    assert edges(model) == {frozenset({"sleep", "pulse"})}
    link = model.graph_.edges["sleep", "pulse"]
    assert (link["reason"], link["supported"]) == ("dependent", True)
    monkeypatch.setattr(hidden_links, "FAINT_DOUBTFUL", np.inf)
    monkeypatch.setattr(refined, "weigh_graphs", lambda *_: None)
    without = EEL().fit(frame, diagnosis)
    assert without.causal_.all()
    pd.testing.assert_frame_equal(without.transform(frame), model.transform(frame))


def test_faint_links_withdraw_false_causal_labels_and_few_true_ones(monkeypatch):
    cohorts = [simulate(1000, 0.2, seed) for seed in range(1000, 1030)]
    monkeypatch.setattr(refined, "weigh_graphs", lambda *_: None)  # as for a wider table

    def false_and_true_labels():
        called = pd.concat(EEL().fit(c.measurements, c.diagnosis).causal_ for c in cohorts)
        truly = pd.concat(c.causal for c in cohorts)
        return np.array([(called & ~truly).sum(), (called & truly).sum()])

    linked = false_and_true_labels()
    monkeypatch.setattr(hidden_links, "FAINT_DOUBTFUL", np.inf)
    false_left, true_left = linked / false_and_true_labels()
    assert false_left < 0.75
    assert true_left > 0.9


def test_no_faint_link_is_made_without_a_trace_of_its_own(monkeypatch):
    monkeypatch.setattr(hidden_links, "FAINT_DOUBTFUL", -1000)
    monkeypatch.setattr(refined, "weigh_graphs", lambda *_: None)
    values = np.random.default_rng(0).laplace(size=(1000, 12))
    links = EEL().fit(values, diagnose(values[:, 0])).graph_.edges(data="p_value")
    assert 0 < max(p_value for *_, p_value in links) <= 0.05


@pytest.mark.parametrize("variables", [10, 100])
def test_independent_variables_stay_causal_however_many_they_are(variables):
    values = np.random.default_rng(0).laplace(size=(1000, variables))
    assert EEL().fit(values, diagnose(values[:, 0])).causal_.mean() >= 0.9


def test_an_outlier_takes_from_a_shape_the_credit_that_it_lends():
    values = np.random.default_rng(0).normal(size=1000)
    spoilt = np.r_[values, 999]
    assert shape_credit(values / values.std(), values) == 1
    credit = shape_credit((spoilt - spoilt.mean()) / spoilt.std(), spoilt)
    assert credit == pytest.approx(values.var() / spoilt.var(), rel=0.1)

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from eel_core import EEL
from eel_core.basics.progress import silent
from eel_core.extraction import hidden_links, refined
from eel_core.extraction.evidence import Evidence
from eel_core.extraction.problem import Rules
from eel_core.extraction.sweep import sweep
from eel_core.extraction.terms import Terms
from tests.extraction.cohorts import confounded_cohorts
from tests.planted import diagnose, edges, errors, standardised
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
    monkeypatch.setattr(hidden_links, "_FAINT", np.inf)
    monkeypatch.setattr(refined, "weigh_graphs", lambda *_: None)
    without = EEL().fit(frame, diagnosis)
    assert without.causal_.all()
    pd.testing.assert_frame_equal(without.transform(frame), model.transform(frame))


@pytest.mark.parametrize("threshold", ["_DOUBTFUL", "_FAINT"])
def test_each_kind_of_link_withdraws_false_causal_labels_and_few_true_ones(monkeypatch, threshold):
    cohorts = confounded_cohorts()[:20]
    monkeypatch.setattr(refined, "weigh_graphs", lambda *_: None)  # as for a wider table

    def false_and_true_labels():
        called = pd.concat(EEL().fit(c.measurements, c.diagnosis).causal_ for c in cohorts)
        truly = pd.concat(c.causal for c in cohorts)
        return np.array([(called & ~truly).sum(), (called & truly).sum()])

    linked = false_and_true_labels()
    monkeypatch.setattr(hidden_links, threshold, np.inf)
    false_left, true_left = linked / false_and_true_labels()
    assert false_left < 0.75
    assert true_left > 0.9


def test_no_faint_link_is_made_unless_the_score_test_shows_it(monkeypatch):
    monkeypatch.setattr(hidden_links, "_FAINT", -1000)
    monkeypatch.setattr(refined, "weigh_graphs", lambda *_: None)
    values = np.random.default_rng(0).laplace(size=(1000, 12))
    links = EEL().fit(values, diagnose(values[:, 0])).graph_.edges(data="p_value")
    assert 0 < max(p_value for *_, p_value in links) <= 0.05


@pytest.mark.parametrize("variables", [10, 100])
def test_independent_variables_stay_causal_however_many_they_are(variables):
    values = np.random.default_rng(0).laplace(size=(1000, variables))
    assert EEL().fit(values, diagnose(values[:, 0])).causal_.mean() >= 0.9


def test_a_cause_that_passes_nothing_on_is_bypassed():
    e = errors(1000, 4, seed=0)
    cause = e[0] + e[2]

    def bypass(effect):
        table = standardised(np.column_stack([e[2], cause, effect]))
        terms, linked = Terms(table, None, ThreadPoolExecutor(1), 1), np.zeros((3, 3), bool)
        terms.assign(1, terms.residual(1, [0]))
        terms.assign(2, terms.residual(2, [0, 1]))
        evidence = Evidence(terms, Rules(alpha=0.01, budget=100), silent)
        pairs, features = hidden_links.direct_cause_features(terms, evidence, linked, linked)
        return features.bypass[pairs.tolist().index([2, 1])]

    assert bypass(e[0] + e[3]) == 2
    assert bypass(cause + e[3]) == -2


def test_stepwise_selection_equals_its_naive_twin():
    e = errors(400, 7, seed=0)
    samples = standardised(np.column_stack([*e[:6].cumsum(axis=0), e[0] + e[1] + e[2] + e[6]]))

    def cost(chosen):
        regressors = samples[sorted(chosen)].T
        residual = (
            samples[-1] - regressors @ np.linalg.lstsq(regressors, samples[-1], rcond=None)[0]
        )
        return 400 * np.log(residual.var()) + 9 * len(chosen)

    chosen = set(range(6))
    while cost(best := min((chosen ^ {j} for j in range(6)), key=cost)) < cost(chosen):
        chosen = best
    columns = samples[[*range(6), *range(7)]]  # the measurements, their terms, and the variable
    table = columns @ columns.T / 400
    for column in range(6):
        sweep(table, column, 1.0)
    assert hidden_links._stepwise(table, 400) == pytest.approx(cost(chosen))
    assert set(np.flatnonzero(table.diagonal() < 0)) == chosen == {2}

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer

from eel_core import EEL
from eel_core.extraction import direct_causes, hidden_links, refined
from eel_core.extraction.independence import HoeffdingTest
from eel_core.extraction.sweep import sweep
from eel_core.extraction.terms import Terms
from eel_core.simulation.simulator import simulate
from tests.planted import clinic, diagnose, edges, errors, standardised


def reasons(model):
    return {reason for *_, reason in model.graph_.edges(data="reason")}


def test_gaussian_variables_stay_linked_for_want_of_a_direction():
    values = np.random.default_rng(0).normal(size=(2000, 3)).cumsum(axis=1)
    model = EEL().fit(values, diagnose(values[:, 2]))
    assert not model.causal_.any()
    assert reasons(model) == {"direction undecided"}


def test_two_confounded_causes_are_partialled_out_together():
    e = errors(20_000, 4, seed=1)
    left, right = e[0] + e[1], e[0] + e[3]
    frame = pd.DataFrame({"left": left, "right": right, "effect": left + right + e[2]})
    diagnosis = diagnose(frame.effect / 3)
    model = EEL().fit(frame, diagnosis)
    assert edges(model) == {frozenset({"left", "right"})}
    assert np.corrcoef(model.transform(frame).effect, e[2])[0, 1] > 0.999
    assert not EEL(max_set_size=1).fit(frame, diagnosis).causal_["effect"]


def test_the_review_withdraws_false_causal_labels_and_few_true_ones(monkeypatch):
    cohorts = [simulate(1000, 0.2, seed) for seed in range(500, 530)]
    monkeypatch.setattr(refined, "weigh_graphs", lambda *_: None)  # as for a wider table

    def false_and_true_labels():
        called = pd.concat(EEL().fit(c.measurements, c.diagnosis).causal_ for c in cohorts)
        truly = pd.concat(c.causal for c in cohorts)
        return np.array([(called & ~truly).sum(), (called & truly).sum()])

    reviewed = false_and_true_labels()
    monkeypatch.setattr(hidden_links, "DOUBTFUL", np.inf)
    false_left, true_left = reviewed / false_and_true_labels()
    assert false_left < 0.75
    assert true_left > 0.9


def test_a_cause_that_passes_nothing_on_is_bypassed():
    e = errors(1000, 4, seed=0)
    cause = e[0] + e[2]

    def bypass(effect):
        with ThreadPoolExecutor(1) as pool:
            terms = Terms(standardised(np.column_stack([e[2], cause, effect])), None, pool, 1)
        terms.partial_out(1, (0,))
        terms.partial_out(2, (0, 1))
        direct = direct_causes.direct_causes(terms, 2, np.zeros(3, bool))
        return direct.bypass[list(direct.causes).index(1)]

    assert bypass(e[0] + e[3]) > 2
    assert bypass(cause + e[3]) < -2


def test_an_unlinked_term_is_cleared_of_its_direct_causes_alone():
    frame, diagnosis, _ = clinic()
    assert EEL().fit(frame, diagnosis).partialled_["symptom"] == ("middle",)


@pytest.mark.parametrize("seed", range(6))
def test_shuffling_rows_and_columns_changes_nothing(seed):
    cohort = simulate(1000, 0.2, seed, digits=3)
    frame, diagnosis = cohort.measurements, np.asarray(cohort.diagnosis)
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(len(frame)), rng.permutation(frame.shape[1])
    model, shuffled = (
        EEL().fit(frame, diagnosis),
        EEL().fit(frame.iloc[rows, columns], diagnosis[rows]),
    )
    assert edges(shuffled) == edges(model)
    difference = shuffled.shapley_values(frame) - model.shapley_values(frame)
    assert difference.abs().max(axis=None) < 1e-8


def test_shuffling_changes_nothing_where_the_graph_is_dense_and_the_budget_short():
    frame, diagnosis = load_breast_cancer(return_X_y=True, as_frame=True)
    frame = frame.iloc[:, :16]
    model = EEL(budget=4000).fit(frame, diagnosis)
    mirrored = EEL(budget=4000).fit(frame.iloc[::-1, ::-1], diagnosis[::-1])
    assert model.budget_reached_
    assert max(degree for _, degree in model.graph_.degree) >= 10
    difference = mirrored.shapley_values(frame) - model.shapley_values(frame)
    assert difference.abs().max(axis=None) < 1e-6


def test_the_number_of_threads_changes_nothing():
    cohort = simulate(60_000, 0.1, 0)
    one, two = (EEL(n_jobs=jobs).fit(cohort.measurements, cohort.diagnosis) for jobs in (1, 2))
    assert np.array_equal(one.fitted_.unmixing, two.fitted_.unmixing)


def test_hoeffdings_test_can_stand_in():
    frame, diagnosis, _ = clinic()
    model = EEL(test=HoeffdingTest()).fit(frame, diagnosis)
    assert model.causal_[["source", "middle", "symptom"]].all()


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
    table = samples @ samples.T / 400
    for column in range(6):
        sweep(table, column, 1.0)
    assert direct_causes._stepwise(table, 6, 400) == pytest.approx(cost(chosen))
    assert set(np.flatnonzero(table.diagonal() < 0)) == chosen == {2}

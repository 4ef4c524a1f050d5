import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer

from eel_core import EEL
from eel_core.extraction.independence import HoeffdingTest
from eel_core.simulation.simulator import simulate
from tests.planted import clinic, diagnose, edges, errors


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

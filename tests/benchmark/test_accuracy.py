"""A small benchmark that guards the default method. Raise its floors when the method improves."""

import pytest

from eel_core import EEL
from eel_core.benchmark.runner import run_trial, summarise
from eel_core.simulation.simulator import simulate

FLOORS = {"rbo": 0.895, "precision": 0.86, "recall": 0.88}
MSE_CEILING = 0.025


@pytest.fixture(scope="module")
def figures():
    cohorts = [simulate(1000, hidden, seed) for hidden in (0, 0.1, 0.2) for seed in range(16)]
    trials = [
        run_trial(cohort, method, "pooled", place)
        for place, cohort in enumerate(cohorts)
        for method in (EEL().method, "rci")
    ]
    return summarise(trials).loc["pooled"]


@pytest.mark.parametrize("figure", FLOORS)
def test_the_default_method_keeps_its_accuracy(figures, figure):
    assert figures.refused[EEL().method] == 0
    assert figures[figure][EEL().method] >= FLOORS[figure]


def test_the_default_methods_values_stay_close_to_the_truth(figures):
    assert figures.mse[EEL().method] <= MSE_CEILING


def test_the_papers_best_method_at_this_size_would_not_pass(figures):
    assert figures.rbo["rci"] < FLOORS["rbo"]
    assert figures.mse["rci"] > MSE_CEILING

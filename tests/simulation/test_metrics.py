import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.simulation.metrics import (
    DirectionCounts,
    count_answers,
    count_directions,
    count_labels,
    mean_squared_error,
    rank_biased_overlap,
)
from eel_core.simulation.simulator import simulate


def overlap_by_the_formula(estimate, truth):
    estimated, true = np.argsort(-estimate), np.argsort(-truth)
    weights = truth[true[: np.sum(truth > 0)]]
    if len(weights) == 0:
        return 1.0
    return sum(
        weight / weights.sum() * len(set(estimated[:depth]) & set(true[:depth])) / depth
        for depth, weight in enumerate(weights, start=1)
    )


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(1, 8))
def test_rbo_follows_the_papers_formula(seed, variables):
    estimate, truth = np.random.default_rng(seed).normal(size=(2, 6, variables))
    expected = np.mean(list(map(overlap_by_the_formula, estimate, truth)))
    assert rank_biased_overlap(estimate, truth) == pytest.approx(expected)


def test_swapping_the_two_root_causes_loses_the_weight_of_the_first():
    assert rank_biased_overlap([[1, 2, 0]], [[3, 1, -1]]) == pytest.approx(0.25)


def test_columns_match_by_name_and_a_missing_one_counts_as_zero():
    truth = pd.DataFrame({"a": [1.0], "b": [2.0], "c": [3.0]})
    assert mean_squared_error(truth[["c", "b"]], truth) == pytest.approx(1 / 3)


def test_a_causal_label_is_correct_only_if_unlinked_and_close_to_the_true_error():
    cohort = simulate(500, 0.2, 1)
    unlinked, linked = cohort.causal.index[cohort.causal], cohort.causal.index[~cohort.causal]
    called, terms = cohort.causal.copy(), cohort.terms.copy()
    called[linked[0]], called[unlinked[0]] = True, False
    terms[unlinked[1]] = terms[unlinked[0]]
    counts, total = count_labels(cohort, called, terms), len(unlinked)
    assert (counts["called"], counts["unlinked"]) == (total, total)
    assert (counts["found"], counts["correct"]) == (total - 1, total - 2)


def test_an_answer_is_sound_if_its_variables_sum_to_half_the_largest_true_value():
    truth = pd.DataFrame([[1.0, 0.3, 0.2]] * 4, columns=["a", "b", "c"], index=list("wxyz"))
    causes = pd.DataFrame(
        {"variables": [("a",), ("b", "c"), ("b",), ("a",)], "firm": [True, True, True, False]},
        index=truth.index,
    )
    assert count_answers(causes, truth) == {"cases": 4, "firm": 3, "sound": 2, "named": 4}


def test_a_direction_is_right_only_along_a_true_path():
    asserted = nx.DiGraph([("a", "c"), ("c", "b"), ("a", "d")])
    assert count_directions(asserted, [("a", "b"), ("b", "c")]) == DirectionCounts(3, right=1)

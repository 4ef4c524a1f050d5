"""The search over orders beside an exhaustive one, and its limits on work."""

from itertools import permutations

import numpy as np
import pytest

from eel_core.basics.progress import silent
from eel_core.extraction.flexible import search
from eel_core.extraction.flexible.search import best_equations, binding, climb
from eel_core.extraction.flexible.variables import describe
from eel_core.extraction.problem import Belief, Rules

COUNT = 4


@pytest.fixture(scope="module")
def chain():
    """Each variable causes the one before it."""
    values = np.random.default_rng(0).uniform(-1, 1, (COUNT, 1000)).cumsum(axis=0)[::-1].copy()
    problem = search.Problem(values, Rules(0.01, 0, stages=(1,) * COUNT), None, seed=0)
    return problem, [describe(row, False, False) for row in values]


def test_climbing_reaches_the_best_of_all_orders(chain):
    problem, variables = chain
    scores = problem.scores(variables, 1000, silent)
    best = max(
        permutations(range(COUNT)),
        key=lambda order: sum(each.score for each in best_equations(scores, list(order))),
    )
    assert climb(scores, list(range(COUNT)), np.zeros((COUNT, COUNT))) == list(best) == [3, 2, 1, 0]


def test_a_binding_prior_outweighs_the_data(chain):
    problem, variables = chain
    first = np.zeros((COUNT, COUNT), dtype=bool)
    first[0, 3] = True
    order = climb(problem.scores(variables, 1000, silent), [3, 2, 1, 0], binding(first))
    assert order.index(0) < order.index(3)


def test_progress_rises_throughout_the_search(chain):
    shares = []
    assert search.survey(*chain, lambda share, _: shares.append(share)).belief == Belief.FULL
    assert shares == sorted(shares)
    assert len(set(shares)) > 5


def test_a_graph_that_takes_too_much_work_is_not_believed(chain, monkeypatch):
    monkeypatch.setattr(search, "_MOST_SELECTIONS", 10)
    found = search.survey(*chain, silent)
    assert found.belief == Belief.NONE
    assert not found.settled.any()

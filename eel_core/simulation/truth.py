"""The true Shapley values of Theorem 2, from true terms, coefficients and dependence graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import ceil, comb

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.simulation.model_trees import ModelTree, fit_tree

TRUTH_ROWS = 100_000
_COMMITTEE = 10
_TREES_PER_TERM = 60
_MOST_SUBSETS_OF_A_SIZE = 20


@dataclass(frozen=True)
class Committee:
    """Estimates the expectation of one term given some of its neighbours."""

    term: int
    given: Integers
    weight: float
    """The subset's share of the Shapley average, psi / q."""
    trees: tuple[ModelTree, ...]


def fit_committees(terms: Floats, links: Flags, coefficients: Floats) -> list[Committee]:
    """A committee for each subset of the neighbours of each term that affects the diagnosis.

    Each tree sees its own tenth of the rows. A subset of little weight gets fewer than ten trees,
    because the average over subsets already evens out their noise.
    """
    rng = np.random.default_rng(0)
    tenths = np.array_split(terms, _COMMITTEE)
    committees, grown = [], 0
    for term in np.flatnonzero(coefficients).tolist():
        for given, weight in _weighted_subsets(np.flatnonzero(links[term]), rng):
            size = min(_COMMITTEE, ceil(weight * _TREES_PER_TERM))
            samples = [tenths[tree % _COMMITTEE] for tree in range(grown, grown + size)]
            trees = tuple(fit_tree(rows[:, given], rows[:, term], rng) for rows in samples)
            committees.append(Committee(term, given, weight, trees))
            grown += size
    return committees


def shapley_values(terms: Floats, coefficients: Floats, committees: list[Committee]) -> Floats:
    """Theorem 2. Terms have mean zero, so the empty subset adds nothing."""
    unexplained = terms.copy(order="F")
    for committee in committees:
        given = np.ascontiguousarray(terms[:, committee.given])
        expectation = sum(tree.predict(given) for tree in committee.trees) / len(committee.trees)
        unexplained[:, committee.term] -= committee.weight * expectation
    return unexplained * coefficients


def _weighted_subsets(
    neighbours: Integers, rng: np.random.Generator
) -> Iterator[tuple[Integers, float]]:
    """Every size weighs the same. A size with too many subsets is sampled."""
    count = len(neighbours)
    for size in range(1, count + 1):
        if comb(count, size) <= _MOST_SUBSETS_OF_A_SIZE:
            subsets = [np.array(subset) for subset in combinations(neighbours, size)]
        else:
            subsets = [rng.permutation(neighbours)[:size] for _ in range(_MOST_SUBSETS_OF_A_SIZE)]
        for subset in subsets:
            yield subset, 1 / ((count + 1) * len(subsets))

"""Algorithm 1 of the paper: take the first set that leaves an independent residual."""

from collections.abc import Iterator
from itertools import combinations
from math import comb

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress, silent
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.problem import SEARCH_STAGE, Extraction, Link, OutOfBudget, Reason, Rules


def search_published(
    measurements: Floats, test: IndependenceTest, rules: Rules, progress: Progress = silent
) -> Extraction:
    """Extract the inducing terms of centred `measurements`, shape (variables, patients)."""
    count, terms = len(measurements), _Terms(measurements, test, rules, progress)
    graph, size = ~np.eye(count, dtype=bool), 1  # line 1: every pair is linked
    allowed = ~rules.barred(count)
    try:
        while size <= min((graph & allowed).sum(axis=1).max(), rules.max_set_size or count):
            for variable, regressors in _candidates(graph & allowed, size):  # lines 6 to 8
                if terms.leave_independent_residual(variable, regressors):  # line 9
                    terms.partial_out(variable, regressors)  # line 14
                    graph[variable, regressors] = graph[regressors, variable] = False  # line 15
                    size = 0  # line 16
                    break
            size += 1  # line 4. Lines 3 and 19 repeat this until no variable has so many neighbours
    except OutOfBudget:
        return terms.result(graph, unfinished=(graph & allowed).sum(axis=1) >= size)
    return terms.result(graph, unfinished=np.zeros(count, dtype=bool))


def _candidates(neighbours: Flags, size: int) -> Iterator[tuple[int, tuple[int, ...]]]:
    for variable, row in enumerate(neighbours):
        for regressors in combinations(row.nonzero()[0].tolist(), size):
            yield variable, regressors


class _Terms:
    """The variables as they stand. A set that has failed is not tested again until one changes."""

    def __init__(
        self, measurements: Floats, test: IndependenceTest, rules: Rules, progress: Progress
    ) -> None:
        self._test, self._rules, self._progress = test, rules, progress
        self._values, self._unmixing = measurements.copy(), np.eye(len(measurements))
        self._gram = measurements @ measurements.T
        self._prepared = [test.prepare(row, place) for place, row in enumerate(measurements)]
        self._partialled: list[set[int]] = [set() for _ in measurements]
        self._failed: list[set[tuple[int, ...]]] = [set() for _ in measurements]
        self._n_tests, self._share_removed = 0, 0.0

    def leave_independent_residual(self, variable: int, regressors: tuple[int, ...]) -> bool:
        if regressors in self._failed[variable]:
            return False
        if self._n_tests + len(regressors) > self._rules.budget:
            raise OutOfBudget
        self._progress(max(self._share_removed, self._n_tests / self._rules.budget), SEARCH_STAGE)
        residual = self._test.prepare(self._regress(variable, regressors)[1], variable)
        for other in regressors:
            self._n_tests += 1
            if self._test.p_value(residual, self._prepared[other]) <= self._rules.alpha:
                self._failed[variable].add(regressors)
                return False
        return True

    def partial_out(self, variable: int, regressors: tuple[int, ...]) -> None:
        slopes, residual = self._regress(variable, regressors)
        self._unmixing[variable] -= slopes @ self._unmixing[list(regressors)]
        self._partialled[variable].update(regressors)
        self._values[variable] = residual
        self._gram[variable] = self._gram[:, variable] = self._values @ residual
        self._prepared[variable] = self._test.prepare(residual, variable)
        self._failed = [{old for old in sets if variable not in old} for sets in self._failed]
        self._failed[variable].clear()
        self._share_removed = sum(map(len, self._partialled)) / comb(len(self._values), 2)

    def result(self, graph: Flags, unfinished: Flags) -> Extraction:
        """`unfinished` marks the variables with sets that the budget did not reach."""
        links = []
        for first, second in np.argwhere(np.triu(graph)).tolist():
            reason = Reason.BUDGET if unfinished[[first, second]].any() else Reason.DEPENDENT
            reason = Reason.DECLARED if self._rules.is_declared(first, second) else reason
            p_value = self._test.p_value(self._prepared[first], self._prepared[second])
            links.append(Link(first, second, reason, p_value, p_value <= self._rules.alpha))
        partialled = tuple(tuple(sorted(others)) for others in self._partialled)
        was_cut = bool(unfinished.any())
        return Extraction(self._unmixing, tuple(links), partialled, self._n_tests, was_cut)

    def _regress(self, variable: int, regressors: tuple[int, ...]) -> tuple[Floats, Floats]:
        rows = self._gram.take(regressors, axis=0)
        slopes = np.linalg.solve(rows.take(regressors, axis=1), rows[:, variable]).astype(float)
        # Not a matrix product, which may round equal rows differently and so break their tie.
        residual = self._values[variable].copy()
        for slope, other in zip(slopes.tolist(), regressors, strict=True):
            residual -= slope * self._values[other]
        return slopes, residual

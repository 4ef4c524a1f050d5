"""Algorithm 1 of the paper: take the first set that leaves an independent residual."""

from collections.abc import Iterator
from itertools import combinations

import networkx as nx
import numpy as np

from eel_core.basics.arrays import Floats
from eel_core.basics.progress import Progress, silent
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.problem import SEARCH_STAGE, Extraction, Link, Reason, Rules


def search_published(
    measurements: Floats, test: IndependenceTest, rules: Rules, progress: Progress = silent
) -> Extraction:
    """Extract the inducing terms of centred `measurements`, shape (variables, patients)."""
    terms = _Terms(measurements, test, rules.alpha)
    graph = nx.complete_graph(len(measurements))  # line 1
    pairs = max(graph.number_of_edges(), 1)
    size, removed = 1, 0
    while size <= _largest_set(graph, rules):  # lines 3 and 19
        for variable, regressors in _candidates(graph, size, rules):  # lines 6 to 8
            if terms.has_failed(variable, regressors):
                continue
            if terms.n_tests + size > rules.budget:
                return _extraction(terms, graph, rules, cut_short_at=size)
            done = max(removed / pairs, terms.n_tests / rules.budget)
            progress(done, SEARCH_STAGE)
            if terms.leave_independent_residual(variable, regressors):  # line 9
                terms.partial_out(variable, regressors)  # line 14
                graph.remove_edges_from((variable, other) for other in regressors)  # line 15
                size, removed = 0, removed + size  # line 16
                break
        size += 1  # line 4
    return _extraction(terms, graph, rules, cut_short_at=None)


def _neighbours(graph: nx.Graph, variable: int, rules: Rules) -> list[int]:
    return sorted(
        other
        for other in graph[variable]
        if not rules.is_declared(variable, other)
        and not rules.precedes(variable, other)
        and (other, variable) not in rules.forbidden
    )


def _largest_set(graph: nx.Graph, rules: Rules) -> int:
    most = max((len(_neighbours(graph, variable, rules)) for variable in graph), default=0)
    return min(most, rules.max_set_size or most)


def _candidates(graph: nx.Graph, size: int, rules: Rules) -> Iterator[tuple[int, tuple[int, ...]]]:
    for variable in graph:
        for regressors in combinations(_neighbours(graph, variable, rules), size):
            yield variable, regressors


class _Terms:
    """The variables as they stand, and the tests that need not be repeated."""

    def __init__(self, measurements: Floats, test: IndependenceTest, alpha: float) -> None:
        self.unmixing = np.eye(len(measurements))
        self.partialled: list[set[int]] = [set() for _ in measurements]
        self.n_tests = 0
        self._test, self._alpha = test, alpha
        self._values = measurements.copy()
        self._gram = measurements @ measurements.T
        self._prepared = [test.prepare(row, place) for place, row in enumerate(measurements)]
        self._failed: list[set[tuple[int, ...]]] = [set() for _ in measurements]

    def has_failed(self, variable: int, regressors: tuple[int, ...]) -> bool:
        return regressors in self._failed[variable]

    def leave_independent_residual(self, variable: int, regressors: tuple[int, ...]) -> bool:
        residual = self._test.prepare(self._regress(variable, regressors)[1], variable)
        for other in regressors:
            self.n_tests += 1
            if self._test.p_value(residual, self._prepared[other]) <= self._alpha:
                self._failed[variable].add(regressors)
                return False
        return True

    def partial_out(self, variable: int, regressors: tuple[int, ...]) -> None:
        slopes, residual = self._regress(variable, regressors)
        self.unmixing[variable] -= slopes @ self.unmixing[list(regressors)]
        self.partialled[variable].update(regressors)
        self._values[variable] = residual
        self._gram[variable] = self._gram[:, variable] = self._values @ residual
        self._prepared[variable] = self._test.prepare(residual, variable)
        self._failed = [{old for old in sets if variable not in old} for sets in self._failed]
        self._failed[variable].clear()

    def p_value(self, first: int, second: int) -> float:
        return self._test.p_value(self._prepared[first], self._prepared[second])

    def _regress(self, variable: int, regressors: tuple[int, ...]) -> tuple[Floats, Floats]:
        rows = self._gram[list(regressors)]
        slopes = np.linalg.solve(rows[:, regressors], rows[:, variable]).astype(float)
        # Not a matrix product, which may round equal rows differently and so break their tie.
        residual = self._values[variable].copy()
        for slope, other in zip(slopes, regressors, strict=True):
            residual -= slope * self._values[other]
        return slopes, residual


def _extraction(
    terms: _Terms, graph: nx.Graph, rules: Rules, cut_short_at: int | None
) -> Extraction:
    unfinished = {
        variable
        for variable in graph
        if cut_short_at is not None and len(_neighbours(graph, variable, rules)) >= cut_short_at
    }
    links = []
    for first, second in graph.edges:
        if rules.is_declared(first, second):
            reason = Reason.DECLARED
        else:
            reason = Reason.BUDGET if unfinished & {first, second} else Reason.DEPENDENT
        p_value = terms.p_value(first, second)
        links.append(Link(first, second, reason, p_value, p_value <= rules.alpha))
    partialled = tuple(tuple(sorted(others)) for others in terms.partialled)
    return Extraction(
        terms.unmixing, tuple(links), partialled, terms.n_tests, cut_short_at is not None
    )

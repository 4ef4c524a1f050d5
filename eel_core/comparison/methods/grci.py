"""Generalized Root Causal Inference, with linear regressions: errors from the sinks upwards."""

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress
from eel_core.comparison.methods.base import ErrorMethod
from eel_core.extraction.independence import HoeffdingTest, Ranking


class GRCI(ErrorMethod):
    """After fitting, `order_` lists the columns' positions, causes before their effects."""

    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        count = design.shape[1]
        search = _SinkSearch(design, HoeffdingTest(self.random_state))
        unmixing, remaining = np.eye(count), list(range(count))
        sinks: list[int] = []
        while len(remaining) > 1:
            progress(1 - (len(remaining) / count) ** 2, "Ordering the measurements")
            sink, unmixing[:, sink] = search.find_sink(remaining)
            remaining.remove(sink)
            sinks.append(sink)
        self.order_ = remaining + sinks[::-1]
        return unmixing


class _SinkSearch:
    """Finds the variable whose residual on all the others depends least on any of them.

    A candidate is given up as soon as one statistic exceeds the best candidate's largest. The
    statistics of earlier rounds only set the order of the tests, so the result is exact.
    """

    def __init__(self, design: Floats, test: HoeffdingTest) -> None:
        self._design, self._test = design, test
        self._gram = design.T @ design
        self._ranked = [test.prepare(column, place) for place, column in enumerate(design.T)]
        self._earlier = np.zeros_like(self._gram)

    def find_sink(self, remaining: list[int]) -> tuple[int, Floats]:
        """The sink, and the weights that give its residual."""
        block = np.ix_(remaining, remaining)
        precision = np.linalg.inv(self._gram[block])
        recipes = np.zeros_like(self._gram)
        recipes[block] = precision / np.diag(precision)
        sink, smallest = remaining[0], np.inf
        for candidate in sorted(remaining, key=lambda one: self._earlier[one, remaining].max()):
            residual = self._test.prepare(self._design @ recipes[:, candidate], candidate)
            largest = self._largest_statistic(candidate, residual, remaining, smallest)
            if largest < smallest:
                sink, smallest = candidate, largest
        return sink, recipes[:, sink]

    def _largest_statistic(
        self, candidate: int, residual: Ranking, remaining: list[int], to_beat: float
    ) -> float:
        earlier, largest = self._earlier[candidate], -np.inf
        for other in sorted(set(remaining) - {candidate}, key=lambda one: -earlier[one]):
            earlier[other] = self._test.result(residual, self._ranked[other]).statistic
            largest = max(largest, earlier[other])
            if largest >= to_beat:
                break
        return largest

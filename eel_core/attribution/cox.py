"""Cox's partial likelihood with Efron's ties, in O(n log n + n p^2).

An outcome `y` has shape (patients, 2): the time, then 1 for an event or 0 for censoring. A score
is a log hazard ratio.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from eel_core.basics.arrays import Floats, Integers

_CHUNK = 8192
_WIDEST = 300.0  # between two scores, so that no sum of hazards underflows

Columns = Callable[[Integers], Floats]
"""Shape (columns, patients), for the patients at some positions."""


@dataclass(frozen=True, eq=False)
class RiskSets:
    """Patients from the longest time to the shortest, so that every risk set is a leading run.

    All but `order` have one entry for each event, the latest first.
    """

    order: Integers
    events: Integers
    """Places in `order`."""
    times: Floats
    outlived: Integers
    """How many outlived the event. One who was censored at that very time did."""
    at_risk: Integers
    """Those, and all who had the event at that time."""

    @classmethod
    def of(cls, y: Floats) -> Self:
        order = np.lexsort((y[:, 1], -y[:, 0]))
        events = np.flatnonzero(y[order, 1])
        times = y[order[events], 0]
        first = np.searchsorted(-times, -times)
        last = np.searchsorted(-times, -times, side="right") - 1
        return cls(order, events, times, events[first], events[last] + 1)

    def log_likelihood(self, score: Floats) -> float:
        hazards, totals = self._hazards(score)
        return float(np.log(hazards[self.events] / totals).sum())

    def derivatives(self, columns: Columns, score: Floats) -> tuple[Floats, Floats]:
        """The gradient and the information, for the coefficients of `columns` at `score`."""
        expected = self._expected(score)
        width = len(columns(self.order[:1]))
        gradient, information = np.zeros(width), np.zeros((width, width))
        for rows, block, events, means in self._runs(columns, score):
            gradient += block[:, events].sum(axis=1) - block @ expected[rows]
            information += (block * expected[rows]) @ block.T - means @ means.T
        return gradient, information

    def schoenfeld_residuals(self, columns: Columns, score: Floats) -> Floats:
        """Shape (columns, events): each event's values, less those expected of its risk set."""
        runs = self._runs(columns, score)
        return np.hstack([block[:, events] - means for _, block, events, means in runs])

    def martingale_residuals(self, score: Floats) -> Floats:
        """Each patient's events less those expected, in the patients' own order."""
        residuals = np.empty(len(score))
        residuals[self.order] = -self._expected(score)
        residuals[self.order[self.events]] += 1
        return residuals

    def cumulative_hazard(self, score: Floats, times: Floats) -> Floats:
        """By each of `times`, for a patient whose score is 0."""
        steps = np.exp(-score.max()) / self._hazards(score)[1][::-1]
        return np.r_[0.0, steps.cumsum()][np.searchsorted(self.times[::-1], times, side="right")]

    @property
    def _gone(self) -> Floats:
        """Efron: the k-th of d tied events finds k / d of each of them gone from the risk set."""
        return (self.events - self.outlived) / (self.at_risk - self.outlived)

    def _hazards(self, score: Floats) -> tuple[Floats, Floats]:
        """Each patient's, in `order`, relative to the highest; and their total at each event."""
        hazards = np.exp(np.maximum(score[self.order] - score.max(), -_WIDEST))
        running, gone = np.r_[0.0, hazards.cumsum()], self._gone
        return hazards, (1 - gone) * running[self.at_risk] + gone * running[self.outlived]

    def _expected(self, score: Floats) -> Floats:
        """The events expected of each patient in `order`, over their own follow-up."""
        hazards, totals = self._hazards(score)
        gone, size = self._gone, len(score) + 1
        ends = np.bincount(self.at_risk, (1 - gone) / totals, size)
        ends = ends + np.bincount(self.outlived, gone / totals, size)
        return hazards * ends[:0:-1].cumsum()[::-1]

    def _runs(
        self, columns: Columns, score: Floats
    ) -> Iterator[tuple[slice, Floats, Integers, Floats]]:
        """Runs of `order` that part no tie: their columns, events, and risk sets' means."""
        hazards, totals = self._hazards(score)
        gone, count = self._gone, len(score)
        cuts = np.arange(count)
        cuts[self.events] = self.outlived
        carried: Floats | float = 0.0
        for start, stop in pairwise(np.unique(np.r_[cuts[::_CHUNK], count])):
            rows, own = slice(start, stop), slice(*np.searchsorted(self.events, [start, stop]))
            block = columns(self.order[rows])
            running = np.empty((len(block), stop - start + 1))
            running[:, 0] = carried
            np.multiply(block, hazards[rows], out=running[:, 1:])
            carried = np.cumsum(running, axis=1, out=running)[:, -1]
            means = running.take(self.at_risk[own] - start, axis=1) * (1 - gone[own])
            means += running.take(self.outlived[own] - start, axis=1) * gone[own]
            yield rows, block, self.events[own] - start, means / totals[own]


@dataclass(frozen=True, eq=False)
class CoxFit:
    coefficients: Floats
    gradient: Floats
    information: Floats
    """Both are the likelihood's own, without the penalty."""


def fit_cox(design: Floats, y: Floats, penalty: float = 0.0, tolerance: float = 1e-8) -> CoxFit:
    """Newton's method on shape (patients, columns). `penalty` is a normal prior's precision."""
    sets, columns = RiskSets.of(y), columns_of(design)
    ridge = penalty * np.eye(design.shape[1])

    def objective(weights: Floats) -> float:
        return sets.log_likelihood(design @ weights) - float(weights @ ridge @ weights) / 2

    weights = np.zeros(design.shape[1])
    for _ in range(60):
        fit = CoxFit(weights, *sets.derivatives(columns, design @ weights))
        step = np.linalg.lstsq(fit.information + ridge, fit.gradient - ridge @ weights)[0]
        reached = objective(weights)
        while np.abs(step).max() >= tolerance and objective(weights + step) < reached:
            step /= 2
        if np.abs(step).max() < tolerance:
            break
        weights = weights + step
    return fit


def columns_of(design: Floats) -> Columns:
    """Centred, which changes no derivative and spares them a cancellation."""
    means = design.mean(axis=0)[:, None]
    return lambda rows: design.T[:, rows] - means

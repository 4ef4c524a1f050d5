"""Time to an event: Cox's partial likelihood, the baseline hazard and Harrell's concordance.

An outcome `y` has shape (patients, 2): the time, then 1 for an event or 0 for censoring. A score
is a log hazard ratio.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import time_span

_CHUNK = 8192
_WIDEST = 300.0  # between two scores, so that no sum of hazards underflows

Columns = Callable[[Integers], Floats]
"""Shape (columns, patients), for the patients at some positions."""

_ROUND = (1, 1.2, 1.5, 1.8, 2, 2.4, 3, 3.6, 4, 4.5, 5, 6, 7, 8, 9)  # suit days, months and years
_MANY = 5  # patients: a time that so many share is nobody's own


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


class CoxFit(NamedTuple):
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


@dataclass(frozen=True, eq=False)
class BaselineHazard:
    """Of a patient whose log hazard ratio is 0. It is linear between one time and the next."""

    times: Floats
    """From 0 to the end of follow-up."""
    cumulative: Floats
    usual_horizon: float
    """The round time nearest to the median follow-up."""

    @classmethod
    def of(cls, score: Floats, y: Floats) -> Self:
        times = round_times(y[:, 0])
        cumulative = np.r_[0.0, RiskSets.of(y).cumulative_hazard(score, times)]
        telling = times[cumulative[1:] > 0] if cumulative[-1] else times
        usual = telling[np.abs(telling - np.median(y[:, 0])).argmin()]
        return cls(np.r_[0.0, times], cumulative, float(usual))

    @property
    def longest(self) -> float:
        return float(self.times[-1])

    def by(self, horizon: float) -> float:
        return float(np.interp(check_horizon(horizon, self.longest), self.times, self.cumulative))


def check_horizon(horizon: Any, longest: float = math.inf) -> float:
    if isinstance(horizon, bool) or not (isinstance(horizon, Real) and 0 < float(horizon) < np.inf):
        raise InputError(f"The horizon must be a time above 0, not {horizon!r}.")
    if float(horizon) > longest:
        raise InputError(
            f"The horizon {time_span(float(horizon))} is beyond the follow-up. Give a time up to "
            f"{time_span(longest)}, in the unit of the patients' times."
        )
    return float(horizon)


def end_of_follow_up(times: Floats) -> float:
    """The longest time, cut to two digits unless it is the end of the study for many."""
    longest = float(times.max())
    if (times == longest).sum() >= _MANY:
        return longest
    digits, power = f"{longest:.12e}".split("e")
    return min(float(f"{digits[:3]}e{power}"), longest)


def round_times(times: Floats) -> Floats:
    """From the first few patients' times to the end of follow-up."""
    end = end_of_follow_up(times)
    first = np.sort(times[times > 0])[:_MANY][-1]
    powers = range(math.floor(math.log10(first)), math.floor(math.log10(end)) + 1)
    every = np.array([float(f"{digits}e{power}") for power in powers for digits in _ROUND])
    return np.r_[every[(every >= first) & (every < end)], end]


def kaplan_meier(y: Floats, times: Floats) -> Floats:
    """The share who have had the event by each of `times`, allowing for censoring."""
    sets = RiskSets.of(y)
    # Tied events leave one at a time, which multiplies out to the same.
    spared = np.r_[1.0, np.cumprod(1 - 1 / (sets.events[::-1] + 1))]
    return 1 - spared[np.searchsorted(sets.times[::-1], times, side="right")]


def concordance(score: Floats, y: Floats) -> float:
    """Where one of two is known to have had the event first, how often theirs is the higher score.

    Equal scores count half. `y` has shape (patients, 2): the time, and whether it was an event's.
    """
    sets = RiskSets.of(y)
    if not (pairs := float(sets.outlived.sum())):
        return 0.5
    ranks = np.unique(score[sets.order], return_inverse=True)[1]
    lower, equal = _count_among_first(ranks, sets.outlived, ranks[sets.events])
    return (lower + equal / 2) / pairs


def chance_error(y: Floats) -> float:
    """The concordance's standard error, for scores that are unrelated to the outcome."""
    sets = RiskSets.of(y)
    if not (pairs := float(sets.outlived.sum())):
        return np.inf
    # The pairs in which a patient comes first, less those in which they come second.
    lead = -np.bincount(sets.outlived, minlength=len(y) + 1)[:0:-1].cumsum()[::-1].astype(float)
    lead[sets.events] += sets.outlived
    return float(np.sqrt((lead @ lead + pairs) / 12) / pairs)


def _count_among_first(ranks: Integers, lengths: Integers, limits: Integers) -> tuple[int, int]:
    """How many of the first `lengths` ranks lie below `limits`, and how many on them, in all.

    A wavelet matrix: each bit in turn parts the ranks, and every question follows its own side.
    """
    start, stop, lower = np.zeros_like(lengths), lengths, 0
    for bit in reversed(range(int(ranks.max()).bit_length())):
        clear, high = (ranks >> bit) & 1 == 0, (limits >> bit) & 1 == 1
        zeros = np.r_[0, clear.cumsum()]
        lower += int((zeros[stop] - zeros[start])[high].sum())
        start, stop = (
            np.where(high, zeros[-1] + at - zeros[at], zeros[at]) for at in (start, stop)
        )
        ranks = np.r_[ranks[clear], ranks[~clear]]
    return lower, int((stop - start).sum())

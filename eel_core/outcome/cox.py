"""Time to an event: Cox's partial likelihood, observed risks and Harrell's concordance.

An outcome `y` has the time, then 1 for an event or 0 for censoring, and may carry a design with
late entry and weights. A score is a log hazard ratio.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import time_span
from eel_core.outcome.design import design_of, outcome_of, weighted, weights_of

_CHUNK = 8192
_WIDEST = 300.0  # between two scores, so that no sum of hazards underflows

Columns = Callable[[Integers], Floats]
"""Shape (columns, patients), for the patients at some positions."""

_ROUND = (1, 1.2, 1.5, 1.8, 2, 2.4, 3, 3.6, 4, 4.5, 5, 6, 7, 8, 9)  # suit days, months and years
_MANY = 5  # patients: a time that so many share is nobody's own


@dataclass(frozen=True, eq=False)
class RiskSets:
    """Patients from the longest time to the shortest, so that every risk set is a leading run.

    With late entry, those yet to enter are a leading run of `entering`, and are taken off.
    """

    order: Integers
    weights: Floats | None
    """In `order`."""
    entering: Integers | None
    """Places in `order`, from the latest entry to the earliest."""
    events: Integers
    """Places in `order`. This and the rest have one entry for each event, the latest first."""
    times: Floats
    outlived: Integers
    """How many outlived the event. One who was censored at that very time did."""
    at_risk: Integers
    """Those, and all who had the event at that time."""
    waiting: Integers
    """How many of those had not yet entered, and so were not at risk after all."""

    @classmethod
    def of(cls, y: Floats) -> Self:
        time, event = outcome_of(y).T
        order = np.lexsort((event, -time))
        events = np.flatnonzero(event[order])
        times = time[order[events]]
        first = np.searchsorted(-times, -times)
        last = np.searchsorted(-times, -times, side="right") - 1
        entering, waiting = None, np.zeros_like(events)
        if (entry := design_of(y).get("entry")) is not None:
            # At risk after the entry. One who enters at 0, or leaves on entering, is at risk then.
            entry = np.where((entry == 0) | (entry == time), np.nextafter(entry, -1), entry)[order]
            entering = np.argsort(-entry)
            waiting = np.searchsorted(-entry[entering], -times, side="right")
        weights = None if (weights := cox_weights(y)) is None else weights[order]
        return cls(
            order, weights, entering, events, times, events[first], events[last] + 1, waiting
        )

    def log_likelihood(self, score: Floats) -> float:
        hazards, totals = self._hazards(score)
        if self.weights is None:
            return float(np.log(hazards[self.events] / totals).sum())
        # Against the mean weight, so that it is negative whatever the weights' unit.
        own = np.log(hazards[self.events] / self.event_weights * self.weights.mean())
        return float(self.event_weights @ own - self._shares @ np.log(totals))

    def derivatives(self, columns: Columns, score: Floats) -> tuple[Floats, Floats]:
        """The gradient and the information, for the coefficients of `columns` at `score`."""
        expected, weights, roots = self._expected(score), self.event_weights, np.sqrt(self._shares)
        width = len(columns(self.order[:1]))
        gradient, information = np.zeros(width), np.zeros((width, width))
        for rows, own, block, means in self._runs(columns, score):
            gradient += block[:, self.events[own] - rows.start] @ weights[own]
            gradient -= block @ expected[rows]
            means *= roots[own]
            information += (block * expected[rows]) @ block.T - means @ means.T
        return gradient, information

    def schoenfeld_residuals(self, columns: Columns, score: Floats) -> Floats:
        """Shape (columns, events): each event's values, less those expected of its risk set."""
        runs = self._runs(columns, score)
        return np.hstack([b[:, self.events[own] - rows.start] - m for rows, own, b, m in runs])

    def martingale_residuals(self, score: Floats) -> Floats:
        """Each patient's events less those expected, in the patients' own order. Unweighted."""
        residuals = np.empty(len(score))
        residuals[self.order] = -self._expected(score) / self._weights
        residuals[self.order[self.events]] += 1
        return residuals

    def score_residuals(self, columns: Columns, score: Floats) -> Floats:
        """Shape (patients, columns): each patient's part of the gradient, weight and all.

        Times the inverse of the information, they are the influences that a robust error needs.
        """
        hazards, totals = self._hazards(score)
        means = np.hstack([means for *_, means in self._runs(columns, score)])
        residuals = columns(self.order) * -self._expected(score)
        for row, values, mean in zip(residuals, columns(self.order), means, strict=True):
            row += hazards * self._while_at_risk(mean * self._shares / totals)
            row[self.events] += self.event_weights * (values[self.events] - self._tied_mean(mean))
        return residuals.T[np.argsort(self.order)]

    def cumulative_hazard(self, score: Floats, times: Floats) -> Floats:
        """By each of `times`, for a patient whose score is 0."""
        steps = (np.exp(-score.max()) * self._shares / self._hazards(score)[1])[::-1]
        return np.r_[0.0, steps.cumsum()][np.searchsorted(self.times[::-1], times, side="right")]

    def among(self, values: Floats, leading: Integers) -> Floats:
        """For each event, the sum of `values`, in `order`, over the `leading` who had entered."""
        sums = np.r_[0.0, values.cumsum()][leading]
        if self.entering is None:
            return sums
        return sums - np.r_[0.0, values[self.entering].cumsum()][self.waiting]

    def over(self, amounts: Floats, leading: Integers) -> Floats:
        """For each patient in `order`, the sum of `amounts` over the events that count them so."""
        size = len(self.order) + 1
        sums = np.bincount(leading, amounts, size)[:0:-1].cumsum()[::-1].astype(float)
        if self.entering is not None:
            sums[self.entering] -= np.bincount(self.waiting, amounts, size)[:0:-1].cumsum()[::-1]
        return sums

    @cached_property
    def _weights(self) -> Floats:
        return np.ones(len(self.order)) if self.weights is None else self.weights

    @cached_property
    def event_weights(self) -> Floats:
        return self._weights[self.events]

    @cached_property
    def _shares(self) -> Floats:
        """Each of several tied events counts for their mean weight."""
        return self.event_weights if self.weights is None else self._tied_mean(self.event_weights)

    def _tied_mean(self, values: Floats) -> Floats:
        return np.bincount(self.outlived, values)[self.outlived] / (self.at_risk - self.outlived)

    @cached_property
    def _gone(self) -> Floats:
        """Efron: the k-th of d tied events finds k / d of each of them gone from the risk set."""
        return (self.events - self.outlived) / (self.at_risk - self.outlived)

    def _hazards(self, score: Floats) -> tuple[Floats, Floats]:
        """Each patient's, in `order`, weighted and relative to the highest; and each risk set's."""
        hazards = np.exp(np.maximum(score[self.order] - score.max(), -_WIDEST))
        hazards, gone = weighted(hazards, self.weights), self._gone
        running = np.r_[0.0, hazards.cumsum()]
        tied = running[self.at_risk] - running[self.outlived]
        totals = self.among(hazards, self.at_risk) - gone * tied
        # Rounding in what was taken off must not leave a total with less than the event's own part.
        return hazards, np.maximum(totals, (1 - gone) * hazards[self.events])

    def _while_at_risk(self, amounts: Floats) -> Floats:
        gone = self._gone * amounts
        return self.over(amounts - gone, self.at_risk) + self.over(gone, self.outlived)

    def _expected(self, score: Floats) -> Floats:
        """The events expected of each patient in `order`, over their own follow-up. Weighted."""
        hazards, totals = self._hazards(score)
        return hazards * self._while_at_risk(self._shares / totals)

    def _runs(
        self, columns: Columns, score: Floats
    ) -> Iterator[tuple[slice, slice, Floats, Floats]]:
        """Runs of `order` that part no tie: their events, their columns, and risk sets' means."""
        hazards, totals = self._hazards(score)
        gone, count = self._gone, len(score)
        cuts = np.arange(count)
        cuts[self.events] = self.outlived
        carried, taken = np.zeros(1), 0
        for start, stop in pairwise(np.unique(np.r_[cuts[::_CHUNK], count])):
            rows, own = slice(start, stop), slice(*np.searchsorted(self.events, [start, stop]))
            block = columns(self.order[rows])
            running = _running(block, hazards[rows], carried)
            means = running.take(self.at_risk[own] - start, axis=1) * (1 - gone[own])
            means += running.take(self.outlived[own] - start, axis=1) * gone[own]
            carried = running[:, -1]
            while self.entering is not None and taken < self.waiting[own].max(initial=0):
                late = self.entering[taken : min(taken + _CHUNK, self.waiting[own][-1])]
                running = _running(columns(self.order[late]), hazards[late], np.zeros(1))
                means -= running.take(self.waiting[own] - taken, axis=1, mode="clip")
                carried, taken = carried - running[:, -1], taken + len(late)
            yield rows, own, block, means / totals[own]


def _running(block: Floats, hazards: Floats, start: Floats) -> Floats:
    running = np.empty((len(block), len(hazards) + 1))
    running[:, 0] = start
    np.multiply(block, hazards, out=running[:, 1:])
    return np.cumsum(running, axis=1, out=running)


def durations(y: Floats) -> Floats:
    """How long each patient was followed, from their own entry."""
    return outcome_of(y)[:, 0] - design_of(y).get("entry", 0.0)


def cox_weights(y: Floats) -> Floats | None:
    """`weights_of`, with the residuals of one constant hazard for all."""
    if (weights := weights_of(y)) is None:
        return None
    event, followed = outcome_of(y)[:, 1], durations(y)
    return weights_of(y, event - followed * (weights @ event) / (weights @ followed or 1.0))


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


def observed_risk(y: Floats, times: Floats) -> Floats:
    """The share who have had the event by each of `times` from their own entry.

    It is Aalen and Johansen's estimate, which without a competing event is Kaplan and Meier's.
    """
    event, design = outcome_of(y)[:, 1], design_of(y)
    moments, place = np.unique(durations(y), return_inverse=True)
    leaving, events, others = (
        np.bincount(place, weighted(each, design.get("weights")))
        for each in (np.ones(len(y)), event, design.get("competing", np.zeros(len(y))))
    )
    at_risk = leaving[::-1].cumsum()[::-1]
    spared = np.r_[1.0, np.cumprod(1 - (events + others) / at_risk)[:-1]]
    risks = np.r_[0.0, (spared * events / at_risk).cumsum()].clip(0, 1)
    return risks[np.searchsorted(moments, times, side="right")]


def concordance(score: Floats, y: Floats) -> float:
    """Where one of two is known to have had the event first, how often theirs is the higher score.

    Equal scores count half. The other must have entered by then, and a pair has both their weights.
    """
    sets = RiskSets.of(y)
    weights, own = sets.weights, sets.event_weights
    if (pairs := own @ sets.among(weighted(np.ones(len(y)), weights), sets.outlived)) < 1e-9:
        return 0.5
    ranks = np.unique(score[sets.order], return_inverse=True)[1]
    below = _below_among_first(ranks, weights, sets.outlived, ranks[sets.events])
    if (late := sets.entering) is not None:
        weights = None if weights is None else weights[late]
        below -= _below_among_first(ranks[late], weights, sets.waiting, ranks[sets.events])
    return float(own @ below / pairs)


def chance_error(y: Floats) -> float:
    """The concordance's standard error, for scores that are unrelated to the outcome."""
    sets = RiskSets.of(y)
    weights, own = weighted(np.ones(len(y)), sets.weights), sets.event_weights
    firsts = own * sets.among(weights, sets.outlived)
    if (pairs := firsts.sum()) < 1e-9:
        return np.inf
    # The pairs in which a patient comes first, less those in which they come second.
    lead = -weights * sets.over(own, sets.outlived)
    lead[sets.events] += firsts
    return float(
        np.sqrt((lead @ lead + own**2 @ sets.among(weights**2, sets.outlived)) / 12) / pairs
    )


def _below_among_first(
    ranks: Integers, weights: Floats | None, lengths: Integers, limits: Integers
) -> Floats:
    """The weight of the first `lengths` ranks that lie below `limits`. Those on them count half.

    A wavelet matrix: each bit in turn parts the ranks, and every question follows its own side.
    """
    start, stop, below = np.zeros_like(lengths), lengths, np.zeros(len(lengths))
    for bit in reversed(range(int(ranks.max()).bit_length())):
        clear, high = (ranks >> bit) & 1 == 0, (limits >> bit) & 1 == 1
        zeros = np.r_[0, clear.cumsum()]
        sums = zeros if weights is None else np.r_[0, (clear * weights).cumsum()]
        below += (sums[stop] - sums[start]) * high
        start, stop = (
            np.where(high, zeros[-1] + at - zeros[at], zeros[at]) for at in (start, stop)
        )
        ranks = np.r_[ranks[clear], ranks[~clear]]
        weights = None if weights is None else np.r_[weights[clear], weights[~clear]]
    sums = np.arange(len(ranks) + 1) if weights is None else np.r_[0, weights.cumsum()]
    return below + (sums[stop] - sums[start]) / 2

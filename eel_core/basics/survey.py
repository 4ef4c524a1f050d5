"""The arithmetic of a survey's design: weights, and clusters that were sampled within strata.

Variances are by Taylor linearisation, with clusters taken as drawn with replacement, which is the
default of R's survey package and of Stata.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eel_core.basics.arrays import Flags, Floats, Integers

COLUMNS = ("weights", "strata", "cluster", "sampled")
FEWEST_CLUSTERS = 5
"""Fewer cannot be dealt out among folds or halves, so their patients are dealt out singly."""


@dataclass(frozen=True, eq=False)
class Survey:
    """How some patients were sampled. Each attribute has a value for each of them.

    Attributes
    ----------
    weights : ndarray
        How many people the patient stands for, in any unit.
    strata, cluster : ndarray of int
        Numbered from 0, without gaps. No two strata share a cluster's number.
    sampled : ndarray of int
        How many clusters the patient's stratum had before any row was left out. The patients are
        a subpopulation, whose variance also counts the clusters that have none of them.
    """

    weights: Floats
    strata: Integers
    cluster: Integers
    sampled: Integers

    @classmethod
    def of(cls, rows: int, design: Any = None) -> "Survey":
        """From a frame or dict with any of the attributes' names, whose values have been checked.

        Without weights they are equal, without strata there is one, and without clusters each
        patient is one. A cluster's label need only be distinct within its stratum.
        """
        weights, strata, cluster, sampled = map(({} if design is None else design).get, COLUMNS)
        strata = np.zeros(rows, dtype=np.int64) if strata is None else _numbered(strata)
        if cluster is None:
            cluster = np.arange(rows)
        else:
            cluster = _numbered(strata * rows + _numbered(cluster))
        if sampled is None:
            sampled = np.bincount(strata[np.unique(cluster, return_index=True)[1]])[strata]
        weights = np.ones(rows) if weights is None else np.asarray(weights, dtype=float)
        return cls(weights, strata, cluster, np.asarray(sampled, dtype=np.int64))

    def take(self, rows: Integers | Flags) -> "Survey":
        """The subpopulation in these rows."""
        kept = {name: getattr(self, name)[rows] for name in COLUMNS}
        return self.of(len(kept["weights"]), kept)

    @cached_property
    def _first_rows(self) -> Integers:
        """A row of each cluster."""
        return np.unique(self.cluster, return_index=True)[1]

    @property
    def degrees_of_freedom(self) -> int:
        """Clusters less strata, among those that hold a patient, and at least 1."""
        return max(int(self.cluster.max() - self.strata.max()), 1)

    @property
    def alone(self) -> Flags:
        """The patients of strata in which one cluster was sampled."""
        return self.sampled == 1

    @property
    def is_clustered(self) -> bool:
        return FEWEST_CLUSTERS <= len(self._first_rows) < len(self.cluster)

    def turns(self, rng: np.random.Generator, outcome: Floats) -> Integers:
        """Each patient's turn in a random deal, from 0. A cluster's patients share one.

        The strata are dealt in order, as are the outcomes of single patients within them, so
        every so many turns make a part that has its share of each.
        """
        if not self.is_clustered:
            return np.lexsort((rng.random(len(outcome)), outcome, self.strata)).argsort()
        strata = self.strata[self._first_rows]
        return np.lexsort((rng.random(len(strata)), strata)).argsort()[self.cluster]

    def cluster_effect(self, influence: Floats) -> float:
        """How many times the clusters multiply the variance of a column's total, on average.

        Each column must add up to 0. The result is never under 1, because a few clusters may well
        seem to gain precision by chance.
        """
        apart = np.einsum("ij,ij->j", influence, influence) / (1 - 1 / len(influence))
        ratios = self.covariance(influence).diagonal()[apart > 0] / apart[apart > 0]
        return max(float(ratios.sum()) / max(len(ratios), 1), 1.0)

    def covariance(self, influence: Floats) -> Floats:
        """The covariance of `influence.sum(axis=0)`, of shape (k, k) for (patients, k) or (1, 1).

        A patient's influence is their share of an estimate's error, with their weight in it. A
        stratum with one cluster is compared with the mean of all clusters, which errs on the wide
        side (R's `survey.lonely.psu = "adjust"`, Stata's `singleunit(centered)`).
        """
        totals = _sums(self.cluster, influence.reshape(len(influence), -1))
        strata, sampled = self.strata[self._first_rows], self.sampled[self._first_rows]
        sizes = np.zeros(strata.max() + 1)
        sizes[strata] = sampled
        centres = _sums(strata, totals) / sizes[:, None]
        centres[sizes == 1] = totals.sum(axis=0) / sizes.sum()
        scales = sizes / np.maximum(sizes - 1, 1)
        apart = totals - centres[strata]
        empty = scales * (sizes - np.bincount(strata))  # Such a cluster's total is zero.
        return (apart.T * scales[strata]) @ apart + (centres.T * empty) @ centres

    def mean(self, values: ArrayLike) -> tuple[float, float]:
        """The population's mean and its standard error, among those whose value is not NaN."""
        numbers = np.asarray(values, dtype=float)
        weights = np.where(np.isnan(numbers), 0.0, self.weights)
        numbers, shares = np.nan_to_num(numbers), weights / weights.sum()
        mean = float(shares @ numbers)
        return mean, float(np.sqrt(self.covariance(shares * (numbers - mean))[0, 0]))


def effective_size(weights: Floats) -> float:
    """How many equally weighted patients would give a mean as precisely (Kish)."""
    return float(weights.sum() ** 2 / (weights @ weights))


def variance(values: Floats, weights: Floats | None) -> Floats:
    """Along the last axis."""
    centred = values - np.average(values, -1, weights, keepdims=True)
    return np.average(centred * centred, -1, weights)


def stand_ins(weights: Floats, count: int | None = None) -> Integers:
    """`count` rows in order, among which each recurs in proportion to its weight.

    They stand in for the population where a calculation takes no weights. No test of independence
    may read them, as it would take the repeats for dependence.
    """
    ends, count = np.cumsum(weights), count or len(weights)
    return np.searchsorted(ends, (np.arange(count) + 0.5) * (ends[-1] / count))


def quantile(values: ArrayLike, levels: ArrayLike, weights: Floats | None = None) -> Floats:
    """Quantiles down the rows whose weight is above 0. Equal weights give `np.quantile`'s."""
    numbers = np.asarray(values, dtype=float)
    if weights is not None:
        numbers, weights = numbers[weights > 0], weights[weights > 0]
    if weights is None or not np.ptp(weights):
        return np.quantile(numbers, np.asarray(levels), axis=0)
    if numbers.ndim == 2:
        return np.stack([quantile(column, levels, weights) for column in numbers.T], axis=-1)
    order = np.argsort(numbers)
    # The mean of the population's quantile function over a window as wide as the mean weight.
    # With equal weights that is the usual interpolation between neighbours.
    numbers, edges = numbers[order], np.r_[0.0, np.cumsum(weights[order] / weights.mean())]
    starts = np.asarray(levels, dtype=float) * (len(numbers) - 1)
    found = [_window_mean(numbers, edges, start) for start in starts.ravel()]
    return np.reshape(found, starts.shape)


def _window_mean(ordered: Floats, edges: Floats, start: float) -> float:
    first, last = np.searchsorted(edges[1:-1], [start + 1e-9, start + 1 - 1e-9])
    overlap = np.diff(edges[first : last + 2].clip(start, start + 1))
    return float(ordered[first] + overlap @ (ordered[first : last + 1] - ordered[first]))


def _numbered(labels: ArrayLike) -> Integers:
    return np.unique(np.asarray(labels), return_inverse=True)[1]


def _sums(groups: Integers, values: Floats) -> Floats:
    return np.column_stack([np.bincount(groups, column) for column in values.T])

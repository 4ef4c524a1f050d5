"""The independence test as a replaceable part, and Hoeffding's test in O(n log n)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.kernel_cache import KERNEL

PValueFunction = Callable[[Floats, Floats], float]
"""Takes two samples and returns the p-value for their independence."""

_LARGEST_WEIGHT = 36 / np.pi**4  # among the chi-squares that add up to the null law


class IndependenceTest(Protocol):
    """A test in two stages, so that work on one sample is shared between its tests."""

    def prepare(self, sample: Floats, variable: int) -> Any:
        """Whatever the test needs of a sample that is, or is a residual of, `variable`."""

    def p_value(self, first: Any, second: Any) -> float:
        """The p-value for the independence of two prepared samples."""


@dataclass(frozen=True)
class FunctionTest:
    """A plain function of two samples in the place of a test."""

    function: PValueFunction

    def prepare(self, sample: Floats, variable: int) -> Floats:
        return sample

    def p_value(self, first: Floats, second: Floats) -> float:
        return float(self.function(first, second))


@dataclass(frozen=True)
class Ranking:
    order: Integers
    """The rows, from the smallest value to the largest."""
    ranks: Integers
    """Each row's place in that order, from 0."""


class HoeffdingTest:
    """Breaks ties at random, in an order of its own for each variable."""

    def __init__(self, seed: int = 0) -> None:
        self._seed = seed
        self._shuffles: dict[int, Integers] = {}

    def prepare(self, sample: Floats, variable: int) -> Ranking:
        order = np.argsort(sample)
        ordered = sample[order]
        if (ordered[1:] == ordered[:-1]).any():
            # Row order must not decide: files are often sorted by diagnosis.
            shuffle = self._shuffle(variable, len(sample))
            order = shuffle[np.argsort(sample[shuffle], kind="stable")]
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order))
        return Ranking(order, ranks)

    def statistic(self, first: Ranking, second: Ranking) -> float:
        """36 (n - 1) D, whose law under independence does not depend on n."""
        n = len(first.order)
        return 36 * (n - 1) * _hoeffding_d(second.ranks[first.order], np.zeros(n + 1, np.int32))

    def p_value(self, first: Ranking, second: Ranking) -> float:
        return _tail_probability(self.statistic(first, second))

    def _shuffle(self, variable: int, n: int) -> Integers:
        if variable not in self._shuffles:
            self._shuffles[variable] = np.random.default_rng([self._seed, variable]).permutation(n)
        return self._shuffles[variable]


@njit(**KERNEL)
def _hoeffding_d(ranks: Integers, tree: np.ndarray) -> float:
    """D, from the second sample's ranks listed in the order of the first sample.

    `tree` starts as zeros, and becomes a Fenwick tree over the ranks met so far.
    """
    n = len(ranks)
    d1 = d2 = d3 = 0.0
    for row in range(n):
        count = 0
        node = ranks[row]
        while node > 0:
            count += tree[node]
            node -= node & -node
        node = ranks[row] + 1
        while node <= n:
            tree[node] += 1
            node += node & -node
        # Points below this one in the first sample, in the second, and in both.
        first, second, both = float(row), float(ranks[row]), float(count)
        d1 += both * (both - 1)
        d2 += first * (first - 1) * second * (second - 1)
        d3 += (first - 1) * (second - 1) * both
    m = float(n)
    numerator = (m - 2) * (m - 3) * d1 + d2 - 2 * (m - 2) * d3
    return numerator / (m * (m - 1) * (m - 2) * (m - 3) * (m - 4))


def _tail_probability(statistic: float) -> float:
    grid, log_tail = _null_law()
    if statistic <= grid[-1]:
        return float(np.exp(np.interp(statistic, grid, log_tail)))
    # Far out, the tail is that of the largest chi-square term.
    decay = (statistic - grid[-1]) / (2 * _LARGEST_WEIGHT) + np.log(statistic / grid[-1]) / 2
    return float(np.exp(log_tail[-1] - decay))


@cache
def _null_law() -> tuple[Floats, Floats]:
    """Log tail of (36 / pi^4) sum (chi2_1 - 1) / (i j)^2, by inverting its Fourier transform."""
    products = np.outer(np.arange(1, 201), np.arange(1, 201))
    distinct, counts = np.unique(products[products <= 200], return_counts=True)
    weights = _LARGEST_WEIGHT / distinct**2
    step, points = 2 * np.pi / 64, 2**14  # a grid 64 wide: nothing wraps round
    t = (np.arange(points // 4) + 0.5) * step
    scaled = 2j * np.outer(t, weights)
    transform = np.exp(-0.5 * (np.log(1 - scaled) + scaled) @ counts)
    # Gil-Pelaez's integral by the midpoint rule, for every grid point at once.
    grid = np.arange(points) * 64 / points - 1
    sums = np.fft.fft(transform * np.exp(1j * t) / t, points)
    tail = 0.5 + step / np.pi * (sums * np.exp(-0.5j * step * (grid + 1))).imag
    kept = grid <= 12
    return grid[kept], np.log(np.minimum.accumulate(tail[kept].clip(max=1)))

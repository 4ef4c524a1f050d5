"""Averages over groups of patients, so that a picture never shows an individual."""

import numpy as np

from eel_core.basics.arrays import Floats, Integers

_LEAST_PER_BIN = 10


def binned_means(x: Floats, y: Floats, bins: int) -> tuple[Floats, Floats]:
    """The means of `x` and `y` in equal groups along `x`. Tied values stay in one group."""
    group = equal_groups(x, bins)
    counts = np.bincount(group)
    return np.bincount(group, x) / counts, np.bincount(group, y) / counts


def equal_groups(x: Floats, bins: int) -> Integers:
    """Each patient's group along `x`, numbered from 0."""
    bins = max(min(bins, len(x) // _LEAST_PER_BIN), 1)
    smaller = np.searchsorted(np.sort(x), x)
    _, group = np.unique(smaller * bins // len(x), return_inverse=True)
    # Ties can leave a sliver of a group behind them, which joins the group before.
    return np.maximum(np.cumsum(np.bincount(group) >= _LEAST_PER_BIN) - 1, 0)[group]

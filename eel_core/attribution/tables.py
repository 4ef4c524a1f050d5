"""Functions held as tables: linear between their points, and carried on beyond the ends."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.kernel_cache import INNER_KERNEL, KERNEL

Points = NDArray[np.int32]


def read_tables(tables: Floats, owners: Integers, positions: Floats) -> Floats:
    """Shape (tables, patients): each table at the positions of the variable that owns it."""
    return add_tables(tables, owners, positions, np.arange(len(tables)), np.zeros(len(tables)))


def sum_tables(tables: Floats, positions: Floats) -> Floats:
    """Of one table for each variable: every patient's total."""
    owners = np.flatnonzero(tables.any(axis=1))
    return add_tables(tables[owners], owners, positions, 0 * owners, np.zeros(1))[0]


def add_tables(
    tables: Floats, owners: Integers, positions: Floats, targets: Integers, offsets: Floats
) -> Floats:
    """Shape (offsets, patients): each offset, plus the tables that have it as their target."""
    n = positions.shape[1]
    sums, work = np.empty((len(offsets), n)), (np.empty(n, np.int32), np.empty(n))
    sums[:] = offsets[:, None]
    _add_tables(tables, owners, np.ascontiguousarray(positions), targets, sums, *work)
    return sums


@njit(**KERNEL, fastmath=True)
def _add_tables(
    tables: Floats,
    owners: Integers,
    positions: Floats,
    targets: Integers,
    sums: Floats,
    below: Points,
    beyond: Floats,
) -> None:
    for place in range(len(tables)):
        if not place or owners[place] != owners[place - 1]:
            locate(positions[owners[place]], tables.shape[1], below, beyond)
        for row in range(np.uint64(len(below))):
            point = np.uint32(below[row])
            low, high = tables[place, point], tables[place, point + np.uint32(1)]
            sums[targets[place], row] += low + (high - low) * beyond[row]


@njit(**INNER_KERNEL, fastmath=True)
def locate(positions: Floats, points: int, below: Points, beyond: Floats) -> None:
    """Fill in the point of a table below each position, and how far beyond it that lies."""
    last = points - 2.0
    for row in range(len(positions)):
        inside = positions[row] if positions[row] > 0.0 else 0.0
        below[row] = point = np.int32(inside if inside < last else last)
        beyond[row] = positions[row] - point

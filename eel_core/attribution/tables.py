"""Functions held as tables: straight between their points, and carried on beyond the ends."""

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Integers


@njit(cache=True, nogil=True, error_model="numpy")
def read_tables(tables: Floats, owners: Integers, positions: Floats) -> Floats:
    """Shape (tables, patients): each table at the positions of the variable that owns it."""
    result, last = np.empty((len(tables), positions.shape[1])), tables.shape[1] - 2.0
    for place in range(len(tables)):
        table, at, found = tables[place], positions[owners[place]], result[place]
        for row in range(len(at)):
            below = np.uint32(min(max(at[row], 0.0), last))
            low = table[below]
            found[row] = low + (table[below + np.uint32(1)] - low) * (at[row] - below)
    return result

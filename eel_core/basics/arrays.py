"""Names for the array types that stages hand each other, and the steps of a column."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

MOST_STEPS = 10
"""Numbers that take no more values than this are steps, with nothing between them."""


def steps(values: Floats) -> tuple[float, ...]:
    """The few values that a flag, a code or a score takes. None for any other numbers."""
    # A glance at the first rows spares a large table the sorting of its columns.
    first = values[:1000]
    found = np.unique(first[~np.isnan(first)])
    if len(found) > MOST_STEPS:
        return ()
    seen = np.isnan(values)
    known = len(values) - np.count_nonzero(seen)
    for step in found:
        seen |= values == step
    found = np.union1d(found, values[~seen])
    return tuple(found.tolist()) if len(found) <= min(MOST_STEPS, known / 3) else ()

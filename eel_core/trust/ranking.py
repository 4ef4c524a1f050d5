"""Which variable is a patient's top root cause."""

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers

NO_ROOT_CAUSE = -1


def top_root_cause(values: Floats, causal: Flags, clear: float) -> Integers:
    """The position, on the last axis, of the largest causal value, if that exceeds `clear`."""
    eligible = np.where(causal, values, 0.0)
    return np.where(eligible.max(axis=-1) > clear, eligible.argmax(axis=-1), NO_ROOT_CAUSE)

"""Which variable is a patient's top root cause."""

import numpy as np

from eel_core.arrays import Flags, Floats, Integers

NO_ROOT_CAUSE = -1


def top_root_cause(values: Floats, causal: Flags) -> Integers:
    """The position, on the last axis, of the causal variable with the largest positive value."""
    eligible = np.where(causal, values, 0.0)
    return np.where(eligible.max(axis=-1) > 0, eligible.argmax(axis=-1), NO_ROOT_CAUSE)

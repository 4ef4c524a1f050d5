"""Which variable is a patient's top root cause."""

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.estimator import EEL
from eel_core.model.leads import clear_size

NO_ROOT_CAUSE = -1


def top_size(model: EEL) -> float:
    """What a top root cause must exceed. Unlike `clear_size_`, it ignores the cohort's size."""
    return clear_size(model.outcome, model.fitted_.overview.importance)


def top_root_cause(values: Floats, causal: Flags, clear: float) -> Integers:
    """The position, on the last axis, of the largest causal value, if that exceeds `clear`."""
    eligible = np.where(causal, values, 0.0)
    return np.where(eligible.max(axis=-1) > clear, eligible.argmax(axis=-1), NO_ROOT_CAUSE)

"""From a value's spread over subsamples to an interval for its true value."""

import numpy as np

from eel_core.arrays import Floats

LEVEL = 0.9


def interval(estimate: Floats, reruns: Floats, fraction: float) -> tuple[Floats, Floats]:
    """`reruns` holds one version of `estimate` for each subsample, of `fraction` of the cohort."""
    scale = np.sqrt(fraction / (1 - fraction))
    low, high = np.quantile(reruns - estimate, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
    return estimate + scale * np.minimum(low, 0), estimate + scale * np.maximum(high, 0)

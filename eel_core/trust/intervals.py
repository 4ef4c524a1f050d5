"""From a value's spread over subsamples to a 90% interval for its true value."""

import numpy as np

from eel_core.basics.arrays import Floats

_NORMAL_QUANTILE = 1.645
# Reruns share the bias of the fit that they repeat, so their own middle 90% covers too seldom.
_TAIL = 0.025


def interval(estimate: Floats, reruns: Floats, fraction: float) -> tuple[Floats, Floats]:
    """`reruns` holds one version of `estimate` for each subsample, of `fraction` of the cohort.

    Each end is the farther of two: the normal interval's, and the reruns' own tail, which reaches
    out on one side where some of them find another graph.
    """
    # Without replacement, m of n rows vary about the whole with variance (1/m - 1/n) sigma^2,
    # and the whole varies about the truth with sigma^2 / n.
    deviations = (reruns - estimate) * np.sqrt(fraction / (1 - fraction))
    normal = _NORMAL_QUANTILE * deviations.std(axis=0)
    low, high = np.quantile(deviations, [_TAIL, 1 - _TAIL], axis=0)
    return estimate + np.minimum(low, -normal), estimate + np.maximum(high, normal)

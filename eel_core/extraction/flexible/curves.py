"""The curves along which a measurement may act."""

import numpy as np

from eel_core.basics.arrays import Floats

SHAPE_SHARES = np.array([0.13, 0.09, 0.07, 0.12, 0.04, 0.12, 0.06, 0.03, 0.05, 0.02])
"""How often each of the `common_shapes` is expected, among curved effects."""


def common_shapes(z: Floats) -> list[Floats]:
    """Of a standardised value: two that saturate, two that steepen, and thresholds either way.

    Each costs one slope, so a small cohort can afford it where it cannot afford a spline.
    """
    squares = z * z
    saturating = [z / np.sqrt(softness + squares) for softness in (0.4, 1.5)]
    steepening = [z * np.sqrt(softness + np.minimum(squares, 9)) for softness in (0.5, 3)]
    past = [way * z - corner for way in (1, -1) for corner in (-0.6, 0, 0.6)]
    return [*saturating, *steepening, *(each + np.sqrt(each * each + 0.03) for each in past)]


def natural_spline(values: Floats, knots: Floats) -> list[Floats]:
    """Cubic between the knots and straight beyond them (Hastie et al., equations 5.4 and 5.5)."""
    width = knots[-1] - knots[0]
    inside, beyond = np.minimum(values, knots[-1]), np.maximum(values - knots[-1], 0)

    def cubic(knot: float) -> Floats:
        span, past = max(knots[-1] - knot, 1e-6 * width), np.maximum(inside - knot, 0)
        return past * past * past / span + 3 * span * beyond

    last = cubic(knots[-2])
    return [(cubic(knot) - last) / width**2 for knot in knots[:-2]]

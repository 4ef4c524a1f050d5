"""What correlations cannot show: the disturbances' shapes, and how they depend on each other.

Graphs that differ in one place share most disturbances, so each is measured once and kept.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from eel_core.basics.arrays import Flags, Floats, Integers, Singles
from eel_core.extraction.moments import combine
from eel_core.extraction.score_functions import QUANTILES, fit_curve, mean, mean_product, unslope
from eel_core.extraction.whole.graphs import Graph

_BINS, _BINS_PER_UNIT = 512, 48
_CENTRAL = 0.65  # with less of the variance in its middle 98%, outliers make a shape look sharp
# In a standardised Gaussian sample: the bell's mean square, and n times two means' variances.
_BELL_SQUARED, _PEAK_VARIANCE, _TILT_VARIANCE = 0.735892, 0.01126, 0.03169
_SHAPED = 13.8  # chi-square (2) at 0.1%
_SLOTS_EACH = 8
_SAME_SLOPE = 0.5  # standard errors, roughly
_VALUE, _CURVE, _SPREAD = range(3)


class Shapes(NamedTuple):
    """The disturbances that were last asked for, one in each slot."""

    measurements: Singles
    piled: Flags
    """For each measurement: whether rounding or a limit gives it an edge of its own."""
    combinations: Floats
    """Shape (slots, measured): from the measurements to the disturbance."""
    used: Integers
    """When each slot was last asked for."""
    features: Singles
    """Shape (slots, 3, patients), each standardised: the value, its score less the straight part,
    and a bell that measures its spread."""
    information: Floats
    """Fisher information beyond a Gaussian's."""
    credited: Floats
    """As far as the shape is to be believed."""
    shaped: Flags
    """Whether it is clearly not Gaussian."""
    known: Flags
    crossed: Floats
    """Shape (slots, slots, 7), where `known`: z for the first's curve with the second's value, the
    reverse, the two curves, the two values, each spread with the other's value, and the spreads."""


def empty_shapes(measurements: Singles, piled: Flags) -> Shapes:
    (count, n), slots = measurements.shape, _SLOTS_EACH * len(measurements)
    return Shapes(
        measurements,
        piled,
        np.zeros((slots, count)),
        np.zeros(slots, np.int64),
        np.empty((slots, 3, n), np.float32),
        np.empty(slots),
        np.empty(slots),
        np.empty(slots, bool),
        np.zeros((slots, slots), bool),
        np.empty((slots, slots, 7)),
    )


@njit(cache=True, nogil=True, error_model="numpy")
def slots_of(shapes: Shapes, graph: Graph) -> Integers:
    """Where each of the graph's disturbances is. Each variable has a run of slots to itself."""
    count, n = shapes.measurements.shape
    slots = np.empty(count, np.int64)
    for variable in range(count):
        near = _SAME_SLOPE * np.exp(graph.noise[variable] / 2) / np.sqrt(n)
        found, oldest, latest = -1, variable * _SLOTS_EACH, 0
        for slot in range(variable * _SLOTS_EACH, (variable + 1) * _SLOTS_EACH):
            distance = 0.0
            for k in range(count):
                wanted = (k == variable) - graph.weights[variable, k]
                distance = max(distance, abs(shapes.combinations[slot, k] - wanted))
            if distance < near:
                found, near = slot, distance
            if shapes.used[slot] < shapes.used[oldest]:
                oldest = slot
            latest = max(latest, shapes.used[slot])
        if found < 0:
            found = oldest
            for k in range(count):
                shapes.combinations[found, k] = (k == variable) - graph.weights[variable, k]
            for other in range(len(shapes.known)):
                shapes.known[found, other] = shapes.known[other, found] = False
            _measure(shapes, found, variable)
        slots[variable], shapes.used[found] = found, latest + 1
    return slots


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def cross(shapes: Shapes, first: int, second: int) -> None:
    """Make `shapes.crossed[first, second]` known."""
    one, other = shapes.features[first], shapes.features[second]
    forward = backward = curves = values = wider = widens = spreads = np.float32(0)
    for row in range(one.shape[1]):
        forward += one[_CURVE, row] * other[_VALUE, row]
        backward += one[_VALUE, row] * other[_CURVE, row]
        curves += one[_CURVE, row] * other[_CURVE, row]
        spreads += one[_SPREAD, row] * other[_SPREAD, row]
        wider += one[_SPREAD, row] * other[_VALUE, row]
        widens += one[_VALUE, row] * other[_SPREAD, row]
        values += one[_VALUE, row] * other[_VALUE, row]
    for place, total in enumerate((forward, backward, curves, values, wider, widens, spreads)):
        shapes.crossed[first, second, place] = total / np.sqrt(one.shape[1])
    shapes.known[first, second] = True


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _measure(shapes: Shapes, slot: int, variable: int) -> None:
    values, curve = shapes.features[slot, _VALUE], shapes.features[slot, _CURVE]
    bell, n = shapes.features[slot, _SPREAD], len(values)
    combine(shapes.measurements, shapes.combinations[slot], values)
    _standardise(values)
    knots = _quantiles(values)
    shapes.information[slot] = information = fit_curve(values, knots, curve)
    low, high, central = np.float32(knots[0]), np.float32(knots[-1]), np.float32(0)
    for row in range(n):
        square = values[row] * values[row]
        bell[row] = np.float32(1) / (np.float32(1) + np.float32(0.25) * square)
        central += square * np.float32((low <= values[row]) & (values[row] <= high))
    peak = mean_product(bell, bell) - _BELL_SQUARED
    tilt = unslope(bell, values)
    shapes.shaped[slot] = n * (peak**2 / _PEAK_VARIANCE + tilt**2 / _TILT_VARIANCE) > _SHAPED
    _standardise(bell)
    _standardise(curve)
    credit = min(float(central) / n / _CENTRAL, 1.0) * (not shapes.piled[variable])
    shapes.credited[slot] = max(credit * (1 + information) - 1, 0.0)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _quantiles(values: Singles) -> Floats:
    """From a histogram, which is quicker than sorting."""
    counts, knots = np.zeros(_BINS, np.int32), np.empty(len(QUANTILES))
    for value in values:
        counts[min(max(int(value * _BINS_PER_UNIT + _BINS // 2), 0), _BINS - 1)] += 1
    below = place = 0
    for k in range(len(knots)):
        wanted = QUANTILES[k] * len(values)
        while below + counts[place] < wanted:
            below += counts[place]
            place += 1
        knots[k] = (place + (wanted - below) / counts[place] - _BINS // 2) / _BINS_PER_UNIT
    return knots


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _standardise(feature: Singles) -> None:
    centre = mean(feature)
    variance = max(mean_product(feature, feature) - centre * centre, 1e-20)
    level, scale = np.float32(centre), np.float32(1 / np.sqrt(variance))
    for row in range(len(feature)):
        feature[row] = (feature[row] - level) * scale

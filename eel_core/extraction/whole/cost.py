"""What a graph costs beyond its deviance: its size, and the signs against it in the shapes."""

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.constants import FITTED
from eel_core.extraction.whole.graphs import Graph, ancestors, size_of
from eel_core.extraction.whole.shapes import Shapes, cross, slots_of

WEIGHTS = FITTED["graph_cost"]
_place = list(WEIGHTS).index
_EFFECTS, _LOADINGS, _HIDDEN = map(_place, ("effects", "hidden effects", "hidden causes"))
_ANY, _CONFOUNDED = _place("any hidden cause"), _place("confounded variables")
_BOTH = _place("confounded effects")
_BLUR, _MIRROR = _place("information despite blur"), _place("mirrors a hidden cause")
_POWER, _GROSS = _place("power to see an effect's misfit"), _place("gross misfit")
# Each of these begins a run of signs, in the same order as its fellow's.
_ALONE, _SHARED = _place("sharp and alone"), _place("sharp and confounded")
_EFFECT_MISFIT, _MISFIT = _place("misfit of an effect"), _place("misfit of others")
_SIZES = _ALONE  # the signs before it need no shapes

_USUAL_PATIENTS = 1_000
_BLURRING = 0.06  # a hidden cause's share of a disturbance's variance, times its information
# Between two Gaussian disturbances, only a known order gives a direction. It then makes up for what
# their shapes cost.
NO_EVIDENCE, _BY_ORDER = 1e6, -15.0


@njit(cache=True, nogil=True, error_model="numpy")
def size_cost(causes: Integers, n: int, weights: Floats, signs: Floats) -> float:
    """Fills the first of the `signs`. As in BIC, a parameter costs more in a larger cohort."""
    count, hidden = len(causes), 0
    for place in range(_SIZES):
        signs[place] = 0
    for own in causes:
        hidden |= own >> count
        signs[_LOADINGS] += size_of(own >> count)
        signs[_CONFOUNDED] += own >> count != 0
        for cause in range(count):
            if own >> cause & 1:
                signs[_EFFECTS] += 1
                signs[_BOTH] += (own & causes[cause]) >> count != 0
    signs[_HIDDEN], signs[_ANY] = size_of(hidden), hidden != 0
    cost = np.log(n / _USUAL_PATIENTS) * (signs[_EFFECTS] + signs[_LOADINGS] - signs[_HIDDEN] / 2)
    for place in range(_SIZES):
        cost += weights[place] * signs[place]
    return float(cost)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def shape_cost(
    shapes: Shapes, graph: Graph, earlier: Integers, weights: Floats, signs: Floats, misfits: Floats
) -> float:
    """Fills the other `signs`, and the `misfits`: what each pair's dependence costs."""
    (count, n), causes = shapes.measurements.shape, graph.causes
    slots, upstream, cost = slots_of(shapes, graph), ancestors(causes), 0.0
    for place in range(_SIZES, len(signs)):
        signs[place] = 0
    for variable in range(count):
        _own_signs(graph, variable, shapes.credited[slots[variable]], signs)
        for other in range(variable):
            misfits[variable, other] = misfits[other, variable] = 0
            if (causes[variable] & causes[other]) >> count:
                continue
            j, k = (other, variable) if upstream[other] >> variable & 1 else (variable, other)
            if not shapes.known[slots[j], slots[k]]:
                cross(shapes, slots[j], slots[k])
            misfit, trace = _dependence(shapes, slots[j], slots[k], upstream[j] >> k & 1)
            gross = _excess(misfit, 25, 60)
            if causes[j] >> k & 1:
                of_effect, of_cause = shapes.credited[slots[j]], shapes.credited[slots[k]]
                power = n * (0.4 * graph.weights[j, k] / (1 + of_cause)) ** 2
                signs[_POWER] += np.log1p(power * (1 + of_effect) * of_cause)
                # Partialling out a blurred copy of the true cause leaves a trace against the slope.
                first, against = _EFFECT_MISFIT, trace * graph.weights[j, k] < 0
                misfit, trace = _excess(misfit, 8, 60), _excess(trace**2, 1, 16) * against
                if not (shapes.shaped[slots[j]] or shapes.shaped[slots[k]]):
                    cost += _BY_ORDER if earlier[j] >> k & 1 else NO_EVIDENCE
            else:
                first, misfit, trace = _MISFIT, _excess(misfit, 13, 60), _excess(trace**2, 6, 16)
            signs[first] += misfit
            signs[first + 1] += trace
            signs[_GROSS] += gross
            own = weights[first] * misfit + weights[first + 1] * trace + weights[_GROSS] * gross
            misfits[j, k] = misfits[k, j] = own
    for place in range(_SIZES, len(signs)):
        cost += weights[place] * signs[place]
    return cost


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _own_signs(graph: Graph, variable: int, information: float, signs: Floats) -> None:
    hidden, logarithm = 0.0, np.log1p(min(information, 20.0))
    for cause in range(len(graph.causes), graph.weights.shape[1]):
        hidden += graph.weights[variable, cause] ** 2
    share = hidden / (hidden + np.exp(graph.noise[variable]))
    # A slight hidden cause explains nothing about a shape.
    blurred = min(share * (1 + information) / _BLURRING, 1.0)
    for first, part in ((_ALONE, 1 - blurred), (_SHARED, blurred)):
        signs[first] += part * min(max((information - 4) / 5, 0.0), 1.0)
        signs[first + 1] += part * logarithm
        signs[first + 2] += part * min(max((0.25 - information) / 0.2, 0.0), 1.0)
    signs[_BLUR] += min(share, 0.5) * logarithm
    signs[_MIRROR] += min(max((share - 0.8) / 0.15, 0.0), 1.0)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy", inline="always")
def _dependence(shapes: Shapes, j: int, k: int, downstream: int) -> tuple[float, float]:
    """Roughly a chi-square (6) for any dependence, and the z of the score test in `traces.py`."""
    forward, backward = shapes.crossed[j, k, 0], shapes.crossed[j, k, 1]
    curves, values = shapes.crossed[j, k, 2], shapes.crossed[j, k, 3]
    spreads = (
        shapes.crossed[j, k, 4] ** 2 + shapes.crossed[j, k, 5] ** 2 + shapes.crossed[j, k, 6] ** 2
    )
    first, second = shapes.information[j], shapes.information[k]
    trace = (backward + np.sqrt(first) * curves) / np.sqrt(1 + first)
    if downstream:
        forward /= np.sqrt(1 + first)  # the fitted slope's error moves the curve
    else:
        straight = (values + np.sqrt(first) * forward) / np.sqrt(1 + first)
        trace = (straight + np.sqrt(second) * trace) / np.sqrt(1 + second)
    return forward**2 + backward**2 + curves**2 + spreads, trace


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy", inline="always")
def _excess(statistic: float, usual: float, large: float) -> float:
    """How far it exceeds the `usual`, smoothly. A `large` one is no longer taken at its word."""
    if statistic > large:
        statistic = large * (1 + np.log(statistic / large))
    beyond = statistic - usual
    return float(beyond + np.sqrt(beyond * beyond + 4)) / 2

"""What a graph costs beyond its deviance: the weighted sum of its `GraphFeatures`.

Correlations cannot show the disturbances' shapes, or whether they are independent, so these are
measured on the rows. Graphs that differ in one place share most disturbances, so each variable's
latest few are kept in the slots of a cache.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable

from eel_core.basics.arrays import Flags, Floats, Integers, Singles
from eel_core.basics.constants import FITTED
from eel_core.basics.kernel_cache import INNER_KERNEL, KERNEL
from eel_core.extraction.hidden_cause import GraphFeatures, near_gaussian, non_gaussianity
from eel_core.extraction.moments import combine
from eel_core.extraction.score_functions import QUANTILES, fit_curve, mean_product, remove_line
from eel_core.extraction.whole.graphs import MOST_HIDDEN, Graph, ancestors

_USUAL_PATIENTS = 1_000
_NOTICEABLE = 0.06  # a hidden cause's share of a disturbance's variance, times its information
# Between two Gaussian disturbances, only a known order gives a direction. It then makes up for what
# their shapes cost.
NO_EVIDENCE, _BY_ORDER = 1e6, -15.0

_SLOTS_EACH = 8
_SAME_SLOPE = 0.5  # standard errors, roughly
_BINS, _BINS_PER_UNIT = 512, 48
_CENTRAL = 0.65  # with less of the variance in its middle 98%, outliers only mimic a narrow shape
# In a standardised Gaussian sample: the bell's mean square, and n times two means' variances.
_BELL_SQUARED, _PEAK_VARIANCE, _TILT_VARIANCE = 0.735892, 0.01126, 0.03169
_NOT_GAUSSIAN = 13.8  # chi-square (2) at 0.1%

_VALUE, _CURVE, _BELL = range(3)  # a slot's samples
_INFORMATION, _CREDITED, _IS_SHAPED = range(3)  # a slot's shape
# The last of the `GraphFeatures`, which are sums over pairs, and then the cost that has no weight.
_POWER, _EFFECT_MISFIT, _EFFECT_SCORE, _MISFIT, _SCORE, _GROSS, _UNWEIGHTED = range(7)
_Arrays = tuple[np.ndarray, ...]


class Cost(NamedTuple):
    """One entry for each graph of a batch."""

    total: Floats
    features: GraphFeatures
    of_pairs: Floats
    """Shape (graphs, measured, measured): what each pair's dependence costs."""


class Costs:
    """The costs of graphs over one cohort's standardised `measurements`.

    `piled` is as in `is_piled`, and `earlier` holds the sets that are known to precede each.
    """

    def __init__(self, measurements: Singles, piled: Flags, earlier: Integers) -> None:
        (count, n), slots, knots = measurements.shape, _SLOTS_EACH * len(piled), len(QUANTILES)
        weights = np.array([FITTED["graph_cost"][name] for name in GraphFeatures._fields])
        # As in BIC, a parameter costs more in a larger cohort.
        weights[:3] += np.log(n / _USUAL_PATIENTS) * np.array([1, 1, -0.5])
        self._weights, named = weights, GraphFeatures(*weights)
        self.prices = float(named.effects), float(named.confounded_effects)
        self._given = measurements, piled, earlier, weights[-_UNWEIGHTED:]
        self._cache = (
            np.zeros((slots, count)),  # each slot's combination of the measurements
            np.zeros(slots, np.int64),  # when it was last used
            np.empty((slots, 3, n), np.float32),  # its samples, standardised
            np.empty((slots, 3)),  # its shape
            np.zeros((slots, slots, 4)),  # `_test_pair`'s results, or 0
            *(np.empty(size, np.int64) for size in (count, _BINS)),  # the rest is working space
            np.empty(knots),
            np.empty((knots, n), np.float32),
            np.empty((knots + 1, knots + 1)),
        )

    def of_size(self, causes: Integers) -> Floats:
        sizes = _size_features(causes)
        return self._weights[: len(sizes)] @ sizes

    def of(self, graphs: Graph) -> Cost:
        batch, count = graphs.causes.shape
        information, sums = np.empty((batch, count)), np.zeros((batch, _UNWEIGHTED + 1))
        of_pairs = np.zeros((batch, count, count))
        results = information, sums, of_pairs
        _examine((*graphs, ancestors(graphs.causes)), self._given, results, self._cache)
        features = GraphFeatures(
            *_size_features(graphs.causes),
            *_shape_features(graphs, information),
            *sums.T[:_UNWEIGHTED],
        )
        return Cost(self._weights @ np.array(features) + sums[:, _UNWEIGHTED], features, of_pairs)


def _size_features(causes: Integers) -> Floats:
    """The `GraphFeatures` from `effects` to `confounded_effects`."""
    sizes = np.zeros((6, len(causes)))
    _count(causes, sizes)
    return sizes


@njit(**KERNEL)
def _count(causes: Integers, sizes: Floats) -> None:
    count = causes.shape[1]
    for graph in range(len(causes)):
        seen = effects = loadings = variables = confounded = hidden_causes = 0
        for own in causes[graph]:
            for cause in range(count + MOST_HIDDEN):
                if own >> cause & 1 and cause < count:
                    effects += 1
                    confounded += (own & causes[graph, cause]) >> count != 0
                elif own >> cause & 1:
                    loadings += 1
                    hidden_causes += ~seen >> cause & 1
            seen |= own
            variables += own >> count != 0
        found = effects, loadings, hidden_causes, int(loadings > 0), variables, confounded
        for place in range(len(sizes)):
            sizes[place, graph] = found[place]


def _shape_features(graphs: Graph, information: Floats) -> Floats:
    """Those from `non_gaussian_alone` to `mirrors_hidden_cause`."""
    hidden = np.vecdot(graphs.loadings, graphs.loadings)
    share, logarithm = hidden / (hidden + graphs.error_variances), np.log1p(information.clip(0, 20))
    # A slight hidden cause explains nothing about a shape.
    confounded = np.minimum(share * (1 + information) / _NOTICEABLE, 1)
    shapes = np.array([non_gaussianity(information), logarithm, near_gaussian(information)])
    mixed = np.minimum(share, 0.5) * logarithm, np.interp(share, [0.8, 0.95], [0, 1])
    return np.concatenate([(1 - confounded) * shapes, confounded * shapes, mixed]).sum(axis=-1)


@njit(**KERNEL, fastmath=True)
def _examine(graphs: _Arrays, given: _Arrays, results: _Arrays, cache: _Arrays) -> None:
    """Fill each disturbance's credited `information`, and each graph's sums over its pairs."""
    causes, weights, upstream = graphs
    measurements, piled, earlier, prices = given
    information, all_sums, of_pairs = results
    combinations, used, samples, shapes, tests, slots, counts, knots, steps, table = cache
    count, n = measurements.shape
    for graph in range(len(causes)):
        own, sums = causes[graph], all_sums[graph]
        for variable in range(count):
            slot, is_new = _find_slot(weights[graph, variable], variable, n, combinations, used)
            if is_new:
                for other in range(len(tests)):
                    tests[slot, other, 0] = tests[other, slot, 0] = 0.0
                values, curve = samples[slot, _VALUE], samples[slot, _CURVE]
                combine(measurements, combinations[slot], values)
                _standardise(values)
                _quantiles(values, counts, knots)
                shapes[slot, _INFORMATION] = fit_curve(values, knots, curve, steps, table)
                _describe(samples[slot], knots, piled[variable], shapes[slot])
            slots[variable], information[graph, variable] = slot, shapes[slot, _CREDITED]
            for other in range(variable):
                if (own[variable] & own[other]) >> count:
                    continue
                is_cause = upstream[graph, other] >> variable & 1
                j, k = (other, variable) if is_cause else (variable, other)
                first, second = shapes[slots[j]], shapes[slots[k]]
                test = tests[slots[j], slots[k]]
                if not test[0]:
                    _test_pair(samples[slots[j]], samples[slots[k]], first, second, test)
                is_downstream = upstream[graph, j] >> k & 1
                misfit, z = test[is_downstream], test[2 + is_downstream]
                gross, at = _excess(misfit, 25.0, 60.0), _MISFIT
                if own[j] >> k & 1:
                    slope, at = weights[graph, j, k], _EFFECT_MISFIT
                    power = n * (0.4 * slope / (1 + second[_CREDITED])) ** 2
                    sums[_POWER] += math.log1p(power * (1 + first[_CREDITED]) * second[_CREDITED])
                    # Partialling out a noisy proxy of the true cause sets z against the slope.
                    misfit = _excess(misfit, 8.0, 60.0)
                    score = _excess(z * z, 1.0, 16.0) if z * slope < 0 else 0.0
                    if not first[_IS_SHAPED] + second[_IS_SHAPED]:
                        sums[_UNWEIGHTED] += _BY_ORDER if earlier[j] >> k & 1 else NO_EVIDENCE
                else:
                    misfit, score = _excess(misfit, 13.0, 60.0), _excess(z * z, 6.0, 16.0)
                sums[at] += misfit
                sums[at + 1] += score
                sums[_GROSS] += gross
                cost = prices[at] * misfit + prices[at + 1] * score + prices[_GROSS] * gross
                of_pairs[graph, j, k] = of_pairs[graph, k, j] = cost


@register_jitable
def _excess(statistic: float, usual: float, large: float) -> float:
    """How far it exceeds the `usual`, smoothly. A `large` one counts only by its logarithm."""
    if statistic > large:
        statistic = large * (1 + math.log(statistic / large))
    beyond = statistic - usual
    return (beyond + math.sqrt(beyond * beyond + 4)) / 2


@register_jitable
def _find_slot(
    weights: Floats, variable: int, n: int, combinations: Floats, used: Integers
) -> tuple[int, bool]:
    """The slot whose `combinations` of the measurements are near enough to this disturbance's, or
    else the variable's least recently `used` one, and whether that must be measured anew."""
    nearest = _SAME_SLOPE * math.sqrt(math.exp(weights[-1]) / n)
    found, oldest, latest = -1, variable * _SLOTS_EACH, 0
    for slot in range(oldest, oldest + _SLOTS_EACH):
        distance = 0.0
        for k in range(combinations.shape[1]):
            distance = max(distance, abs(combinations[slot, k] - (k == variable) + weights[k]))
        if distance < nearest:
            found, nearest = slot, distance
        if used[slot] < used[oldest]:
            oldest = slot
        if used[slot] > latest:
            latest = used[slot]
    is_new = found < 0
    if is_new:
        found = oldest
        for k in range(combinations.shape[1]):
            combinations[found, k] = (k == variable) - weights[k]
    used[found] = latest + 1
    return found, is_new


@register_jitable
def _quantiles(values: Singles, counts: Integers, knots: Floats) -> None:
    """From a histogram, which is quicker than sorting."""
    for place in range(_BINS):
        counts[place] = 0
    for row in range(len(values)):
        counts[min(max(int(values[row] * _BINS_PER_UNIT + _BINS // 2), 0), _BINS - 1)] += 1
    below = place = 0
    for k in range(len(knots)):
        wanted = QUANTILES[k] * len(values)
        while below + counts[place] < wanted:
            below += counts[place]
            place += 1
        knots[k] = (place + (wanted - below) / counts[place] - _BINS // 2) / _BINS_PER_UNIT


@njit(**INNER_KERNEL, fastmath=True)
def _describe(samples: Singles, knots: Floats, is_piled: bool, shape: Floats) -> None:
    """Complete a slot: a bell that measures each value's spread, and how far to trust the shape."""
    values, bell, n = samples[_VALUE], samples[_BELL], samples.shape[1]
    low, high, central = np.float32(knots[0]), np.float32(knots[-1]), np.float32(0)
    for row in range(n):
        value = values[row]
        bell[row] = np.float32(1) / (np.float32(1) + np.float32(0.25) * value * value)
        central += value * value * np.float32((low <= value) & (value <= high))
    peak, tilt = mean_product(bell, bell) - _BELL_SQUARED, remove_line(bell, values)
    shape[_IS_SHAPED] = n * (peak**2 / _PEAK_VARIANCE + tilt**2 / _TILT_VARIANCE) > _NOT_GAUSSIAN
    credit = 0.0 if is_piled else min(central / n / _CENTRAL, 1.0)
    shape[_CREDITED] = max(credit * (1 + shape[_INFORMATION]) - 1, 0.0)
    _standardise(bell)
    _standardise(samples[_CURVE])


@njit(**INNER_KERNEL, fastmath=True)
def _standardise(sample: Singles) -> None:
    """The measurements are centred, and so is every sample that is made of them."""
    scale = np.float32(1 / math.sqrt(max(mean_product(sample, sample), 1e-20)))
    for row in range(len(sample)):
        sample[row] *= scale


@register_jitable
def _test_pair(one: Singles, other: Singles, first: Floats, second: Floats, test: Floats) -> None:
    """Fill `test` with a rough chi-square (6) for any dependence, and then the z of the score test.
    Each comes twice: as it stands, and for where `one` is downstream of the `other`."""
    forward = backward = curves = values = bells = wider = widens = np.float32(0)
    for row in range(one.shape[1]):
        value, curve, bell = one[_VALUE, row], one[_CURVE, row], one[_BELL, row]
        its_value, its_curve, its_bell = other[_VALUE, row], other[_CURVE, row], other[_BELL, row]
        forward += curve * its_value
        backward += value * its_curve
        curves += curve * its_curve
        values += value * its_value
        bells += bell * its_bell
        wider += bell * its_value
        widens += value * its_bell
    n, own, its = one.shape[1], first[_INFORMATION], second[_INFORMATION]
    rest = backward * backward + curves * curves + bells * bells + wider * wider + widens * widens
    test[0] = (rest + forward * forward) / n
    test[1] = (rest + forward * forward / (1 + own)) / n  # the fitted slope's error moves the curve
    test[3] = (backward + math.sqrt(own) * curves) / math.sqrt(n * (1 + own))
    linear = (values + math.sqrt(own) * forward) / math.sqrt(n * (1 + own))
    test[2] = (linear + math.sqrt(its) * test[3]) / math.sqrt(1 + its)

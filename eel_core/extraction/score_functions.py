"""A sample's score function, -p'/p, fitted by score matching, and when not to believe it."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Singles
from eel_core.basics.kernel_cache import INNER_KERNEL, KERNEL
from eel_core.extraction.moments import combine
from eel_core.extraction.sweep import sweep

_CHUNK = 8192  # rows at a time, so that the features stay in cache
_RIDGE = 1e-6  # a few-valued sample has collinear features

# Steps crowd into the tails, where a density can end abruptly.
QUANTILES = np.array([0.01, 0.04, 0.15, 0.5, 0.85, 0.96, 0.99])
_NARROWEST_STEP = 0.02  # standard deviations
_STEP_RIDGE, _ROUNDING = 0.1, 1e-5
_BLOCK = 4096  # rows summed in single precision before the total takes over in double

_TAIL, _TAIL_VARIANCE = 0.01, 1 / 3  # so few patients with so much of the variance are outliers
_PILE, _PILE_AT_END = 0.1, 0.01  # shares of the patients at one value


@dataclass(frozen=True)
class Score:
    curve: Singles
    """For each patient, the score less its linear part, which is the term itself."""
    information: float
    """The curve's variance: the Fisher information beyond a Gaussian's."""


def fit_score(term: Singles) -> Score:
    """The score of a standardised term. By Stein's identity it needs no density estimate."""
    parts = [term[start : start + _CHUNK] for start in range(0, len(term), _CHUNK)]
    gram = np.sum([part @ part.T for part in map(_features, parts)], axis=0) / len(term)
    # With u^2 e = 4 (1 - e), the features' mean derivatives are among their mean products.
    e1, e2, e3, ue2, ue3 = gram[0, 2], gram[0, 4], gram[2, 4], gram[0, 5], gram[2, 5]
    derivatives = np.array([0, 1, -ue2 / 2, 2 * e2 - e1, -ue3, 4 * e3 - 3 * e2])
    weights = np.linalg.solve(gram + np.diag([0, 0, *[_RIDGE] * 4]), derivatives)
    weights[1] -= 1
    information = max(float(weights @ gram @ weights), 1e-12)
    curve = np.concatenate([(weights @ _features(part)).astype(np.float32) for part in parts])
    return Score(curve, information)


def _features(u: Singles) -> Floats:
    """1, u, e, u e, e^2 and u e^2, where e = 1 / (1 + u^2 / 4)."""
    features = np.empty((6, len(u)))
    features[0], features[1] = 1, u
    features[2] = 4 / (4 + features[1] ** 2)
    np.multiply(features[1:3], features[2], out=features[3:5])
    np.multiply(features[3], features[2], out=features[5])
    return features


def score_curve(term: Floats | Singles, ordered: Singles | None = None) -> Singles:
    """A closer fit than `fit_score`'s. Pass the term's values in order, if they are at hand."""
    values, n, size = np.ascontiguousarray(term, np.float32), len(term), len(QUANTILES)
    ordered = np.sort(values) if ordered is None else ordered
    beyond, below = np.modf(QUANTILES * (n - 1))
    knots = (1 - beyond) * ordered[below.astype(int)] + beyond * ordered[below.astype(int) + 1]
    curve, steps = np.empty(n, np.float32), np.empty((size, n), np.float32)
    fit_curve(values, knots, curve, steps, np.empty((size + 1, size + 1)))
    return curve


def tail_credit(ordered: Floats | Singles) -> float:
    """The share of a sorted, standardised term's Fisher information that is owed to its shape.

    Outliers or a missing logarithm make the variance, and so the rest look narrow.
    """
    n, far = len(ordered), max(round(_TAIL * len(ordered)), 1)
    ends = np.concatenate([ordered[:far], ordered[-far:]], dtype=float)
    outliers = ends[np.abs(ends).argsort()[far:]]
    if (squares := outliers @ outliers) <= _TAIL_VARIANCE * n:
        return 1.0
    return float((n - squares) / (n - far) - (outliers.sum() / (n - far)) ** 2)


def is_piled(measurement: Floats | Singles) -> bool:
    """Whether coarse rounding or a detection limit piles up values, which mimics a shape."""
    ordered, n = np.sort(measurement), len(measurement)
    if (ordered[(most := int(_PILE * n)) :] == ordered[: n - most]).any():
        return True
    for inwards in (ordered, ordered[::-1]):
        end = np.count_nonzero(ordered == inwards[0])
        if end > _PILE_AT_END * n and end > 3 * np.count_nonzero(ordered == inwards[end]):
            return True
    return False


@njit(**KERNEL, fastmath=True)
def fit_curve(
    values: Singles, knots: Floats, curve: Singles, steps: Singles, table: Floats
) -> float:
    """Fill `curve` from a smooth step at each of the `knots`, and return its variance."""
    n, size = len(values), len(knots)
    table[size, size] = 0.0
    for k in range(size):
        above, below = min(k + 1, size - 1), max(k - 1, 0)
        rate = 1 / max((knots[above] - knots[below]) / (above - below), _NARROWEST_STEP)
        step, knot, steepness = steps[k], np.float32(knots[k]), np.float32(rate)
        for row in range(n):
            u = (values[row] - knot) * steepness
            damping = np.float32(1) / np.sqrt(np.float32(1) + u * u)
            step[row] = u * damping
            curve[row] = damping * damping * damping  # for now, the derivative by u
        # Stein's identity: a feature's covariance with the score is its mean derivative.
        table[k, size] = table[size, k] = rate * _mean(curve) - remove_line(step, values)
        for other in range(k + 1):
            table[k, other] = table[other, k] = mean_product(step, steps[other])
        table[k, k] += _STEP_RIDGE / n + _ROUNDING
    for k in range(size):
        sweep(table, k, 1.0)
    combine(steps, table[size, :size], curve)
    return max(mean_product(curve, curve), 1e-6)


@njit(**INNER_KERNEL, fastmath=True)
def remove_line(feature: Singles, values: Singles) -> float:
    """Take out the mean and the slope on the standardised `values`, and return that slope."""
    level, slope = np.float32(_mean(feature)), np.float32(mean_product(feature, values))
    for row in range(len(feature)):
        feature[row] -= level + slope * values[row]
    return float(slope)


@njit(**INNER_KERNEL, fastmath=True)
def _mean(values: Singles) -> float:
    total = 0.0
    for start in range(0, len(values), _BLOCK):
        block, part = values[start : start + _BLOCK], np.float32(0)
        for row in range(len(block)):
            part += block[row]
        total += float(part)
    return total / len(values)


@njit(**INNER_KERNEL, fastmath=True)
def mean_product(first: Singles, second: Singles) -> float:
    total = 0.0
    for start in range(0, len(first), _BLOCK):
        one, other = first[start : start + _BLOCK], second[start : start + _BLOCK]
        part = np.float32(0)
        for row in range(len(one)):
            part += one[row] * other[row]
        total += float(part)
    return total / len(first)

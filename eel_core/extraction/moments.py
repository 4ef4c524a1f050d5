"""The refined method's O(n) test of a regression residual R against a regressor W.

For a standardised u let e = 1 / (1 + u^2 / 4), and take the features e, u e and e^3. The statistic
adds R against W's features (3 degrees of freedom), e(R) against e(W) (1) and R's features against
W (3). Because u^2 e = 4 (1 - e), every covariance and derivative that it needs follows from
sixteen means, which one fused pass over the two samples collects.
"""

import numpy as np
from numba import njit
from numba.extending import register_jitable

from eel_core.basics.arrays import Floats, Integers, Singles
from eel_core.basics.kernel_cache import KERNEL

DEGREES_OF_FREEDOM = 7
MEANS = 16
_BLOCK = 2048  # rows summed in single precision before the totals take over in double
_RIDGE = 1e-6  # a few-valued sample has collinear features


@njit(**KERNEL, fastmath=True)
def feature_means(y: Singles, w: Singles, along_y: float, along_w: float, means: Floats) -> None:
    """Fill `means` for the residual `along_y * y + along_w * w` and the regressor `w`."""
    a, b = np.float32(along_y), np.float32(along_w)
    one, quarter, zero = np.float32(1), np.float32(0.25), np.float32(0)
    for k in range(MEANS):
        means[k] = 0.0
    for start in range(0, len(y), _BLOCK):
        ys, ws = y[start : start + _BLOCK], w[start : start + _BLOCK]
        e1 = e2 = e3 = e4 = e6 = re1 = re2 = re3 = re4 = zero
        r_g1 = r_g2 = r_g3 = e_g1 = w_f1 = w_f2 = w_f3 = zero
        for row in range(len(ys)):
            v = ws[row]
            r = a * ys[row] + b * v
            e, g = one / (one + quarter * r * r), one / (one + quarter * v * v)
            square, re, rg = e * e, r * e, r * g
            cube = square * e
            e1 += e
            e2 += square
            e3 += cube
            e4 += square * square
            e6 += cube * cube
            re1 += re
            re2 += re * e
            re3 += re * square
            re4 += re * cube
            r_g1 += rg
            r_g2 += rg * v
            r_g3 += rg * g * g
            e_g1 += e * g
            w_f1 += v * e
            w_f2 += v * re
            w_f3 += v * cube
        sums = (e1, e2, e3, e4, e6, re1, re2, re3, re4, r_g1, r_g2, r_g3, e_g1, w_f1, w_f2, w_f3)
        for k in range(MEANS):
            means[k] += sums[k] / len(y)


@register_jitable
def _quadratic_form(
    own: Floats, d1: float, d2: float, d3: float, m1: float, m2: float, m3: float
) -> float:
    """m' V^-1 m, where V is the covariance of a sample's features, each less d times the sample."""
    e1, e2, e3, e4, e6 = own[0], own[1], own[2], own[3], own[4]
    ue1, ue2, ue3, ue4 = own[5], own[6], own[7], own[8]
    b1, b2, b3 = ue1, 4 * (1 - e1), ue3  # the features' covariances with the sample
    v11 = e2 - e1 * e1 + d1 * (d1 - 2 * b1) + _RIDGE
    v22 = 4 * (e1 - e2) - ue1 * ue1 + d2 * (d2 - 2 * b2) + _RIDGE
    v33 = e6 - e3 * e3 + d3 * (d3 - 2 * b3) + _RIDGE
    v12 = ue2 - e1 * ue1 + d1 * d2 - d1 * b2 - d2 * b1
    v13 = e4 - e1 * e3 + d1 * d3 - d1 * b3 - d3 * b1
    v23 = ue4 - ue1 * e3 + d2 * d3 - d2 * b3 - d3 * b2
    # Gaussian elimination, one feature at a time.
    v22, v23, m2 = max(v22 - v12 * v12 / v11, _RIDGE), v23 - v12 * v13 / v11, m2 - v12 * m1 / v11
    v33, m3 = v33 - v13 * v13 / v11 - v23 * v23 / v22, m3 - v13 * m1 / v11 - v23 * m2 / v22
    return m1 * m1 / v11 + m2 * m2 / v22 + m3 * m3 / max(v33, _RIDGE)


@register_jitable
def _dependence(r: Floats, w: Floats) -> float:
    """The statistic over n, from the pair's means and the regressor's own, in `sums`' order."""
    # R is uncorrelated with W, so W's features are cleared of their linear part.
    in_mean = _quadratic_form(w, w[5], 4 * (1 - w[0]), w[7], r[9], r[10], r[11])
    spread_r = r[1] - r[0] ** 2 - r[5] ** 2 + _RIDGE
    spread_w = w[1] - w[0] ** 2 - w[5] ** 2 + _RIDGE
    together = r[12] - r[0] * w[0] - r[5] * r[9] - w[5] * r[13]
    # The fitted slope's error moves each feature of R by its mean derivative.
    in_shape = _quadratic_form(r, -r[6] / 2, 2 * r[1] - r[0], -1.5 * r[8], r[13], r[14], r[15])
    return in_mean + together**2 / (spread_r * spread_w) + in_shape


@njit(**KERNEL, fastmath=True)
def combine(samples: Singles, weights: Floats, result: Singles) -> None:
    """Fill `result` with `weights @ samples`, skipping the samples that have no weight."""
    for row in range(len(result)):
        result[row] = 0
    for k in range(len(weights)):
        if weights[k]:
            sample, weight = samples[k], np.float32(weights[k])
            for row in range(len(result)):
                result[row] += weight * sample[row]


def residual_statistics(
    terms: Singles, own_means: Floats, members: Integers, weights: Floats, enough: float
) -> Floats:
    """For each row of `members`, the largest statistic of a residual against its regressors.

    A row lists a term and then its regressors; `weights` combines them into the standardised
    residual. The regressors after one that gives more than `enough` are skipped.
    """
    result, residual = np.zeros(len(members)), np.empty(terms.shape[1], np.float32)
    scratch = np.empty(MEANS), np.zeros(len(terms)), residual
    _fill_statistics(terms, own_means, members, weights, enough, result, *scratch)
    return result


@njit(**KERNEL, fastmath=True)
def _fill_statistics(
    terms: Singles,
    own_means: Floats,
    members: Integers,
    weights: Floats,
    enough: float,
    result: Floats,
    means: Floats,
    combination: Floats,
    residual: Singles,
) -> None:
    n, size = terms.shape[1], members.shape[1]
    for test in range(len(members)):
        y, along_y, along_w = terms[members[test, 0]], weights[test, 0], weights[test, 1]
        if size > 2:
            for k in range(size):
                combination[members[test, k]] = weights[test, k]
            combine(terms, combination, residual)
            for k in range(size):
                combination[members[test, k]] = 0.0
            y, along_y, along_w = residual, 1.0, 0.0
        for k in range(1, size):
            feature_means(y, terms[members[test, k]], along_y, along_w, means)
            result[test] = max(result[test], n * _dependence(means, own_means[members[test, k]]))
            if result[test] > enough:
                break

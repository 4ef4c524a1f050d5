"""Linear algebra on matrices so small that a call to LAPACK would cost more than the work."""

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def product(left: Floats, right: Floats) -> Floats:
    result = np.zeros((len(left), right.shape[1]))
    for i in range(len(left)):
        for k in range(len(right)):
            own = left[i, k]
            for column in range(right.shape[1]):
                result[i, column] += own * right[k, column]
    return result


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def invert(matrix: Floats) -> float:
    """A covariance, in place. Returns the logarithm of the determinant that it had."""
    determinant, size = 1.0, len(matrix)
    border = np.empty(size)
    # The inverse of the first i rows and columns grows by one of each.
    for i in range(size):
        left = matrix[i, i]
        for a in range(i):
            total = 0.0
            for b in range(i):
                total += matrix[a, b] * matrix[i, b]
            border[a] = total
            left -= total * matrix[i, a]
        left = max(left, 1e-12)
        determinant *= left
        matrix[i, i] = inverse = 1 / left
        for a in range(i):
            scaled = border[a] * inverse
            matrix[a, i] = matrix[i, a] = -scaled
            for b in range(a + 1):
                matrix[a, b] = matrix[b, a] = matrix[a, b] + scaled * border[b]
    return float(np.log(max(determinant, 1e-300)))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def solve(information: Floats, damping: float, gradient: Floats, factor: Floats) -> Floats:
    """A damped step, of no more than 2 in any parameter. Leaves Cholesky's `factor`."""
    step, longest = gradient.copy(), 2.0
    for i in range(len(step)):
        for k in range(i + 1):
            left = information[i, k] * (1 + damping * (i == k))
            for t in range(k):
                left -= factor[i, t] * factor[k, t]
            # The diagonal holds reciprocals.
            factor[i, k] = 1 / np.sqrt(max(left, 1e-9)) if k == i else left * factor[k, k]
        for k in range(i):
            step[i] -= factor[i, k] * step[k]
        step[i] *= factor[i, i]
    for i in range(len(step) - 1, -1, -1):
        step[i] *= factor[i, i]
        longest = max(longest, abs(step[i]))
        for k in range(i):
            step[k] -= factor[i, k] * step[i]
    for i in range(len(step)):
        step[i] *= 2 / longest
    return step


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def variances(factor: Floats) -> Floats:
    """The inverse's diagonal, from the `factor` that `solve` left."""
    inverse, totals = np.zeros(factor.shape), np.zeros(len(factor))
    for i in range(len(factor)):
        inverse[i, i] = factor[i, i]
        for k in range(i):
            own = factor[i, k] * factor[i, i]
            for column in range(k + 1):
                inverse[i, column] -= own * inverse[k, column]
        for column in range(i + 1):
            totals[column] += inverse[i, column] ** 2
    return totals

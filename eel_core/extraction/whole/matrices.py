"""Linear algebra on matrices so small that a call to LAPACK would cost more than the work."""

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats
from eel_core.extraction.sweep import sweep


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def product(left: Floats, symmetric: Floats) -> Floats:
    result = np.zeros(left.shape)
    for i in range(len(left)):
        for a in range(len(symmetric)):
            if left[i, a]:
                for b in range(len(symmetric)):
                    result[i, b] += left[i, a] * symmetric[a, b]
    return result


@njit(cache=True, nogil=True, error_model="numpy")
def invert(matrix: Floats) -> float:
    """In place. Returns the logarithm of the determinant that it had."""
    logarithm = 0.0
    for place in range(len(matrix)):
        matrix[place, place] = max(matrix[place, place], 1e-12)
        logarithm += np.log(matrix[place, place])
        sweep(matrix, place, 1.0)
    for a in range(len(matrix)):
        for b in range(len(matrix)):
            matrix[a, b] *= -1
    return logarithm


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
def variance(factor: Floats, place: int) -> float:
    """One entry on the inverse's diagonal, from the `factor` that `solve` left."""
    column, total = np.zeros(len(factor)), 0.0
    for i in range(place, len(factor)):
        left = 1.0 * (i == place)
        for k in range(place, i):
            left -= factor[i, k] * column[k]
        column[i] = left * factor[i, i]
        total += column[i] ** 2
    return total

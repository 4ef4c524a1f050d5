"""The direct causes that a term's steps imply, by stepwise regression on the measurements."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numba import njit

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.sweep import sweep
from eel_core.extraction.terms import Terms

_PENALTY = 9.0  # a cause must lower the deviance by this much, as a slope of |z| = 3 does
_DEPENDENT = 1e-9  # a column with less variance left than this is already in the regression
_INCLUDED = -0.5  # once in, a column's pivot is -1 / variance, and no variance exceeds 1


@dataclass(frozen=True)
class DirectCauses:
    causes: Integers
    slopes: Floats
    bypass: Floats
    """For each cause, the log Bayes factor for the cause's own term in place of its measurement.

    A true cause passes on whatever moves it. A variable that only shares a hidden cause does not,
    so its term fits better than its measurement.
    """


def direct_causes(terms: Terms, variable: int, linked: Flags) -> DirectCauses:
    """The few measurements upstream of `variable` that account for all that was partialled out."""
    upstream = np.flatnonzero(terms.unmixing[variable])
    upstream = upstream[upstream != variable]
    count = len(upstream)
    # Columns: the upstream measurements, their terms, and the variable itself.
    rows = np.zeros((2 * count + 1, len(terms.unmixing)))
    rows[np.arange(count), upstream] = rows[-1, variable] = 1
    rows[count:-1] = terms.unmixing[upstream]
    table = rows @ terms.covariance @ rows.T
    table = (table + table.T) / 2
    # A linked term shares a hidden cause with the variable, and would bias the slopes if left out.
    for place in np.flatnonzero(linked[upstream]).tolist():
        if table[count + place, count + place] > _DEPENDENT:
            sweep(table, count + place, 1.0)
    for place in np.argsort(-table.diagonal()[:count]).tolist():
        if table[place, place] > _DEPENDENT:
            sweep(table, place, 1.0)
    cost = _stepwise(table, count, terms.n)
    chosen = np.flatnonzero((table.diagonal()[:count] < _INCLUDED) & ~linked[upstream])
    bypass = [(cost - _cost_with_term(table, place, terms.n)) / 2 for place in chosen.tolist()]
    return DirectCauses(upstream[chosen], table[chosen, -1], np.array(bypass))


def adjoining(causes: Mapping[int, DirectCauses], linked: Flags) -> Flags:
    """The pairs that are linked, or of which one is a direct cause of the other."""
    adjacent = linked.copy()
    for variable, direct in causes.items():
        adjacent[variable, direct.causes] = adjacent[direct.causes, variable] = True
    return adjacent


def _cost_with_term(table: Floats, place: int, n: int) -> float:
    table, count = table.copy(), len(table) // 2
    sweep(table, place, -1.0)
    if table[count + place, count + place] > _DEPENDENT:
        sweep(table, count + place, 1.0)
    return _stepwise(table, count, n) + _PENALTY


@njit(cache=True, nogil=True, error_model="numpy")
def _stepwise(table: Floats, count: int, n: int) -> float:
    """Move the first `count` columns in or out while it pays; return the penalised deviance."""
    last, cost = len(table) - 1, 0.0
    for _ in range(10 * count + 1):
        best, best_saving = -1, 1e-6
        cost = n * np.log(max(table[last, last], 1e-300))
        for j in range(count):
            pivot = table[j, j]
            cost += _PENALTY * (pivot < _INCLUDED)
            if pivot < _INCLUDED or pivot > _DEPENDENT:
                left = max(1 - table[j, last] ** 2 / pivot / table[last, last], 1e-300)
                saving = -n * np.log(left) + (_PENALTY if pivot < 0 else -_PENALTY)
                if saving > best_saving:
                    best, best_saving = j, saving
        if best < 0:
            break
        sweep(table, best, -1.0 if table[best, best] < 0 else 1.0)
    return cost

"""Choosing causes and their forms from covariances alone, without touching a patient's row."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from eel_core.basics.arrays import Floats, Integers

ABSENT = -1

_RIDGE = 1e-9  # near-copies and empty levels leave columns with no variance of their own
_SWEEPS = 6


class Menu(NamedTuple):
    """The forms in which each variable may act, laid out for the kernels."""

    starts: Integers
    """Where each variable's columns begin."""
    first_form: Integers
    """Where each variable's forms begin, among the rows of `columns`."""
    columns: Integers
    """Counted from the variable's first, and padded with `ABSENT`."""
    prices: Floats

    @classmethod
    def of(
        cls, starts: Integers, forms: Sequence[Sequence[Sequence[int]]], prices: ArrayLike
    ) -> Self:
        every = [form for own in forms for form in own]
        columns = np.full((len(every), max(map(len, every))), ABSENT)
        for row, form in zip(columns, every, strict=True):
            row[: len(form)] = form
        return cls(starts, np.cumsum([0, *map(len, forms)]), columns, np.array(prices))


@njit(cache=True, nogil=True)
def chosen_columns(menu: Menu, variables: Integers, forms: Integers, but: int) -> Integers:
    """The columns of each variable's form, leaving out the variable in place `but`."""
    found, count = np.empty(len(variables) * menu.columns.shape[1], np.int64), 0
    for place in range(len(variables)):
        if place != but and forms[place] != ABSENT:
            for column in menu.columns[menu.first_form[variables[place]] + forms[place]]:
                if column != ABSENT:
                    found[count] = menu.starts[variables[place]] + column
                    count += 1
    return found[:count]


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def whiten(table: Floats, given: Integers, others: Integers) -> Floats:
    """Cholesky's factor of `given`, carried on through `others`: one row for each, in that order.

    Two rows of `others` multiply to the part of their covariance that `given` accounts for.
    """
    size = len(given)
    factor = np.zeros((size + len(others), size))
    for row in range(len(factor)):
        source = table[given[row] if row < size else others[row - size]]
        for column in range(min(row + 1, size)):
            left = source[given[column]]
            for k in range(column):
                left -= factor[row, k] * factor[column, k]
            if column == row:
                factor[row, row] = np.sqrt(max(left, 0.0) + _RIDGE)
            else:
                factor[row, column] = left / factor[column, column]
    return factor


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def form_gains(
    table: Floats, menu: Menu, variable: int, given: Integers, targets: Integers
) -> tuple[Floats, Floats, Floats]:
    """What each of a variable's forms would add to the columns `given`.

    Returns the variance that it explains of each target, each target's variance so far, and the
    log determinant of each form's own columns.
    """
    width = menu.starts[variable + 1] - menu.starts[variable]
    others = np.arange(menu.starts[variable], menu.starts[variable + 1] + len(targets))
    for place, target in enumerate(targets):
        others[width + place] = target
    known = whiten(table, given, others)[len(given) :]
    left = np.empty((len(others), len(others)))
    for row in range(len(others)):
        for column in range(row + 1):
            rest = table[others[row], others[column]]
            for k in range(len(given)):
                rest -= known[row, k] * known[column, k]
            left[row, column] = left[column, row] = rest
    forms = menu.columns[menu.first_form[variable] : menu.first_form[variable + 1]]
    explained, volumes = np.zeros((len(forms), len(targets))), np.zeros(len(forms))
    local_targets = np.arange(width, len(others))
    for form in range(len(forms)):
        size = forms.shape[1]
        while forms[form, size - 1] == ABSENT:
            size -= 1
        if size == 1:
            own = max(left[forms[form, 0], forms[form, 0]], 0.0) + _RIDGE
            volumes[form] = np.log(own)
            for target in range(len(targets)):
                explained[form, target] = left[forms[form, 0], width + target] ** 2 / own
            continue
        factor = whiten(left, forms[form, :size], local_targets)
        for k in range(size):
            volumes[form] += 2 * np.log(factor[k, k])
            for target in range(len(targets)):
                explained[form, target] += factor[size + target, k] ** 2
    variances = np.empty(len(targets))
    for place in range(len(targets)):
        variances[place] = left[width + place, width + place]
    return explained, variances, volumes


@njit(cache=True, nogil=True, error_model="numpy")
def select(
    table: Floats, menu: Menu, candidates: Integers, targets: Integers, n: float, most: int
) -> Integers:
    """Each candidate's form, or `ABSENT`: give each in turn its best, until none changes.

    A form must repay its price in Gaussian log-likelihood, once for each target column.
    """
    forms, settled = np.full(len(candidates), ABSENT), 0
    for turn in range(_SWEEPS * len(candidates)):
        place = turn % len(candidates)
        best, best_worth, variable = ABSENT, 0.0, candidates[place]
        if forms[place] != ABSENT or (forms != ABSENT).sum() < most:
            given = chosen_columns(menu, candidates, forms, place)
            explained, variances, _ = form_gains(table, menu, variable, given, targets)
            for form in range(len(explained)):
                worth = -menu.prices[menu.first_form[variable] + form] * (1 + len(targets)) / 2
                for target in range(len(targets)):
                    share = explained[form, target] / max(variances[target], 100 * _RIDGE)
                    worth -= n / 2 * np.log(max(1 - share, _RIDGE))
                if worth > best_worth:
                    best, best_worth = form, worth
        settled = settled + 1 if best == forms[place] else 1
        forms[place] = best
        if settled >= len(candidates):
            break
    return forms


@njit(cache=True, nogil=True, error_model="numpy")
def back_substitute(factor: Floats, whitened: Floats) -> Floats:
    """From a row that `whiten` carried on, to slopes on the columns that it was given."""
    slopes = whitened.copy()
    for row in range(len(slopes) - 1, -1, -1):
        for later in range(row + 1, len(slopes)):
            slopes[row] -= factor[later, row] * slopes[later]
        slopes[row] /= factor[row, row]
    return slopes


@njit(cache=True, nogil=True, error_model="numpy")
def least_squares(table: Floats, given: Integers, target: int) -> Floats:
    factor = whiten(table, given, np.array([target]))
    return back_substitute(factor, factor[-1])

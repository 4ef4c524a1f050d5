"""Choosing causes and their forms from covariances alone, without touching a patient's row.

`table` is the covariance of every column. `held` has a row for each of some uncorrelated unit
variables that are held fixed, with its covariance with every column.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.kernel_cache import INNER_KERNEL, KERNEL, ZERO

ABSENT = -1
NOTHING_HELD = np.empty((0, 0))

_RIDGE = 1e-9  # near-copies and empty levels leave columns with no variance of their own
_SWEEPS = 6


class FormTable(NamedTuple):
    """The forms in which each variable may act, laid out for the kernels."""

    starts: Integers
    """Where each variable's columns begin."""
    first_form: Integers
    """Where each variable's forms begin, among the rows of `columns`."""
    columns: Integers
    """Counted from the variable's first, and padded with at least one `ABSENT`."""
    penalties: Floats

    @classmethod
    def of(
        cls, starts: Integers, forms: Sequence[Sequence[Sequence[int]]], penalties: ArrayLike
    ) -> Self:
        every = [form for own in forms for form in own]
        width = max(map(len, every)) + 1
        columns = np.array([[*form, *[ABSENT] * (width - len(form))] for form in every])
        return cls(starts, np.cumsum([0, *map(len, forms)]), columns, np.array(penalties))


class Workspace(NamedTuple):
    """What `form_gains` writes to. A thread needs its own."""

    columns: Integers
    """Those that are given, then the targets, then the variable's own."""
    factor: Floats
    """As `whiten` leaves it."""
    form_factor: Floats
    explained: Floats
    """Shape (forms, targets): the variance that each form would explain."""
    variances: Floats
    """Of each target, so far."""
    log_determinants: Floats
    """Of each form's own columns. Empty if they are not wanted."""

    @classmethod
    def of(
        cls, forms: FormTable, most: int, targets: int, held: int = 0, determinants: bool = False
    ) -> Self:
        """With room for `most` variables to be given."""
        widest, count = forms.columns.shape[1], np.diff(forms.first_form).max()
        widths = np.diff(forms.starts)
        given = min(most * widest, np.minimum(widths, widest).sum())
        width = given + targets + widths.max()
        return cls(
            np.zeros(width, np.int64),
            np.zeros((held + given, width)),
            np.zeros((widest, widest + targets)),
            np.zeros((count, targets)),
            np.zeros(targets),
            np.zeros(count * determinants),
        )


@njit(**INNER_KERNEL, fastmath=True)
def whiten(
    table: Floats, held: Floats, columns: Integers, size: int, known: int, factor: Floats
) -> None:
    """Cholesky's upper factor of the first `size` columns, carried on through the others.

    Its rows follow those of `held`. Two of the other columns then multiply to the part of their
    covariance that is accounted for. The first `known` columns are in `factor` already.
    """
    after = np.uint64(len(columns))  # unsigned indices need no check for a negative one
    for row in range(len(held)):
        for place in range(np.uint64(known), after):
            factor[row, place] = held[row, columns[place]]
    for pivot in range(size):
        row, first = len(held) + pivot, np.uint64(pivot if pivot > known else known)
        for place in range(first, after):
            factor[row, place] = table[columns[pivot], columns[place]]
        for above in range(row):
            weight = factor[above, pivot]
            for place in range(first, after):
                factor[row, place] -= weight * factor[above, place]
        root = factor[row, pivot]
        if pivot >= known:
            root = math.sqrt(root + _RIDGE if root > 0 else _RIDGE)
        for place in range(first, after):
            factor[row, place] /= root
        factor[row, pivot] = root


@njit(**INNER_KERNEL)
def back_substitute(factor: Floats, slopes: Floats) -> None:
    """In place: from a column that `whiten` carried on, to slopes on the columns before it."""
    for row in range(len(slopes) - 1, -1, -1):
        rest = slopes[row]
        for later in range(row + 1, len(slopes)):
            rest -= factor[row, later] * slopes[later]
        slopes[row] = rest / factor[row, row]


@njit(**INNER_KERNEL)
def form_gains(
    table: Floats,
    held: Floats,
    forms: FormTable,
    variables: Integers,
    chosen: Integers,
    place: int,
    targets: Integers,
    work: Workspace,
    known: int,
) -> int:
    """What each form of the variable in `place` would add to the `chosen` forms of the others.

    Returns how many columns those have. Pass that back as `known`, to reuse their factor.
    """
    columns, factor, own = work.columns, work.factor, work.form_factor
    size, count, variable = ZERO, len(targets), variables[place]
    for other in range(len(variables)):
        if other != place and chosen[other] != ABSENT:
            form, k = forms.first_form[variables[other]] + chosen[other], 0
            while forms.columns[form, k] != ABSENT:
                column = forms.starts[variables[other]] + forms.columns[form, k]
                if size < known and columns[size] != column:
                    known = size
                columns[size] = column
                size, k = size + 1, k + 1
    first, width = size + count, forms.starts[variable + 1] - forms.starts[variable]
    for k in range(count + width):
        columns[size + k] = targets[k] if k < count else forms.starts[variable] + k - count
    whiten(table, held, columns[: first + width], size, size if size < known else known, factor)

    for target in range(count):
        rest = table[targets[target], targets[target]]
        for row in range(len(held) + size):
            rest -= factor[row, size + target] * factor[row, size + target]
        work.variances[target] = rest
    for form in range(forms.first_form[variable + 1] - forms.first_form[variable]):
        members, width = forms.columns[forms.first_form[variable] + form], 1
        while members[width] != ABSENT:
            width += 1
        # What is left of the form's columns and the targets, as L D L'. The diagonal holds 1 / D.
        for a in range(width):
            one = first + members[a]
            for b in range(a, width + count):
                other = first + members[b] if b < width else size + b - width
                rest = table[columns[one], columns[other]]
                for row in range(len(held) + size):
                    rest -= factor[row, one] * factor[row, other]
                for row in range(a):
                    rest -= own[row, a] * own[row, b] * own[row, row]
                own[a, b] = rest if b > a else 1 / (rest + _RIDGE if rest > 0 else _RIDGE)
                if b >= width:
                    so_far = work.explained[form, b - width] if a else 0.0
                    work.explained[form, b - width] = so_far + rest * rest * own[a, a]
            if len(work.log_determinants):
                so_far = work.log_determinants[form] if a else 0.0
                work.log_determinants[form] = so_far - math.log(own[a, a])
    return size


@njit(**KERNEL)
def select_forms(
    table: Floats,
    held: Floats,
    forms: FormTable,
    candidates: Integers,
    targets: Integers,
    n: float,
    most: int,
    work: Workspace,
    chosen: Integers,
) -> None:
    """Fill `chosen` with each candidate's form, or `ABSENT`: give each in turn its best, until
    none changes. A form must repay its penalty in Gaussian log-likelihood, once for each target.
    """
    for place in range(len(chosen)):
        chosen[place] = ABSENT
    known = settled = present = ZERO
    for turn in range(_SWEEPS * len(candidates)):
        place = turn % len(candidates)
        best, best_gain, first = ABSENT, 0.0, forms.first_form[candidates[place]]
        if chosen[place] != ABSENT or present < most:
            known = form_gains(table, held, forms, candidates, chosen, place, targets, work, known)
            for form in range(forms.first_form[candidates[place] + 1] - first):
                left, penalty = 1.0, forms.penalties[first + form] * (1 + len(targets)) / 2
                for target in range(len(targets)):
                    variance = work.variances[target]
                    variance = variance if variance > 100 * _RIDGE else 100 * _RIDGE
                    share = 1 - work.explained[form, target] / variance
                    left *= share if share > _RIDGE else _RIDGE
                # -log(x) <= 1 / x - 1, which spares most forms the logarithm.
                if n / 2 * (1 - left) > (best_gain + penalty) * left:
                    gain = -n / 2 * math.log(left + 1e-300) - penalty
                    if gain > best_gain:
                        best, best_gain = form, gain
        settled = settled + 1 if best == chosen[place] else 1
        present += (best != ABSENT) - (chosen[place] != ABSENT)
        chosen[place] = best
        if settled >= len(candidates):
            break


@njit(**KERNEL)
def regress(table: Floats, held: Floats, columns: Integers, factor: Floats, slopes: Floats) -> None:
    """Fill `slopes`, of shape (targets, given). `columns` lists those given, then the targets."""
    size = slopes.shape[1]
    whiten(table, held, columns, size, ZERO, factor)
    for target in range(len(slopes)):
        for row in range(size):
            slopes[target, row] = factor[len(held) + row, size + target]
        back_substitute(factor[len(held) :], slopes[target])


def least_squares(
    table: Floats, given: Sequence[int], targets: Sequence[int], held: Floats = NOTHING_HELD
) -> Floats:
    """Shape (targets, given): each target's slopes."""
    columns, slopes = np.array([*given, *targets]), np.empty((len(targets), len(given)))
    regress(table, held, columns, np.empty((len(held) + len(given), len(columns))), slopes)
    return slopes

"""Numbers such as 9, 77 or -8 that stand apart from a column's others, as missing codes do."""

import numpy as np

from eel_core.basics.arrays import Floats, Integers
from eel_core.tables.column_cache import remembered
from eel_core.tables.table import Column, spell

_NINES = (*(10.0**digits - 1 for digits in range(2, 9)), 99.9, 99.99, 999.9, 999.99, 9999.9)
_HIGH = frozenset(
    {7, 8, 9, *_NINES}
    | {int(digit * count) for digit in "78" for count in range(2, 8)}
    | {10**digits - less for digits in range(2, 7) for less in (2, 3, 4)}
)
_LOW = frozenset((*range(-9, 0), *(-code for code in _HIGH)))
_FEWEST_ROWS = 20
_HEAP = 5
_LONGEST_SCALE = 7


def likely_codes(column: Column) -> tuple[str, ...]:
    """The column's likely missing codes, as the setting `missing_codes` takes them."""

    def find() -> tuple[str, ...]:
        codes = codes_among(column.numbers) if column.kind == "number" else ()
        limits = column.numbers[np.concatenate([column.below, column.above])]
        return tuple(spell(c) for c in codes if c not in column.labels and c not in limits)

    return remembered(column, "likely codes", None, find)


def codes_among(numbers: Floats) -> tuple[float, ...]:
    """The usual codes at either end of the numbers, where a gap parts them from the rest."""
    if len(numbers) < _FEWEST_ROWS:
        return ()
    if np.fmax.reduce(numbers) not in _HIGH and np.fmin.reduce(numbers) not in _LOW:
        return ()
    values, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    start = _low_codes(values, counts)
    stop = start + _first_high_code(values[start:], counts[start:])
    if counts.sum() < _FEWEST_ROWS or stop - start < 2:
        return ()
    return (*values[:start].tolist(), *values[stop:].tolist())


def _low_codes(values: Floats, counts: Integers) -> int:
    """How many of the lowest values are codes."""
    count = next((at for at, value in enumerate(values) if value not in _LOW), len(values))
    if not count or len(values) - count < 2:
        return 0
    rest = values[count:]
    if rest[0] >= 0:
        # Whole numbers that run on through zero are a scale or a change: -2, -1, 0, 1, 2.
        runs_on = rest[0] == 0 and values[count - 1] == -1
        thins_out = counts[count - 1] < 3 or np.isin(values[:count], (-2, -3)).any()
        is_scale = runs_on and (len(rest) <= _LONGEST_SCALE or thins_out)
        is_mirrored = np.isin(-values[:count], rest).all() and len(rest) <= count + 1
        if not (is_scale or is_mirrored):
            return count
    # Among other negative numbers, only distance tells.
    span = rest[rest < 77].max(initial=rest[0]) - rest[0]
    apart = (at for at in range(count, 0, -1) if values[at] - values[at - 1] > max(span, 3))
    return next(apart, 0)


def _first_high_code(values: Floats, counts: Integers) -> int:
    """Where the codes at the top begin. The length, if there are none."""
    first = len(values)
    while first > 2 and values[first - 1] in _HIGH:
        first -= 1
    cuts = (cut for cut in range(first, len(values)) if _stand_apart(values, counts, cut))
    return next(cuts, len(values))


def _stand_apart(values: Floats, counts: Integers, cut: int) -> bool:
    code, most = values[cut], values[cut - 1]
    gap, span = code - most, most - values[0]
    if code < 10:
        # A scale stops short, where a count of children thins out.
        is_run = values[0] in (0, 1) and np.array_equal(values[:cut], values[0] + np.arange(cut))
        stops_short = counts[cut - 1] >= max(_HEAP, 0.03 * counts.sum())
        # A survey that has 7 or 8 mostly has 9 too.
        is_usual = 9 in values or (cut <= 4 and counts[cut:].sum() < 0.1 * counts.sum())
        return bool(is_run and is_usual and (gap > 3 or (gap > 1 and stops_short)))
    if counts[cut] >= _HEAP:
        is_heap = counts[cut] > counts[cut - 1] and gap > 3 * np.diff(values[:cut])[-5:].max()
        return bool(gap > span or (is_heap and gap > 0.4 * span))
    # One patient may truly have 88, but hardly 999.
    is_unlikely = code in _NINES or code > 700 or gap > 3 * span or counts[cut:].sum() > 1
    return bool(gap > span and is_unlikely)

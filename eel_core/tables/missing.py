"""Cells without a plain value: missing codes, results past a limit, and blanks that mean no."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.phrases import counted, listed, named, quoted, rows_named
from eel_core.knowledge.words import word_list, word_pattern
from eel_core.tables.sampling import blanked, flags_of, per_column, remembered
from eel_core.tables.spellings import read_number
from eel_core.tables.table import Column, Finding, declaring, fold, spell, text_column

_LIMITS_READ = {
    "limit": "read as the limit itself",
    "half": "read as half the limit after '<', and as the limit after '>'",
    "missing": "read as missing",
}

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
_SAMPLE = 200
_FEWEST_TICKS = 5

NO = "no (blank)"
"""The category of a flag's blank cells. Among a model's levels, it marks such a flag."""
_TICKS = set(word_list("yes_no", "ticks"))
_CROSSES = {*word_list("yes_no", "crosses"), NO}

_NO_ANSWER = word_pattern("missing", "no_answer")
_SHORT = word_pattern("missing", "short_labels")
_MISSING_CODE = re.compile(r"-\d+|[789]|[6-9]+[5-9]")
_OWN_CODE = re.compile(r"^[(\[]?-?\d+[)\].:=]*\s*")
_BETWEEN = re.compile(r"[/,;:()\[\]]|\bor\b|\band\b")


def cells_equal_to(column: Column, values: Iterable[str]) -> Flags:
    """The cells that hold any of the values, as a code or a label, however it is spelt."""
    values = list(values)
    numbers = [_number(value) for value in values]
    given = [number for number in numbers if number is not None]
    converted = [each * scale + offset for scale, offset in column.conversions for each in given]
    flags = np.isin(column.numbers, given + converted)
    flags[column.below] = flags[column.above] = False
    if column.kind != "number" or column.labels or None in numbers:
        keys = set(map(value_key, values))
        keys |= {value_key(n) for code, n in column.text_labels.items() if value_key(code) in keys}
        wanted = [value_key(level) in keys for level in column.values.categories]
        flags |= np.array([*wanted, False])[column.values.codes]
    return flags


def value_key(value: str) -> str:
    """The form in which " Yes" equals "yes" and "1.0" equals "1"."""
    number = _number(value)
    return fold(value) if number is None else spell(number)


def recode(column: Column, codes: tuple[str, ...], limits: str, rows: Integers) -> Column:
    """The column with the user's missing codes and choice for limits applied, and its findings."""
    key = (tuple(codes), limits)
    return remembered(column, "recode", key, lambda: _recoded(column, codes, limits, rows))


def _recoded(column: Column, codes: tuple[str, ...], limits: str, rows: Integers) -> Column:
    name = quoted(column.name)
    if codes:
        coded = cells_equal_to(column, codes)
        # Visits are recoded before they are merged, and again as a cohort.
        said = f"In column {name}, {named(codes)} was"
        if coded.any() or not any(each.text.startswith(said) for each in column.findings):
            column = read_as_missing(column, coded, [named(codes)])
    if len(limited := np.union1d(column.below, column.above)):
        text = f"Column {name} has {counted(len(limited), 'laboratory limit')}"
        example = _example(column, limited, rows)
        if limits == "missing":
            column = _blanked(column, np.isin(np.arange(len(column.numbers)), limited))
        elif limits == "half":
            column = replace(column, numbers=column.numbers.copy())
            column.numbers[column.below] /= 2
        column = column.noting("limits", f"{text}, {_LIMITS_READ[limits]}", example=example)
    if count := len(column.unreadable):
        what = "cell that is not a number" if count == 1 else "cells that are not numbers"
        text = f"Column {name} has {count:,} {what}, read as missing"
        remedy = "Correct the file, or declare such values missing codes."
        example = _example(column, column.unreadable, rows)
        column = column.noting("typos", text, remedy, example, warning=True)
    findings = tuple(each for each in column.findings if each.kind != "likely codes")
    if likely := likely_codes(column):
        places = np.flatnonzero(cells_equal_to(column, likely))
        found = f"{named(likely)} in {counted(len(places), 'row')}"
        text = f"Column {name} has likely missing codes, far from its other values: {found}"
        advice = "They are analysed as they stand. If they are codes, declare them missing codes."
        remedy = declaring({column.name: likely}, advice)
        where = "such as " * (len(places) > 3) + rows_named(rows[places[:3]])
        findings += (Finding("likely codes", text, remedy, (column.name,), where, warning=True),)
    return column if findings == column.findings else replace(column, findings=findings)


def _number(value: str) -> float | None:
    reading = read_number(value.strip())
    return reading.number if reading and not (reading.limit or reading.unit) else None


def read_as_missing(column: Column, coded: Flags, codes: list[str]) -> Column:
    """The column with gaps in these cells, and a note of what they held."""
    count, were = counted(int(coded.sum()), "cell"), "were" if codes[1:] else "was"
    text = f"In column {quoted(column.name)}, {listed(codes)} {were} read as missing: {count}"
    return _blanked(column, coded).noting("codes", text)


def _blanked(column: Column, blank: Flags) -> Column:
    return replace(
        column,
        numbers=np.where(blank, np.nan, column.numbers),
        text=None if column.text is None else blanked(column.text, blank),
        unreadable=column.unreadable[~blank[column.unreadable]],
        below=column.below[~blank[column.below]],
        above=column.above[~blank[column.above]],
        unknown=np.union1d(column.unknown, np.flatnonzero(blank)),
    )


def _example(column: Column, positions: Integers, rows: Integers) -> str:
    cell = "infinite" if column.text is None else quoted(column.text[positions[0]].as_py())
    return f"row {rows[positions[0]]}: {cell}"


@per_column
def likely_codes(column: Column) -> tuple[str, ...]:
    """The column's likely missing codes, as the setting `missing_codes` takes them."""
    codes = codes_among(column.numbers) if column.kind == "number" else ()
    limits = column.numbers[np.concatenate([column.below, column.above])]
    return tuple(spell(c) for c in codes if c not in column.labels and c not in limits)


def codes_among(numbers: Floats) -> tuple[float, ...]:
    """The usual codes at either end of the numbers, where a gap parts them from the rest."""
    if len(numbers) < _FEWEST_ROWS:
        return ()
    if np.fmax.reduce(numbers) not in _HIGH and np.fmin.reduce(numbers) not in _LOW:
        return ()
    values, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    start = _low_codes(values, counts)
    first = len(values)  # of the run of usual codes at the top
    while first > start + 2 and values[first - 1] in _HIGH:
        first -= 1
    tops = range(first, len(values))
    cuts = (cut for cut in tops if _stand_apart(values[start:], counts[start:], cut - start))
    stop = next(cuts, len(values))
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


def without_absence_codes(column: Column) -> Column:
    """A column of text without HL7's and REDCap's reasons for a gap, such as "NASK"."""
    assert column.text is not None
    text, plain = column.text, word_list("missing", "codes")
    coded = pc.is_in(text, pa.array([*plain, *word_list("missing", "ambiguous_codes")]))
    if not coded.true_count:
        return column
    found = sorted(text.filter(coded).unique().to_pylist())
    others = text.filter(pc.invert(coded)).drop_null().unique()[:_SAMPLE].to_pylist()
    answer = word_pattern("yes_no", "answer")
    answers = sum(bool(answer.fullmatch(each) or read_number(each)) for each in others)
    is_certain = set(found) & set(word_list("missing", "only_codes"))
    if not (is_certain or (others and answers >= 0.9 * len(others))):
        found = [code for code in found if code in plain]
    cells = flags_of(pc.is_in(text, pa.array(found, pa.string())))
    return read_as_missing(column, cells, [*map(quoted, found)]) if found else column


def is_refusal(label: str, code: float | None = None) -> bool:
    """Whether all that a label says is that there is no answer. "Refused surgery" says more."""
    plain = _OWN_CODE.sub("", fold(label[:200])).replace("n/a", "na").replace("`", "'")
    parts = [" ".join(re.findall(r"[\w']+", part)) for part in _BETWEEN.split(plain)]
    parts = list(filter(None, parts))
    if len(parts) == 1 and _SHORT.fullmatch(parts[0]):
        return code is not None and _MISSING_CODE.fullmatch(spell(code)) is not None
    return bool(parts) and all(_NO_ANSWER.fullmatch(p) or _SHORT.fullmatch(p) for p in parts)


def without_refusals(column: Column) -> Column:
    """The column without the codes whose labels say that there is no answer."""
    refusals = {code: label for code, label in column.labels.items() if is_refusal(label, code)}
    if not refusals or not (refused := np.isin(column.numbers, list(refusals))).any():
        return column
    found = [f"{spell(c)} {quoted(refusals[c])}" for c in np.unique(column.numbers[refused])]
    column = read_as_missing(column, refused, found)
    return replace(column, labels={c: s for c, s in column.labels.items() if c not in refusals})


def blanks(column: Column) -> Flags:
    """The cells that were left empty, and not those that say "unknown" or hold a slip."""
    empty = column.values.codes < 0
    empty[column.unknown] = False
    return empty


def tick(column: Column) -> str | None:
    """The mark of a column in which every value is a Y, an X, a 1 or the like."""
    if column.kind == "date" or not 0 < column.distinct <= 3:
        return None
    counts = column.values.value_counts()
    return str(counts.idxmax()) if all(fold(each) in _TICKS for each in counts.index) else None


@per_column
def blank_as_no(column: Column) -> Column:
    """The column as two categories if it is a flag that is ticked or blank, else as it is."""
    if column.filled == len(column.numbers) or not (mark := tick(column)):
        return column
    # A few blanks in a constant, such as consent, are gaps.
    fewest = min(_FEWEST_TICKS, len(column.numbers) / 10)
    is_flag = column.filled >= fewest and blanks(column).sum() >= max(fewest, column.filled / 20)
    return _as_flag(column, mark) if is_flag else column


def as_fitted(column: Column, levels: Sequence[str]) -> Column:
    """New patients' cells for a variable with these levels. A flag may be blank for them all."""
    if NO not in levels or len(levels) != 2:
        return column
    return _as_flag(column, next(level for level in levels if level != NO))


def _as_flag(column: Column, mark: str) -> Column:
    empty = blanks(column)
    levels = [
        mark if fold(level) in _TICKS else NO if fold(level) in _CROSSES else level
        for level in column.values.categories
    ]
    codes = np.where(empty, len(levels), column.values.codes)
    flag = text_column(
        column.name,
        pa.array([*levels, NO], pa.string()).take(pa.array(codes, mask=codes < 0)),
        description=column.description,
        findings=column.findings,
        order=(NO, mark),
        unknown=column.unknown,
    )
    count = counted(int(empty.sum()), "cell")
    text = f"Column {quoted(column.name)} is ticked or blank, so blank was read as no: {count}"
    remedy = "If blank means not known, ignore the column."
    return flag.noting("flags", text, remedy) if empty.any() else flag

"""Applying the user's missing codes and the choice for laboratory limits to a column."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.phrases import counted, named, quoted, rows_named
from eel_core.tables.buffers import blanked
from eel_core.tables.column_cache import remembered
from eel_core.tables.findings import Finding, declaring
from eel_core.tables.missing.survey_codes import likely_codes
from eel_core.tables.spellings import read_number
from eel_core.tables.table import Column, fold, spell

_LIMITS_READ = {
    "limit": "read as the limit itself",
    "half": "read as half the limit after '<', and as the limit after '>'",
    "missing": "read as missing",
}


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
    """The column with those choices applied, and a finding for every change to its cells."""
    key = (tuple(codes), limits)
    return remembered(column, "recode", key, lambda: _recoded(column, codes, limits, rows))


def _recoded(column: Column, codes: tuple[str, ...], limits: str, rows: Integers) -> Column:
    if codes:
        coded = cells_equal_to(column, codes)
        text = (
            f"In column {quoted(column.name)}, {named(codes)} was read as missing: "
            f"{counted(int(coded.sum()), 'cell')}"
        )
        # Visits are recoded before they are merged, and again as a cohort.
        said = text.rpartition(": ")[0]
        if coded.any() or not any(each.text.startswith(said) for each in column.findings):
            column = _with(_blanked(column, coded), Finding("codes", text, columns=(column.name,)))
    if len(limited := np.union1d(column.below, column.above)):
        text = (
            f"Column {quoted(column.name)} has {counted(len(limited), 'laboratory limit')}, "
            f"{_LIMITS_READ[limits]}"
        )
        finding = Finding("limits", text, "", (column.name,), _example(column, limited, rows))
        column = _with(_at_limits(column, limited, limits), finding)
    if count := len(column.unreadable):
        what = (
            "1 cell that is not a number" if count == 1 else f"{count:,} cells that are not numbers"
        )
        finding = Finding(
            "typos",
            f"Column {quoted(column.name)} has {what}, read as missing",
            "Correct the file, or declare such values missing codes.",
            (column.name,),
            _example(column, column.unreadable, rows),
            warning=True,
        )
        column = _with(column, finding)
    return _with_likely_codes(column, rows)


def _with_likely_codes(column: Column, rows: Integers) -> Column:
    findings = tuple(each for each in column.findings if each.kind != "likely codes")
    if codes := likely_codes(column):
        coded = np.flatnonzero(cells_equal_to(column, codes))
        text = (
            f"Column {quoted(column.name)} has likely missing codes, far from its other values: "
            f"{named(codes)} in {counted(len(coded), 'row')}"
        )
        remedy = "They are analysed as they stand. If they are codes, declare them missing codes."
        remedy += f" {declaring({column.name: codes})}"
        where = rows_named(rows[coded[:3]].tolist())
        where = f"such as {where}" if len(coded) > 3 else where
        findings += (Finding("likely codes", text, remedy, (column.name,), where, warning=True),)
    return column if findings == column.findings else replace(column, findings=findings)


def _number(value: str) -> float | None:
    reading = read_number(value.strip())
    return reading.number if reading and not (reading.limit or reading.unit) else None


def _with(column: Column, finding: Finding) -> Column:
    if finding in column.findings:
        return column
    return replace(column, findings=(*column.findings, finding))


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


def _at_limits(column: Column, limited: Integers, limits: str) -> Column:
    if limits == "missing":
        return _blanked(column, np.isin(np.arange(len(column.numbers)), limited))
    numbers = column.numbers.copy()
    numbers[column.below] /= 2 if limits == "half" else 1
    return replace(column, numbers=numbers)


def _example(column: Column, positions: Integers, rows: Integers) -> str:
    cell = "infinite" if column.text is None else quoted(column.text[positions[0]].as_py())
    return f"row {rows[positions[0]]}: {cell}"

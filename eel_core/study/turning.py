"""Tables with a column for each patient, turned the right way."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, named, quoted
from eel_core.knowledge.words import word_pattern
from eel_core.study.cutting import as_words
from eel_core.study.groups import keys
from eel_core.study.long import signs
from eel_core.study.options import Roles
from eel_core.tables import hints, limits
from eel_core.tables.cells import Cells
from eel_core.tables.findings import Finding
from eel_core.tables.formats.contents import Contents
from eel_core.tables.table import Column, Table, fold

_FEWEST_PATIENTS = 10
_SAMPLE = 60
_UNNAMED = re.compile(r"column \d+")
_NOT_PATIENTS = word_pattern("long_tables", "series")
_ANNOTATION = word_pattern("long_tables", "annotation")


def is_turned(table: Table, others: Sequence[Table], roles: Roles, known: Sequence[str]) -> bool:
    """Whether the rows are variables. `known` are names that a fitted study's variables have."""
    first, *rest = table.columns.values()
    if first.kind != "text" or not rest or len(table) > 100 * limits.MAX_COLUMNS:
        return False
    if table.match(roles.diagnosis) or any(map(table.match, known)):
        return False
    if first.distinct < 0.9 * first.filled or first.filled < 0.6 * len(table):
        return False
    cells = first.written().dropna().tolist()[: limits.MAX_COLUMNS]
    labels = set(map(fold, cells))
    if known:
        return len(labels & set(map(fold, known))) >= min(2, len(known), len(labels))
    if roles.diagnosis and fold(roles.diagnosis) in labels:
        return True
    if len(rest) < _FEWEST_PATIENTS:
        return False
    headers = _headers(table)[1:]
    if any(_lists(other, headers, first) for other in others):
        return True
    if _stem(cells) is not None or hints.is_named_id(first) or (stem := _stem(headers)) is None:
        return False
    if _has_diagnosis(cells, rest):
        return True
    is_series = _NOT_PATIENTS.fullmatch(stem) and (stem or _are_times(headers))
    return not is_series and _rows_have_scales(rest)


def turned(table: Table) -> Table:
    """The table with its first column as the header, and its header as the patients' ids."""
    headers = _headers(table)
    start = int(headers != table.names)
    first, *rest = table.columns.values()
    beside = [each for each in rest[:3] if _ANNOTATION.fullmatch(each.words)]
    ids = [name for name, each in zip(headers[1:], rest, strict=True) if each not in beside]
    rest = [each for each in rest if each not in beside]
    if not rest or len(table) <= start:
        raise InputError(
            f"{quoted(table.name)} has no patients in its columns. Its first column must name the "
            "variables, and each other column hold a patient."
        )
    if len(table) > limits.MAX_COLUMNS:
        raise InputError(
            f"With patients in columns, {quoted(table.name)} has {len(table):,} variables, more "
            f"than the limit of {limits.MAX_COLUMNS:,}. Keep only the rows that are needed."
        )
    text = pa.concat_arrays([as_words(each) for each in rest]).fill_null("")
    stored = np.column_stack([_plain_numbers(each) for each in rest])
    names = first.written().fillna("").tolist()
    places = np.arange(len(rest)) * len(table)
    cells = [
        Cells(names[row], text.take(places + row), stored[row]) for row in range(start, len(table))
    ]
    id_name = "patient id" if "id" in map(fold, names) else "id"
    account = (
        f"Patients are in columns in {quoted(table.name)}, so it was turned: "
        f"{counted(len(rest), 'patient')} by {counted(len(cells), 'variable')}. A row's number "
        "is that of its column in the file"
    )
    account += f". Left out: {named(each.name for each in beside)}" if beside else ""
    finding = Finding("layout", account, "If each row is a patient, use --rows patients.")
    numbers = np.array([at for at, each in enumerate(table.columns.values(), 1) if each in rest])
    contents = Contents(
        [Cells(id_name, pa.array(ids, pa.string())), *cells], numbers, (finding,), "."
    )
    result = contents.to_table(table.name, table.checksum)
    kept = tuple(each for each in table.findings if not (start and each.kind == "headers"))
    if any(each.text.startswith("Repeated headers") for each in kept):
        text = "The top row was taken as the patients' ids, but it repeats, as a variable would"
        kept += (Finding("layout", text, "If it is one, put a row of ids above it.", warning=True),)
    columns = dict(result.columns)
    for column in (each for each in beside if each.words.startswith("unit")):
        for name, unit in zip(names, column.written().fillna(""), strict=True):
            if name in columns and unit:
                columns[name] = replace(columns[name], unit=unit)
    return replace(
        table, columns=columns, rows=numbers, findings=kept + result.findings, indexes=()
    )


def _headers(table: Table) -> list[str]:
    """The header. One of numeric ids may have been read as the first row."""
    if not all(map(_UNNAMED.fullmatch, table.names)):
        return table.names
    cells = [as_words(column)[0].as_py() or "" for column in table.columns.values()]
    are_ids = len(set(cells[1:])) == len(cells) - 1 and all(map(str.isalnum, cells[1:]))
    return cells if are_ids else table.names


def _stem(names: Sequence[str]) -> str | None:
    """What nearly all of the names share, if they are codes such as "S01", "S02"."""
    stems = Counter(re.split(r"\d", name)[0] for name in names if re.search(r"\d", name))
    common = stems.most_common(2)
    return common[0][0] if sum(count for _, count in common) >= 0.9 * len(names) else None


def _are_times(headers: Sequence[str]) -> bool:
    """Years, or hours and doses, which start near zero or have fractions."""
    if not all(map(str.isdecimal, headers)):
        return True
    numbers = list(map(int, headers))
    return min(numbers) == 0 or 1800 < min(numbers) <= max(numbers) < 2100


def _lists(other: Table, headers: list[str], first: Column) -> bool:
    """Whether another table has a row for each header, with a group that it belongs to."""
    if len(other) > 10 * limits.MAX_COLUMNS:
        return False
    wanted = keys(Column("", "text", np.empty(0), pa.array(headers, pa.string())))
    columns = list(other.columns.values())[:_SAMPLE]
    if any(keys(each).shared(keys(first)) > len(keys(first)) / 2 for each in columns):
        return False
    if not any(keys(each).shared(wanted) >= len(wanted) / 2 for each in columns):
        return False
    is_coded = _stem(headers) is not None and not hints.is_named_id(first)
    return is_coded and any(2 <= each.distinct <= hints.MOST_CODES for each in columns)


def _has_diagnosis(cells: list[str], rest: list[Column]) -> bool:
    """Whether a row is named as a diagnosis, and has few values."""
    for row, name in enumerate(cells[:_SAMPLE] + cells[_SAMPLE:][-3:]):
        row = row if row < _SAMPLE else cells.index(name)
        if hints.diagnosis_rank(Column(name, "number", np.zeros(1))) is not None:
            values = {as_words(each)[row].as_py() for each in rest[:_SAMPLE]}
            if 2 <= len(values) <= 4:
                return True
    return False


def _rows_have_scales(rest: list[Column]) -> bool:
    """Whether the rows differ in scale, as variables do, while the columns are alike."""
    numbers = np.column_stack([signs.amounts(each)[:_SAMPLE] for each in rest[:_SAMPLE]])
    rows, columns = np.indices(numbers.shape).reshape(2, -1)
    ranks = signs.ranked(numbers.ravel())
    are_rows_apart = signs.explained(rows, ranks) > 0.6 and signs.spread(rows, numbers.ravel()) > 5
    return are_rows_apart and signs.explained(columns, ranks) < 0.02


def _plain_numbers(column: Column) -> np.ndarray:
    """The numbers that need no second reading: limits and codes with labels do."""
    numbers = np.full(len(column.numbers), np.nan) if column.labels else column.numbers.copy()
    numbers[column.below] = numbers[column.above] = np.nan
    return numbers

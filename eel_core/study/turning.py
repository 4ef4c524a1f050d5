"""Tables with a column for each patient, turned the right way."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted
from eel_core.knowledge.words import word_pattern
from eel_core.study.columns import as_words, keys, keys_of
from eel_core.study.study import Request
from eel_core.tables import hints, limits
from eel_core.tables.cells import Cells
from eel_core.tables.formats.contents import Contents
from eel_core.tables.table import Column, Finding, Table, fold

_UNNAMED = re.compile(r"column \d+")
_SERIES = word_pattern("long_tables", "series")
_ANNOTATION = word_pattern("long_tables", "annotation")


def has_patients_in_columns(table: Table, others: Sequence[Table], request: Request) -> bool:
    """Whether the first column names the diagnosis or known variables, or a table has its ids."""
    first, *rest = table.columns.values()
    known = [name for _, name in request.settings.tests] if request.new_patients else []
    diagnosis = request.roles.diagnosis
    if not (labels := _labels(table)) or any(map(table.match, [diagnosis, *known])):
        return False
    if known:
        return len(labels & set(map(fold, known))) >= min(2, len(known), len(labels))
    if fold(diagnosis) in labels:
        return True
    if not _has_coded_header(table) or hints.is_named_id(first):
        return False
    if not _are_codes(labels):
        names = (Column(label, "number", np.zeros(1)) for label in labels)
        if any(hints.diagnosis_rank(each) is not None for each in names):
            return True
    header = keys_of(_headers(table)[1:])
    small = [each for each in others if len(each) <= 10 * limits.MAX_COLUMNS]
    lists = [column for each in small for column in each.columns.values()]
    if any(keys(each).shared(keys(first)) > len(labels) / 2 for each in lists):
        return False
    return any(keys(each).shared(header) >= len(rest) / 2 for each in lists)


def with_question(table: Table) -> Table:
    """The table with a question if its header looks like ids, and its first column like names."""
    if not (labels := _labels(table)) or _are_codes(labels) or not _has_coded_header(table):
        return table
    text = (
        f"Is each column of {quoted(table.name)} a patient? Its headers are numbered like ids, and "
        "its first column holds names, but each row was taken as a patient"
    )
    remedy = Remedy("If it is, say that rows are variables.", "rows", "columns")
    remedy = remedy.then("If not, say that they are patients.", "rows", "patients")
    question = Finding("maybe columns", text, remedy, warning=True)
    return replace(table, findings=(*table.findings, question))


def _labels(table: Table) -> set[str]:
    """The first column's cells, if they could be the names of variables."""
    first = table.columns[table.names[0]]
    if first.kind != "text" or len(table.names) < 2 or len(table) > 100 * limits.MAX_COLUMNS:
        return set()
    if first.distinct < 0.9 * first.filled or first.filled < 0.6 * len(table):
        return set()
    return set(map(fold, first.written().dropna()[: limits.MAX_COLUMNS]))


def _are_codes(names: Collection[str]) -> bool:
    """Whether nearly all are numbered under one or two stems, as "S01" and "S02" are."""
    stems = Counter(re.split(r"\d", name)[0] for name in names if re.search(r"\d", name))
    return sum(count for _, count in stems.most_common(2)) >= 0.9 * len(names)


def _has_coded_header(table: Table) -> bool:
    """Whether ten or more headers are codes, and no series such as "week1", "week2"."""
    headers = _headers(table)[1:]
    return len(headers) >= 10 and _are_codes(headers) and not _SERIES.match(headers[-1])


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
    remedy = Remedy("If each row is a patient, say so.", "rows", "patients")
    finding = Finding("layout", account, remedy)
    numbers = np.array([at for at, each in enumerate(table.columns.values(), 1) if each in rest])
    cells.insert(0, Cells(id_name, pa.array(ids, pa.string())))
    result = Contents(cells, numbers, (finding,), ".").to_table(table.name, table.checksum)
    kept = tuple(each for each in table.findings if not (start and each.kind == "headers"))
    if any(each.text.startswith("Repeated headers") for each in kept):
        text = "The top row was taken as the patients' ids, but it repeats, as a variable would"
        kept += (Finding("layout", text, "If it is one, put a row of ids above it.", warning=True),)
    columns = dict(result.columns)
    for column in (each for each in beside if each.words.startswith("unit")):
        for name, unit in zip(names, column.written().fillna(""), strict=True):
            if name in columns and unit:
                columns[name] = replace(columns[name], unit=unit)
    findings = kept + result.findings
    return replace(table, columns=columns, rows=numbers, findings=findings, indexes=())


def _headers(table: Table) -> list[str]:
    """The header. One of numeric ids may have been read as the first row."""
    if not all(map(_UNNAMED.fullmatch, table.names)):
        return table.names
    cells = [as_words(column)[0].as_py() or "" for column in table.columns.values()]
    are_ids = len(set(cells[1:])) == len(cells) - 1 and all(map(str.isalnum, cells[1:]))
    return cells if are_ids else table.names


def _plain_numbers(column: Column) -> np.ndarray:
    """The numbers that need no second reading: limits and codes with labels do."""
    numbers = np.full(len(column.numbers), np.nan) if column.labels else column.numbers.copy()
    numbers[column.below] = numbers[column.above] = np.nan
    return numbers

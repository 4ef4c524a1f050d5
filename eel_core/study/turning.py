"""Tables with a column for each patient, turned the right way."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted
from eel_core.knowledge.words import word_pattern
from eel_core.study.columns import as_text, as_words, keys
from eel_core.study.ids import id_naming
from eel_core.study.study import Request, Roles
from eel_core.tables import hints, limits
from eel_core.tables.cells import Cells
from eel_core.tables.formats.contents import Contents
from eel_core.tables.sampling import flags_of
from eel_core.tables.spellings import read_number
from eel_core.tables.table import Column, Finding, Table, fold

_UNNAMED = re.compile(r"column \d+")
_SERIES = word_pattern("long_tables", "series")
_ANNOTATION = word_pattern("long_tables", "annotation")
_FEATURE = word_pattern("long_tables", "feature")
_PROSE = word_pattern("long_tables", "prose")
_QUALITY = word_pattern("long_tables", "quality")
_SIGNAL = re.compile(rf"(?i)[\W_]+{word_pattern('long_tables', 'signal').pattern}$")
_MOST_ANNOTATIONS = 8


def has_patients_in_columns(table: Table, others: Sequence[Table], request: Request) -> bool:
    """Whether the rows name probes, the diagnosis or known variables, or a table lists the ids."""
    known = [name for _, name in request.settings.tests] if request.new_patients else []
    diagnosis, first = request.roles.diagnosis, _row_names(table)
    if not _names_rows(first) or any(map(table.match, [diagnosis, *known])):
        return False
    labels, ids = _labels(first), _patients(table)
    numeric = sum(each.kind == "number" for each in ids)
    if _FEATURE.fullmatch(first.words) and numeric > max(0.9 * len(ids), 2):
        return True
    if known:
        return len(labels & set(map(fold, known))) >= min(2, len(known), len(labels) or 1)
    if fold(diagnosis) in labels:
        return True
    is_coded = bool(labels) and _are_ids(ids.values()) and not hints.is_named_id(first)
    if is_coded and not _are_codes(labels):
        names = (Column(label, "number", np.zeros(1)) for label in labels)
        if any(hints.diagnosis_rank(each) is not None for each in names):
            return True
    sheet = _sample_sheet(list(ids.values()), others)
    if not sheet or not (is_coded or sheet[0].match(diagnosis)):
        return False
    lists = filter(_names_rows, sheet[0].columns.values())
    return not any(keys(each).shared(keys(first)) > first.distinct / 2 for each in lists)


def with_question(table: Table) -> Table:
    """The table with a question if its header looks like ids, and its first column like names."""
    labels = _labels(_row_names(table))
    if not labels or _are_codes(labels) or not _are_ids(_patients(table).values()):
        return table
    text = (
        f"Is each column of {quoted(table.name)} a patient? Its headers are numbered like ids, and "
        "its first column holds names, but each row was taken as a patient"
    )
    remedy = Remedy("If it is, say that rows are variables.", "rows", "columns")
    remedy = remedy.then("If not, say that they are patients.", "rows", "patients")
    question = Finding("maybe columns", text, remedy, warning=True)
    return replace(table, findings=(*table.findings, question))


def _row_names(table: Table) -> Column:
    """The first column, unless it only describes rows that one of the next names."""
    first, *rest = islice(table.columns.values(), 3)
    named = (each for each in rest if _ANNOTATION.fullmatch(each.words) and _names_rows(each))
    return next(named, first) if _PROSE.fullmatch(first.words) else first


def _names_rows(column: Column) -> bool:
    """Whether nearly every row has a word or a whole number of its own."""
    is_possible = len(column.numbers) <= 100 * limits.MAX_COLUMNS and column.kind != "date"
    is_filled = is_possible and column.is_whole and column.filled >= 0.6 * len(column.numbers)
    return is_filled and column.distinct >= 0.9 * column.filled


def _labels(column: Column) -> set[str]:
    """The cells, if they could be the names of variables."""
    are_names = column.kind == "text" and _names_rows(column)
    return set(map(fold, column.written().dropna()[: limits.MAX_COLUMNS])) if are_names else set()


def _patients(table: Table) -> dict[Column, str]:
    """The columns that may each be a patient's, with their ids. Others describe rows or values."""
    columns = list(table.columns.values())
    is_matrix = len(table) >= 20 and sum(c.kind == "number" for c in columns) > len(columns) / 3
    return {
        column: _SIGNAL.sub("", header)
        for place, (column, header) in enumerate(zip(columns, _headers(table), strict=True))
        if place and not _QUALITY.fullmatch(column.words)
        if place > _MOST_ANNOTATIONS or not _ANNOTATION.fullmatch(column.words)
        if not (is_matrix and column.kind == "text")
        or any(map(read_number, as_words(column).drop_null()[:100].to_pylist()))
    }


def _sample_sheet(ids: list[str], others: Sequence[Table]) -> tuple[Table, Column, Integers] | None:
    """The table that lists most of these ids, if half: with its column, and each id's row."""

    def plain(words: pa.Array) -> pa.Array:  # R writes "1-A" as "X1.A" in a header
        bare = pc.replace_substring_regex(pc.utf8_lower(words), r"^x?0*(\d)", r"\1")
        return pc.replace_substring_regex(bare, r"[^\pL\d]", ".")

    header, sheets = plain(pa.array(ids, pa.string())), []
    for table in (each for each in others if len(each) <= 100 * len(ids)):
        for column in filter(_names_rows, islice(table.columns.values(), 50)):
            rows = pc.index_in(header, plain(as_text(column))).fill_null(-1).to_numpy()
            sheets += [(table, column, rows)] if (rows >= 0).mean() >= 0.5 else []
    return max(sheets, key=lambda each: (each[2] >= 0).sum(), default=None)


def _are_codes(names: Collection[str]) -> bool:
    """Whether nearly all are numbered under one or two stems, as "S01" and "S02" are."""
    stems = Counter(re.split(r"\d", name)[0] for name in names if re.search(r"\d", name))
    return sum(count for _, count in stems.most_common(2)) >= 0.9 * len(names)


def _are_ids(headers: Collection[str]) -> bool:
    """Whether ten or more headers are codes, and no series such as "week1", "week2"."""
    return len(headers) >= 10 and _are_codes(headers) and not _SERIES.match([*headers][-1])


def turned(table: Table, others: Sequence[Table], roles: Roles) -> Table:
    """The table with its rows' names as the header, and its header as the patients' ids."""
    start, first, ids = int(_headers(table) != table.names), _row_names(table), _patients(table)
    beside = [each for each in table.columns.values() if each is not first and each not in ids]
    if not ids or len(table) <= start:
        raise InputError(
            f"{quoted(table.name)} has no patients in its columns. Its first column must name the "
            "variables, and each other column hold a patient."
        )
    limits.check(len(table), limits.MAX_COLUMNS, "table with patients in columns has", "variables")
    names = first.written().fillna("").tolist()
    cells = _rows_as_columns(list(ids), names)[start:]
    account = (
        f"Patients are in columns in {quoted(table.name)}, so it was turned: "
        f"{counted(len(ids), 'patient')} by {counted(len(cells), 'variable')}. A row's number "
        "is that of its column in the file"
    )
    account += f". Left out: {named(each.name for each in beside)}" if beside else ""
    remedy = Remedy("If each row is a patient, say so.", "rows", "patients")
    numbers = np.array([at for at, each in enumerate(table.columns.values(), 1) if each in ids])
    id_name = "patient id" if "id" in map(fold, names) else "id"
    cells[:0] = _id_columns(id_name, list(ids.values()), others, roles)
    result = Contents(cells, numbers, (), ".").to_table(table.name, table.checksum)
    patients = {each.name for each in ids if not start}
    kept = tuple(f for f in table.findings if f.kind != "headers" or patients & set(f.columns))
    if any(each.text.startswith("Repeated headers") for each in kept):
        text = "The top row was taken as the patients' ids, but it repeats, as a variable would"
        kept += (Finding("layout", text, "If it is one, put a row of ids above it.", warning=True),)
    columns = dict(result.columns)
    for column in (each for each in beside if each.words.startswith("unit")):
        for name, unit in zip(names, column.written().fillna(""), strict=True):
            if name in columns and unit:
                columns[name] = replace(columns[name], unit=unit)
    findings = (*kept, Finding("layout", account, remedy), *result.findings)
    return replace(table, columns=columns, rows=numbers, findings=findings, indexes=())


def _rows_as_columns(patients: list[Column], names: list[str]) -> list[Cells | Column]:
    """Only a row that holds more than plain numbers is read again, which keeps a matrix quick."""
    stored = np.column_stack([_plain_numbers(each) for each in patients])
    words = [as_words(each) for each in patients]
    is_word = np.isnan(stored) & np.column_stack([flags_of(each.is_valid()) for each in words])
    odd = np.flatnonzero(is_word.any(axis=1))
    text = pa.concat_arrays([each.take(odd) for each in words]).fill_null("")
    columns: list[Cells | Column] = [Column(n, "number", stored[at]) for at, n in enumerate(names)]
    for at, row in enumerate(odd):
        columns[row] = Cells(names[row], text.take(np.arange(at, len(text), len(odd))), stored[row])
    return columns


def _id_columns(name: str, ids: list[str], others: Sequence[Table], roles: Roles) -> list[Cells]:
    """The ids as a sample sheet spells them, and whose each sample is if a join needs that."""
    spelt = pa.array(ids, pa.string())
    if found := _sample_sheet(ids, others):
        sheet, listed, rows = found
        spelt, rest = as_text(listed.take(rows)).fill_null(spelt), set(others) - {sheet}
        for column in (each for each in sheet.columns.values() if each is not listed):
            is_shared = id_naming(column) == 2 and any(each.match(column.name) for each in rest)
            if is_shared or column.name == sheet.match(roles.id or ""):
                return [Cells(column.name, as_text(column.take(rows))), Cells(listed.name, spelt)]
    return [Cells(name, spelt)]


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

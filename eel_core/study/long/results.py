"""The tests of a long table: their names, and each one's results as a column of its own kind."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Integers
from eel_core.knowledge.words import word_pattern
from eel_core.study.cutting import as_text, as_words, read_again
from eel_core.study.groups import Keys, first_rows, keys, paired
from eel_core.study.long.roles import LongShape
from eel_core.tables.formats.contents import distinct
from eel_core.tables.pressures import split_pressure
from eel_core.tables.table import Column, Table, fold
from eel_core.tables.units import with_units

_LABEL = word_pattern("long_tables", "test_label")
_SAMPLE = 5_000


@dataclass(frozen=True, eq=False)
class Tests:
    """The tests in order of name. `rows` holds each row's test, or -1."""

    rows: Integers
    codes: list[str]
    names: list[str]
    labels: list[str]
    mark: str
    """The decimal mark of the values, for tests whose own cells do not show it."""


def read_catalogue(table: Table, long: Table, shape: LongShape) -> dict[str, str]:
    """The names that a table gives to a long table's codes of tests. Empty if it gives none."""
    tests = keys(long.columns[shape.test])
    are_codes = all(re.search(r"\d\d", code) for code in tests.values[:100].to_pylist())
    if not are_codes or any(map(table.match, shape.owners)):
        return {}
    columns = list(table.columns.values())
    lists = [each for each in columns if each.is_whole and each.distinct >= 0.9 * len(table)]
    lists = [each for each in lists if keys(each).shared(tests) >= len(tests) / 2]
    if not lists:
        return {}
    codes = max(lists, key=lambda each: (keys(each).shared(tests), bool(long.match(each.name))))
    words = [e for e in columns if e.kind == "text" and e is not codes]
    words = [each for each in words if each.distinct >= len(table) / 2]
    if not words:
        return {}
    label = max(words, key=lambda each: bool(_LABEL.fullmatch(each.words)))
    places = keys(codes).among(tests.values)
    rows = np.flatnonzero(places >= 0)
    pairs = zip(tests.values.take(places[rows]).to_pylist(), _cells(label, rows), strict=True)
    return {code: name for code, name in pairs if name}


def find_tests(
    table: Table, shape: LongShape, catalogue: Mapping[str, str], known: Mapping[str, str]
) -> Tests:
    """Name each test as it was `known` before, else by the catalogue, else as the file does."""
    column = table.columns[shape.test]
    found = keys(column)
    rows, count = _one_spelling(found)[found.codes], len(found)
    usual = rows == found.codes
    if shape.specimen:
        rows = np.where(rows < 0, -1, paired(rows, keys(table.columns[shape.specimen]).codes))
        count = int(rows.max()) + 1
    first = first_rows(np.where(usual, rows, -1), count)
    first = np.where(first < 0, first_rows(rows, count), first)
    present = np.flatnonzero(first >= 0)
    first = first[present]
    codes = found.values.take(found.codes[first]).to_pylist()
    names = [catalogue.get(c) or n for c, n in zip(codes, _cells(column, first), strict=True)]
    labels = _cells(table.columns[shape.label], first) if shape.label else [""] * len(first)
    # Blood and urine may share a test's code, and a catalogue may give two codes one name.
    if shape.specimen:
        specimens = _cells(table.columns[shape.specimen], first)
        names = _told_apart(names, specimens, codes)
        both = [f"{code} ({fold(each)})" for code, each in zip(codes, specimens, strict=True)]
        repeated = pd.Series(codes).duplicated(keep=False)
        codes = [b if r or b in known else c for c, b, r in zip(codes, both, repeated, strict=True)]
    names = _told_apart(names, codes, [*map(fold, names)])
    before = {fold(name): name for name in known.values()} | dict(known)
    names = [before.get(c) or before.get(fold(n), n) for c, n in zip(codes, names, strict=True)]
    taken = [*shape.owners, *shape.carried, *shape.of_visit]
    names = distinct([*dict.fromkeys(taken), *names])[len(set(taken)) :]
    order = sorted(range(len(names)), key=lambda at: fold(names[at]))
    places: Integers = np.full(count + 1, -1, dtype=np.dtype("int32"))
    places[present[order]] = np.arange(len(order))
    codes, names, labels = ([each[at] for at in order] for each in (codes, names, labels))
    return Tests(places[rows], codes, names, labels, _mark(table.columns[shape.value]))


def _one_spelling(tests: Keys) -> Integers:
    """For each test, the commonest that differs from it only in spacing or form. Last comes -1."""
    spelt = pd.factorize(pd.Series([fold(each).rstrip(".:") for each in tests.values.to_pylist()]))[
        0
    ]
    commonest = np.argsort(-np.bincount(tests.codes + 1)[1:], kind="stable")
    return np.append(first_rows(spelt, len(tests), commonest)[spelt], -1).astype(np.int32)


def results_of(
    table: Table, shape: LongShape, tests: Tests, test: int, rows: Integers
) -> tuple[Column, ...]:
    """One test's results in these rows: numbers or categories, or the two of a blood pressure."""
    name, values = tests.names[test], table.columns[shape.value].take(rows)
    written = table.columns[shape.written].take(rows) if shape.written else None
    column = _typed(name, values, written, table.rows[rows], tests.mark)
    column = replace(column, description=tests.labels[test])
    if shape.unit and column.kind == "number":
        column = with_units(column, _units(table.columns[shape.unit], rows), table.rows[rows])
        if table.columns[shape.unit].kind == "number" and column.cell_units is None:
            column = replace(column, unit="")
    return split_pressure(column) or (column,)


def _typed(name: str, values: Column, written: Column | None, rows: Integers, mark: str) -> Column:
    plain = values.numbers.copy()
    plain[values.below] = plain[values.above] = np.nan
    text = values.text
    if written is not None:
        is_limit = pc.match_substring_regex(as_text(written), "^[<>≤≥]").fill_null(False)
        plain[is_limit.to_numpy(zero_copy_only=False)] = np.nan
        text = pc.if_else(pa.array(np.isnan(plain)), as_text(written), as_text(values))
        text = pc.coalesce(text, as_text(values))
    if text is None or len(text) - text.null_count == np.count_nonzero(~np.isnan(plain)):
        return Column(name, "number", plain, labels=values.labels, unit=values.unit)
    return read_again(name, text, rows, mark, plain)


def _units(column: Column, rows: Integers) -> pd.Categorical:
    codes, _ = pd.factorize(keys(column).codes[rows])
    spelt = pd.Series(_cells(column, rows[first_rows(codes, codes.max() + 1)]))
    places, names = pd.factorize(spelt)
    return pd.Categorical.from_codes(places[codes], names)


def _cells(column: Column, rows: Integers) -> list[str]:
    return [" ".join((cell or "").split()) for cell in as_words(column.take(rows)).to_pylist()]


def _told_apart(names: list[str], by: list[str], same: list[str]) -> list[str]:
    repeated = pd.Series(same).duplicated(keep=False)
    return [f"{n} ({b})" if r and b else n for n, b, r in zip(names, by, repeated, strict=True)]


def _mark(values: Column) -> str:
    if values.text is None:
        return "."
    sample = values.text[:_SAMPLE]
    point, comma = (
        pc.match_substring_regex(sample, rf"^\d+[{mark}]\d\d?$").true_count for mark in ".,"
    )
    return "," if comma > point else "."

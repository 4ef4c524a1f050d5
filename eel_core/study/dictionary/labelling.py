"""Giving columns the labels, units and categories' names of their dictionary entries."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow as pa

from eel_core.basics.phrases import counted, named, quoted
from eel_core.study.options import Entry
from eel_core.tables.column_cache import remembered
from eel_core.tables.findings import Finding
from eel_core.tables.missing.codes import value_key
from eel_core.tables.missing.non_answers import is_refusal, without_refusals
from eel_core.tables.spellings import read_number
from eel_core.tables.table import Column, Table
from eel_core.tables.units.meanings import identity, unit_in
from eel_core.tables.units.suffixes import stated_unit

T = TypeVar("T", bound=Table)


def labelled(table: T, entries: Mapping[str, Entry]) -> T:
    """The table with the entries applied to those of its columns that have one."""
    columns = dict(table.columns)
    for name, entry in entries.items():
        found = table.match(name)
        for each in [found] if found else table.parts(name):
            column, own = columns[each], entry
            if not found and entry.label:
                own = replace(entry, label=entry.label + each.removeprefix(column.part_of))
            columns[each] = remembered(column, "entry", own, partial(_applied, column, own))
    return table if columns == table.columns else replace(table, columns=columns)


def _applied(column: Column, entry: Entry) -> Column:
    if column.kind == "number":
        column = _with_unit(column, entry.unit or ("" if column.unit else unit_in(entry.label)))
    if entry.label and entry.label != column.description:
        column = replace(column, description=entry.label)
    names = {code: name for code, name in entry.categories if name}
    if not names or column.kind == "date":
        return column
    return _named_numbers(column, names) if column.kind == "number" else _named_words(column, names)


def _with_unit(column: Column, unit: str) -> Column:
    """A unit that the cells themselves give is believed before the dictionary's."""
    if not unit or column.cell_units is not None or identity(unit) == identity(column.unit):
        return column
    if column.unit in ("", stated_unit(column.name, column.description)):
        return replace(column, unit=unit)
    text = (
        f"The dictionary gives {quoted(unit)} for column {quoted(column.name)}, but its cells are "
        f"in {quoted(column.unit)}"
    )
    remedy = "Correct the dictionary, or convert the column."
    return _noting(column, Finding("units", text, remedy, (column.name,), warning=True))


def _named_numbers(column: Column, names: dict[str, str]) -> Column:
    readings = {name: read_number(name.strip()) for name in names}
    labels = {each.number: names[code] for code, each in readings.items() if each and not each.unit}
    named_column = replace(column, labels={**column.labels, **labels})
    answered = without_refusals(named_column)
    refused = np.flatnonzero(np.isnan(answered.numbers) & ~np.isnan(column.numbers))
    return replace(answered, unknown=np.union1d(answered.unknown, refused))


def _named_words(column: Column, names: dict[str, str]) -> Column:
    if column.text_labels == names:
        return column
    by_key = {value_key(code): name for code, name in names.items()}
    values = column.values
    words = [by_key.get(value_key(level), level) for level in values.categories]
    refusals = sorted({word for word in words if word in names.values() and is_refusal(word)})
    refused = np.array([*(word in refusals for word in words), False])[values.codes]
    places = pa.array(values.codes, mask=refused | (values.codes < 0))
    column = replace(
        column,
        text=pa.array(words, pa.string()).take(places),
        text_labels=names,
        order=tuple(by_key.get(value_key(level), level) for level in column.order),
        unknown=np.union1d(column.unknown, np.flatnonzero(refused)),
    )
    text = (
        f"In column {quoted(column.name)}, {named(refusals)} was read as missing: "
        f"{counted(int(refused.sum()), 'cell')}"
    )
    return _noting(column, Finding("codes", text, columns=(column.name,))) if refusals else column


def _noting(column: Column, finding: Finding) -> Column:
    return replace(column, findings=tuple(dict.fromkeys((*column.findings, finding))))

"""A data dictionary: columns' labels, units and categories' names."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import pyarrow as pa

from eel_core.study.dictionary.codebooks import choices, plain, redcap_entries, unit_of
from eel_core.study.dictionary.labelling import labelled
from eel_core.study.options import Entry
from eel_core.tables.spellings import read_number
from eel_core.tables.table import Column, Table, fold
from eel_core.tables.units.meanings import is_unit

__all__ = ["is_dictionary", "labelled", "read_dictionary"]

_MOST_ROWS = 50_000
_MOST_COLUMNS = 40
_REDCAP = (
    "(variable )?field name",
    "field type",
    "field label",
    "choices calculations or slider labels|select choices or calculations",
    "field note",
)
_PLACE = re.compile(r"column (\d+)")
_NAME = re.compile(r"(var(iable)?|column|field|item)( ?name)?|name")
_LABEL = re.compile(r"((var(iable)?|column|field) )?(label|description|title|definition|question)")
_UNIT = re.compile(r"(.* )?(units?|uom)( of .*)?")
_CODE = re.compile(r"value|code|level")
_MEANING = re.compile(r"(value|code|level) (label|meaning|description)|meaning|category|label")
_TYPE = re.compile(
    r"(?i)int(eger)?|num(eric(al)?|ber)?|float|double|real|text|str(ing)?|char(acter)?|date(time)?"
    r"|binary|bool(ean)?|logical|categor(y|ical)|factor|nominal|ordinal|continuous|discrete"
)


@dataclass(frozen=True, eq=False)
class _Field:
    """One of the dictionary's own columns."""

    header: str
    cells: list[str]

    def share(self, test: Callable[[str], object]) -> float:
        filled = [cell for cell in self.cells[:500] if cell]
        return sum(bool(test(cell)) for cell in filled) / max(len(filled), 1)


def is_dictionary(table: Table, names: list[str]) -> bool:
    """Whether the table describes columns of these names, and not patients."""
    if _redcap_fields(table):
        return True
    entries, described = _plain_entries(table, names)
    if not entries:
        return False
    is_headed = any(_LABEL.fullmatch(each.words) for each in table.columns.values())
    return len(entries) >= min(described, len(names)) / 2 and (len(entries) > 1 or is_headed)


def read_dictionary(table: Table, names: list[str]) -> dict[str, Entry]:
    """The entries of a dictionary, for the columns of these names."""
    if not (fields := _redcap_fields(table)):
        return _plain_entries(table, names)[0]
    known = _spellings(names, len(table))
    return {
        known[fold(name)]: entry
        for row in zip(*fields, strict=True)
        for name, entry in redcap_entries(*row).items()
        if fold(name) in known
    }


def _redcap_fields(table: Table) -> list[list[str]]:
    found = [
        next((each for each in table.columns.values() if re.fullmatch(header, each.words)), None)
        for header in _REDCAP
    ]
    if not all(found[:4]) or len(table) > _MOST_ROWS:
        return []
    return [_cells(each) if each else [""] * len(table) for each in found]


def _cells(column: Column) -> list[str]:
    return column.written().fillna("").tolist()


def _as_names(column: Column) -> list[str]:
    """The cells with those that were taken for gaps, as the sodium of "Na" is."""
    text = column.text
    if text is None or text.type != pa.string():
        return _cells(column)
    buffers = [None, *text.buffers()[1:]]
    return pa.Array.from_buffers(text.type, len(text), buffers, offset=text.offset).to_pylist()


def _spellings(names: list[str], rows: int) -> dict[str, str]:
    """Each name by the ways in which a dictionary may write it."""
    known = {}
    for name in names:
        # More numbers than columns are patients' ids.
        if (place := _PLACE.fullmatch(name)) and rows <= len(names):
            known[place[1]] = name
        if name.endswith(" systolic"):
            known[fold(name.removesuffix(" systolic"))] = name.removesuffix(" systolic")
    return known | {fold(name): name for name in names}


def _plain_entries(table: Table, names: list[str]) -> tuple[dict[str, Entry], int]:
    """The entries for these names, and the number of variables that the table describes."""
    if len(table) > _MOST_ROWS or not 2 <= len(table.columns) <= _MOST_COLUMNS:
        return {}, 0
    keys, fields = _keyed(table, names)
    code = _headed(fields, _CODE)
    meaning = _headed(fields[fields.index(code) + 1 :], _MEANING) if code else None
    # A codebook may have a row for each code, with the name on the first alone.
    is_by_code = bool(code and meaning and not code.share(choices))
    filled = [key for key in keys.cells if key]
    if len(set(filled)) < len(filled) / 2 and not is_by_code:
        return {}, 0
    if is_by_code:
        fields = [each for each in fields if each not in (code, meaning)]
    label, unit, listed = _label_unit_and_choices(fields, len(keys.cells))
    # Results by patient or by group stand beside names too.
    numeric = sum(each.share(read_number) > 0.5 for each in fields)
    if numeric > len(fields) / 2 and not _headed(fields, _LABEL):
        return {}, 0
    known, name = _spellings(names, len(table)), None
    entries: dict[str, Entry] = {}
    for row, key in enumerate(keys.cells):
        name = known.get(fold(key)) if key or not is_by_code else name
        if name is None:
            continue
        text = plain(label[row])
        entry = entries.get(name) or Entry(
            text, unit[row] or unit_of("", text), choices(listed[row])
        )
        if is_by_code and code and meaning and code.cells[row] and meaning.cells[row]:
            pair = code.cells[row], plain(meaning.cells[row])
            entry = replace(entry, categories=(*entry.categories, pair))
        if entry != Entry():
            entries[name] = entry
    return entries, len(set(filled))


def _keyed(table: Table, names: list[str]) -> tuple[_Field, list[_Field]]:
    """The field that holds the columns' names, and the others."""
    known, columns = _spellings(names, len(table)), list(table.columns.values())
    matches = {each: len(known.keys() & set(map(fold, set(_cells(each))))) for each in columns}
    key = max(columns, key=matches.__getitem__)
    is_headed = _NAME.fullmatch(key.words) and any(_LABEL.fullmatch(c.words) for c in columns)
    # Columns without headers are described in their order.
    is_in_order = not matches[key] and key.kind == "text" and all(map(_PLACE.fullmatch, names))
    # A dictionary without a header has lost its first row to one.
    is_row = len(table) == len(names) - 1 if is_in_order else fold(key.name) in known
    is_row = is_row and not is_headed and key.kind == "text"

    def field(column: Column) -> _Field:
        cells = _as_names(column) if column is key else _cells(column)
        first = "" if _PLACE.fullmatch(column.name) and column is not key else column.name
        return _Field("", [first, *cells]) if is_row else _Field(column.words, cells)

    keys, others = field(key), [field(each) for each in columns if each is not key]
    return _Field("", names) if is_in_order and len(keys.cells) == len(names) else keys, others


def _headed(fields: list[_Field], pattern: re.Pattern[str]) -> _Field | None:
    return next((each for each in fields if pattern.fullmatch(each.header)), None)


def _label_unit_and_choices(fields: list[_Field], rows: int) -> tuple[list[str], ...]:
    """Each is known by its header, or else by its cells."""
    label = _headed(fields, _LABEL)
    rest = [each for each in fields if each is not label]
    listed = max(rest, key=lambda each: sum(map(bool, map(choices, each.cells))), default=None)
    listed = listed if listed and listed.share(choices) >= 0.2 else None
    rest = [each for each in rest if each is not listed]
    unit = _headed(rest, _UNIT) or next((each for each in rest if each.share(is_unit) > 0.5), None)
    wordy = [
        each
        for each in rest
        if each is not unit and each.share(_TYPE.fullmatch) < 0.5 and each.share(read_number) < 0.5
    ]
    label = label or max(wordy, key=lambda each: len(set(each.cells) - {""}), default=None)
    cells = [each.cells if each else [""] * rows for each in (label, unit, listed)]
    cells[1] = [
        each if each.strip("-\u2013\u2014") and fold(each) != "none" else "" for each in cells[1]
    ]
    return tuple(cells)

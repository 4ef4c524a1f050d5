"""A data dictionary: columns' labels, units and categories' names."""

import html
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow as pa

from eel_core.basics.phrases import quoted
from eel_core.study.columns import keys, keys_of
from eel_core.study.study import Entry
from eel_core.tables.missing import is_refusal, read_as_missing, value_key, without_refusals
from eel_core.tables.sampling import remembered
from eel_core.tables.spellings import read_number
from eel_core.tables.table import Column, Table, fold
from eel_core.tables.units import identity, is_unit, stated_unit, unit_in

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

_LONGEST_CELL = 20_000
_TAG = re.compile(r"</?[A-Za-z][^<>]*>")
_CODEBOOKS_CODE = r"(-?\w[\w.]{0,19}?)"
_CHOICE = re.compile(rf"[\"']?{_CODEBOOKS_CODE}[\"']?\s*(?:[=:,)]|\s-|\.\s)\s*(.+)", re.DOTALL)
_NUMBERED = re.compile(r"(-?\d+)\s*[- ]\s*([^\W\d].*)", re.DOTALL)
_NEXT_CHOICE = re.compile(r"(?:,\s*|\s)(?=-?\w{1,20}\s*=)|,\s*(?=-?\d+\s*[: -]\s*[^\W\d])")
_FIXED = {"yesno": (("0", "No"), ("1", "Yes")), "truefalse": (("0", "False"), ("1", "True"))}

T = TypeVar("T", bound=Table)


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
    # A quick look spares reading a large table of patients cell by cell.
    words = (keys(each) for each in table.columns.values() if each.kind == "text")
    if len(table) > 2 * len(names) and not any(map(keys_of(names).shared, words)):
        return False
    entries, described = _plain_entries(table, names)
    is_headed = any(_LABEL.fullmatch(each.words) for each in table.columns.values())
    return len(entries) >= max(min(described, len(names)) / 2, 1 if is_headed else 2)


def read_dictionary(table: Table, names: list[str]) -> dict[str, Entry]:
    """The entries of a dictionary, for the columns of these names."""
    if not (fields := _redcap_fields(table)):
        return _plain_entries(table, names)[0]
    known = _spellings(names, len(table))
    return {
        known[fold(name)]: entry
        for row in zip(*fields, strict=True)
        for name, entry in _redcap_entries(*row).items()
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
    variables, fields = _keyed(table, names)
    code = _headed(fields, _CODE)
    meaning = _headed(fields[fields.index(code) + 1 :], _MEANING) if code else None
    # A codebook may have a row for each code, with the name on the first alone.
    by_code = (code, meaning) if code and meaning and not code.share(choices) else ()
    filled = [key for key in variables.cells if key]
    if len(set(filled)) < len(filled) / 2 and not by_code:
        return {}, 0
    fields = [each for each in fields if each not in by_code]
    label, unit, listed = _label_unit_and_choices(fields, len(variables.cells))
    # Results by patient or by group stand beside names too.
    numeric = sum(each.share(read_number) > 0.5 for each in fields)
    if numeric > len(fields) / 2 and not _headed(fields, _LABEL):
        return {}, 0
    known, name = _spellings(names, len(table)), None
    entries: dict[str, Entry] = {}
    for row, key in enumerate(variables.cells):
        name = known.get(fold(key)) if key or not by_code else name
        if name is None:
            continue
        text = _plain(label[row])
        entry = entries.get(name) or Entry(text, unit[row] or unit_in(text), choices(listed[row]))
        if by_code and all(each.cells[row] for each in by_code):
            pair = by_code[0].cells[row], _plain(by_code[1].cells[row])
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

    own, others = field(key), [field(each) for each in columns if each is not key]
    return _Field("", names) if is_in_order and len(own.cells) == len(names) else own, others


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
    labels, units, lists = (each.cells if each else [""] * rows for each in (label, unit, listed))
    units = [u if u.strip("-\u2013\u2014") and fold(u) != "none" else "" for u in units]
    return labels, units, lists


def _plain(label: str) -> str:
    """A label without HTML, line breaks or a closing colon."""
    return " ".join(html.unescape(_TAG.sub(" ", label[:_LONGEST_CELL])).split()).rstrip(": ")


def choices(cell: str) -> tuple[tuple[str, str], ...]:
    """The codes and names in "1=Male; 2=Female" or "1, Male | 2, Female". Else none."""
    cell = cell[:_LONGEST_CELL].strip("{}[] ")
    mark = next((each for each in "|\n;" if each in cell), None)
    parts = [part.strip() for part in (cell.split(mark) if mark else _NEXT_CHOICE.split(cell))]
    found = [_CHOICE.fullmatch(part) or _NUMBERED.fullmatch(part) for part in parts if part]
    if not all(found) or (len(found) == 1 and not re.match(r"-?\d+\s*(=|, \D)", cell)):
        return ()
    return tuple({each[1]: _plain(each[2]).strip("\"',; ") for each in found if each}.items())


def _redcap_entries(name: str, kind: str, label: str, listed: str, note: str) -> dict[str, Entry]:
    """The entries of one REDCap field. A checkbox has a column for each choice."""
    label, kind = _plain(label), kind.casefold()
    if kind == "checkbox":
        return {
            f"{name}___{re.sub(r'[^0-9A-Za-z]', '_', code)}": Entry(
                f"{label}: {choice}" if label else choice, "", _FIXED["yesno"]
            )
            for code, choice in choices(listed)
        }
    if kind in ("radio", "dropdown", *_FIXED):
        return {name: Entry(label, "", _FIXED.get(kind) or choices(listed))}
    bare = re.sub(r"(?i)^(in|units?:?) ", "", _plain(note).strip("()[]. "))
    return {name: Entry(label, bare if is_unit(bare) else unit_in(_plain(note)) or unit_in(label))}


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
    return column.noting("units", text, remedy, warning=True)


def _named_numbers(column: Column, names: dict[str, str]) -> Column:
    readings = {name: read_number(name.strip()) for name in names}
    labels = {each.number: names[code] for code, each in readings.items() if each and not each.unit}
    return without_refusals(replace(column, labels={**column.labels, **labels}))


def _named_words(column: Column, names: dict[str, str]) -> Column:
    if column.text_labels == names:
        return column
    by_key = {value_key(code): name for code, name in names.items()}
    values = column.values
    words = [by_key.get(value_key(level), level) for level in values.categories]
    refusals = sorted({word for word in words if word in names.values() and is_refusal(word)})
    refused = np.array([*(word in refusals for word in words), False])[values.codes]
    column = replace(
        column,
        text=pa.array(words, pa.string()).take(pa.array(values.codes, mask=values.codes < 0)),
        text_labels=names,
        order=tuple(by_key.get(value_key(level), level) for level in column.order),
    )
    return read_as_missing(column, refused, [*map(quoted, refusals)]) if refusals else column

"""From cells of text to columns of numbers, dates or text. A blood pressure becomes two."""

import contextlib
import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted
from eel_core.basics.sizes import MAX_VARIABLES
from eel_core.knowledge.words import word_list
from eel_core.tables import spellings
from eel_core.tables.missing import without_absence_codes
from eel_core.tables.sampling import (
    blanked,
    flags_of,
    irregular_cells,
    map_columns,
    with_marks_swapped,
)
from eel_core.tables.spellings import DOUBTFUL, MISSING, NUMBERS, Reading, is_no_number, read_number
from eel_core.tables.table import PRESSURES, Column, Finding, Table, spell, text_column
from eel_core.tables.units import cell_units, identity, stated_unit, with_units

_SAMPLE, _LEAST_SAMPLE = 400, 20
_CELLS_SAMPLED = 100_000
_SHORT, _RUN = 5_000, 100  # rows; columns
_ENOUGH_VOTES = 12
_FEW_VALUES = 10
_NUMERIC_SHARE = 0.75
_PADDING = " \t\r\n\0\x1a\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_YEAR = re.compile(r"1\.9\d\d|2\.0[0-4]\d")
_MISSING = pa.array(sorted(MISSING))
# The words for a gap that someone chose. Programs write the others for an empty cell.
_UNKNOWN = pa.array([e for e in MISSING if e.lower() not in word_list("missing", "blank")])
_LARGEST_NUMBER = 1e100
_PAIR = (
    r"(?i)^(?P<systolic>\d{2,3}(?:[.,]\d+)?)\s*(?:mm ?hg)?\s*(?:/+|\\|over|x)\s*"
    r"(?P<diastolic>\d{2,3}(?:[.,]\d+)?)\s*(?:mm ?hg)?$"
)
_PRESSURES_SAMPLED = 1_000
_FEW_PRESSURES = 10


@dataclass(frozen=True, eq=False)
class Cells:
    """A column as text. `stored` holds the numbers that a workbook keeps as numbers, else NaN."""

    name: str
    text: pa.Array
    stored: Floats | None = None
    description: str = ""
    order: tuple[str, ...] = ()
    is_factor: bool = False


def cell_text(value: object) -> str:
    """A workbook's or a data frame's cell as the text a person would type for it."""
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return spell(float(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value).encode(errors="replace").decode()


def cells_from_values(name: str, values: Sequence[object]) -> Cells:
    """Cells of mixed types. Numbers stay exact, whatever decimal mark the text cells use."""
    stored = np.array([value if isinstance(value, float) else np.nan for value in values])
    return Cells(name, pa.array(map(cell_text, values), pa.string()), stored)


def understand(
    columns: Sequence[Cells | Column], rows: Integers, decimal: str | None, usual: str | None
) -> list[Column]:
    """Type every column of cells.

    Whether "1,234" is a thousand or a fraction is decided by the user's `decimal`, else by the
    rest of its column, else by the other columns, else by the mark `usual` in such a file.
    """
    if len(columns) > MAX_VARIABLES and len(rows) <= _SHORT:
        runs = (columns[at : at + _RUN] for at in range(0, len(columns), _RUN))
        columns = [each for run in runs for each in _plain_run(run, rows, decimal, usual) or run]
    size = min(_SAMPLE, max(_CELLS_SAMPLED // len(columns), _LEAST_SAMPLE))
    cleaned = map_columns(
        lambda each: _Cleaned(each, size) if isinstance(each, Cells) else each, columns, len(rows)
    )
    marks = {each.mark for each in cleaned if isinstance(each, _Cleaned) and each.is_mark_clear}
    shared = marks.pop() if len(marks) == 1 else None

    def typed(column: _Cleaned | Column) -> Column:
        if isinstance(column, _Cleaned):
            own = column.mark if column.is_mark_clear else shared or column.mark
            column = column.typed(decimal or own or usual or column.unaided_mark(rows), rows)
        if column.unit or column.kind != "number":
            return column
        unit = stated_unit(column.name, column.description)
        return replace(column, unit=unit) if unit else column

    return map_columns(typed, cleaned, len(rows))


def _plain_run(
    run: Sequence[Cells | Column], rows: Integers, decimal: str | None, usual: str | None
) -> list[Column]:
    """Many short columns read as one, which is far quicker. None, unless all are plain numbers."""
    cells = [each for each in run if isinstance(each, Cells) and not each.order]
    stored = [each.stored for each in cells if each.stored is not None]
    if len(cells) < len(run) or len(stored) not in (0, len(run)):
        return []
    text = pa.concat_arrays([each.text for each in cells])
    cleaned = _Cleaned(Cells("", text, np.concatenate(stored) if stored else None), _SAMPLE)
    mark = decimal or (cleaned.is_mark_clear and cleaned.mark) or usual
    if not mark and pc.match_substring_regex(text, "[.,]").true_count:
        return []
    whole = cleaned.typed(mark or ".", np.tile(rows, len(run)))
    odd = whole.findings, whole.unreadable, whole.below, whole.above, whole.unit
    if whole.kind != "number" or whole.text is None or any(map(len, odd)):
        return []
    n, unknown = len(rows), np.isin(np.arange(len(text)), whole.unknown).reshape(len(run), -1)
    return [
        Column(
            each.name,
            "number",
            whole.numbers[at * n : (at + 1) * n],
            whole.text.slice(at * n, n),
            description=each.description,
            unknown=np.flatnonzero(unknown[at]),
        )
        for at, each in enumerate(cells)
    ]


def stored_column(name: str, numbers: Floats) -> Column:
    """A column that the file already holds as numbers."""
    wild = (numbers > _LARGEST_NUMBER) | (numbers < -_LARGEST_NUMBER)
    usable = np.where(wild, np.nan, numbers) if wild.any() else numbers
    return Column(name, "number", usable, unreadable=np.flatnonzero(wild))


class _Cleaned:
    """A column's cells, trimmed and null where missing, and the decimal mark that they use."""

    def __init__(self, cells: Cells, sample_size: int) -> None:
        column = text_column(cells.name, cells.text, description=cells.description)
        # Only cells that hold more than digits and marks can be padded or missing.
        self._irregular = irregular_cells(cells.text)
        if self._irregular.any():
            text, unknown = _bare(cells.text, self._irregular)
            column = without_absence_codes(replace(column, text=text, unknown=unknown))
        self._column = replace(column, order=cells.order, is_factor=cells.is_factor)
        self._stored = cells.stored
        self._sample = typed = _sample(column.text, sample_size)
        self._unstored: pa.Array = column.text
        if cells.stored is not None:
            self._unstored = blanked(column.text, ~np.isnan(cells.stored))
            typed = _sample(self._unstored, _SAMPLE)
        self._typed = sorted(set(typed))
        marked = (c for c in self._typed if ("." in c or "," in c) and not DOUBTFUL.fullmatch(c))
        votes = Counter(islice(filter(None, map(_only_mark, marked)), _ENOUGH_VOTES))
        self.mark, count = votes.most_common(1)[0] if votes else ("", 0)
        # Fewer cells than this may be slips.
        self.is_mark_clear = count > 0 and count >= min(_ENOUGH_VOTES / 2, len(self._typed) / 20)

    def unaided_mark(self, rows: Integers) -> str:
        """A point, unless a cell may as well be another number. Then the user must say."""
        doubtful = next(filter(DOUBTFUL.fullmatch, self._typed), None)
        if doubtful is None or not self._looks_numeric("."):
            return "."
        # "1.967" is a thousand and more if it stands among hundreds, or among years.
        may_be_thousands = (
            any(len(cell) == 3 and cell.isdigit() for cell in self._typed)
            or (self._stored is not None and (np.abs(self._stored) >= 100).any())
            or (len(set(self._sample)) >= _FEW_VALUES and _share(self._sample, _YEAR) > 0.95)
        )
        if "." in doubtful and not may_be_thousands:
            return "."
        row = rows[pc.index(self._column.text, doubtful).as_py()]
        raise InputError(
            f"Column {quoted(self._column.name)} has numbers that can be read in two ways (row "
            f"{row}: {quoted(doubtful)}), and no other cell shows which is meant.",
            Remedy("Say whether the decimal mark is a point or a comma.", "decimal"),
        )

    def typed(self, mark: str, rows: Integers) -> Column:
        """The column as numbers, dates or text, whichever most of its cells are."""
        sample, column = self._sample, self._column
        if not sample:
            return replace(column, kind="number")
        if _share(sample[:: 1 + len(sample) // 50], spellings.DATE) >= _NUMERIC_SHARE:
            return replace(column, kind="date")
        return self._numeric(mark, rows) if self._looks_numeric(mark) else column

    def _looks_numeric(self, mark: str) -> bool:
        if _share(self._sample, NUMBERS[mark]) >= 0.95:
            return True
        cells = [cell for cell in self._sample if not is_no_number(cell)]
        readings = {cell: read_number(cell, mark) for cell in set(cells)}
        stated = stated_unit(self._column.name, self._column.description)
        units = cell_units(((readings[cell], 1) for cell in cells), len(cells), stated)
        if len(set(map(identity, units))) > 1 and len(readings) <= min(_FEW_VALUES, len(cells) / 5):
            return False  # categories, such as "6 months" and "1 year"
        good = {cell for cell, reading in readings.items() if _is_usable(reading, units)}
        others = sum(cell not in good for cell in cells)
        if len(readings) <= _FEW_VALUES and others > max(1, len(cells) / 20):
            return False  # categories, such as the stages 1, 2, 3a and 3b
        # One remark, such as "haemolysed", may fill many cells of a column that is plainly numeric.
        has_few_remarks = len(good) >= max(_FEW_VALUES, 3 * (len(readings) - len(good)))
        return has_few_remarks or (bool(good) and others <= (1 - _NUMERIC_SHARE) * len(cells))

    def _numeric(self, mark: str, rows: Integers) -> Column:
        text, column = self._unstored, self._column
        numbers, grouped = _ordinary_numbers(text, self._irregular, mark)
        odd = np.flatnonzero(np.isnan(numbers))
        if text.null_count:
            odd = odd[flags_of(text.is_valid())[odd]]
        if self._stored is not None:
            numbers = np.where(np.isnan(self._stored), numbers, self._stored)
        tame = stored_column(column.name, numbers)
        column = replace(column, kind="number", numbers=tame.numbers, unreadable=tame.unreadable)
        if grouped.any():
            reading = f"Column {quoted(column.name)} was read with thousands separators"
            column = _noting(column, reading, int(grouped.argmax()), rows)
        return _with_odd_cells(column, odd, mark, rows) if len(odd) else column


def _bare(text: pa.Array, irregular: Flags) -> tuple[pa.Array, Integers]:
    """The cells without padding or words for a gap, and the places of gaps that say "unknown"."""
    suspects = text.filter(pa.array(irregular))
    trimmed = pc.utf8_trim(suspects, _PADDING)
    if not trimmed.equals(suspects):
        text = pc.utf8_trim(text, _PADDING)
    # Exports write ="007" so that Excel keeps the zeros.
    if pc.starts_with(trimmed, '="').true_count:
        text = pc.replace_substring_regex(text, '^="([^"]*)"$', r"\1")
        trimmed = text.filter(pa.array(irregular))
    missing = np.zeros(len(text), dtype=bool)
    missing[irregular] = flags_of(pc.is_in(trimmed, _MISSING))
    unknown = np.flatnonzero(missing)[flags_of(pc.is_in(text.filter(missing), _UNKNOWN))]
    return blanked(text, missing), unknown


def _sample(text: pa.Array, size: int) -> list[str]:
    """Evenly spaced cells among those that hold a value."""
    count = len(text) - text.null_count
    size = min(count, size)
    places = np.arange(size) * (count - 1) // max(size - 1, 1)
    if text.null_count:
        places = np.flatnonzero(flags_of(text.is_valid()))[places]
    return text.take(places).to_pylist()


def _only_mark(cell: str) -> str | None:
    """The decimal mark of a number that makes sense under only one."""
    for mark in ".,":
        if NUMBERS[mark].fullmatch(cell):
            return mark
    point, comma = (read_number(cell, mark) for mark in ".,")
    return point.mark if point and comma and point.mark == comma.mark else None


def _share(cells: list[str], pattern: re.Pattern[str]) -> float:
    return sum(map(bool, map(pattern.fullmatch, cells))) / len(cells)


def _ordinary_numbers(text: pa.Array, irregular: Flags, mark: str) -> tuple[Floats, Flags]:
    """The cells that are ordinary numbers, else NaN, and which have thousands separators."""
    pointed = text if mark == "." else with_marks_swapped(text)
    if irregular.all() or not irregular.any():
        return _parse(pointed)
    # Taken apart, a few irregular cells do not cost the others their fast path.
    numbers, grouped = _parse(blanked(pointed, irregular))
    numbers = np.require(numbers, requirements="W")
    numbers[irregular], grouped[irregular] = _parse(pointed.filter(pa.array(irregular)))
    return numbers, grouped


def _parse(text: pa.Array) -> tuple[Floats, Flags]:
    with contextlib.suppress(pa.ArrowInvalid):
        # A failing cast is slow, so a few cells are tried first.
        if len(text) > _SAMPLE:
            _as_floats(text[:_SAMPLE])
        return _as_floats(text), np.zeros(len(text), dtype=bool)
    ordinary = blanked(text, ~flags_of(pc.match_substring_regex(text, f"^{NUMBERS['.'].pattern}$")))
    separators = f"[,{spellings.SPACES}]"
    grouped = flags_of(pc.match_substring_regex(ordinary, separators))
    if grouped.any():
        ordinary = pc.replace_substring_regex(ordinary, separators, "")
    return _as_floats(ordinary), grouped


def _as_floats(text: pa.Array) -> Floats:
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _is_usable(reading: Reading | None, units: set[str]) -> bool:
    """Whether the cell is a number, alone or with one of the column's units or a flag."""
    if reading is None or abs(reading.number) > _LARGEST_NUMBER:
        return False
    return not reading.unit or reading.unit in units or reading.is_flagged


def _with_odd_cells(column: Column, odd: Integers, mark: str, rows: Integers) -> Column:
    """The column with the cells at these positions read one by one."""
    assert column.text is not None
    encoded = column.text.take(odd).dictionary_encode()
    cells, which = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    readings = [read_number(cell, mark) for cell in cells]
    counts = np.bincount(which).tolist()
    stated = stated_unit(column.name, column.description)
    units = cell_units(zip(readings, counts, strict=True), column.filled + len(odd), stated)
    readings = [each if _is_usable(each, units) else None for each in readings]

    def where(flags: Sequence[object]) -> Integers:
        return odd[np.array(flags, dtype=bool)[which]]

    numbers = column.numbers.copy()
    numbers[odd] = np.array([each.number if each else np.nan for each in readings])[which]
    typos = where([not (each or is_no_number(c)) for each, c in zip(readings, cells, strict=True)])
    column = replace(
        column,
        numbers=numbers,
        unreadable=np.union1d(column.unreadable, typos),
        below=where([each and each.limit == "<" for each in readings]),
        above=where([each and each.limit == ">" for each in readings]),
    )
    with_unit = where([each and each.unit for each in readings])
    if len(with_unit) and len(set(map(identity, filter(None, {stated, *units})))) < 2:
        what = "unit" if units else "flag"
        reading = f"The {what} after the numbers in column {quoted(column.name)} was left off"
        column = _noting(column, reading, with_unit[0], rows)
    if len(swapped := where([each and each.mark != mark for each in readings])):
        reading = (
            f"Column {quoted(column.name)} has {counted(len(swapped), 'cell')} with the other "
            "decimal mark, read as written"
        )
        column = _noting(column, reading, swapped[0], rows)
    if not units:
        return column
    # A bare number is in the header's unit.
    names = [stated, *sorted(units - {stated})]
    codes = np.zeros(len(numbers), dtype=np.int64)
    places = [names.index(each.unit) if each and each.unit in units else 0 for each in readings]
    codes[odd] = np.array(places)[which]
    return with_units(column, pd.Categorical.from_codes(codes, pd.Index(names)), rows)


def _noting(column: Column, text: str, position: int, rows: Integers) -> Column:
    """The column with a note of how it was read, and one cell as the example."""
    assert column.text is not None
    cell, number = quoted(column.text[position].as_py()), column.numbers[position]
    return column.noting("spelling", text, example=f"row {rows[position]}: {cell} is {number:.15g}")


def with_pressures_split(table: Table) -> Table:
    """The table with two columns in the place of each blood pressure, and a note of that."""
    result, findings = {}, list(table.findings)
    for name, column in table.columns.items():
        if not (parts := split_pressure(column)):
            result[name] = column
            continue
        while any(part.name in table.columns for part in parts):
            parts = tuple(replace(part, name=f"{part.name} (2)") for part in parts)
        names = tuple(part.name for part in parts)
        result |= dict(zip(names, parts, strict=True))
        text = f"Column {quoted(name)} holds blood pressures, and was split into {named(names)}"
        findings.append(Finding("split", text, columns=names))
    return replace(table, columns=result, findings=tuple(findings))


def split_pressure(column: Column) -> tuple[Column, ...]:
    """The systolic and diastolic columns, if the values are blood pressures. Else none."""
    if column.kind != "text" or column.text is None or not _holds_pressures(column.text):
        return ()
    encoded = column.text.dictionary_encode()
    cells = encoded.dictionary
    which = encoded.indices.fill_null(len(cells)).to_numpy()
    pairs = _pairs(cells)
    good = ~np.isnan(pairs[0])
    gap = np.array([*map(is_no_number, cells.to_pylist()), True])
    slips = np.flatnonzero((~np.append(good, False) & ~gap)[which])

    def part(name: str, numbers: Floats) -> Column:
        # A slip keeps its whole cell, for the warning to quote.
        text = pc.if_else(pa.array(good), pa.array(numbers).cast(pa.string()), cells)
        return replace(
            column,
            name=f"{column.name} {name}",
            kind="number",
            numbers=np.append(np.where(good, numbers, np.nan), np.nan)[which],
            text=blanked(text.take(encoded.indices), gap[which]),
            description=column.description and f"{column.description} {name}",
            unreadable=slips,
            unit="mmHg",
            part_of=column.name,
        )

    systolic, diastolic = part(PRESSURES[0], pairs[0]), part(PRESSURES[1], pairs[1])
    if len(inverted := np.flatnonzero(diastolic.numbers >= systolic.numbers)):
        warning = Finding(
            "pressures",
            f"In {counted(len(inverted), 'cell')} of {quoted(column.name)}, the second pressure "
            "is not below the first",
            "They are analysed as they stand. If they are slips, correct the file.",
            (systolic.name, diastolic.name),
            quoted(column.text[inverted[0]].as_py()),
            warning=True,
        )
        diastolic = replace(diastolic, findings=(*diastolic.findings, warning))
    return systolic, diastolic


def _pairs(cells: pa.Array) -> list[Floats]:
    found = pc.extract_regex(cells, _PAIR)
    halves = (pc.replace_substring(pc.struct_field(found, name), ",", ".") for name in PRESSURES)
    return [half.cast(pa.float64()).to_numpy(zero_copy_only=False) for half in halves]


def _holds_pressures(text: pa.Array) -> bool:
    sample = text.drop_null()
    sample = sample[:: 1 + len(sample) // _PRESSURES_SAMPLED]
    systolic, diastolic = _pairs(sample)
    good = (systolic >= 40) & (systolic <= 320) & (diastolic >= 15) & (diastolic < systolic)
    if not good.any():
        return False
    said = sum(not is_no_number(cell) for cell in sample.to_pylist())
    paired = np.count_nonzero(~np.isnan(systolic))
    systolic, diastolic = systolic[good], diastolic[good]
    high, low = np.median(systolic), np.median(diastolic)
    if good.sum() < said / 2 or high < 60 or not 1.1 <= high / low <= 4:
        return False
    if paired < _FEW_PRESSURES:
        return bool(low >= 30)
    # A serial number and its year, "117/98", has first parts that all differ and few second ones.
    serials = len(np.unique(systolic)) / len(systolic)
    is_numbered = serials > 0.5 and np.ptp(diastolic) <= 5
    is_scattered = np.subtract(*np.quantile(systolic, [0.75, 0.25])) > 70
    is_usual = high <= 220 and 30 <= low <= 130 and good.sum() >= 0.8 * paired
    return bool(is_usual and not is_numbered and not is_scattered)


def with_whole_id(table: Table, given: str | None) -> Table:
    """The table with a split column put back, if the user calls it the id, as "104/88" may be."""
    if not given or table.match(given) or not any(e.part_of for e in table.columns.values()):
        return table
    names = table.parts(given) or (table.find_all(given) if given.isdecimal() else ())
    if len(names) != len(PRESSURES):
        return table
    upper, lower = (table.columns[name] for name in names)
    cells = pa.array(upper.written() + "/" + lower.written(), pa.string())
    whole = text_column(upper.part_of, cells)
    kept = [whole if c is upper else c for c in table.columns.values() if c is not lower]
    findings = tuple(each for each in table.findings if upper.name not in each.columns)
    return replace(table, columns={each.name: each for each in kept}, findings=findings)

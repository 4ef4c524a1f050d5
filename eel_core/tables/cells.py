"""From cells of text to numeric, date or text columns."""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse, islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, named, quoted
from eel_core.tables import spellings
from eel_core.tables.buffers import blanked, irregular_cells, with_marks_swapped
from eel_core.tables.findings import Finding
from eel_core.tables.missing import UNKNOWN, coded_absences
from eel_core.tables.sampling import map_columns
from eel_core.tables.table import Column, Kind
from eel_core.tables.units import cell_units, identity, stated_unit, with_units

_SAMPLE = 400
_CELLS_SAMPLED = 100_000
_ENOUGH_VOTES = 12
_FEW_VALUES = 10
_NUMERIC_SHARE = 0.75
_PADDING = " \t\r\n\0\x1a\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_YEAR = re.compile(r"1\.9\d\d|2\.0[0-4]\d")
_MISSING = pa.array(sorted(spellings.MISSING))

LARGEST_NUMBER = 1e100


@dataclass(frozen=True, eq=False)
class Cells:
    """A column as text. `stored` holds the numbers that a workbook keeps as numbers, else NaN."""

    name: str
    text: pa.Array
    stored: Floats | None = None
    description: str = ""
    order: tuple[str, ...] = ()


def understand(
    columns: Sequence[Cells | Column], rows: Integers, decimal: str | None, usual: str | None
) -> list[Column]:
    """Type every column of cells.

    Whether "1,234" is a thousand or a fraction is decided by the user's `decimal`, else by the
    rest of its column, else by the other columns, else by the mark `usual` in such a file.
    """
    size = min(_SAMPLE, _CELLS_SAMPLED // len(columns))
    written = {at: each for at, each in enumerate(columns) if isinstance(each, Cells)}
    bare = map_columns(lambda cells: _cleaned(cells, size), written.values(), len(rows))
    cleaned = dict(zip(written, bare, strict=True))
    votes = {place: _votes(cells) for place, cells in cleaned.items()}
    marks = {each.mark for each in votes.values() if each.is_clear}
    shared = marks.pop() if len(marks) == 1 else None

    def typed(place: int) -> Column:
        if isinstance(column := columns[place], Column):
            return _with_stated_unit(column)
        cells, vote = cleaned[place], votes[place]
        own = vote.mark if vote.is_clear else shared or vote.mark
        column = _typed(cells, decimal or own or usual or _unaided_mark(cells, vote, rows), rows)
        findings = (*cells.findings, *column.findings)
        return _with_stated_unit(replace(column, unknown=cells.unknown, findings=findings))

    return map_columns(typed, range(len(columns)), len(rows))


def stored_column(name: str, numbers: Floats, description: str = "") -> Column:
    """A column that the file already holds as numbers."""
    wild = (numbers > LARGEST_NUMBER) | (numbers < -LARGEST_NUMBER)
    usable = np.where(wild, np.nan, numbers) if wild.any() else numbers
    return Column(name, "number", usable, description=description, unreadable=np.flatnonzero(wild))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Cleaned(Cells):
    irregular: Flags
    """The cells that held more than digits and marks."""
    sample: list[str]
    unknown: Integers
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class _Votes:
    mark: str | None
    """The decimal mark that the column's unambiguous cells use."""
    is_clear: bool
    """Whether those cells are too many to be slips."""
    doubtful: str | None
    """A cell that is a different number under each mark."""
    has_bare_hundreds: bool


def _cleaned(cells: Cells, sample_size: int) -> _Cleaned:
    """Trimmed, and null where missing. Only irregular cells can be padded or missing."""
    irregular = irregular_cells(cells.text)
    text, unknown = _bare(cells.text, irregular) if irregular.any() else (cells.text, irregular)
    coded, codes = coded_absences(text) if irregular.any() else (irregular, [])
    text = blanked(text, coded)
    said = (
        f"In column {quoted(cells.name)}, {named(codes)} "
        f"{'was' if len(codes) == 1 else 'were'} read as missing: "
        f"{counted(int(coded.sum()), 'cell')}"
    )
    return _Cleaned(
        **vars(cells) | {"text": text},
        irregular=irregular,
        sample=_sample(text, sample_size),
        unknown=np.flatnonzero(unknown | coded),
        findings=(Finding("codes", said, columns=(cells.name,)),) if codes else (),
    )


def _with_stated_unit(column: Column) -> Column:
    if column.unit or column.kind != "number":
        return column
    unit = stated_unit(column.name, column.description)
    return replace(column, unit=unit) if unit else column


def _bare(text: pa.Array, irregular: Flags) -> tuple[pa.Array, Flags]:
    """The cells without padding or words for a gap, and the gaps that say "unknown"."""
    suspects = text.filter(pa.array(irregular))
    trimmed = pc.utf8_trim(suspects, _PADDING)
    if not trimmed.equals(suspects):
        text = pc.utf8_trim(text, _PADDING)
    # Exports write ="007" so that Excel keeps the zeros.
    if pc.starts_with(trimmed, '="').true_count:
        text = pc.replace_substring_regex(text, '^="([^"]*)"$', r"\1")
        trimmed = text.filter(pa.array(irregular))
    missing = np.zeros(len(text), dtype=bool)
    missing[irregular] = pc.is_in(trimmed, _MISSING).to_numpy(zero_copy_only=False)
    unknown = missing.copy()
    unknown[missing] = pc.is_in(text.filter(missing), UNKNOWN).to_numpy(zero_copy_only=False)
    return blanked(text, missing), unknown


def _sample(text: pa.Array, size: int) -> list[str]:
    """Evenly spaced cells among those that hold a value."""
    count = len(text) - text.null_count
    size = min(count, size)
    places = np.arange(size) * (count - 1) // max(size - 1, 1)
    if text.null_count:
        places = np.flatnonzero(text.is_valid().to_numpy(zero_copy_only=False))[places]
    return text.take(places).to_pylist()


def _unstored(cells: Cells) -> pa.Array:
    if cells.stored is None:
        return cells.text
    return blanked(cells.text, ~np.isnan(cells.stored))


def _votes(cells: _Cleaned) -> _Votes:
    typed = cells.sample if cells.stored is None else _sample(_unstored(cells), _SAMPLE)
    sample = sorted(set(typed))
    doubtful = list(filter(spellings.DOUBTFUL.fullmatch, sample))
    telling = (cell for cell in sample if "." in cell or "," in cell)
    marks = map(_only_mark, filterfalse(spellings.DOUBTFUL.fullmatch, telling))
    votes = Counter(islice(filter(None, marks), _ENOUGH_VOTES))
    mark, count = votes.most_common(1)[0] if votes else (None, 0)
    is_clear = count > 0 and count >= min(_ENOUGH_VOTES / 2, len(sample) / 20)
    has_bare_hundreds = bool(doubtful) and any(len(c) == 3 and c.isdigit() for c in sample)
    return _Votes(mark, is_clear, doubtful[0] if doubtful else None, has_bare_hundreds)


def _only_mark(cell: str) -> str | None:
    """The decimal mark of a number that makes sense under only one."""
    for mark in ".,":
        if spellings.NUMBERS[mark].fullmatch(cell):
            return mark
    point, comma = (spellings.read_number(cell, mark) for mark in ".,")
    return point.mark if point and comma and point.mark == comma.mark else None


def _unaided_mark(cells: _Cleaned, votes: _Votes, rows: Integers) -> str:
    if votes.doubtful is None or not _looks_numeric(cells, "."):
        return "."
    if "." in votes.doubtful and not (votes.has_bare_hundreds or _may_be_thousands(cells)):
        return "."
    row = rows[pc.index(cells.text, votes.doubtful).as_py()]
    raise InputError(
        f"Column {quoted(cells.name)} has numbers that can be read in two ways (row {row}: "
        f"{quoted(votes.doubtful)}), and no other cell shows which is meant. "
        "Say whether the decimal mark is a point or a comma."
    )


def _may_be_thousands(cells: _Cleaned) -> bool:
    """Whether "1.967" stands among years, or among hundreds that a workbook keeps as numbers."""
    if cells.stored is not None and (np.abs(cells.stored) >= 100).any():
        return True
    return len(set(cells.sample)) >= _FEW_VALUES and _share(cells.sample, _YEAR) > 0.95


def _typed(cells: _Cleaned, mark: str, rows: Integers) -> Column:
    sample = cells.sample
    if not sample:
        return _without_numbers(cells, "number")
    # No date is a number, and a number is far quicker to recognise.
    if _share(sample, spellings.NUMBERS[mark]) == 1:
        return _numeric(cells, mark, rows)
    if _share(sample[:: 1 + len(sample) // 50], spellings.DATE) >= _NUMERIC_SHARE:
        return _without_numbers(cells, "date")
    is_numeric = _looks_numeric(cells, mark)
    return _numeric(cells, mark, rows) if is_numeric else _without_numbers(cells, "text")


def _without_numbers(cells: Cells, kind: Kind) -> Column:
    numbers = np.broadcast_to(np.nan, len(cells.text))
    return Column(
        cells.name, kind, numbers, cells.text, description=cells.description, order=cells.order
    )


def _share(cells: list[str], pattern: re.Pattern[str]) -> float:
    return sum(map(bool, map(pattern.fullmatch, cells))) / len(cells)


def _matches(text: pa.Array, pattern: str) -> Flags:
    found = pc.match_substring_regex(text, pattern).fill_null(False)
    return found.to_numpy(zero_copy_only=False)


def _looks_numeric(cells: _Cleaned, mark: str) -> bool:
    sample = cells.sample
    if _share(sample, spellings.NUMBERS[mark]) >= 0.95:
        return True
    said = [cell for cell in sample if not spellings.is_no_number(cell)]
    readings = {cell: spellings.read_number(cell, mark) for cell in set(said)}
    stated = stated_unit(cells.name, cells.description)
    units = cell_units(((readings[cell], 1) for cell in said), len(said), stated)
    if len(set(map(identity, units))) > 1 and len(readings) <= min(_FEW_VALUES, len(said) / 5):
        return False  # categories, such as "6 months" and "1 year"
    good = {cell for cell, reading in readings.items() if is_usable(reading, units)}
    others = sum(cell not in good for cell in said)
    if len(readings) <= _FEW_VALUES and others > max(1, len(said) / 20):
        return False  # categories, such as the stages 1, 2, 3a and 3b
    # One remark, such as "haemolysed", may fill many cells of a column that is plainly numeric.
    has_few_remarks = len(good) >= max(_FEW_VALUES, 3 * (len(readings) - len(good)))
    return has_few_remarks or (bool(good) and others <= (1 - _NUMERIC_SHARE) * len(said))


def _numeric(cells: _Cleaned, mark: str, rows: Integers) -> Column:
    text = _unstored(cells)
    numbers, grouped = _ordinary_numbers(text, cells.irregular, mark)
    odd = np.flatnonzero(np.isnan(numbers))
    if text.null_count:
        odd = odd[text.is_valid().to_numpy(zero_copy_only=False)[odd]]
    if cells.stored is not None:
        numbers = np.where(np.isnan(cells.stored), numbers, cells.stored)
    column = replace(stored_column(cells.name, numbers, cells.description), text=cells.text)
    if grouped.any():
        reading = f"Column {quoted(cells.name)} was read with thousands separators"
        column = noting(column, reading, int(grouped.argmax()), rows)
    return with_odd_cells(column, odd, mark, rows) if len(odd) else column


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
    ordinary = blanked(text, ~_matches(text, f"^{spellings.number_pattern('.')}$"))
    separators = f"[,{spellings.SPACES}]"
    grouped = _matches(ordinary, separators)
    if grouped.any():
        ordinary = pc.replace_substring_regex(ordinary, separators, "")
    return _as_floats(ordinary), grouped


def _as_floats(text: pa.Array) -> Floats:
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)


def is_usable(reading: spellings.Reading | None, units: set[str]) -> bool:
    """Whether the cell is a number, alone or with one of the column's units or a flag."""
    if reading is None or abs(reading.number) > LARGEST_NUMBER:
        return False
    return not reading.unit or reading.unit in units or reading.is_flagged


def with_odd_cells(column: Column, odd: Integers, mark: str, rows: Integers) -> Column:
    """The column with the cells at these positions read one by one."""
    assert column.text is not None
    encoded = column.text.take(odd).dictionary_encode()
    cells, which = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    readings = [spellings.read_number(cell, mark) for cell in cells]
    counts = np.bincount(which).tolist()
    stated = stated_unit(column.name, column.description)
    units = cell_units(zip(readings, counts, strict=True), column.filled + len(odd), stated)
    readings = [each if is_usable(each, units) else None for each in readings]

    def where(flags: Sequence[object]) -> Integers:
        return odd[np.array(flags, dtype=bool)[which]]

    numbers = column.numbers.copy()
    numbers[odd] = np.array([each.number if each else np.nan for each in readings])[which]
    typos = where(
        [not (each or spellings.is_no_number(c)) for each, c in zip(readings, cells, strict=True)]
    )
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
        column = noting(column, reading, with_unit[0], rows)
    if len(swapped := where([each and each.mark != mark for each in readings])):
        reading = (
            f"Column {quoted(column.name)} has {counted(len(swapped), 'cell')} with the other "
            "decimal mark, read as written"
        )
        column = noting(column, reading, swapped[0], rows)
    if not units:
        return column
    # A bare number is in the header's unit.
    names = [stated, *sorted(units - {stated})]
    codes = np.zeros(len(numbers), dtype=np.int64)
    places = [names.index(each.unit) if each and each.unit in units else 0 for each in readings]
    codes[odd] = np.array(places)[which]
    return with_units(column, pd.Categorical.from_codes(codes, pd.Index(names)), rows)


def noting(column: Column, text: str, position: int, rows: Integers) -> Column:
    """The column with a note of how it was read, and one cell as the example."""
    assert column.text is not None
    example = (
        f"row {rows[position]}: {quoted(column.text[position].as_py())} "
        f"is {column.numbers[position]:.15g}"
    )
    finding = Finding("spelling", text, columns=(column.name,), example=example)
    return replace(column, findings=(*column.findings, finding))

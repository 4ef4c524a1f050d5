"""What a reader finds in a file or a data frame, and how that becomes a table."""

import datetime
import unicodedata
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, filterfalse
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named
from eel_core.tables import limits
from eel_core.tables.cells import Cells, stored_column, understand
from eel_core.tables.options import ReadOptions
from eel_core.tables.pressures import with_pressures_split
from eel_core.tables.sampling import released
from eel_core.tables.table import Column, Finding, Table, spell, text_column

NO_ROWS = "The table has no rows of data. It needs one row for each patient."


@dataclass(frozen=True, eq=False)
class Contents:
    """Columns under the names the file gives them, which may be empty or repeated."""

    columns: Sequence[Cells | Column]
    rows: Integers
    findings: tuple[Finding, ...] = ()
    usual_decimal: str | None = None
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    indexes: tuple[str, ...] = ()
    former_names: Sequence[str] = ()
    """The header's names before those of a second row were joined to them."""

    def to_table(self, name: str = "", checksum: str = "", decimal: str | None = None) -> Table:
        """The table with typed columns and distinct names."""
        if not self.columns or not len(self.rows):
            raise InputError(NO_ROWS)
        given = [_tidy(column.name) for column in self.columns]
        names = column_names(given)
        renamed = [replace(old, name=new) for old, new in zip(self.columns, names, strict=True)]
        typed = understand(renamed, self.rows, decimal, self.usual_decimal)
        for place, former in enumerate(column_names(self.former_names)[: len(typed)]):
            if former != names[place]:
                typed[place] = replace(typed[place], former_name=former)
        columns = {c.name: c for c, header in zip(typed, given, strict=True) if header or c.filled}
        if not any(column.filled for column in columns.values()):
            raise InputError("The table has no values: every cell is empty or marked as missing.")
        findings = (*self.findings, *_naming_findings(given, names, columns))
        indexes = tuple(each for each in map(_tidy, self.indexes) if each in columns)
        table = Table(name, checksum, columns, self.rows, findings, indexes=indexes)
        return with_pressures_split(replace(table, sheets=self.sheets, sheet=self.sheet))


class Part(NamedTuple):
    """One table of a file, which is read only if it is wanted."""

    name: str
    """By which the user chooses it. Empty in a file that can hold only one table."""
    size: int
    read: Callable[[], Table]
    title: str = ""
    """The name that the table gets."""


Reader = Callable[[bytes, ReadOptions], list[Part]]


def one_table(read: Callable[[bytes, ReadOptions], Contents]) -> Reader:
    """The reader for a format whose files hold one table."""

    def parts(data: bytes, options: ReadOptions) -> list[Part]:
        held = [data]  # emptied on reading, to let the bytes go before the cells are typed

        def table() -> Table:
            return released(read(held.pop(), options).to_table(decimal=options.decimal))

        return [Part("", len(data), table)]

    return parts


def skipped_as_nested(names: Sequence[str]) -> tuple[Finding, ...]:
    """The note on columns whose cells are not single values, if there are any."""
    text = f"Skipped for holding lists, records or bytes: {named(names)}"
    return (Finding("headers", text),) if names else ()


def column_names(headers: Sequence[str]) -> list[str]:
    """A distinct, tidy name for each column, by its position if it has no header."""
    return distinct([_tidy(each) or f"column {place}" for place, each in enumerate(headers, 1)])


def distinct(names: Sequence[str]) -> list[str]:
    """The names with " (2)", " (3)" and so on after each repeat."""
    taken = set(names)

    def numbered(name: str) -> Iterator[str]:
        yield name
        yield from filterfalse(taken.__contains__, (f"{name} ({at})" for at in count(2)))

    free = {name: numbered(name) for name in taken}
    return [next(free[name]) for name in names]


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


def _tidy(name: str) -> str:
    visible = unicodedata.normalize("NFC", name).translate(dict.fromkeys([0, 0x200B, 0xFEFF]))
    return " ".join(visible.split())


def _naming_findings(given: list[str], names: list[str], kept: Container[str]) -> Iterator[Finding]:
    pairs = list(zip(given, names, strict=True))
    if repeated := tuple(new for old, new in pairs if old and old != new):
        yield Finding("headers", f"Repeated headers were numbered: {named(repeated)}", "", repeated)
    if any(given) and (unnamed := tuple(new for old, new in pairs if not old and new in kept)):
        text = f"Columns without a header were named by position: {named(unnamed)}"
        yield Finding("headers", text, columns=unnamed)
    if blank := [new for new in names if new not in kept]:
        yield Finding("headers", f"Skipped as blank, with no header: {named(blank)}")


def read_frame(frame: pd.DataFrame) -> Contents:
    """A data frame's columns. An index that has a name or holds text comes first among them."""
    limits.check_shape(*frame.shape)
    columns = [series_column(str(name), series) for name, series in frame.items()]
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level)
        if name is not None or pd.api.types.is_string_dtype(index):
            columns.insert(0, series_column("id" if name is None else str(name), pd.Series(index)))
    return Contents(columns, np.arange(1, len(frame) + 1), usual_decimal=".")


def series_column(name: str, series: pd.Series) -> Cells | Column:
    """One column of a data frame."""
    if series.dtype != object:
        with suppress(pa.ArrowException, TypeError):
            return arrow_column(name, pa.chunked_array(pa.array(series)).combine_chunks())
    return cells_from_values(name, series.astype(object).where(series.notna(), None).tolist())


def arrow_column(name: str, array: pa.Array) -> Cells | Column:
    """One Arrow column. Text is left to be understood as any file's cells are."""
    order: tuple[str, ...] = ()
    if pa.types.is_dictionary(array.type):
        if array.type.ordered:
            order = tuple(map(str, array.dictionary.to_pylist()))
        array = array.dictionary_decode()
    if pa.types.is_float16(array.type):
        array = pa.array(array.to_numpy(zero_copy_only=False).astype(str)).cast(pa.float64())
    if pa.types.is_float32(array.type) or pa.types.is_decimal(array.type):
        # Through its shortest spelling, a single-precision 0.1 becomes the 0.1 that was typed.
        array = array.cast(pa.string()).cast(pa.float64())
    if pa.types.is_floating(array.type) or pa.types.is_integer(array.type):
        numbers = array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        column = stored_column(name, numbers.copy())  # the frame may be edited later
        whole = pa.types.is_integer(array.type)
        return replace(column, text=array.cast(pa.string())) if whole else column
    if pa.types.is_temporal(array.type):
        try:
            return text_column(name, array.cast(pa.string()), "date")
        except pa.ArrowInvalid:
            if not getattr(array.type, "tz", None):
                raise
            return text_column(name, _zoned_text(array), "date")
    return Cells(name, array.cast(pa.string()), order=order)


def _zoned_text(array: pa.Array) -> pa.Array:
    """Arrow's own spelling, by pandas' table of time zones: on Windows, Arrow may have none."""
    moments = array.to_pandas()
    clocks = pa.array(moments.dt.tz_localize(None)).cast(pa.string())
    offsets = pa.array(moments.dt.strftime("Z" if array.type.tz == "UTC" else "%z"), pa.string())
    return pc.binary_join_element_wise(clocks, offsets, "")

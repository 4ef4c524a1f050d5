"""What a reader finds in a file, and how that becomes a table."""

import unicodedata
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, filterfalse
from typing import NamedTuple

from eel_core.basics.arrays import Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named
from eel_core.tables.cells import Cells, understand, with_pressures_split
from eel_core.tables.options import ReadOptions
from eel_core.tables.sampling import released
from eel_core.tables.table import Column, Finding, Table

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

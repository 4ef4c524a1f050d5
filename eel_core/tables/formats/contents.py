"""What a reader found in a file, and how that becomes a table."""

import datetime
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from eel_core.basics.arrays import Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named
from eel_core.tables.cells import Cells, understand
from eel_core.tables.findings import Finding
from eel_core.tables.pressures import with_pressures_split
from eel_core.tables.table import Column, Table, spell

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

    def to_table(self, name: str, checksum: str, decimal: str | None = None) -> Table:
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
        columns = {
            column.name: column
            for column, header in zip(typed, given, strict=True)
            if header or column.filled
        }
        if not any(column.filled for column in columns.values()):
            raise InputError("The table has no values: every cell is empty or marked as missing.")
        findings = self.findings + _naming_findings(given, names, columns)
        columns, splits = with_pressures_split(columns)
        findings += splits
        indexes = tuple(each for each in map(_tidy, self.indexes) if each in columns)
        return Table(name, checksum, columns, self.rows, findings, self.sheets, self.sheet, indexes)


def column_names(headers: Sequence[str]) -> list[str]:
    """A distinct, tidy name for each column, by its position if it has no header."""
    return distinct([_tidy(each) or f"column {place}" for place, each in enumerate(headers, 1)])


def distinct(names: Sequence[str]) -> list[str]:
    """The names with " (2)", " (3)" and so on after each repeat."""
    taken = set(names)
    last: dict[str, int] = {}
    result = []
    for name in names:
        unique = name
        if name in last:
            while unique in taken:
                last[name] += 1
                unique = f"{name} ({last[name]})"
            taken.add(unique)
        last.setdefault(name, 1)
        result.append(unique)
    return result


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


def cells_from_values(name: str, values: Sequence[object], description: str = "") -> Cells:
    """Cells of mixed types. Numbers stay exact, whatever decimal mark the text cells use."""
    stored = np.array([value if isinstance(value, float) else np.nan for value in values])
    return Cells(name, pa.array(map(cell_text, values), pa.string()), stored, description)


def _tidy(name: str) -> str:
    visible = unicodedata.normalize("NFC", name).translate(dict.fromkeys([0, 0x200B, 0xFEFF]))
    return " ".join(visible.split())


def _naming_findings(
    given: list[str], names: list[str], kept: dict[str, Column]
) -> tuple[Finding, ...]:
    pairs = list(zip(given, names, strict=True))
    findings = []
    if repeated := tuple(new for old, new in pairs if old and old != new):
        text = f"Repeated headers were numbered: {named(repeated)}"
        findings.append(Finding("headers", text, columns=repeated))
    if any(given) and (unnamed := tuple(new for old, new in pairs if not old and new in kept)):
        text = f"Columns without a header were named by position: {named(unnamed)}"
        findings.append(Finding("headers", text, columns=unnamed))
    if blank := [new for new in names if new not in kept]:
        findings.append(Finding("headers", f"Skipped as blank, with no header: {named(blank)}"))
    return tuple(findings)

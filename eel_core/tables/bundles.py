"""Choosing among the tables that one file holds: an archive's files, or R's data frames."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from eel_core.basics.phrases import named, quoted
from eel_core.errors import InputError
from eel_core.tables import limits
from eel_core.tables.findings import Finding
from eel_core.tables.options import ReadOptions
from eel_core.tables.table import Table, fold

_ENDINGS = re.compile(r"(\.\w{1,8})?(\.(gz|bz2|xz))?$")


@dataclass(frozen=True)
class Part:
    """One table of a file, which is read only if it is wanted."""

    name: str
    size: int
    read: Callable[[], Table]


@dataclass(frozen=True)
class Bundle:
    """A file's tables, and what to say of the rest of it."""

    parts: Sequence[Part]
    findings: tuple[Finding, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The choices."""
        return tuple(part.name for part in self.parts)

    def one(self, options: ReadOptions) -> Table:
        """The chosen table, or else the largest."""
        chosen = self._chosen((options.sheet,) if options.sheet else options.sheets)
        part = max(chosen, key=lambda each: each.size)
        findings = self.findings
        if others := [each.name for each in chosen if each is not part]:
            text = f"The table {quoted(part.name)} was read, and not {named(others)}"
            findings += (Finding("sheet", text, "Choose another if that is wrong.", warning=True),)
        return self._table(part, findings)

    def several(self, options: ReadOptions) -> list[Table]:
        """The chosen tables, or else all."""
        tables: list[Table] = []
        for part in self._chosen(options.sheets or ((options.sheet,) if options.sheet else ())):
            tables.append(self._table(part, () if tables else self.findings))
            limits.check_cells(sum(len(table) * len(table.columns) for table in tables))
        return tables

    def _table(self, part: Part, findings: tuple[Finding, ...]) -> Table:
        table = part.read()
        table = replace(table, findings=findings + table.findings)
        if len(self.parts) == 1 or fold(part.name) == fold(table.sheet or ""):
            return table
        return replace(table, sheets=self.names, sheet=part.name)

    def _chosen(self, wanted: Sequence[str]) -> list[Part]:
        # A choice may be meant for another of a study's files.
        if not wanted or len(self.parts) == 1:
            return list(self.parts)
        return list({part.name: part for part in map(self._find, wanted)}.values())

    def _find(self, name: str) -> Part:
        for form in (str, fold, lambda each: fold(_ENDINGS.sub("", each, count=1))):
            found = [part for part in self.parts if form(part.name) in (name, form(name))]
            if len(found) == 1:
                return found[0]
        raise InputError(f"The file has no table {quoted(name)}. It has {named(self.names)}.")

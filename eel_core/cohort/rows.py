"""Which rows are kept: repeats, gaps, and the counts behind the choice between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.arrays import Flags, Floats, Integers
from eel_core.phrases import counted
from eel_core.tables.findings import Finding, listed, named, quoted, rows_named
from eel_core.tables.table import Column

_LARGE_LOSS = 0.1
_CROWDING = 20
"""How many times more often rows may coincide than they would if the columns were unrelated."""


@dataclass(frozen=True)
class Headcount:
    """Rows that have a diagnosis. Cases and controls are `None` for a continuous outcome."""

    rows: int
    cases: int | None
    controls: int | None

    def __str__(self) -> str:
        if self.cases is None or self.controls is None:
            return counted(self.rows, "patient")
        return f"{counted(self.cases, 'case')} and {counted(self.controls, 'control')}"


def headcount(diagnosis: Floats, outcome: str) -> Headcount:
    """Count the rows that have a diagnosis."""
    rows = int(np.count_nonzero(~np.isnan(diagnosis)))
    if outcome == "continuous":
        return Headcount(rows, None, None)
    cases = int(np.nansum(diagnosis))
    return Headcount(rows, cases, rows - cases)


def usable_rows(recorded: pd.DataFrame, background: set[str], missing: str) -> Flags:
    """Complete rows, or for imputation the rows that have any measurement."""
    if missing == "complete":
        return recorded.notna().all(axis=1).to_numpy()
    measured = [name for name in recorded if name not in background]
    return recorded[measured].notna().any(axis=1).to_numpy()


def repeated_rows(columns: Sequence[Column], among: Flags) -> Flags:
    """Those of some rows that equal an earlier one of them in all of the columns."""
    size, places = len(among), np.flatnonzero(among)
    groups = np.zeros(len(places), dtype=np.int64)
    for column in sorted(columns, key=lambda each: -each.distinct):
        cells = column.numbers if column.kind == "number" else column.values.codes
        codes = pd.factorize(cells[places])[0] + 1
        groups = pd.factorize(groups * (size + 1) + codes)[0]
        shared = np.bincount(groups, minlength=1)[groups] > 1
        places, groups = places[shared], groups[shared]
        if not len(places):
            break
    flags = np.zeros(size, dtype=bool)
    flags[places[pd.Series(groups).duplicated().to_numpy()]] = True
    return flags


def alike_by_chance(columns: Sequence[Column], size: int, repeats: int) -> bool:
    """Whether the columns take so few values that as many different patients could coincide."""
    pairs = size * (size - 1) / 2
    for column in columns:
        cells = column.numbers if column.kind == "number" else column.values.codes
        shares = np.bincount(pd.factorize(cells)[0] + 1) / len(cells)
        pairs *= float(shares @ shares)
    return _CROWDING * pairs >= repeats


def repeat_findings(rows: Integers, choice: str, by_chance: bool = False) -> list[Finding]:
    """What was done about the rows that repeat an earlier one."""
    if not len(rows):
        return []
    if by_chance:
        text = (
            f"{'Left out' if choice == 'drop' else 'Kept'}: {counted(len(rows), 'row')} equal to "
            "an earlier one. With so few different values, different patients will often be alike"
        )
        remedy = "Keep duplicates, unless you know them to be copies." if choice == "drop" else ""
        return [Finding("alike rows", text, remedy, warning=choice == "drop")]
    where = rows_named(rows.tolist())
    if choice == "drop":
        return [Finding("repeated rows", f"Left out for repeating an earlier row: {where}")]
    text = f"{counted(len(rows), 'duplicate')} of an earlier row: {where}"
    remedy = "The tests take repeats for dependence. If each is one patient, drop duplicates."
    return [Finding("repeated rows", text, remedy, warning=True)]


def describe_gaps(recorded: pd.DataFrame) -> str:
    """The columns with gaps, most first: "'a' in 12 and 'b' in 3"."""
    gaps = recorded.isna().sum()
    ranked = sorted(gaps[gaps > 0].items(), key=lambda item: (-item[1], item[0]))
    return listed(f"{quoted(name)} in {count:,}" for name, count in ranked)


def gap_findings(
    recorded: pd.DataFrame, diagnosis: Floats, usable: Flags, rows: Integers, outcome: str
) -> list[Finding]:
    """What was left out or imputed."""
    findings = []
    if not usable.all():
        lost = recorded[~usable]
        text = (
            f"Missing values cost {counted(len(lost), 'row')}, with "
            f"{headcount(diagnosis[~usable], outcome)}: {describe_gaps(lost)}"
        )
        has_values = lost.notna().any(axis=None) and recorded[usable].notna().all(axis=None)
        remedy = "To keep them, impute the gaps or ignore those columns." if has_values else ""
        columns = tuple(sorted(lost.columns[lost.isna().any()]))
        example, large = rows_named(rows[~usable].tolist()), len(lost) > _LARGE_LOSS * len(rows)
        findings.append(Finding("incomplete", text, remedy, columns, example, warning=large))
    gaps = recorded.isna()[usable]
    if cells := int(gaps.to_numpy().sum()):
        columns = tuple(sorted(gaps.columns[gaps.any()]))
        touched = headcount(diagnosis[usable][gaps.any(axis=1).to_numpy()], outcome)
        text = f"Imputed {counted(cells, 'cell')} in {named(columns)}, for {touched}"
        findings.append(Finding("imputed", text, columns=columns))
    return findings


def undiagnosed_findings(rows: Integers) -> list[Finding]:
    """A note of the rows that have no diagnosis."""
    text = f"No diagnosis in {counted(len(rows), 'row')}, explained but not fitted"
    return [Finding("undiagnosed", text, example=rows_named(rows.tolist()))] if len(rows) else []


def further_visit_findings(recorded: pd.DataFrame, usable: Flags, rows: Integers) -> list[Finding]:
    """What gaps did to the visits that are explained but not fitted."""
    findings = []
    if not usable.all():
        text = (
            f"Not explained, for missing values: {counted(int((~usable).sum()), 'further visit')}"
        )
        findings.append(Finding("further visits", text, example=rows_named(rows[~usable].tolist())))
    if cells := int(recorded.isna().to_numpy()[usable].sum()):
        text = f"Imputed {counted(cells, 'cell')} in further visits"
        findings.append(Finding("further visits", text))
    return findings

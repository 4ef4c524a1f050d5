"""Which rows are kept: repeats, gaps, and the counts behind the choice between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.phrases import counted, listed, named, quoted, rows_named
from eel_core.tables.findings import Finding
from eel_core.tables.table import Column

_LARGE_LOSS = 0.1
_SIEVED_COLUMNS = 4
_CROWDING = 20
"""How many times more often rows may coincide than they would if the columns were unrelated."""


@dataclass(frozen=True)
class Headcount:
    """Rows that have a diagnosis. Cases and controls are `None` for a continuous outcome."""

    rows: int
    cases: int | None
    controls: int | None
    is_timed: bool = False

    def __str__(self) -> str:
        if self.cases is None or self.controls is None:
            return counted(self.rows, "patient")
        if self.is_timed:
            return f"{counted(self.cases, 'event')} and {self.controls:,} censored"
        return f"{counted(self.cases, 'case')} and {counted(self.controls, 'control')}"


def headcount(diagnosis: Floats, outcome: str) -> Headcount:
    """Count the rows that have a diagnosis."""
    rows = int(np.count_nonzero(~np.isnan(diagnosis)))
    if outcome == "continuous":
        return Headcount(rows, None, None)
    cases = int(np.nansum(diagnosis))
    return Headcount(rows, cases, rows - cases, outcome == "survival")


def taken(frame: pd.DataFrame, rows: Flags) -> pd.DataFrame:
    """Some rows of a frame, without a copy where they are all of them."""
    return frame if rows.all() else frame[rows]


def usable_rows(gaps: pd.DataFrame, background: set[str], missing: str) -> Flags:
    """Complete rows, or for imputation the rows that have any measurement."""
    if missing == "complete":
        return ~_in_any(gaps)
    return _in_any(~gaps[[name for name in gaps if name not in background]])


def _in_any(flags: pd.DataFrame) -> Flags:
    found = np.zeros(len(flags), dtype=bool)
    for _, column in flags.items():
        found |= column.to_numpy()
    return found


def _counts(gaps: pd.DataFrame, rows: Flags | bool = True) -> dict[str, int]:
    counts = {name: np.count_nonzero(each.to_numpy() & rows) for name, each in gaps.items()}
    return {name: int(count) for name, count in sorted(counts.items()) if count}


def repeated_rows(columns: Sequence[Column], among: Flags) -> Flags:
    """Those of some rows that equal an earlier one of them in all of the columns."""
    ranked = sorted(columns, key=lambda each: -each.distinct)
    size, places = len(among), np.flatnonzero(among & _may_repeat(ranked, len(among)))
    groups = np.zeros(len(places), dtype=np.int64)
    for column in ranked:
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


def _may_repeat(columns: Sequence[Column], size: int) -> Flags:
    """A quick sieve: equal rows have equal weighted sums of their first few numbers."""
    sums = np.zeros(size)
    numeric = [each for each in columns if each.kind == "number"][:_SIEVED_COLUMNS]
    with np.errstate(over="ignore", invalid="ignore"):
        for place, column in enumerate(numeric, 1):
            sums += column.numbers * np.cos(place)
    ordered = np.sort(sums)
    shared = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
    return np.isnan(sums) | (pd.Series(sums).isin(shared).to_numpy() if len(shared) else False)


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


def describe_gaps(gaps: pd.DataFrame) -> str:
    """The columns with gaps, most first: "'a' in 12 and 'b' in 3"."""
    ranked = sorted(_counts(gaps).items(), key=lambda item: (-item[1], item[0]))
    return listed(f"{quoted(name)} in {count:,}" for name, count in ranked)


def gap_findings(
    gaps: pd.DataFrame, diagnosis: Floats, usable: Flags, rows: Integers, outcome: str
) -> list[Finding]:
    """What was left out or imputed."""
    findings = []
    imputed = _counts(gaps, usable)
    if not usable.all():
        lost = gaps[~usable]
        text = (
            f"Missing values cost {counted(len(lost), 'row')}, with "
            f"{headcount(diagnosis[~usable], outcome)}: {describe_gaps(lost)}"
        )
        has_values = not lost.all(axis=None) and not imputed
        remedy = "To keep them, impute the gaps or ignore those columns." if has_values else ""
        columns = tuple(_counts(lost))
        example, large = rows_named(rows[~usable].tolist()), len(lost) > _LARGE_LOSS * len(rows)
        findings.append(Finding("incomplete", text, remedy, columns, example, warning=large))
    if cells := sum(imputed.values()):
        columns = tuple(imputed)
        touched = headcount(diagnosis[usable & _in_any(gaps)], outcome)
        text = f"Imputed {counted(cells, 'cell')} in {named(columns)}, for {touched}"
        findings.append(Finding("imputed", text, columns=columns))
    return findings


def undiagnosed_findings(rows: Integers) -> list[Finding]:
    """A note of the rows that have no diagnosis."""
    text = f"No diagnosis in {counted(len(rows), 'row')}, explained but not fitted"
    return [Finding("undiagnosed", text, example=rows_named(rows.tolist()))] if len(rows) else []


def further_visit_findings(gaps: pd.DataFrame, usable: Flags, rows: Integers) -> list[Finding]:
    """What gaps did to the visits that are explained but not fitted."""
    findings = []
    if not usable.all():
        text = (
            f"Not explained, for missing values: {counted(int((~usable).sum()), 'further visit')}"
        )
        findings.append(Finding("further visits", text, example=rows_named(rows[~usable].tolist())))
    if cells := sum(_counts(gaps, usable).values()):
        text = f"Imputed {counted(cells, 'cell')} in further visits"
        findings.append(Finding("further visits", text))
    return findings

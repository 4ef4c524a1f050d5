"""One distinct id for every row, and a patient's number beside a row's where there are no ids."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, quoted, rows_named
from eel_core.tables.formats.contents import distinct
from eel_core.tables.sampling import remembered
from eel_core.tables.table import Column, Finding, Table

# The first branch passes over what is quoted from the file, which is the user's own text.
_ROWS = re.compile(
    r"(?<!\w)'[^']*'|\brow(?P<plural>s?) "
    r"(?P<numbers>\d+(?:(?:, | and )\d+\b(?!,\d| more))*)(?P<more> and [\d,]+ more)?"
)


def patient_ids(
    table: Table, column: Column | None, further: Flags | None = None
) -> tuple[pd.Index, list[Finding]]:
    """The ids as written. Without an id column, patients are numbered from 1 in file order.

    `further` marks the rows that are known to be a patient's further visits.
    """
    if column is None:
        name = distinct([*table.names, "patient"])[-1]
        counter = pa.array(np.arange(1, len(table) + 1)).cast(pa.string())
        numbers = pd.Index(pd.Series(counter, dtype="str"), name=name)
        return numbers, [Finding("ids", "With no id column, patients are numbered in file order")]
    key = None if further is None else hashlib.sha256(np.packbits(further).tobytes()).digest()
    ids, findings = remembered(column, "ids", key, lambda: _written_ids(table, column, further))
    return ids.view(), list(findings)


def _written_ids(
    table: Table, column: Column, further: Flags | None
) -> tuple[pd.Index, list[Finding]]:
    ids, findings, about = column.written(), [], (column.name,)
    if (blank := ids.isna().to_numpy()).any():
        ids[blank] = [f"row {row}" for row in table.rows[blank]]
        where = rows_named(table.rows[blank])
        text = f"Column {quoted(column.name)} has no id in {where}, so the row number stands in"
        findings.append(Finding("ids", text, "Add the ids to the file.", about, warning=True))
    repeated = ids.duplicated().to_numpy()
    if not repeated.any():
        return pd.Index(ids, name=column.name), findings
    if further is not None:
        repeated = ids.mask(further).duplicated().to_numpy() & ~further
    if repeated.any():
        first = ids[repeated].iloc[0]
        text = (
            f"Column {quoted(column.name)} repeats an earlier id in "
            f"{counted(int(repeated.sum()), 'row')}, each numbered and taken as another patient"
        )
        remedy = "The method assumes one row for each patient: keep one visit of each."
        where = f"{rows_named(table.rows[(ids == first).to_numpy()])}: {quoted(first)}"
        findings.append(Finding("repeated ids", text, remedy, about, where, warning=True))
    return pd.Index(distinct(ids.tolist()), dtype="str", name=column.name), findings


def with_patients(text: str, rows: Integers) -> str:
    """The text with "row 14" as "patient 13 in row 14". Rows that hold no patient stay."""

    def said(match: re.Match[str]) -> str:
        if not match["numbers"]:
            return match[0]
        given = np.array(re.findall(r"\d+", match["numbers"]), dtype=float)
        places = np.searchsorted(rows, given).clip(max=len(rows) - 1)
        if (rows[places] != given).any() or (places + 1 == given).all():
            return match[0]
        numbers = iter(places + 1)
        patients = re.sub(r"\d+", lambda _: str(next(numbers)), match["numbers"])
        return f"patient{match['plural']} {patients}{match['more'] or ''} in {match[0]}"

    return _ROWS.sub(said, text)


def numbered(findings: Iterable[Finding], rows: Integers) -> tuple[Finding, ...]:
    """The findings with the patient's number beside each row's."""
    said = partial(with_patients, rows=rows)
    return tuple(replace(e, text=said(e.text), example=said(e.example)) for e in findings)


@contextmanager
def numbering_refusals(rows: Integers) -> Iterator[None]:
    """Put the patient's number beside each row's in a refusal."""
    try:
        yield
    except InputError as error:
        error.problem = with_patients(error.problem, rows)
        raise

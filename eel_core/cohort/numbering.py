"""Patients without an id are numbered from 1, which is not the row that a spreadsheet shows."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from eel_core.basics.arrays import Integers
from eel_core.errors import InputError
from eel_core.tables.findings import Finding

# The first branch passes over what is quoted from the file, which is the user's own text.
_ROWS = re.compile(
    r"(?<!\w)'[^']*'|\brow(?P<plural>s?) "
    r"(?P<numbers>\d+(?:(?:, | and )\d+\b(?!,\d| more))*)(?P<more> and [\d,]+ more)?"
)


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
    return tuple(
        replace(
            each, text=with_patients(each.text, rows), example=with_patients(each.example, rows)
        )
        for each in findings
    )


@contextmanager
def numbering_refusals(rows: Integers) -> Iterator[None]:
    """Put the patient's number beside each row's in a refusal."""
    try:
        yield
    except InputError as error:
        error.args = (with_patients(str(error), rows),)
        raise

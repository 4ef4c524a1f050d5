"""A study's tables as one, with an account of what a row was taken to be."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from eel_core.basics.arrays import Flags
from eel_core.study.options import StudySettings
from eel_core.tables.table import Table


@dataclass(frozen=True, eq=False)
class Study(Table):
    """A table in which no patient is fitted twice."""

    id: str | None = None
    """The column that names the patient, if reshaping or a join rested on one."""
    layout: str = "patients"
    """What a row of the file was taken to be: one of `ROW_CHOICES`."""
    account: str = "Each row is one patient."
    """The same in a sentence or two, with counts."""
    rows_read: int | None = None
    """The rows of the largest table that was read, if the study has another number."""
    has_repeats: bool = False
    """Whether a patient had several visits or results, so that `visits` makes a difference."""
    repeats: Flags | None = None
    """The rows that are explained but not fitted, as another row stands for their patient."""
    bookkeeping: Mapping[str, str] = field(default_factory=dict)
    """Columns that only organise the rows, such as a visit's number, each with that reason."""
    settled: StudySettings = field(default_factory=StudySettings)
    """The settings with what was found filled in, so that new patients are treated alike."""


def as_study(table: Table, **changes: Any) -> Study:
    """The table as a study, with some fields changed. A study keeps its other fields."""
    return Study(**{each.name: getattr(table, each.name) for each in fields(table)} | changes)

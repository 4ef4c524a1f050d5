"""Each row's outcome, and which rows stay out of the fit although they have one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError, Remedy, steps
from eel_core.basics.phrases import counted, quoted, rows_named
from eel_core.cohort.diagnosis import OneClass, read_diagnosis
from eel_core.cohort.options import CohortSettings
from eel_core.cohort.reasons import UNSAVED_FORMULAS, has_unsaved_formulas
from eel_core.cohort.roles import Assignment
from eel_core.study import Study
from eel_core.tables import hints
from eel_core.tables.findings import Finding
from eel_core.tables.sampling import SAMPLE_ROWS, sample_rows
from eel_core.tables.table import Column


@dataclass(frozen=True, eq=False)
class Outcome:
    """One value for every row of the table."""

    diagnosis: Floats
    """NaN in every row that is not to be fitted."""
    recorded: Floats
    """The diagnosis as the table has it."""
    time: Floats | None
    further: Flags
    """The rows that are a further visit of a patient for whom another row stands."""
    findings: tuple[Finding, ...]

    @cached_property
    def sample(self) -> Integers:
        """The fitted rows, or a sample of very many that keeps the cases of a rare disease."""
        is_case = self.diagnosis == 1
        groups = map(np.flatnonzero, (is_case, ~is_case & ~np.isnan(self.diagnosis)))
        most = len(is_case) if len(is_case) <= SAMPLE_ROWS else SAMPLE_ROWS // 4
        return np.sort(np.concatenate([each[sample_rows(len(each), most)] for each in groups]))


def read_outcome(
    study: Study, assignments: dict[str, Assignment], settings: CohortSettings
) -> Outcome:
    """The diagnosis and any time to it, under settings whose names are resolved."""
    if settings.outcome == "survival" and not settings.time:
        raise InputError(
            "A survival outcome needs the column that holds the time to the event or to censoring.",
            Remedy("Give a column the role 'time'.", "time", "COLUMN"),
        )
    for name in filter(None, (settings.diagnosis, settings.time)):
        if not study.columns[name].filled and has_unsaved_formulas(study, name):
            raise InputError(f"Column {quoted(name)} has no values. {UNSAVED_FORMULAS}")
    try:
        recorded, findings = read_diagnosis(assignments[settings.diagnosis].column, settings)
    except OneClass as refusal:
        refusal.remedy = Remedy("").then(refusal.remedy).then(_why_one_class(study))
        raise
    further = np.zeros(len(study), dtype=bool) if study.repeats is None else study.repeats
    diagnosis = np.where(further, np.nan, recorded) if further.any() else recorded
    if not settings.time:
        return Outcome(diagnosis, recorded, None, further, tuple(findings))
    column = assignments[settings.time].column
    _require_times(column, study.rows)
    findings = [*findings, *column.findings]
    untimed = np.isnan(column.numbers) & ~np.isnan(diagnosis)
    if untimed.any():
        text = (
            f"No time in {quoted(column.name)} for {counted(int(untimed.sum()), 'row')}, "
            "explained but not fitted"
        )
        remedy = "A patient without the event needs a time too: when they were last seen."
        where = rows_named(study.rows[untimed].tolist())
        findings.append(Finding("untimed", text, remedy, (column.name,), where, warning=True))
    diagnosis = np.where(untimed, np.nan, diagnosis)
    if untimed.any() and not ((diagnosis == 0).any() and (diagnosis == 1).any()):
        raise InputError(
            f"Column {quoted(column.name)} has a time for cases only, or for controls only. "
            "Give every patient one: to the event, or else to when they were last seen."
        )
    time = np.where(np.isnan(diagnosis), np.nan, column.numbers)
    return Outcome(diagnosis, recorded, time, further, tuple(findings))


def _why_one_class(study: Study) -> str:
    """The files may hold both classes, and their reshaping have left one."""
    if any(each.kind == "onset" for each in study.findings):
        return Remedy(
            "A patient is a case if ever one, at any visit. If rows are patients, say so.", "rows"
        )
    if any(step.setting == "unmatched" for each in study.findings for step in steps(each.remedy)):
        return Remedy(
            "If a file lists only the cases, keep the unmatched patients", "unmatched", "keep"
        ).then("and count their blanks as controls.", "blank", "control")
    return ""


def _require_times(column: Column, rows: Integers) -> None:
    name = quoted(column.name)
    if not column.filled:
        raise InputError(f"The time column {name} is empty. Choose another.")
    if hints.is_date(column):
        raise InputError(
            f"The time column {name} holds dates, and a length of time is needed. Add a column of "
            "the days from each patient's entry to their event or last contact, and choose that."
        )
    if column.kind != "number":
        raise InputError(
            f"The time column {name} must hold numbers, such as days or months, and holds words. "
            "Choose another."
        )
    if len(negative := np.flatnonzero(column.numbers < 0)):
        raise InputError(
            f"The time column {name} has {counted(len(negative), 'negative value')} (row "
            f"{rows[negative[0]]}: {column.numbers[negative[0]]:g}). "
            "Correct the file, or declare such values missing codes."
        )
    if not (column.numbers > 0).any():
        raise InputError(f"Every time in column {name} is 0. Choose another column.")

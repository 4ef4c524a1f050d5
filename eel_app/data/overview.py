"""What the Data page shows about a table under its settings, worked out once for each change."""

import contextlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_app.data.editing import records_of
from eel_app.visit.state import Visit
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, quoted
from eel_core.cohort import Cohort, Table, build_cohort, resolve_settings
from eel_core.cohort.build import missing_value_counts
from eel_core.cohort.diagnosis import disease_values, value_counts
from eel_core.cohort.offers import design_offers
from eel_core.cohort.roles import ANALYSED, Assignment, assign_roles
from eel_core.outcome import outcome_kind
from eel_core.outcome.kind import Headcount
from eel_core.study.records import Records
from eel_core.study.study import as_study
from eel_core.tables.hints import unmistakable_disease
from eel_core.tables.table import Column

_PREVIEW_ROWS, _PREVIEW_COLUMNS = 50, 400
_PREVIEW_CELLS = 20_000
_MOST_VALUES = 200
_LONGEST_CELL = 200


@dataclass(frozen=True, eq=False)
class Overview:
    """`refusal` says why there is no cohort. `is_question` if only a choice is lacking."""

    roles: pd.DataFrame
    preview: pd.DataFrame
    set_aside: dict[str, str]
    diagnosis_values: dict[str, int]
    disease: tuple[str, ...]
    blank_diagnoses: int
    """How many rows lack a diagnosis, where that may mean a control. Else 0."""
    has_limits: bool
    gaps: dict[str, Headcount]
    """Who is fitted under each choice for missing values. Empty if it makes no difference."""
    refusal: InputError | None
    is_question: bool
    offers: dict[str, tuple[str, ...]]
    """The options of the design that the table suggests."""
    records: Records | None


def overview(visit: Visit, table: Table) -> Overview:
    """The overview of the visitor's table."""
    settings = visit.settings
    key = ("overview", table.checksum, settings.reading, settings.study, settings.cohort)
    return visit.remember(key, lambda: _overview(visit, table))


def summary(table: Table, cohort: Cohort) -> str:
    """The answer to "was my file understood?", in a sentence."""
    report = cohort.report
    patients = counted(report.rows_used, "patient")
    if report.flow and report.rows_used < (people := report.flow[0].left):
        patients = f"{report.rows_used:,} of {counted(people, 'patient')}"
    kind = outcome_kind(cohort.outcome)
    if kind.is_timed:
        patients += f" ({report.cases_used:,} with the event)"
    elif kind.has_cases:
        patients += f" ({kind.headcount(cohort.diagnosis.to_numpy())})"
    measurements = counted(cohort.measurements.shape[1] - len(cohort.background), "measurement")
    noun = "diagnosis" if kind.has_classes else "outcome"
    timed = f", and its time in {quoted(report.time_name)}" if report.time_name else ""
    place = "" if as_study(table).outcome else "in column "
    outcome = f"The {noun} is {place}{quoted(report.diagnosis_name)}{timed}."
    background = f" and {counted(len(cohort.background), 'background variable')}"
    return f"{patients}, with {measurements}{background if cohort.background else ''}. {outcome}"


def _overview(visit: Visit, table: Table) -> Overview:
    settings, cohort = resolve_settings(table, visit.settings.cohort), visit.cohort
    assignments = assign_roles(table, settings)
    set_aside = {name: each.reason for name, each in assignments.items() if each.reason}
    refusal = None
    try:
        cohort = cohort or build_cohort(table, settings)
        set_aside = cohort.report.set_aside
    except InputError as error:
        refusal = InputError(error.problem, error.remedy)
    values: dict[str, int] = {}
    disease: tuple[str, ...] = ()
    blanks = 0
    if settings.diagnosis and settings.kind.has_cases:
        column = assignments[settings.diagnosis].column
        values = value_counts(column) if column.distinct <= _MOST_VALUES else {}
        disease = disease_values(column, settings.disease) or unmistakable_disease(column)
        if settings.blank == "control" or set(values) <= set(disease or list(values)[:1]):
            blanks = len(table) - table.columns[settings.diagnosis].filled
    used = [each.column for name, each in assignments.items() if name not in set_aside]
    gaps = {}
    if any(e.role in ANALYSED and e.column.filled < len(table) for e in assignments.values()):
        with contextlib.suppress(InputError):
            gaps = missing_value_counts(table, settings)
    roles = [
        {
            "Column": name,
            "Role": "ignored" if name in set_aside else each.role,
            "Values": _describe(each.column, each.role),
            "Missing": len(table) - each.column.filled,
            "Label": each.column.description,
        }
        for name, each in assignments.items()
    ]
    return Overview(
        roles=pd.DataFrame(roles),
        preview=_preview(table, assignments),
        set_aside=set_aside,
        diagnosis_values=values,
        disease=disease,
        blank_diagnoses=blanks,
        has_limits=any(each.kind == "limits" for column in used for each in column.findings),
        gaps=gaps,
        refusal=refusal,
        is_question=not settings.diagnosis
        or (bool(blanks) and settings.blank != "control")
        or (len(values) > 1 and not settings.disease and not disease),
        offers=design_offers(as_study(table), settings) if settings.diagnosis else {},
        records=records_of(visit),
    )


def _describe(column: Column, role: str) -> str:
    if not column.filled:
        return ""
    if column.distinct <= 5:
        return ", ".join(column.values.categories[:5])[:_LONGEST_CELL]
    if column.kind == "number" and role != "id" and not column.labels:
        return f"{np.nanmin(column.numbers):g} to {np.nanmax(column.numbers):g}"
    return "dates" if column.kind == "date" else f"{column.distinct:,} different"


def _preview(table: Table, assignments: dict[str, Assignment]) -> pd.DataFrame:
    # Of a wide table the first columns, and wherever they stand, those with a part to play.
    shown = {
        n: e
        for at, (n, e) in enumerate(assignments.items())
        if at < _PREVIEW_COLUMNS or e.role not in ("measurement", "ignored")
    }
    size = min(_PREVIEW_ROWS, _PREVIEW_CELLS // len(shown))
    cells = {}
    for name, each in shown.items():
        column = each.column
        if column.labels:
            cells[name] = pd.Series(column.values[:size]).astype("str")
        elif column.kind == "number" and each.role != "id":
            cells[name] = pd.Series(column.numbers[:size])
        else:
            head = column.take(np.arange(min(size, len(table))))
            cells[name] = head.written().str.slice(0, _LONGEST_CELL)
    preview = pd.DataFrame(cells)
    if any(each.role == "id" for each in assignments.values()):
        return preview.set_axis(pd.Index(table.rows[:size], name="row")).copy()
    return preview.set_axis(pd.RangeIndex(1, len(preview) + 1, name="patient")).copy()

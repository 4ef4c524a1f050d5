"""From a table and its settings to a checked cohort."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import named, quoted
from eel_core.cohort import rows
from eel_core.cohort.checks.advice import advice
from eel_core.cohort.identifiers import numbered, numbering_refusals, patient_ids
from eel_core.cohort.options import MISSING_CHOICES, CohortSettings
from eel_core.cohort.outcome import Outcome
from eel_core.cohort.recipe import Recipe, make_recipe, take_logs
from eel_core.cohort.report import IntakeReport
from eel_core.cohort.roles import assign_roles, resolve_settings
from eel_core.cohort.selection import choose_rows, duplicate_rows, without_unfitted_levels
from eel_core.cohort.variables import Variables, choose_variables, without_unused_levels
from eel_core.study import Study, assemble
from eel_core.tables.findings import Finding
from eel_core.tables.limits import check_patients
from eel_core.tables.table import Table


@dataclass(frozen=True, eq=False)
class Cohort:
    """Patients ready for analysis, indexed by their distinct ids."""

    measurements: pd.DataFrame
    """Measurements and background, without gaps: floats, or pandas categories."""
    diagnosis: pd.Series
    """1 and 0, or a continuous outcome. NaN for a patient who is explained but not fitted."""
    imputed: pd.DataFrame
    background: tuple[str, ...]
    outcome: str
    report: IntakeReport
    recipe: Recipe
    time: pd.Series | None = None
    """For a survival outcome, the time to the event (`diagnosis` 1) or to censoring (0)."""
    unfitted_diagnosis: pd.Series | None = None
    """The diagnosis in a further visit of a patient, or in a row with no time. NaN elsewhere."""

    @property
    def target(self) -> pd.Series | pd.DataFrame:
        """What the estimator takes as `y`, for every row: the diagnosis, or time and event."""
        if self.time is None:
            return self.diagnosis
        return pd.DataFrame({"time": self.time, "event": self.diagnosis})

    @property
    def recorded_diagnosis(self) -> pd.Series:
        """Each row's diagnosis, whether or not the row is fitted."""
        if self.unfitted_diagnosis is None:
            return self.diagnosis
        return self.diagnosis.fillna(self.unfitted_diagnosis)

    @property
    def fitted(self) -> pd.Series:
        """Which patients have a diagnosis."""
        return self.diagnosis.notna()


def build_cohort(table: Table, settings: CohortSettings) -> Cohort:
    """Apply the settings and run the checks. Every change and doubt is in the cohort's report."""
    table = _as_study(table, settings)
    settings = resolve_settings(table, settings)
    if any(each.role == "id" for each in assign_roles(table, settings).values()):
        return _build(table, settings)
    with numbering_refusals(table.rows):
        cohort = _build(table, settings)
    findings = numbered(cohort.report.findings, table.rows)
    return replace(cohort, report=replace(cohort.report, findings=findings))


def _build(table: Study, settings: CohortSettings) -> Cohort:
    variables = choose_variables(table, settings)
    outcome = variables.outcome
    id_column = next((a.column for a in variables.assignments.values() if a.role == "id"), None)
    ids, id_findings = patient_ids(table, id_column, table.repeats)
    if id_column and not (settings.id or table.id):
        text = f"Column {quoted(id_column.name)} was taken as the patients' ids"
        id_findings.insert(0, Finding("ids", text, columns=(id_column.name,)))
    keep, row_findings = choose_rows(table, variables, settings)
    # A copy either way, so that a change to the cohort cannot reach the table's own numbers.
    recorded = variables.recorded.copy() if keep.all() else variables.recorded[keep]
    diagnosis = outcome.diagnosis[keep]
    if settings.flexible:
        recorded, unseen = without_unfitted_levels(recorded, ~np.isnan(diagnosis), table.rows[keep])
        row_findings += unseen
    recorded = without_unused_levels(recorded)
    shifts = _log_shifts(variables, settings, table)
    measurements = take_logs(recorded, shifts)
    fitted = rows.taken(measurements, ~np.isnan(diagnosis))
    recipe = make_recipe(fitted, id_column.name if id_column else None, shifts, settings)
    recipe = recipe.describing(table, settings.diagnosis)
    findings = (
        *table.findings,
        *variables.findings,
        *_later_visit_findings(table, variables, settings),
        *id_findings,
        *row_findings,
        *_log_findings(shifts),
        *advice(variables, fitted, keep, table.rows, settings),
    )
    report = intake_report(table, settings, ids, outcome, diagnosis, findings, variables.set_aside)
    unfitted = np.where(np.isnan(diagnosis), outcome.recorded[keep], np.nan)
    # Attached last, because an index of text slows every step.
    ids = ids if keep.all() else ids[keep]
    return Cohort(
        measurements=recipe.fill(measurements).set_axis(ids),
        diagnosis=pd.Series(diagnosis, ids, name=settings.diagnosis),
        imputed=measurements.isna().set_axis(ids),
        background=tuple(name for name in recorded if name in variables.background),
        outcome=settings.outcome,
        report=report,
        recipe=recipe,
        time=None
        if outcome.time is None
        else pd.Series(outcome.time[keep], ids, name=settings.time),
        unfitted_diagnosis=None
        if np.isnan(unfitted).all()
        else pd.Series(unfitted, ids, name=settings.diagnosis),
    )


def missing_value_counts(table: Table, settings: CohortSettings) -> dict[str, rows.Headcount]:
    """Who would be fitted under each choice for missing values, "complete" and "impute"."""
    table = _as_study(table, settings)
    variables = choose_variables(table, resolve_settings(table, settings))
    wanted = ~duplicate_rows(variables) if settings.duplicates == "drop" else True
    usable = {
        choice: rows.usable_rows(variables.gaps, variables.background, choice) & wanted
        for choice in MISSING_CHOICES
    }
    return {
        choice: rows.headcount(variables.outcome.diagnosis[kept], settings.outcome)
        for choice, kept in usable.items()
    }


def _as_study(table: Table, settings: CohortSettings) -> Study:
    study = table if isinstance(table, Study) else assemble(table, None, settings.roles)
    check_patients(len(study) - (0 if study.repeats is None else int(study.repeats.sum())))
    return study


def intake_report(
    study: Study,
    settings: CohortSettings,
    ids: pd.Index,
    outcome: Outcome,
    diagnosis: Floats,
    findings: tuple[Finding, ...],
    set_aside: dict[str, str],
) -> IntakeReport:
    """`outcome` is of every row that was read, and `diagnosis` of those that were kept."""
    read = rows.headcount(outcome.recorded[~outcome.further], settings.outcome)
    used = rows.headcount(diagnosis, settings.outcome)
    return IntakeReport(
        source_name=study.name,
        checksum=study.checksum,
        id_name=str(ids.name),
        diagnosis_name=settings.diagnosis,
        rows_read=study.rows_read or len(study),
        rows_used=used.rows,
        cases_read=read.cases,
        controls_read=read.controls,
        set_aside=set_aside,
        findings=findings,
        cases_used=used.cases,
        controls_used=used.controls,
        time_name=settings.time or "",
    )


def _later_visit_findings(
    study: Study, variables: Variables, settings: CohortSettings
) -> list[Finding]:
    """The event came during follow-up, and nothing places the visits before or after it."""
    if not study.has_repeats or study.settled.visits not in ("last", "mean"):
        return []
    if any(each.kind in ("onset", "visit times") for each in study.findings):
        return []
    times = [each.columns[0] for each in variables.findings if each.kind == "follow-up"]
    if not (time := settings.time or next(iter(times), None)):
        return []
    text = f"Later visits are used, and some may be from after the event that {quoted(time)} times"
    remedy = Remedy("Use the first visit.", "visits", "first")
    return [Finding("onset", text, remedy, (time,), warning=True)]


def _log_shifts(variables: Variables, settings: CohortSettings, table: Table) -> dict[str, float]:
    """A column with zeros is shifted by half its smallest positive value, whatever its units."""
    shifts = {}
    for name, values in variables.recorded.select_dtypes("number").items():
        if name not in settings.log:
            continue
        if values.min() < 0:
            raise InputError(
                f"Column {quoted(name)} has negative values (row {table.rows[values.idxmin()]}: "
                f"{values.min():g}), so it has no logarithm. Leave it as it is, or declare those "
                "values missing codes."
            )
        shifts[name] = 0.0 if values.min() > 0 else float(values[values > 0].min() / 2)
    return shifts


def _log_findings(shifts: dict[str, float]) -> list[Finding]:
    if not shifts:
        return []
    text = f"Analysed on a log scale: {named(sorted(shifts))}"
    if zeros := sorted(name for name, shift in shifts.items() if shift):
        text += f". Because of zeros, half the smallest positive value was added to {named(zeros)}"
    return [Finding("log", text, columns=tuple(sorted(shifts)))]

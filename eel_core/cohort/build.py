"""From a table and its settings to a checked cohort."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.arrays import Flags, Integers
from eel_core.cohort import rows
from eel_core.cohort.categories import steps
from eel_core.cohort.checks import dependence, distributions, giveaways, levels, sizes
from eel_core.cohort.identifiers import patient_ids
from eel_core.cohort.options import MISSING_CHOICES, CohortSettings
from eel_core.cohort.recipe import Recipe, make_recipe, take_logs
from eel_core.cohort.report import IntakeReport
from eel_core.cohort.roles import resolve_settings
from eel_core.cohort.variables import Variables, choose_variables, without_unused_levels
from eel_core.errors import InputError
from eel_core.phrases import counted
from eel_core.study import Study, assemble
from eel_core.tables import hints
from eel_core.tables.findings import Finding, listed, named, quoted, rows_named
from eel_core.tables.table import Column, Table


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
    variables = choose_variables(table, settings)
    outcome = variables.outcome
    id_column = next((a.column for a in variables.assignments.values() if a.role == "id"), None)
    ids, id_findings = patient_ids(table, id_column, table.repeats)
    if id_column and not settings.id:
        text = f"Column {quoted(id_column.name)} was taken as the patients' ids"
        id_findings.insert(0, Finding("ids", text, columns=(id_column.name,)))
    keep, row_findings = _choose_rows(table, variables, settings)
    recorded, diagnosis = variables.recorded[keep], outcome.diagnosis[keep]
    if settings.flexible:
        recorded, unseen = _without_unfitted_levels(
            recorded, ~np.isnan(diagnosis), table.rows[keep]
        )
        row_findings += unseen
    recorded = without_unused_levels(recorded)
    shifts = _log_shifts(variables, settings, table)
    measurements = take_logs(recorded, shifts)
    fitted = measurements[~np.isnan(diagnosis)]
    recipe = make_recipe(fitted, id_column.name if id_column else None, shifts, settings)
    recipe = recipe.describing(table, settings.diagnosis)
    check = _check_for_flexible if settings.flexible else _check
    findings = (
        *table.findings,
        *variables.findings,
        *id_findings,
        *row_findings,
        *_log_findings(shifts),
        *check(table, variables, fitted, keep & ~outcome.further, settings.outcome),
    )
    read = rows.headcount(outcome.recorded[~outcome.further], settings.outcome)
    used = rows.headcount(diagnosis, settings.outcome)
    report = IntakeReport(
        source_name=table.name,
        checksum=table.checksum,
        id_name=str(ids.name),
        diagnosis_name=settings.diagnosis,
        rows_read=len(table),
        rows_used=used.rows,
        cases_read=read.cases,
        controls_read=read.controls,
        set_aside=variables.set_aside,
        findings=findings,
        cases_used=used.cases,
        controls_used=used.controls,
        time_name=settings.time or "",
    )
    unfitted = np.where(np.isnan(diagnosis), outcome.recorded[keep], np.nan)
    ids = ids[keep]  # attached last, because an index of text slows every step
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
    wanted = ~_repeats(table, variables) if settings.duplicates == "drop" else True
    usable = {
        choice: rows.usable_rows(variables.recorded, variables.background, choice) & wanted
        for choice in MISSING_CHOICES
    }
    return {
        choice: rows.headcount(variables.outcome.diagnosis[kept], settings.outcome)
        for choice, kept in usable.items()
    }


def _as_study(table: Table, settings: CohortSettings) -> Study:
    return table if isinstance(table, Study) else assemble(table, None, settings.roles)


def _compared(variables: Variables) -> list[Column]:
    """A repeated row may have been given an id or a row number of its own."""
    return [
        each.column
        for each in variables.assignments.values()
        if each.role != "id" and not (each.role == "ignored" and hints.is_counter(each.column))
    ]


def _repeats(table: Table, variables: Variables) -> Flags:
    measured = rows.usable_rows(variables.recorded, variables.background, "impute")
    return rows.repeated_rows(_compared(variables), measured & ~variables.outcome.further)


def _choose_rows(
    table: Table, variables: Variables, settings: CohortSettings
) -> tuple[Flags, list[Finding]]:
    recorded, diagnosis = variables.recorded, variables.outcome.diagnosis
    repeats = _repeats(table, variables)
    wanted = ~repeats if settings.duplicates == "drop" else np.ones(len(table), dtype=bool)
    usable = rows.usable_rows(recorded, variables.background, settings.missing)
    keep, diagnosed = wanted & usable, ~np.isnan(diagnosis)
    cause = ""
    if settings.missing == "complete" and (lost := int((diagnosed & ~usable).sum())):
        cause = (
            f"Missing values cost {counted(lost, 'row')}: {rows.describe_gaps(recorded)}. "
            "Impute them, or ignore those columns."
        )
    sizes.require_rows(diagnosis[keep & diagnosed], recorded.shape[1], settings.outcome, cause)
    by_chance = (
        settings.flexible
        and bool(repeats.any())
        and rows.alike_by_chance(_compared(variables), len(table), int(repeats.sum()))
    )
    findings = rows.repeat_findings(table.rows[repeats], settings.duplicates, by_chance)
    further, stated = variables.outcome.further, variables.outcome.recorded
    own = wanted & ~further
    findings += rows.gap_findings(
        recorded[own], diagnosis[own], usable[own], table.rows[own], settings.outcome
    )
    findings += rows.undiagnosed_findings(table.rows[own & usable & np.isnan(stated)])
    findings += rows.further_visit_findings(recorded[further], usable[further], table.rows[further])
    if settings.flexible:
        return keep, findings
    unfitted = _unfitted_levels(recorded, keep & diagnosed) & keep
    if unfitted.any():
        text = (
            f"Left out: {counted(int(unfitted.sum()), 'row')} without a diagnosis, in a category "
            "of background that no fitted row has"
        )
        findings.append(Finding("undiagnosed", text, example=listed(table.rows[unfitted])))
    return keep & ~unfitted, findings


def _unfitted_levels(recorded: pd.DataFrame, fitted: Flags) -> Flags:
    categories = recorded.select_dtypes("category")
    flags = np.zeros(len(recorded), dtype=bool)
    for _, values in categories.items():
        flags |= (values.notna() & ~values.isin(values[fitted].unique())).to_numpy()
    return flags


def _without_unfitted_levels(
    recorded: pd.DataFrame, fitted: Flags, row_numbers: Integers
) -> tuple[pd.DataFrame, list[Finding]]:
    """A category that only patients without a diagnosis have becomes a gap, to be imputed."""
    if fitted.all():
        return recorded, []
    recorded, findings = recorded.copy(deep=False), []
    for name in sorted(recorded):
        values = recorded[name]
        if values.dtype.kind == "f" and len(steps(values[fitted].to_numpy())) != 2:
            continue
        if (unseen := values.notna() & ~values.isin(values[fitted].unique())).any():
            recorded[name] = values.mask(unseen)
            text = (
                f"Column {quoted(name)} was imputed in {counted(int(unseen.sum()), 'row')} without "
                "a diagnosis, whose category no fitted row has"
            )
            where = rows_named(row_numbers[unseen.to_numpy()].tolist())
            findings.append(Finding("imputed", text, "", (name,), where, warning=True))
    return recorded, findings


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


def _check(
    table: Table, variables: Variables, fitted: pd.DataFrame, keep: Flags, outcome: str
) -> list[Finding]:
    recorded, diagnosis = variables.recorded, variables.outcome.diagnosis
    return [
        *sizes.size_findings(diagnosis[keep & ~np.isnan(diagnosis)], recorded.shape[1], outcome),
        *giveaways.giveaway_findings(recorded, diagnosis, outcome),
        *distributions.outlier_findings(recorded[keep].select_dtypes("number"), table.rows[keep]),
        *dependence.near_dependence(fitted.dropna()),
        *distributions.shape_findings(fitted.drop(columns=list(variables.background))),
    ]


def _check_for_flexible(
    table: Table, variables: Variables, fitted: pd.DataFrame, keep: Flags, outcome: str
) -> list[Finding]:
    """Skew, ties and computed columns are the method's own business, so call for no warning."""
    recorded, diagnosis = variables.recorded, variables.outcome.diagnosis
    columns = {name: variables.assignments[name].column for name in recorded}
    numeric = recorded[keep].select_dtypes("number")
    background = list(variables.background)
    whole = giveaways.giveaway_findings(recorded, diagnosis, outcome)
    others = recorded.drop(columns=[name for finding in whole for name in finding.columns])
    return [
        *levels.kind_findings(fitted.drop(columns=background), columns),
        *sizes.size_findings(diagnosis[keep & ~np.isnan(diagnosis)], recorded.shape[1], outcome),
        *whole,
        *giveaways.telling_level_findings(others, diagnosis, outcome),
        *levels.level_findings(fitted, columns),
        *distributions.outlier_findings(
            distributions.without_true_zeros(numeric, columns), table.rows[keep]
        ),
        *distributions.recording_findings(
            numeric.drop(columns=background, errors="ignore"), columns
        ),
    ]

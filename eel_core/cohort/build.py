"""From a table and its settings to a checked cohort, with an account of what was changed."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import DAYS_A_YEAR, counted, named, quoted, time_unit
from eel_core.basics.records import read_record
from eel_core.basics.sizes import MAX_VARIABLES
from eel_core.basics.survey import quantile
from eel_core.cohort.categories import without_unused_levels
from eel_core.cohort.checks import check_variables
from eel_core.cohort.design import AGE_SCALE, competing_findings, design_columns
from eel_core.cohort.diagnosis import Outcomes, WhichCase, read_outcomes, require_same_coding
from eel_core.cohort.offers import design_questions
from eel_core.cohort.patients import (
    Patients,
    numbered,
    numbering_refusals,
    patient_ids,
    prepare_patients,
)
from eel_core.cohort.population import Population
from eel_core.cohort.recipe import Recipe, log_shift, make_recipe, take_logs
from eel_core.cohort.roles import Assignment, assign_roles
from eel_core.cohort.rows import choose_rows, duplicate_rows, without_unfitted_levels
from eel_core.cohort.settings import CHOICES, CohortSettings, resolve_settings
from eel_core.cohort.variables import Variables, choose_variables, usable_rows
from eel_core.outcome import outcome_kind
from eel_core.outcome.cox import end_of_follow_up
from eel_core.outcome.kind import Headcount
from eel_core.study import Study, assemble
from eel_core.study.dropouts import Dropouts
from eel_core.study.study import FlowStep
from eel_core.tables.limits import check_patients
from eel_core.tables.missing import recode
from eel_core.tables.table import Finding, Table, fold

_MOST_SET_ASIDE = 5  # that are listed for one reason, if there are very many


@dataclass(frozen=True)
class IntakeReport:
    """What was read, changed and left out on the way to a cohort.

    Attributes
    ----------
    source_name, checksum : str
        Of the file, or of the files together.
    id_name, diagnosis_name, time_name : str
        The columns with those roles. `time_name` is empty unless the outcome is survival.
    time_unit : str
        Such as "days", where the time's column has one apart from its name.
    rows_read, rows_used : int
        Those used are fitted. Rows without a diagnosis are explained too, and not counted.
    cases_read, controls_read, cases_used, controls_used : int or None
        None for a continuous outcome.
    set_aside : dict
        Each column that is not analysed, with the reason.
    findings : tuple of Finding
        Every change and doubt.
    flow : tuple of FlowStep
        The patients who were read, and those lost at each step on the way to the fit.
    time_zero, is_incident, dropouts
        As in `Study`. The dropouts are compared in the analysed columns.
    population : Population or None
        What a survey's design makes of the outcome.
    """

    source_name: str
    checksum: str
    id_name: str
    diagnosis_name: str
    rows_read: int
    rows_used: int
    cases_read: int | None
    controls_read: int | None
    set_aside: dict[str, str]
    findings: tuple[Finding, ...] = ()
    cases_used: int | None = None
    controls_used: int | None = None
    time_name: str = ""
    flow: tuple[FlowStep, ...] = ()
    time_zero: str = ""
    is_incident: bool = False
    dropouts: Dropouts | None = None
    population: Population | None = None
    time_unit: str = ""

    @property
    def time_words(self) -> str:
        """What follows a time in a sentence: its unit if that is known, or else its column."""
        return self.time_unit or self.time_name

    @property
    def warnings(self) -> tuple[str, ...]:
        """Findings that may call for a decision, each with its remedy."""
        return tuple(str(finding) for finding in self.findings if finding.warning)

    @property
    def notes(self) -> tuple[str, ...]:
        """Findings that only record how the file was read."""
        return tuple(str(finding) for finding in self.findings if not finding.warning)

    def without_patient_values(self) -> "IntakeReport":
        """The same report without the cells and ids that it quotes."""
        return replace(self, findings=tuple(replace(each, example="") for each in self.findings))

    def with_findings(self, *findings: Finding) -> "IntakeReport":
        """The same report with these findings added, unless it has them."""
        new = (each for each in findings if each not in self.findings)
        return replace(self, findings=(*self.findings, *new))

    def without_columns(self, dropped: frozenset[str]) -> "IntakeReport":
        """The same report, silent on these columns, and brief on very many that were set aside."""
        findings = [
            replace(each, columns=tuple(name for name in each.columns if name not in dropped))
            for each in self.findings
            if not (each.columns and dropped.issuperset(each.columns))
        ]
        listed: dict[str, str] = {}
        counts = Counter[str]()
        most = _MOST_SET_ASIDE if len(self.set_aside) > MAX_VARIABLES else MAX_VARIABLES
        for name, reason in self.set_aside.items():
            counts[opening := re.split("[:.]", reason)[0]] += 1
            if counts[opening] <= most:
                listed[name] = reason
        for opening, count in counts.items():
            if count > most:
                text = f"Also set aside: {counted(count - most, 'more column')} ({opening.lower()})"
                findings.append(Finding("set aside", text))
        return replace(self, findings=tuple(findings), set_aside=listed)

    def to_dict(self) -> dict[str, Any]:
        """The report as plain JSON types."""
        return json.loads(json.dumps(asdict(self)))

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "IntakeReport":
        """The report that `to_dict` described."""
        try:
            findings = tuple(
                Finding(**{**each, "columns": tuple(each["columns"])}) for each in saved["findings"]
            )
            flow = tuple(FlowStep(*each) for each in saved.get("flow", ()))
            dropouts = read_record(Dropouts | None, saved.get("dropouts"))
            report = cls(**{**saved, "findings": findings, "flow": flow, "dropouts": dropouts})
            population = read_record(Population | None, saved.get("population"))
            report = replace(report, population=population)
            report._check_types()
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError("The saved account of the input is damaged.") from None
        return report

    def _check_types(self) -> None:
        texts = [self.source_name, self.checksum, self.id_name, self.diagnosis_name]
        texts += [self.time_name, self.time_unit, self.time_zero]
        texts += [*self.set_aside, *self.set_aside.values()]
        for each in self.findings:
            texts += [each.kind, each.text, each.remedy, each.example, *each.columns]
        groups = (self.cases_read, self.controls_read, self.cases_used, self.controls_used)
        texts += [step.reason for step in self.flow]
        counts = [self.rows_read, self.rows_used, *(size for size in groups if size is not None)]
        counts += [count for step in self.flow for count in step[1:]]
        if {type(text) for text in texts} != {str} or {type(count) for count in counts} != {int}:
            raise TypeError


@dataclass(frozen=True, eq=False)
class Cohort:
    """Patients ready for analysis, indexed by their distinct ids.

    Attributes
    ----------
    measurements : DataFrame
        Measurements and background, without gaps: floats, or pandas categories.
    diagnosis : Series
        1 and 0, or a continuous outcome. NaN for a patient who is explained but not fitted.
    imputed : DataFrame
        Which measurements were filled in.
    background, outcome
        As in `CohortSettings`.
    report, recipe
        The account of the input, and how new patients are prepared.
    time : Series or None
        For survival, the time to the event (`diagnosis` 1) or to censoring (0).
    unfitted_diagnosis : Series or None
        The diagnosis in a further visit of a patient, or in a row with no time. NaN elsewhere.
    design : DataFrame or None
        Any of the columns "entry", "competing" (true where that ended follow-up), "weights",
        "strata" and "cluster", which `EEL.fit` takes under the same names. Strata and clusters
        are numbered. Only a fitted row is sure to have every value.
    subgroup : Series or None
        Each patient's subgroup, as a category.
    """

    measurements: pd.DataFrame
    diagnosis: pd.Series
    imputed: pd.DataFrame
    background: tuple[str, ...]
    outcome: str
    report: IntakeReport
    recipe: Recipe
    time: pd.Series | None = None
    unfitted_diagnosis: pd.Series | None = None
    design: pd.DataFrame | None = None
    subgroup: pd.Series | None = None

    @property
    def target(self) -> pd.Series | pd.DataFrame:
        """What the estimator takes as `y`, for every row: the outcome, and then any design."""
        outcome = self.diagnosis
        if self.time is not None:
            outcome = pd.DataFrame({"time": self.time, "event": self.diagnosis})
        return outcome if self.design is None else pd.concat([outcome, self.design], axis="columns")

    @property
    def entry(self) -> pd.Series | None:
        """With late entry, when each patient came under observation."""
        return None if self.design is None else self.design.get("entry")

    @property
    def longest_horizon(self) -> float:
        """The end of the fitted patients' follow-up, from their entry. Infinite without a time."""
        if self.time is None:
            return np.inf
        followed = self.time if self.entry is None else self.time - self.entry
        return end_of_follow_up(followed[self.fitted].to_numpy())

    @property
    def round_years(self) -> float | None:
        """For times in days: the days in the round number of years nearest the usual follow-up."""
        if self.time is None or time_unit(self.report.time_words) != "days":
            return None
        followed = (self.time if self.entry is None else self.time - self.entry)[self.fitted]
        first, usual = followed[self.diagnosis[self.fitted] == 1].min(), followed.median()
        days = np.round(DAYS_A_YEAR * np.array([1, 2, 3, 5, 10, 15, 20, 25, 30]))
        days = days[(days >= first) & (days <= min(self.longest_horizon, 1.5 * usual))]
        return float(days[np.abs(days - usual).argmin()]) if len(days) else None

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

    @property
    def affected(self) -> pd.Series:
        """True for each case, or for a continuous outcome above its median."""
        diagnosis, cut = self.diagnosis, 0.5
        if not outcome_kind(self.outcome).has_cases:
            cut = float(quantile(diagnosis, 0.5, self.weights.to_numpy()))
        return diagnosis >= cut if cut == diagnosis.max() else diagnosis > cut

    @property
    def weights(self) -> pd.Series:
        """How many people each patient stands for: 0 if not fitted, and 1 without a survey."""
        given = 1.0 if self.design is None else self.design.get("weights", 1.0)
        return self.fitted.mul(given).fillna(0.0).rename("weights")


def build_cohort(table: Table, settings: CohortSettings) -> Cohort:
    """Apply the settings and run the checks.

    Parameters
    ----------
    table, settings
        A table from `read_table`, `table_from_frame` or `assemble`, and its `CohortSettings`.

    Returns
    -------
    Cohort
        Every change and doubt is in its report. `InputError` is raised if there can be none.

    Examples
    --------
    >>> import pandas as pd
    >>> from eel_core.cohort import table_from_frame
    >>> frame = pd.DataFrame({"crp": [n * 7 % 30 / 4 for n in range(30)], "ill": [0, 1] * 15})
    >>> cohort = build_cohort(table_from_frame(frame), CohortSettings("ill"))
    >>> cohort.measurements.shape, cohort.report.cases_used
    ((30, 1), 15)
    """
    study = table if isinstance(table, Study) else assemble(table, None, settings.roles)
    settings = resolve_settings(study, settings)
    return cohort_from_roles(study, assign_roles(study, settings), settings)


def cohort_from_roles(
    study: Study, assignments: dict[str, Assignment], settings: CohortSettings
) -> Cohort:
    """`build_cohort`, for a caller who has resolved the settings and assigned the roles."""
    check_patients(len(study) - (0 if study.repeats is None else int(study.repeats.sum())))
    if id_name := next((name for name, each in assignments.items() if each.role == "id"), None):
        return _build(study, assignments, id_name, settings)
    with numbering_refusals(rows := (study.whole or study).rows):
        cohort = _build(study, assignments, None, settings)
    findings = numbered(cohort.report.findings, rows)
    return replace(cohort, report=replace(cohort.report, findings=findings))


def _build(
    study: Study, assignments: dict[str, Assignment], id_name: str | None, settings: CohortSettings
) -> Cohort:
    variables = choose_variables(study, assignments, settings)
    id_column = assignments[id_name].column if id_name else None
    ids, id_findings = patient_ids(study, id_column, study.repeats)
    if id_name and not (settings.id or study.id):
        text = f"Column {quoted(id_name)} was taken as the patients' ids"
        id_findings.insert(0, Finding("ids", text, columns=(id_name,)))
    keep, row_findings, copies = choose_rows(study, variables, settings)
    # A copy either way, so that a change to the cohort cannot reach the table's own numbers.
    recorded = variables.recorded.copy() if keep.all() else variables.recorded[keep]
    is_fitted = ~np.isnan(variables.outcomes.diagnosis[keep])
    if settings.flexible:
        recorded, unseen = without_unfitted_levels(recorded, is_fitted, study.rows[keep])
        row_findings += unseen
    shifts = _log_shifts(variables.recorded, settings.log, study)
    measurements = take_logs(without_unused_levels(recorded), shifts)
    fitted = measurements if is_fitted.all() else measurements[is_fitted]
    design = None if (every := variables.outcomes.design) is None else every[keep][is_fitted]
    recipe = make_recipe(fitted, id_name, shifts, settings, design)
    recipe = replace(recipe.describing(study, settings.diagnosis), entry_name=settings.entry)
    findings = (
        *study.findings,
        *variables.findings,
        *competing_findings(design, variables.outcomes.diagnosis[keep]),
        *design_questions(assignments, variables.outcomes, variables.noncauses, settings),
        *_late_visits(study, variables, settings),
        *id_findings,
        *row_findings,
        *_log_findings(shifts),
        *check_variables(variables, fitted, keep, study.rows, settings),
    )
    # The ids are attached last, because an index of text slows every step.
    ids = ids if keep.all() else ids[keep]
    filled, imputed = recipe.fill(measurements).set_axis(ids), measurements.isna().set_axis(ids)
    patients = Patients(filled, imputed, (), findings, np.flatnonzero(keep))
    return _cohort(
        study, patients, variables.outcomes, recipe, settings, variables.set_aside, copies
    )


def second_cohort(
    tables: Table | Sequence[Table],
    recipe: Recipe,
    settings: CohortSettings,
    disease: Sequence[str] | None = None,
) -> Cohort:
    """Other patients with their outcomes, prepared by a fitted cohort's recipe.

    Of a patient's visits, only the one that a fit would take has its outcome. `disease` are the
    values that mark a case here, if not the fitted ones. With an empty one, `WhichCase` asks.
    """
    settings = replace(settings, disease=tuple(disease)) if disease else settings
    roles = replace(settings.roles, id=recipe.id_name)
    study = assemble(tables, recipe.study, roles, new_patients=True)
    if len(recipe.columns) > MAX_VARIABLES:  # a second study may measure only what the first found
        present = set(map(fold, study.names))
        recipe = recipe.among({name for name in recipe.columns if fold(name) in present})
        if not recipe.columns:
            raise InputError(f"{quoted(study.name)} has none of the analysed columns.")
    columns = dict(study.columns)
    settings = replace(settings, competing=tuple(study.match(e) or e for e in settings.competing))
    needed = dict.fromkeys(design_columns(study, settings), "column of the design")
    needed |= {settings.time or "": "time to the event", settings.diagnosis: "outcome"}
    if settings.by and (by := study.match(settings.by)) and study.columns[by].distinct > 1:
        needed[settings.by] = "subgroup"
    else:
        settings = replace(settings, by=None)
    for name, what in reversed(needed.items()):
        if name and (own := study.match(name)):
            codes = settings.codes_for(name)
            columns[name] = recode(study.columns[own], codes, settings.limits, study.rows)
        elif name:
            raise InputError(
                f"{quoted(study.name)} lacks {quoted(name)}, the {what}, which a check on another "
                "cohort needs. Add it under that name."
            )
    try:
        if settings.kind.has_cases and disease is None:
            require_same_coding(
                columns[settings.diagnosis], recipe.outcome_values, settings.disease
            )
        elif settings.kind.has_cases and not disease:
            raise WhichCase(columns[settings.diagnosis], "")
        outcomes = read_outcomes(study, columns, settings)
        patients = prepare_patients(study, recipe, impute_unseen=True)
    except InputError as error:
        error.problem = f"In {quoted(study.name)}: {error.problem}".strip()
        raise
    findings = (*patients.findings, *outcomes.findings)
    if unknown := int((np.isnan(outcomes.recorded) & ~outcomes.further).sum()):
        findings += (Finding("undiagnosed", f"Left out for having no outcome: {unknown:,}"),)
    return _cohort(study, replace(patients, findings=findings), outcomes, recipe, settings, {}, {})


def _cohort(
    study: Study,
    patients: Patients,
    outcomes: Outcomes,
    recipe: Recipe,
    settings: CohortSettings,
    set_aside: dict[str, str],
    copies: dict[str, Flags],
) -> Cohort:
    """Give prepared patients their outcomes, which are of every row of the study."""
    ids, rows, times = patients.measurements.index, patients.rows, outcomes.time
    design, groups = outcomes.design, outcomes.subgroup
    groups = None if groups is None else groups[rows].remove_unused_categories()
    diagnosis = pd.Series(outcomes.diagnosis[rows], ids, name=settings.diagnosis)
    unfitted = pd.Series(outcomes.recorded[rows], ids, name=diagnosis.name).where(diagnosis.isna())
    read = settings.kind.headcount(outcomes.recorded[~outcomes.further])
    is_age = any(each.kind == AGE_SCALE for each in outcomes.findings)
    used = settings.kind.headcount(diagnosis.to_numpy())
    clock = study.columns.get(settings.time or "")
    dropouts = study.dropouts and study.dropouts.among([*recipe.columns, settings.entry or ""])
    report = IntakeReport(
        source_name=study.name,
        checksum=study.checksum,
        id_name=str(ids.name),
        diagnosis_name=settings.diagnosis,
        rows_read=study.rows_read or len(study),
        rows_used=used.rows,
        cases_read=read.cases,
        controls_read=read.controls,
        set_aside=set_aside,
        findings=(*patients.findings, *([dropouts.finding()] if dropouts else ())),
        cases_used=used.cases,
        controls_used=used.controls,
        time_name=AGE_SCALE if is_age else settings.time or "",
        time_unit="" if is_age or clock is None else time_unit(clock.unit or clock.description),
        flow=_flow(study, outcomes, rows, copies),
        time_zero=study.time_zero,
        is_incident=study.is_incident,
        dropouts=dropouts,
        population=Population.of(outcomes.diagnosis, design, rows),
    )
    return Cohort(
        measurements=patients.measurements,
        diagnosis=diagnosis,
        imputed=patients.imputed,
        background=tuple(name for name in recipe.columns if name in settings.background),
        outcome=settings.outcome,
        report=report,
        recipe=recipe,
        time=None if times is None else pd.Series(times[rows], ids, name=report.time_name),
        unfitted_diagnosis=unfitted if unfitted.notna().any() else None,
        design=None if design is None else design.iloc[rows].set_axis(ids),
        subgroup=None if groups is None else pd.Series(groups, ids, name=settings.by),
    )


def _flow(
    study: Study, outcomes: Outcomes, kept: Integers, copies: dict[str, Flags]
) -> tuple[FlowStep, ...]:
    """The study's flow, continued down to the patients who are fitted."""
    left = ~outcomes.further
    flow = [*study.flow] or [FlowStep("Read", 0, int(left.sum()))]
    incomplete = np.ones(len(study), dtype=bool)
    incomplete[kept] = False
    for reason, rows in (outcomes.at_risk.losses | copies | {"Missing values": incomplete}).items():
        if lost := int((left & rows).sum()):
            left = left & ~rows
            flow.append(FlowStep(reason, lost, int(left.sum())))
    return tuple(flow)


def missing_value_counts(table: Table, settings: CohortSettings) -> dict[str, Headcount]:
    """Who would be fitted under each choice for missing values, "complete" and "impute"."""
    study = table if isinstance(table, Study) else assemble(table, None, settings.roles)
    variables = choose_variables(study, assign_roles(study, settings), settings)
    wanted = ~duplicate_rows(variables) if settings.duplicates == "drop" else True
    usable = partial(usable_rows, variables.gaps, variables.background)
    diagnosis = variables.outcomes.diagnosis
    return {e: settings.kind.headcount(diagnosis[usable(e) & wanted]) for e in CHOICES["missing"]}


def _late_visits(study: Study, variables: Variables, settings: CohortSettings) -> Iterator[Finding]:
    """The event came during follow-up, and nothing places the values before or after it."""
    is_placed = any(each.kind == "onset" for each in study.findings)
    times = (each.columns[0] for each in variables.findings if each.kind == "follow-up")
    is_late = study.settled.visits in ("last", "mean") and not is_placed
    time = settings.time or (next(times, None) if is_late else None)
    if time and study.has_repeats and not study.time_zero:
        text = f"Later values are used, and some may follow the event that {quoted(time)} times"
        yield Finding("onset", text, Remedy("Give a time zero.", "start"), (time,), warning=True)


def _log_shifts(recorded: pd.DataFrame, names: tuple[str, ...], table: Table) -> dict[str, float]:
    logged = {n: each for n, each in recorded.select_dtypes("number").items() if n in names}
    for name, values in logged.items():
        if values.min() < 0:
            raise InputError(
                f"Column {quoted(name)} has negative values (row {table.rows[values.idxmin()]}: "
                f"{values.min():g}), so it has no logarithm. Leave it as it is, or declare those "
                "values missing codes."
            )
    return {name: log_shift(values) for name, values in logged.items()}


def _log_findings(shifts: dict[str, float]) -> list[Finding]:
    text = f"Analysed on a log scale: {named(sorted(shifts))}"
    if zeros := sorted(name for name, shift in shifts.items() if shift):
        text += f". Because of zeros, half the smallest positive value was added to {named(zeros)}"
    return [Finding("log", text, columns=tuple(sorted(shifts)))] if shifts else []

"""Checking an analysis on another cohort: a second table, or a held-out part of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eel_core.analysis import Analysis, analyse
from eel_core.answers.cohort.summary import sides
from eel_core.answers.trust.agreement import agreement
from eel_core.answers.trust.sentences import checks_summary
from eel_core.basics.arrays import Flags
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, listed, named, quoted
from eel_core.basics.progress import Progress, silent
from eel_core.cohort import Cohort, Table
from eel_core.cohort.checks.sizes import require_rows
from eel_core.cohort.overlap import copies_in, written_ids
from eel_core.cohort.patients import second_cohort
from eel_core.cohort.splitting import (
    Parts,
    Split,
    on_its_own,
    prepared_like,
    rows_of,
    split_at_random,
    split_by_column,
)
from eel_core.estimator.explanation import explain
from eel_core.outcome.cox import end_of_follow_up
from eel_core.trust.validation import Side, Validation, measure_performance, measure_shifts

__all__ = ["Split", "check_on_cohort", "check_on_parts", "check_on_split", "check_on_table"]

_TOLD = ("undiagnosed", "incomplete", "imputed", "coding")


def check_on_table(
    analysis: Analysis, tables: Table | Sequence[Table], progress: Progress = silent
) -> Validation:
    """Try the model as it stands on other patients, whose table holds their outcomes."""
    progress(0.0, "Reading the other cohort")
    other = second_cohort(tables, analysis.recipe, analysis.settings.cohort)
    return check_on_cohort(analysis, other, progress)


def check_on_split(
    analysis: Analysis, split: Split, table: Table | None = None, progress: Progress = silent
) -> Validation:
    """Refit to one part of the cohort, and try that on the rest.

    A split by a column needs the `table` that the cohort was built from.
    """
    if (cohort := analysis.cohort) is None:
        raise InputError("A split needs the patients, and this analysis was saved without them.")
    settings = analysis.settings
    if split.column is None:
        return check_on_parts(analysis, split_at_random(cohort, settings.method.seed), progress)
    if table is None:
        raise InputError("A split by a column needs the table that was analysed.")
    parts = split_by_column(cohort, table, split, settings.cohort.missing_codes)
    return check_on_parts(analysis, parts, progress)


def check_on_cohort(analysis: Analysis, other: Cohort, progress: Progress = silent) -> Validation:
    """`other` is a `second_cohort` of this analysis."""
    name = other.report.source_name
    if other.report.checksum == analysis.report.checksum:
        raise InputError(
            f"{quoted(name)} is the table that was fitted. Give other patients, or split it."
        )
    findings = other.report.without_patient_values().findings
    notes = [str(each) for each in findings if each.warning or each.kind in _TOLD]
    rows = other.fitted.to_numpy()
    if (cohort := analysis.cohort) is None:
        notes.append("The analysis was saved without its patients, so any in both go unnoticed.")
    else:
        copies = copies_in(cohort, other) & rows
        rows = rows & ~copies
        notes += _overlap_notes(cohort, other, copies, rows)
    names = analysis.report.source_name, name
    return _checked(analysis, rows_of(other, rows), "table", names, notes, progress)


def check_on_parts(analysis: Analysis, parts: Parts, progress: Progress = silent) -> Validation:
    """The first part alone decides the imputation, the logarithms' shifts and the whole fit."""
    cohort = analysis.cohort
    assert cohort is not None
    _require_enough(rows_of(cohort, parts.second), parts.second_name)
    told = _told(progress, 0.0, 0.55, "Refitting to the first part")
    try:
        first = _refit(analysis, cohort, parts.first, told, parts.column)
    except InputError as error:
        raise InputError(f"The first part ({parts.first_name}) cannot be fitted. {error}") from None
    other, findings = prepared_like(rows_of(cohort, parts.second), first.recipe)
    notes = [*parts.notes, *(finding.statement for finding in findings)]
    if lost := _lost(analysis, first):
        notes.append(f"Not analysed, as the column of the split or a constant: {named(lost)}.")
    notes += _other_roles(analysis, first, "For the first part")
    if first.model.method_ != analysis.model.method_:
        notes.append(f"For the first part, the {first.model.method_} method was taken.")
    design, names = "column" if parts.column else "random", (parts.first_name, parts.second_name)
    return _checked(first, other, design, names, notes, _told(progress, 0.55, 1.0))


def _checked(
    analysis: Analysis,
    other: Cohort,
    design: str,
    names: tuple[str, str],
    notes: list[str],
    progress: Progress,
) -> Validation:
    _require_enough(other, names[1])
    progress(0.0, "Predicting the other cohort")
    horizon = analysis.model.horizon_
    if (
        other.time is not None
        and horizon
        and horizon > (end := end_of_follow_up(other.time.to_numpy()))
    ):
        analysis = analysis.with_horizon(end)
        notes.append(f"Its follow-up ends before the horizon, so risks are{analysis.scale.by}.")
    model = analysis.model
    totals = model.decision_function(other.measurements)
    performance = measure_performance(totals, other.target.to_numpy(dtype=float), analysis.scale)
    found, everyone = None, np.ones(len(totals), dtype=bool)
    try:
        refit = _refit(analysis, other, everyone, _told(progress, 0.1, 0.9, "Refitting there"))
    except InputError as error:
        notes.append(f"No refit could be made there, so the causes were not compared. {error}")
    else:
        cases = sides(refit)[0]
        told = _told(progress, 0.9, 1.0, "Comparing the causes")
        explanation = explain(model, other.measurements[cases], other.imputed[cases], told)
        found = agreement(analysis, explanation, refit, cases.index[cases])
        notes += _refit_notes(analysis, refit)
    checks = analysis.diagnostics
    return Validation(
        design=design,
        fitted=Side(names[0], analysis.report.rows_used, analysis.report.cases_used),
        other=Side(names[1], other.report.rows_used, other.report.cases_used),
        at_home=None if checks is None else checks["discrimination"].score,
        performance=performance,
        shifts=measure_shifts(analysis.recipe, other, model.variables_),
        agreement=found,
        notes=tuple(notes),
    )


def _refit(
    analysis: Analysis, cohort: Cohort, rows: Flags, progress: Progress, without: str | None = None
) -> Analysis:
    """The whole analysis with the same settings, as far as these rows allow."""
    settings = analysis.settings
    part = on_its_own(cohort, rows, settings.cohort, [without] if without else [])
    # The user's graph may name a column that these rows lack, or in which they are all alike.
    named_before = (*analysis.report.set_aside, *analysis.recipe.columns)
    absent = {name: "Not in this part." for name in named_before if name not in part.measurements}
    part = replace(part, report=replace(part.report, set_aside=absent | part.report.set_aside))
    horizon = analysis.model.horizon_
    if part.time is not None and horizon:
        horizon = min(horizon, end_of_follow_up(part.time.to_numpy())) or None
    method = replace(settings.method.among(part.measurements.columns), horizon=horizon)
    knowledge = settings.knowledge.among([*part.measurements.columns, part.report.diagnosis_name])
    return analyse(part, replace(settings, method=method, knowledge=knowledge), progress)


def _lost(analysis: Analysis, refit: Analysis) -> list[str]:
    return [name for name in analysis.model.variables_ if name not in refit.model.roles_]


def _other_roles(analysis: Analysis, refit: Analysis, where: str) -> list[str]:
    """A match is checked against the values, and the data choose between two readings."""
    old, new = analysis.model.roles_, refit.model.roles_
    changes = [
        f"{quoted(name)} ({role}, not {old[name]})"
        for name, role in new.items()
        if old.get(name, role) != role
    ]
    return [f"{where}, the values led to another role for {listed(changes)}."] if changes else []


def _refit_notes(analysis: Analysis, refit: Analysis) -> list[str]:
    notes = _other_roles(analysis, refit, "In the refit")
    if lost := _lost(analysis, refit):
        notes.append(f"The refit lacks what is constant or unrecorded there: {named(lost)}.")
    if refit.model.method_ != analysis.model.method_:
        notes.append(f"The refit took the {refit.model.method_} method.")
    if refit.diagnostics is not None and refit.diagnostics.verdict == "fail":
        notes.append(f"The refit fails an assumption check. {checks_summary(refit)}")
    return notes


def _overlap_notes(cohort: Cohort, other: Cohort, copies: Flags, kept: Flags) -> list[str]:
    notes = []
    if copies.any() and not kept.any():
        raise InputError(
            f"Every patient of {quoted(other.report.source_name)} is in the fitted table too. "
            "Give other patients, or split the table."
        )
    if copies.any():
        notes.append(
            f"Left out for being in the fitted table too: {counted(int(copies.sum()), 'patient')}."
        )
    shared = int(written_ids(other)[kept].isin(written_ids(cohort)).sum())
    if shared and cohort.recipe.id_name == other.report.id_name:
        notes.append(
            f"The fitted table has {shared:,} of its ids too, with other measurements. If those "
            "are the same people, this check is not independent and flatters the model."
        )
    return notes


def _require_enough(other: Cohort, name: str) -> None:
    try:
        require_rows(other.diagnosis.to_numpy(), 0, other.outcome, "Give a larger cohort.")
    except InputError as error:
        reason = str(error).replace("can be fitted", "can be used").replace(" for 0 variables", "")
        raise InputError(f"Nothing can be checked on {name}. {reason}") from None


def _told(progress: Progress, start: float, end: float, stage: str = "") -> Progress:
    return lambda fraction, own: progress(start + (end - start) * fraction, stage or own)

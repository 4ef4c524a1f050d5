"""A second cohort: other patients, prepared as new ones are, with their outcomes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from eel_core.basics.phrases import quoted
from eel_core.cohort.build import Cohort, intake_report
from eel_core.cohort.options import CohortSettings
from eel_core.cohort.outcome import read_outcome
from eel_core.cohort.patients import prepare_patients
from eel_core.cohort.recipe import Recipe
from eel_core.cohort.roles import Assignment
from eel_core.errors import InputError
from eel_core.study import Study, assemble
from eel_core.tables.findings import Finding
from eel_core.tables.missing.codes import recode
from eel_core.tables.table import Table


def second_cohort(
    tables: Table | Sequence[Table], recipe: Recipe, settings: CohortSettings
) -> Cohort:
    """Of a patient's visits, only the one that a fit would take has its outcome."""
    roles = replace(settings.roles, id=recipe.id_name)
    study = assemble(tables, recipe.study, roles, new_patients=True)
    named = replace(
        settings,
        diagnosis=_needed(study, settings.diagnosis, "outcome"),
        time=settings.time and _needed(study, settings.time, "time to the event"),
    )
    assignments = {
        name: Assignment(
            recode(study.columns[name], settings.codes_for(fitted), settings.limits, study.rows),
            role,
        )
        for name, fitted, role in (
            (named.diagnosis, settings.diagnosis, "diagnosis"),
            (named.time, settings.time, "time"),
        )
        if name and fitted
    }
    try:
        outcome = read_outcome(study, assignments, named)
        patients = prepare_patients(study, recipe, impute_unseen=True)
    except InputError as error:
        raise InputError(f"In {quoted(study.name)}: {error}") from None
    ids, rows = patients.measurements.index, patients.rows
    diagnosis = outcome.diagnosis[rows]
    findings = [*patients.findings, *outcome.findings]
    if unknown := int((np.isnan(outcome.recorded) & ~outcome.further).sum()):
        findings.append(Finding("undiagnosed", f"Left out for having no outcome: {unknown:,}"))
    return Cohort(
        measurements=patients.measurements,
        diagnosis=pd.Series(diagnosis, ids, name=settings.diagnosis),
        imputed=patients.imputed,
        background=tuple(name for name in recipe.columns if name in settings.background),
        outcome=settings.outcome,
        report=intake_report(study, settings, ids, outcome, diagnosis, tuple(findings), {}),
        recipe=recipe,
        time=None if outcome.time is None else pd.Series(outcome.time[rows], ids),
    )


def _needed(study: Study, name: str, what: str) -> str:
    if found := study.match(name):
        return found
    raise InputError(
        f"{quoted(study.name)} lacks {quoted(name)}, the {what}, which a check on another cohort "
        "needs. Add it under that name."
    )

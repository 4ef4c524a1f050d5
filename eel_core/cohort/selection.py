"""Choosing the rows of a cohort, with an account of those left out."""

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Integers, steps
from eel_core.basics.phrases import counted, listed, quoted, rows_named
from eel_core.cohort import rows
from eel_core.cohort.checks import sizes
from eel_core.cohort.options import CohortSettings
from eel_core.cohort.variables import Variables
from eel_core.study import Study
from eel_core.tables import hints
from eel_core.tables.findings import Finding
from eel_core.tables.table import Column


def choose_rows(
    table: Study, variables: Variables, settings: CohortSettings
) -> tuple[Flags, list[Finding]]:
    """The rows that are explained, fitted or not."""
    recorded, diagnosis = variables.recorded, variables.outcome.diagnosis
    gaps = variables.gaps
    repeats = duplicate_rows(variables)
    wanted = ~repeats if settings.duplicates == "drop" else np.ones(len(table), dtype=bool)
    usable = rows.usable_rows(gaps, variables.background, settings.missing)
    keep, diagnosed = wanted & usable, ~np.isnan(diagnosis)
    cause = ""
    if settings.missing == "complete" and (lost := int((diagnosed & ~usable).sum())):
        cause = (
            f"Missing values cost {counted(lost, 'row')}: {rows.describe_gaps(gaps)}. "
            "Impute them, or ignore those columns."
        )
    sizes.require_rows(diagnosis[keep & diagnosed], recorded.shape[1], settings.outcome, cause)
    # Among thousands who each have an id, a few with mostly gaps will be alike.
    is_stray = table.id is not None and repeats.mean() <= 0.001
    by_chance = (
        settings.flexible
        and bool(repeats.any())
        and (is_stray or rows.alike_by_chance(_compared(variables), len(table), int(repeats.sum())))
    )
    findings = rows.repeat_findings(table.rows[repeats], settings.duplicates, by_chance)
    further, stated = variables.outcome.further, variables.outcome.recorded
    own = wanted & ~further
    findings += rows.gap_findings(
        rows.taken(gaps, own), diagnosis[own], usable[own], table.rows[own], settings.outcome
    )
    findings += rows.undiagnosed_findings(table.rows[own & usable & np.isnan(stated)])
    findings += rows.further_visit_findings(gaps[further], usable[further], table.rows[further])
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


def duplicate_rows(variables: Variables) -> Flags:
    """The rows that repeat an earlier one, further visits apart."""
    measured = rows.usable_rows(variables.gaps, variables.background, "impute")
    return rows.repeated_rows(_compared(variables), measured & ~variables.outcome.further)


def _compared(variables: Variables) -> list[Column]:
    """A repeated row may have been given an id or a row number of its own."""
    return [
        each.column
        for each in variables.assignments.values()
        if each.role != "id" and not (each.role == "ignored" and hints.is_counter(each.column))
    ]


def _unfitted_levels(recorded: pd.DataFrame, fitted: Flags) -> Flags:
    categories = recorded.select_dtypes("category")
    flags = np.zeros(len(recorded), dtype=bool)
    for _, values in categories.items():
        codes = values.cat.codes.to_numpy() + 1
        counts = np.bincount(codes[fitted], minlength=len(values.cat.categories) + 1)
        flags |= (counts[codes] == 0) & (codes > 0)
    return flags


def without_unfitted_levels(
    recorded: pd.DataFrame, fitted: Flags, row_numbers: Integers
) -> tuple[pd.DataFrame, list[Finding]]:
    """A category that only patients without a diagnosis have becomes a gap, to be imputed."""
    if fitted.all():
        return recorded, []
    recorded, findings = recorded.copy(deep=False), []
    for name in sorted(recorded):
        values = recorded[name]
        if values.dtype.kind == "f" and len(steps(values.to_numpy()[fitted])) != 2:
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

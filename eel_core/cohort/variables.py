"""The variables of an analysis: the columns that their roles and the checks leave in."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.arrays import Flags, Floats
from eel_core.cohort import hints
from eel_core.cohort.checks import sizes
from eel_core.cohort.checks.dependence import redundant_columns
from eel_core.cohort.checks.giveaways import restates_diagnosis
from eel_core.cohort.diagnosis import read_diagnosis
from eel_core.cohort.options import CohortSettings
from eel_core.cohort.report import Finding, named
from eel_core.cohort.roles import IGNORED_ON_REQUEST, Assignment, assign_roles, suits_background
from eel_core.cohort.rows import usable_rows
from eel_core.cohort.table import Column, Table
from eel_core.errors import InputError

_GIVES_AWAY = "Gives the diagnosis away: its value alone tells the outcome."


@dataclass(frozen=True, eq=False)
class Variables:
    """Every row of the chosen columns, in their recorded units and with their gaps."""

    recorded: pd.DataFrame
    background: set[str]
    diagnosis: Floats
    assignments: dict[str, Assignment]
    set_aside: dict[str, str]
    findings: list[Finding]


def choose_variables(table: Table, settings: CohortSettings) -> Variables:
    """The variables under settings whose names are resolved."""
    if not settings.diagnosis:
        raise InputError("Choose the column that holds the diagnosis.")
    assignments = assign_roles(table, settings)
    diagnosis, findings = read_diagnosis(assignments[settings.diagnosis].column, settings)
    set_aside = {name: each.reason for name, each in assignments.items() if each.role == "ignored"}
    used = {name: each for name, each in assignments.items() if each.role in _ANALYSED}
    _require_variables(used, set_aside)
    giveaways = sorted(
        name
        for name, each in assignments.items()
        if each.role not in ("id", "diagnosis")
        and each.reason != IGNORED_ON_REQUEST
        and restates_diagnosis(each.column, diagnosis, settings.outcome)
    )
    set_aside |= {name: _GIVES_AWAY for name in giveaways if name not in settings.measure}
    background = {name for name, each in used.items() if each.role == "background"}
    cells = {name: _cells(each) for name, each in used.items() if name not in set_aside}
    recorded = pd.DataFrame(cells, index=pd.RangeIndex(len(table)))
    redundant = _uninformative(recorded, ~np.isnan(diagnosis), background, settings.missing)
    set_aside |= redundant
    recorded = recorded.drop(columns=list(redundant))
    _require_variables({name: used[name] for name in recorded}, set_aside)
    findings += [each for name in sorted(recorded) for each in used[name].column.findings]
    findings += _role_findings(assignments, set_aside, giveaways, sorted(redundant), settings)
    in_order = {name: set_aside[name] for name in table.names if name in set_aside}
    return Variables(
        recorded, background - set(set_aside), diagnosis, assignments, in_order, findings
    )


_ANALYSED = ("measurement", "background")


def _require_variables(used: dict[str, Assignment], set_aside: dict[str, str]) -> None:
    measurements = sum(each.role == "measurement" for each in used.values())
    sizes.require_variables(measurements, len(used), set_aside)


def _cells(assignment: Assignment) -> Floats | pd.Categorical:
    column = assignment.column
    if assignment.role == "measurement" or not hints.is_categorical(column):
        return column.numbers
    return _categories(column)


def _categories(column: Column) -> pd.Categorical:
    values = column.values.copy()
    values[column.unreadable] = np.nan
    return values.remove_unused_categories()


def _uninformative(
    recorded: pd.DataFrame, diagnosed: Flags, background: set[str], missing: str
) -> dict[str, str]:
    """Columns that are constant, or determined by others, in the rows that will be fitted."""
    fitted = recorded[diagnosed & usable_rows(recorded, background, missing)]
    if len(fitted) <= recorded.shape[1] + 1:
        return {}
    reasons = {
        name: "Constant: every row that can be fitted has the same value."
        for name, values in fitted.items()
        if not (
            values.std() > 0 and values.max() > values.min()
            if values.dtype == float
            else values.nunique() > 1
        )
    }
    complete = without_unused_levels(fitted.drop(columns=list(reasons)).dropna())
    terms = sum(
        len(each.cat.categories) if each.dtype != float else 1 for _, each in complete.items()
    )
    varied = (
        [name for name in complete if (complete[name] != complete[name].iloc[:1].squeeze()).any()]
        if len(complete)
        else []
    )
    if varied and len(complete) > terms + 1:
        reasons |= redundant_columns(complete[varied], background)
    return reasons


def without_unused_levels(recorded: pd.DataFrame) -> pd.DataFrame:
    """The same rows, with each category's levels limited to those that occur in them."""
    trimmed = recorded.copy(deep=False)
    for name, values in recorded.select_dtypes("category").items():
        trimmed[name] = values.cat.remove_unused_categories()
    return trimmed


def _role_findings(
    assignments: dict[str, Assignment],
    set_aside: dict[str, str],
    giveaways: list[str],
    redundant: list[str],
    settings: CohortSettings,
) -> list[Finding]:
    findings = []
    if leaks := tuple(name for name in giveaways if name in set_aside):
        text = f"Set aside for giving the diagnosis away: {named(leaks)}"
        remedy = "Look for other columns that were recorded after the diagnosis, and ignore them."
        findings.append(Finding("giveaway", text, remedy, leaks, warning=True))
    unwanted = sorted({*settings.background, *settings.measure} & set(set_aside) - set(leaks))
    for name in sorted({*redundant, *unwanted}):
        statement, _, remedy = set_aside[name].rpartition(". To keep")
        text = f"Column {named([name])} was set aside. {statement or set_aside[name].rstrip('.')}"
        remedy = f"To keep{remedy}" if statement else "Correct the file, or ignore the column."
        findings.append(Finding("set aside", text, remedy, (name,), warning=True))
    if likely := tuple(
        name
        for name, each in sorted(assignments.items())
        if each.role in ("measurement", "ignored")
        and name not in (*settings.ignore, *settings.measure, *giveaways, *redundant)
        and suits_background(each.column)
    ):
        text = f"No measurement can cause age or sex: {named(likely)}"
        findings.append(Finding("background", text, "Make each background.", likely, warning=True))
    return findings

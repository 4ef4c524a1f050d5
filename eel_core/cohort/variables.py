"""The variables of an analysis: the columns that their roles and the checks leave in."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, named, quoted
from eel_core.cohort.categories import arranged, holds_categories, plain_categories
from eel_core.cohort.checks import sizes
from eel_core.cohort.checks.dependence import copied_columns, redundant_columns
from eel_core.cohort.checks.giveaways import is_one_sided, restates_diagnosis
from eel_core.cohort.noncauses.judgement import judge, reason_by_itself, reason_for
from eel_core.cohort.noncauses.verdict import Verdict, verdict_findings
from eel_core.cohort.options import CohortSettings
from eel_core.cohort.outcome import Outcome, read_outcome
from eel_core.cohort.roles import Assignment, assign_roles, suits_background
from eel_core.cohort.rows import usable_rows
from eel_core.study import Study
from eel_core.tables import hints
from eel_core.tables.findings import Finding
from eel_core.tables.sampling import sample_rows

_GIVES_AWAY = "Gives the diagnosis away: its value alone tells the outcome."
_ONE_SIDED = "Gives the diagnosis away: it is recorded for cases only, or for controls only."
_CONSTANT = "Constant: every row that can be fitted has the same value."
_ANALYSED = ("measurement", "background")
_MOST_TOLD_APART = 3
_TOLD_TOGETHER = {
    "A copy": ("copies of other columns", "To keep one, ignore the column that it copies."),
    "Constant": ("constant in the rows that can be fitted", "Check them in the file."),
}
_SCREENED_ROWS = 5_000
_ROUNDING = 1e-12
_SMALLEST_SPREAD = 1e-100

_AFFORDABLE_LOSS = 0.2
"""The share of complete rows that the gaps in categories may cost, all together."""
_COLLAPSE = 0.5
"""The share that the gaps in measurements may cost."""
_FEW_GAPS = 0.05
_NEARLY_ALL = 0.8
_FEWEST_IN_A_GROUP = 20
_REMEDY = "Impute the gaps, or make it a measurement."


@dataclass(frozen=True, eq=False)
class Variables:
    """Every row of the chosen columns, in their recorded units and with their gaps."""

    recorded: pd.DataFrame
    gaps: pd.DataFrame
    background: set[str]
    outcome: Outcome
    assignments: dict[str, Assignment]
    set_aside: dict[str, str]
    findings: list[Finding]


def choose_variables(table: Study, settings: CohortSettings) -> Variables:
    """The variables under settings whose names are resolved."""
    if not settings.diagnosis:
        raise InputError("Choose the column that holds the diagnosis.")
    assignments = assign_roles(table, settings)
    outcome = read_outcome(table, assignments, settings)
    diagnosis, findings = outcome.diagnosis, list(outcome.findings)
    set_aside = {name: each.reason for name, each in assignments.items() if each.role == "ignored"}
    used = {name: each for name, each in assignments.items() if each.role in _ANALYSED}
    _require_variables(used, set_aside, settings)
    verdicts = _verdicts(assignments, outcome, settings)
    sure = {name: reason_for(each) for name, each in verdicts.items() if each.is_sure}
    set_aside |= sure | _giveaways(assignments, diagnosis, settings)
    background = {name for name, each in used.items() if each.role == "background"}
    cells = {name: _cells(each, settings) for name, each in used.items() if name not in set_aside}
    recorded = pd.DataFrame(cells, index=pd.RangeIndex(len(table)), copy=False)
    gaps = recorded.isna()
    costly = costly_columns(gaps, diagnosis, used, settings)
    set_aside |= costly
    recorded = recorded.drop(columns=list(costly))
    fitted = ~np.isnan(diagnosis) & usable_rows(
        gaps[recorded.columns], background, settings.missing
    )
    redundant = _uninformative(recorded, fitted, background, settings)
    set_aside |= redundant
    recorded = recorded.drop(columns=list(redundant))
    _require_variables({name: used[name] for name in recorded}, set_aside, settings)
    findings += [each for name in sorted(recorded) for each in used[name].column.findings]
    findings += _set_aside_findings(set_aside, redundant, settings)
    findings += verdict_findings(
        {name: each for name, each in verdicts.items() if each.is_sure or name in recorded}
    )
    findings += costly_findings(tuple(sorted(costly)))
    findings += _background_hint(assignments, set_aside, settings)
    findings += _sex_findings(recorded.select_dtypes("category"), used)
    in_order = {name: set_aside[name] for name in table.names if name in set_aside}
    return Variables(
        recorded,
        gaps[recorded.columns],
        background - set(set_aside),
        outcome,
        assignments,
        in_order,
        findings,
    )


def _require_variables(
    used: dict[str, Assignment], set_aside: dict[str, str], settings: CohortSettings
) -> None:
    measurements = sum(each.role == "measurement" for each in used.values())
    sizes.require_variables(measurements, len(used), set_aside, settings.flexible)


def _verdicts(
    assignments: dict[str, Assignment], outcome: Outcome, settings: CohortSettings
) -> dict[str, Verdict]:
    open_to_doubt = {
        name
        for name, each in assignments.items()
        if (each.role == "measurement" and name not in settings.measure)
        or (each.reason and each.reason == reason_by_itself(each.column))
    }
    return judge(
        [each.column for each in assignments.values()],
        open_to_doubt,
        outcome.diagnosis,
        outcome.sample,
        settings,
    )


def _giveaways(
    assignments: dict[str, Assignment], diagnosis: Floats, settings: CohortSettings
) -> dict[str, str]:
    reasons = {}
    for name, each in assignments.items():
        if each.role in ("id", "diagnosis", "time") or name in (
            *settings.ignore,
            *settings.measure,
        ):
            continue
        if restates_diagnosis(each.column, diagnosis, settings.outcome):
            reasons[name] = _GIVES_AWAY
        elif each.role in _ANALYSED and is_one_sided(each.column, diagnosis, settings.outcome):
            reasons[name] = _ONE_SIDED
    return reasons


def _cells(assignment: Assignment, settings: CohortSettings) -> Floats | pd.Categorical:
    column = assignment.column
    is_coded_background = assignment.role == "background" and hints.is_categorical(column)
    if not settings.flexible:
        return plain_categories(column) if is_coded_background else column.numbers
    unordered = column.name in settings.unordered
    if unordered and column.distinct > hints.MOST_LEVELS:
        raise InputError(
            f"Column {quoted(column.name)} is marked unordered, but has {column.distinct:,} "
            f"different values, and a category may have {hints.MOST_LEVELS}. Unmark or ignore it."
        )
    if unordered or is_coded_background or holds_categories(column):
        return arranged(column, unordered)
    return column.numbers


def _uninformative(
    recorded: pd.DataFrame, fitted: Flags, background: set[str], settings: CohortSettings
) -> dict[str, str]:
    """Columns that are constant, or determined by others, in the rows that will be fitted."""
    places = np.flatnonzero(fitted)
    if not sizes.are_enough(len(places), recorded.shape[1]):
        return {}
    # The flexible method finds computed columns itself.
    find = copied_columns if settings.flexible else redundant_columns

    def among(rows: pd.DataFrame) -> dict[str, str]:
        reasons = {name: _CONSTANT for name, values in rows.items() if not _varies(values)}
        complete = without_unused_levels(rows.dropna())
        varied = complete[[name for name, values in complete.items() if _varies(values)]]
        return reasons | (find(varied, background) if varied.size else {})

    # What holds in every row holds in a sample, so only a find needs the whole table.
    sample = recorded.iloc[places[sample_rows(len(places), _SCREENED_ROWS)]]
    found = among(sample)
    is_unsettled = found or not sizes.are_enough(len(sample.dropna()), 10 * sample.shape[1])
    return among(recorded[fitted]) if is_unsettled and len(places) > len(sample) else found


def without_unused_levels(recorded: pd.DataFrame) -> pd.DataFrame:
    """The same rows, with each category's levels limited to those that occur in them."""
    trimmed = recorded.copy(deep=False)
    for name, values in recorded.select_dtypes("category").items():
        counts = np.bincount(values.cat.codes + 1, minlength=len(values.cat.categories) + 1)
        if not counts[1:].all():
            trimmed[name] = values.cat.remove_unused_categories()
    return trimmed


def _varies(values: pd.Series) -> bool:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.nunique() > 1
    least, most = (each.reduce(values.to_numpy(), initial=np.nan) for each in (np.fmin, np.fmax))
    return bool(most - least > max(_ROUNDING * max(-least, most), _SMALLEST_SPREAD))


def _set_aside_findings(
    set_aside: dict[str, str], redundant: dict[str, str], settings: CohortSettings
) -> list[Finding]:
    """Warnings about the columns that the user would not expect to lose."""
    findings = []
    leaks = tuple(
        sorted(name for name in set_aside if set_aside[name] in (_GIVES_AWAY, _ONE_SIDED))
    )
    if leaks:
        text = f"Set aside for giving the diagnosis away: {named(leaks)}"
        remedy = "Look for other columns that were recorded after the diagnosis, and ignore them."
        findings.append(Finding("set aside", text, remedy, leaks, warning=True))
    asked_for = {*settings.background, *settings.measure} & set_aside.keys() - set(leaks)
    for opening, (what, remedy) in _TOLD_TOGETHER.items():
        alike = tuple(sorted(name for name in redundant if redundant[name].startswith(opening)))
        if len(alike) > _MOST_TOLD_APART:
            text = f"Set aside as {what}: {named(alike)}"
            findings.append(Finding("set aside", text, remedy, alike, warning=True))
            redundant = {name: why for name, why in redundant.items() if name not in alike}
    for name in sorted({*redundant, *asked_for}):
        text = f"Column {quoted(name)} was set aside. {set_aside[name].rstrip('.')}"
        is_derived = redundant.get(name, _CONSTANT) != _CONSTANT
        remedy = "To keep it, ignore one of those." if is_derived else "Check it in the file."
        findings.append(Finding("set aside", text, remedy, (name,), warning=True))
    return findings


def _sex_findings(categories: pd.DataFrame, used: dict[str, Assignment]) -> list[Finding]:
    """A warning where one sex is spelt in two ways, such as "F" and "female"."""
    findings = []
    for name in sorted(categories):
        column = used[name].column
        levels = list(categories[name].cat.categories) if hints.is_sex(column) else []
        initials = [level[0].casefold() for level in levels if level[:1].isalpha()]
        if len(set(initials)) < len(initials):
            text = f"Each of {named(levels)} is a category of its own in {quoted(column.name)}"
            remedy = "If some mean the same, spell them alike in the file."
            findings.append(Finding("spelling", text, remedy, (column.name,), warning=True))
    return findings


def _background_hint(
    assignments: dict[str, Assignment], set_aside: dict[str, str], settings: CohortSettings
) -> list[Finding]:
    likely = tuple(
        name
        for name, each in sorted(assignments.items())
        if each.role in ("measurement", "ignored")
        and name not in (*settings.ignore, *settings.measure)
        and (
            suits_background(each.column)
            or (name not in set_aside and hints.is_setting(each.column))
        )
    )
    text = f"No measurement can cause {named(likely)}"
    remedy = f"Consider making {'it' if len(likely) == 1 else 'them'} background."
    return [Finding("background", text, remedy, likely)] if likely else []


def costly_columns(
    empty: pd.DataFrame, diagnosis: Floats, used: Mapping[str, Assignment], settings: CohortSettings
) -> dict[str, str]:
    """Columns that nobody asked for, emptiest first, until their gaps cost few complete rows."""
    if not settings.flexible or settings.missing != "complete":
        return {}
    diagnosed = ~np.isnan(diagnosis)
    gaps = {name: values.to_numpy() & diagnosed for name, values in empty.items()}
    counts = {name: np.count_nonzero(each) for name, each in gaps.items()}
    few = _FEW_GAPS * np.count_nonzero(diagnosed)
    asked_for = (*settings.measure, *settings.background, *settings.unordered, *settings.log)
    optional = sorted(
        (name for name in gaps if counts[name] > few and name not in asked_for),
        key=lambda name: (-counts[name], name),
    )
    if not optional:
        return {}
    spare = sum(used[name].role == "measurement" for name in empty) - 1
    groups = _groups(diagnosis, used, settings)
    reasons: dict[str, str] = {}
    for name in optional:
        if spare > len(reasons) and (group := _group_left_out(gaps[name], groups)):
            reasons[name] = f"Recorded for one group only: {group} have no value. {_REMEDY}"
    categories = [name for name in optional if hints.is_categorical(used[name].column)]
    numbers = [name for name in optional if name not in categories]
    # Measurements are weighed as if the categories had gone, since those are given up first.
    for names, ignored, loss in (
        (numbers, categories, _COLLAPSE),
        (categories, [], _AFFORDABLE_LOSS),
    ):
        names = [name for name in names if name not in reasons]
        others = [gaps[name] for name in gaps if name not in (*names, *ignored, *reasons)]
        usable = diagnosed & ~np.any(others, axis=0)
        rows = int(usable.sum())
        for place, name in enumerate(names):
            lost = np.any([gaps[each] for each in names[place:]], axis=0) & usable
            own = int((gaps[name] & usable).sum())
            if lost.sum() <= loss * rows or len(reasons) >= spare:
                break
            if own > _FEW_GAPS * rows:
                reasons[name] = (
                    f"Often empty: it has no value in {own:,} of {counted(rows, 'row')} that are "
                    f"otherwise usable. {_REMEDY}"
                )
    return reasons


def costly_findings(names: tuple[str, ...]) -> list[Finding]:
    """The warning that columns were given up to keep patients."""
    text = f"Set aside so that gaps do not cost many patients: {named(names)}"
    remedy = "To keep both the columns and the patients, impute the gaps."
    return [Finding("often empty", text, remedy, names, warning=True)] if names else []


def _groups(
    diagnosis: Floats, used: Mapping[str, Assignment], settings: CohortSettings
) -> dict[str, Flags]:
    """Cases, controls and each sex: the groups of whom a questionnaire may skip a question."""
    groups = {}
    if settings.outcome != "continuous":
        groups = {"the cases": diagnosis == 1, "the controls": diagnosis == 0}
    for name, each in sorted(used.items()):
        if hints.is_sex(each.column):
            for code, level in enumerate(each.column.values.categories):
                members = (each.column.values.codes == code) & ~np.isnan(diagnosis)
                groups[f"those with {quoted(level)} in {quoted(name)}"] = members
    return {name: each for name, each in groups.items() if each.sum() >= _FEWEST_IN_A_GROUP}


def _group_left_out(gaps: Flags, groups: Mapping[str, Flags]) -> str:
    lost = (name for name, members in groups.items() if gaps[members].mean() >= _NEARLY_ALL)
    return next((f"nearly all of {name}" for name in lost), "")

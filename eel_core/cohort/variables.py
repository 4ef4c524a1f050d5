"""The variables of an analysis: the columns that their roles and the checks leave in."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from heapq import nlargest

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, listed, named, quoted
from eel_core.basics.sizes import MAX_VARIABLES
from eel_core.cohort import categories, roles
from eel_core.cohort.dependence import (
    copied_columns,
    is_one_sided,
    redundant_columns,
    restates_diagnosis,
)
from eel_core.cohort.design import design_columns
from eel_core.cohort.diagnosis import Outcomes, read_outcomes
from eel_core.cohort.follow_up import FOLLOW_UP, TimeSearch
from eel_core.cohort.noncauses import NonCause, beside_weights, noncause_findings
from eel_core.cohort.roles import ANALYSED, Assignment, noncause_by_itself, noncause_reason
from eel_core.cohort.settings import CohortSettings
from eel_core.study import Study
from eel_core.tables import hints
from eel_core.tables.sampling import sample_rows
from eel_core.tables.table import Finding

_GIVES_AWAY = "Gives the diagnosis away: its value alone tells the outcome."
_ONE_SIDED = "Gives the diagnosis away: it is recorded for cases only, or for controls only."
_CONSTANT = "Constant: every row that can be fitted has the same value."
_PREVALENCE = "Says who had the outcome at the start, and those patients are left out."
_MOST_TOLD_APART = 3
_TOLD_TOGETHER = {
    "A copy": ("copies of other columns", "To keep one, ignore the column that it copies."),
    "Constant": ("constant in the rows that can be fitted", "Check them in the file."),
}
_SCREENED_ROWS = 5_000
_ROUNDING = 1e-12
_SMALLEST_SPREAD = 1e-100
SPARE_ROWS = 10
"""A fit needs so many more rows than variables."""

_MOST_LOST_TO_CATEGORIES = 0.2
"""The share of complete rows that the gaps in categories may cost, all together."""
_MOST_LOST_TO_NUMBERS = 0.5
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
    outcomes: Outcomes
    assignments: dict[str, Assignment]
    set_aside: dict[str, str]
    findings: list[Finding]
    noncauses: dict[str, NonCause]
    examined: set[str]
    """The columns that are searched for faults: all, unless the table is wide."""


def choose_variables(
    study: Study, assignments: dict[str, Assignment], settings: CohortSettings
) -> Variables:
    """Set aside what is no cause, gives the diagnosis away, costs rows or is redundant."""
    columns = {name: each.column for name, each in assignments.items()}
    outcomes = read_outcomes(study, columns, settings)
    set_aside = {name: each.reason for name, each in assignments.items() if each.role == "ignored"}
    used = {name: each for name, each in assignments.items() if each.role in ANALYSED}
    background = {name for name, each in used.items() if each.role == "background"}
    _require_variables(used, background, set_aside, settings.flexible)

    examined, is_wide = _examined(assignments, outcomes, settings), len(used) > MAX_VARIABLES
    noncauses = find_noncauses(assignments, outcomes, settings)
    set_aside |= {name: each.reason for name, each in noncauses.items() if each.is_set_aside}
    set_aside |= _giveaways(study, assignments, outcomes.diagnosis, settings)
    if settings.incident:
        set_aside |= dict.fromkeys(outcomes.at_risk.flags, _PREVALENCE)
    cells = {name: _cells(each, settings) for name, each in used.items() if name not in set_aside}
    # Copied into one block if wide, or every later step would go column by column.
    recorded = pd.DataFrame(cells, index=pd.RangeIndex(len(study)), copy=is_wide)
    gaps = recorded.isna()
    costly = _costly_columns(gaps, outcomes.diagnosis, used, settings)
    recorded = recorded.drop(columns=list(costly))
    usable = usable_rows(gaps[recorded.columns], background, settings.missing)
    fitted = usable & ~np.isnan(outcomes.diagnosis)
    compared = recorded.loc[:, recorded.columns.isin(examined)]
    redundant = _uninformative(compared, fitted, background, settings)
    recorded = recorded.drop(columns=list(redundant))
    set_aside |= costly | redundant
    _require_variables(recorded.columns, background, set_aside, settings.flexible)

    examined = examined.intersection(recorded)
    findings = [
        *outcomes.findings,
        *_wide_findings(recorded.shape[1], len(examined)),
        *(each for name in sorted(examined) for each in columns[name].findings),
        *_set_aside_findings(set_aside, redundant, settings),
        *noncause_findings(
            {n: e for n, e in noncauses.items() if e.is_set_aside or n in examined}, settings
        ),
    ]
    if names := tuple(sorted(costly)):
        text = f"Set aside so that gaps do not cost many patients: {named(names)}"
        advice = "To keep both the columns and the patients, impute the gaps."
        remedy = Remedy(advice, "missing", "impute")
        findings.append(Finding("often empty", text, remedy, names, warning=True))
    findings += _background_hint(study, assignments, set_aside, settings)
    findings += _sex_findings(recorded.select_dtypes("category"), used)
    set_aside = {name: set_aside[name] for name in study.names if name in set_aside}
    gaps, background = gaps[recorded.columns], background - set(set_aside)
    chosen = recorded, gaps, background, outcomes, assignments, set_aside
    return Variables(*chosen, findings, noncauses, examined)


def _examined(
    assignments: dict[str, Assignment], outcomes: Outcomes, settings: CohortSettings
) -> set[str]:
    """Of a wide table, the columns that the user named and those that a fit is likeliest to keep.

    Some searches compare every pair of columns, and the others would flood the user with findings.
    """
    used = {name: each for name, each in assignments.items() if each.role in ANALYSED}
    if len(used) <= MAX_VARIABLES:
        return set(used)
    rows = outcomes.sample[~np.isnan(outcomes.diagnosis[outcomes.sample])]
    outcome = outcomes.diagnosis[rows] - outcomes.diagnosis[rows].sum() / max(len(rows), 1)

    def association(name: str) -> float:
        column = used[name].column
        values = (column.numbers if column.kind == "number" else column.values.codes)[rows]
        known = values == values
        centred = values[known] - values[known].sum() / max(np.count_nonzero(known), 1)
        return float((centred @ outcome[known]) ** 2 / (centred @ centred or 1))

    asked_for = [*settings.background, *settings.measure][:MAX_VARIABLES]
    return {*nlargest(MAX_VARIABLES, used, association), *used.keys() & asked_for}


def _wide_findings(variables: int, examined: int) -> Iterator[Finding]:
    if variables > MAX_VARIABLES:
        text = (
            f"With {variables:,} variables the table is wide, so each fit screens them and keeps a "
            f"few. Only the {examined} likeliest to be kept were searched for faults"
        )
        yield Finding("wide", text)


def usable_rows(gaps: pd.DataFrame, background: set[str], missing: str) -> Flags:
    """Complete rows, or for imputation the rows that have any measurement."""
    if missing == "complete":
        return ~gaps.any(axis=1).to_numpy()
    return ~gaps.drop(columns=list(background), errors="ignore").all(axis=1).to_numpy()


def _require_variables(
    names: Collection[str], background: set[str], set_aside: dict[str, str], flexible: bool
) -> None:
    """Refuse a cohort with no measurement."""
    if set(names) <= background:
        reasons = listed(
            f"{quoted(name)} ({reason.split('. ')[0].rstrip('.').lower()})"
            for name, reason in set_aside.items()
        )
        needed = (
            "numbers or categories besides the diagnosis and the background"
            if flexible
            else "numeric columns with many different values; one with few can be made a "
            "measurement, and the auto method takes categories"
        )
        raise InputError(
            f"No column is left as a measurement. The analysis needs {needed}. "
            + (f"Set aside: {reasons}." if reasons else "")
        )


def find_noncauses(
    assignments: dict[str, Assignment], outcomes: Outcomes, settings: CohortSettings
) -> dict[str, NonCause]:
    """Of the columns for which the user has not spoken: first each alone, then beside the rest."""
    columns = {name: each.column for name, each in assignments.items()}
    candidates = {
        name: column
        for name, (column, role, reason) in assignments.items()
        if (role == "measurement" and name not in (*settings.measure, *settings.before_outcome))
        or (reason and reason == noncause_reason(column))
    }
    alone = {name: found for name, e in candidates.items() if (found := noncause_by_itself(e))}
    designed = {name for name, each in alone.items() if each.is_sure and each is not FOLLOW_UP}
    examined = _examined(assignments, outcomes, settings)
    timed = [name for name in candidates if name in examined or assignments[name].reason]
    times = time_search(assignments, outcomes, settings).noncauses(
        [candidates[name] for name in timed if name not in designed],
        columns.get(settings.time or ""),
    )
    sure_times = {name: each for name, each in times.items() if each.is_sure}
    merged = times | beside_weights(list(columns.values()), alone) | alone | sure_times
    return {name: each for name, each in merged.items() if name in candidates}


def time_search(
    assignments: Mapping[str, Assignment], outcomes: Outcomes, settings: CohortSettings
) -> TimeSearch:
    """The search for times to events among the fitted rows."""
    columns, rows = [each.column for each in assignments.values()], outcomes.sample
    events = outcomes.diagnosis[rows] if settings.kind.has_cases else None
    return TimeSearch(columns, assignments[settings.diagnosis].column, events, rows)


def _giveaways(
    study: Study, assignments: dict[str, Assignment], diagnosis: Floats, settings: CohortSettings
) -> dict[str, str]:
    reasons = {}
    spoken_for = (*settings.ignore, *settings.measure, *design_columns(study, settings))
    for name, (column, role, _) in assignments.items():
        if role in ("id", "diagnosis", "time") or name in spoken_for:
            continue
        if restates_diagnosis(column, diagnosis, settings.kind):
            reasons[name] = _GIVES_AWAY
        elif role in ANALYSED and is_one_sided(column, diagnosis, settings.kind):
            reasons[name] = _ONE_SIDED
    return reasons


def _cells(assignment: Assignment, settings: CohortSettings) -> Floats | pd.Categorical:
    column = assignment.column
    is_coded_background = assignment.role == "background" and hints.is_categorical(column)
    if not settings.flexible:
        return categories.plain_categories(column) if is_coded_background else column.numbers
    unordered = column.name in settings.unordered
    if unordered and column.distinct > hints.MOST_LEVELS:
        raise InputError(
            f"Column {quoted(column.name)} is marked unordered, but has {column.distinct:,} "
            f"different values, and a category may have {hints.MOST_LEVELS}. Unmark or ignore it."
        )
    if unordered or is_coded_background or categories.holds_categories(column):
        return categories.arranged(column, unordered)
    return column.numbers


def _uninformative(
    recorded: pd.DataFrame, fitted: Flags, background: set[str], settings: CohortSettings
) -> dict[str, str]:
    """Columns that are constant, or determined by others, in the rows that will be fitted."""
    places = np.flatnonzero(fitted)
    if len(places) < recorded.shape[1] + SPARE_ROWS:
        return {}
    # The flexible method finds computed columns itself.
    find = copied_columns if settings.flexible else redundant_columns

    def among(rows: pd.DataFrame) -> dict[str, str]:
        reasons = {name: _CONSTANT for name, values in rows.items() if not _varies(values)}
        complete = categories.without_unused_levels(rows.dropna())
        varied = complete[[name for name, values in complete.items() if _varies(values)]]
        return reasons | (find(varied, background) if varied.size else {})

    # What holds in every row holds in a sample, so only a find needs the whole table.
    sample = recorded.iloc[places[sample_rows(len(places), _SCREENED_ROWS)]]
    found = among(sample)
    is_unsettled = found or len(sample.dropna()) < 10 * sample.shape[1] + SPARE_ROWS
    return among(recorded[fitted]) if is_unsettled and len(places) > len(sample) else found


def _varies(values: pd.Series) -> bool:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.nunique() > 1
    least, most = (each.reduce(values.to_numpy(), initial=np.nan) for each in (np.fmin, np.fmax))
    return bool(most - least > max(_ROUNDING * max(-least, most), _SMALLEST_SPREAD))


def _costly_columns(
    empty: pd.DataFrame, diagnosis: Floats, used: Mapping[str, Assignment], settings: CohortSettings
) -> dict[str, str]:
    """Columns that nobody asked for, emptiest first, until their gaps cost few complete rows."""
    if not settings.flexible or settings.missing != "complete":
        return {}
    diagnosed = ~np.isnan(diagnosis)
    gaps = dict(zip(empty, empty.to_numpy().T & diagnosed, strict=True))
    counts = {name: np.count_nonzero(each) for name, each in gaps.items()}
    few = _FEW_GAPS * np.count_nonzero(diagnosed)
    asked_for = (*settings.measure, *settings.background, *settings.unordered, *settings.log)
    optional = [name for name in gaps if counts[name] > few and name not in asked_for]
    optional.sort(key=lambda name: (-counts[name], name))
    if not 0 < len(optional) <= MAX_VARIABLES:  # nobody would want to lose so many unasked
        return {}
    spare = sum(used[name].role == "measurement" for name in empty) - 1
    groups = _groups(diagnosis, used, settings)
    reasons: dict[str, str] = {}
    for name in optional:
        lacking = [who for who, rows in groups.items() if gaps[name][rows].mean() >= _NEARLY_ALL]
        if lacking and spare > len(reasons):
            who = f"nearly all of {lacking[0]}"
            reasons[name] = f"Recorded for one group only: {who} have no value. {_REMEDY}"
    coded = [name for name in optional if hints.is_categorical(used[name].column)]
    numbers = [name for name in optional if name not in coded]
    # Measurements are weighed as if the categories had gone, since those are given up first.
    for names, ignored, loss in (
        (numbers, coded, _MOST_LOST_TO_NUMBERS),
        (coded, [], _MOST_LOST_TO_CATEGORIES),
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


def _groups(
    diagnosis: Floats, used: Mapping[str, Assignment], settings: CohortSettings
) -> dict[str, Flags]:
    """Cases, controls and each sex: the groups of whom a questionnaire may skip a question."""
    groups = {}
    if settings.kind.has_cases:
        groups = {"the cases": diagnosis == 1, "the controls": diagnosis == 0}
    for name, each in sorted(used.items()):
        if hints.is_sex(each.column):
            for code, level in enumerate(each.column.values.categories):
                members = (each.column.values.codes == code) & ~np.isnan(diagnosis)
                groups[f"those with {quoted(level)} in {quoted(name)}"] = members
    return {name: each for name, each in groups.items() if each.sum() >= _FEWEST_IN_A_GROUP}


def _set_aside_findings(
    set_aside: dict[str, str], redundant: dict[str, str], settings: CohortSettings
) -> Iterator[Finding]:
    """Warnings about the columns that the user would not expect to lose."""
    if leaks := tuple(sorted(n for n in set_aside if set_aside[n] in (_GIVES_AWAY, _ONE_SIDED))):
        text = f"Set aside for giving the diagnosis away: {named(leaks)}"
        remedy = "Look for other columns that were recorded after the diagnosis, and ignore them."
        yield Finding("set aside", text, remedy, leaks, warning=True)
    asked_for = {*settings.background, *settings.measure} & set_aside.keys() - set(leaks)
    for opening, (what, remedy) in _TOLD_TOGETHER.items():
        alike = tuple(sorted(name for name in redundant if redundant[name].startswith(opening)))
        if len(alike) > _MOST_TOLD_APART:
            text = f"Set aside as {what}: {named(alike)}"
            yield Finding("set aside", text, remedy, alike, warning=True)
            redundant = {name: why for name, why in redundant.items() if name not in alike}
    for name in sorted({*redundant, *asked_for}):
        text = f"Column {quoted(name)} was set aside. {set_aside[name].rstrip('.')}"
        is_derived = redundant.get(name, _CONSTANT) != _CONSTANT
        remedy = "To keep it, ignore one of those." if is_derived else "Check it in the file."
        yield Finding("set aside", text, remedy, (name,), warning=True)


def _background_hint(
    study: Study,
    assignments: dict[str, Assignment],
    set_aside: dict[str, str],
    settings: CohortSettings,
) -> Iterator[Finding]:
    likely = []
    spoken_for = (*settings.ignore, *settings.measure, *design_columns(study, settings))
    for name, (column, role, _) in sorted(assignments.items()):
        if role not in ("measurement", "ignored") or name in spoken_for:
            continue
        if roles.suits_background(column) or (name not in set_aside and hints.is_setting(column)):
            likely.append(name)
    if names := tuple(likely):
        advice = f"Consider making {'it' if len(names) == 1 else 'them'} background."
        remedy = Remedy(advice, "background", *names)
        yield Finding("background", f"No measurement can cause {named(names)}", remedy, names)


def _sex_findings(worded: pd.DataFrame, used: dict[str, Assignment]) -> Iterator[Finding]:
    """A warning where one sex is spelt in two ways, such as "F" and "female"."""
    for name in sorted(worded):
        levels = list(worded[name].cat.categories) if hints.is_sex(used[name].column) else []
        initials = [level[0].casefold() for level in levels if level[:1].isalpha()]
        if len(set(initials)) < len(initials):
            text = f"Each of {named(levels)} is a category of its own in {quoted(name)}"
            remedy = "If some mean the same, spell them alike in the file."
            yield Finding("spelling", text, remedy, (name,), warning=True)

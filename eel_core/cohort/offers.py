"""The options of a study's design that a table suggests, as questions and as a list."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from eel_core.basics.errors import InputError, Remedy, steps
from eel_core.basics.phrases import counted, named, quoted
from eel_core.cohort.diagnosis import Outcomes, read_outcomes
from eel_core.cohort.follow_up import TIMES
from eel_core.cohort.noncauses import NonCause, noncause_findings
from eel_core.cohort.roles import ANALYSED, Assignment, assign_roles
from eel_core.cohort.settings import CohortSettings
from eel_core.cohort.variables import find_noncauses, time_search
from eel_core.knowledge.words import word_list, word_pattern
from eel_core.study import Study
from eel_core.tables import hints
from eel_core.tables.missing import blanks, cells_equal_to, value_key
from eel_core.tables.table import Column, Finding

_SAMPLING = ("weights", "strata", "cluster")
_OPTIONS = ("where", "incident", "time", "censoring_time", "entry", "competing", *_SAMPLING, "by")
_DEATH = word_pattern("outcomes", "died")
_NO_EVENT = {"0", *word_list("outcomes", "no_event")}
_MOST_OFFERED = 50
_MANY_BLANKS = 0.2


def design_offers(study: Study, settings: CohortSettings) -> dict[str, tuple[str, ...]]:
    """The options of the design that this table suggests, and that are not yet in use.

    Parameters
    ----------
    study, settings
        As `take_in` returns them, whether or not they give a cohort.

    Returns
    -------
    dict of str to tuple of str
        For each such setting its candidates, the likeliest first: columns, values of the
        diagnosis, or whole conditions. For "incident", any columns that show earlier disease.
    """
    assignments = assign_roles(study, settings)
    columns = {name: each.column for name, each in assignments.items()}
    findings = list(study.findings)
    noncauses: dict[str, NonCause] = {}
    try:
        outcomes = read_outcomes(study, columns, settings)
        noncauses = find_noncauses(assignments, outcomes, settings)
        findings += [*outcomes.findings, *noncause_findings(noncauses, settings)]
        findings += design_questions(assignments, outcomes, noncauses, settings)
    except InputError as refusal:
        findings.append(Finding("refusal", refusal.problem, refusal.remedy))
    offers: dict[str, tuple[str, ...]] = defaultdict(tuple)
    for finding in findings:
        for _, setting, values in steps(finding.remedy):
            if values or setting == "incident":
                offers[setting] += values or finding.columns
    groups = [
        e.column for name, e in assignments.items() if _makes_groups(e) and name not in noncauses
    ]
    groups.sort(key=lambda each: not hints.is_sex(each))
    if groups and not settings.by:
        offers["by"] = tuple(each.name for each in groups[:_MOST_OFFERED])
    return {each: tuple(dict.fromkeys(offers[each])) for each in _OPTIONS if each in offers}


def _makes_groups(assignment: Assignment) -> bool:
    return assignment.role in ANALYSED and 2 <= assignment.column.distinct <= hints.MOST_CODES


def design_questions(
    assignments: Mapping[str, Assignment],
    outcomes: Outcomes,
    noncauses: Mapping[str, NonCause],
    settings: CohortSettings,
) -> Iterator[Finding]:
    """What the design may have overlooked. Each remedy names its setting."""
    if by := settings.by:
        is_timed = by in noncauses and noncauses[by].kind == "outcome"
        if is_timed or hints.is_later_outcome(assignments[by].column):
            text = f"Subgroups by {quoted(by)}, which is known only after follow-up, are biased"
            remedy = Remedy("Choose a column from the start.", "by")
            yield Finding("design", text, remedy, (by,), warning=True)
    if outcomes.time is None or not settings.time:
        return
    columns = {name: each.column for name, each in assignments.items()}
    diagnosis, time = columns[settings.diagnosis], columns[settings.time]
    search = time_search(assignments, outcomes, settings)
    times = [columns[name] for name, each in noncauses.items() if each in TIMES]
    if (event := search.event_of(time, times)) is not diagnosis:
        text = f"{quoted(time.name)} seems to be the time to {quoted(event.name)}"
        remedy = Remedy("An event needs its own time. Without one, analyse it as yes or no.")
        if own := search.own_time(times, beside=time):
            remedy = Remedy(f"Its own seems to be {quoted(own.name)}.", "time", own.name)
        text += f", and not to {quoted(diagnosis.name)}"
        yield Finding("design", text, remedy, (time.name,), warning=True)
    unsaid = blanks(diagnosis) & np.isnan(outcomes.recorded) & (time.numbers > 0)
    if unsaid.mean() > _MANY_BLANKS:
        rows = counted(int(unsaid.sum()), "row")
        text = f"{quoted(diagnosis.name)} is blank in {rows} with a time, which are not fitted"
        remedy = Remedy("If blank means no event, count them as censored.", "blank", "control")
        yield Finding("design", text, remedy, (diagnosis.name,), warning=True)
    if not settings.competing:
        deaths = _deaths(columns, diagnosis, outcomes, settings)
        yield from deaths or _third_values(diagnosis, outcomes)
    if not settings.entry and hints.is_an_age(time):
        for age in (e for e in columns.values() if e is not time and hints.is_an_age(e)):
            if np.mean(age.numbers <= time.numbers) > 0.9:
                text = "The time is an age, but everyone is taken to be at risk from birth"
                remedy = Remedy(f"Let {quoted(age.name)} be the entry.", "entry", age.name)
                yield Finding("design", text, remedy, (age.name,), warning=True)


def _deaths(
    columns: Mapping[str, Column], diagnosis: Column, outcomes: Outcomes, settings: CohortSettings
) -> list[Finding]:
    """A column of deaths, some of which are not the event."""
    findings = []
    for name, column in columns.items():
        if column is diagnosis or name in settings.measure or not hints.is_later_outcome(column):
            continue
        words = (*hints.titles(column), *map(value_key, column.values.categories))
        yes = hints.unmistakable_disease(column, settings.outcome)
        dead = int((cells_equal_to(column, yes) & (outcomes.diagnosis == 0)).sum())
        if dead and any(map(_DEATH.search, words)):
            text = (
                f"By {quoted(name)}, {counted(dead, 'patient')} died without the event. They count "
                "as censored, which overstates risks"
            )
            remedy = Remedy("Make death a competing event.", "competing", name)
            findings.append(Finding("competing", text, remedy, (name,), warning=True))
    return findings


def _third_values(diagnosis: Column, outcomes: Outcomes) -> list[Finding]:
    """Values of the diagnosis that are neither the event nor plainly censoring."""
    cells = diagnosis.values[outcomes.diagnosis == 0].remove_unused_categories()
    values = list(cells.categories)
    if len(values) + cells.isna().any() < 2 or hints.is_named_no_event(diagnosis):
        return []
    plain = [each for each in values if value_key(each) in _NO_EVENT]
    if not (plain or cells.isna().any()) and diagnosis.kind == "number":
        plain = values[:1]
    if not 0 < len(others := [each for each in values if each not in plain]) < hints.MOST_LEVELS:
        return []
    count = counted(int(cells.isin(others).sum()), "patient")
    text = (
        f"What {'are' if others[1:] else 'is'} {named(others)} in {quoted(diagnosis.name)}? "
        f"It is taken as censoring, for {count}, which overstates risks if it rules the event out"
    )
    remedy = Remedy(
        "If it does, as a death would, make it a competing event.", "competing", *others
    )
    return [Finding("competing", text, remedy, (diagnosis.name,), warning=True)]

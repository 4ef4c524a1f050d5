"""What the user said of a variable or an outcome that is not analysed now waits until it is."""

import contextlib
from dataclasses import replace
from typing import Any

from eel_app.visit.state import Outcome, Visit
from eel_core.analysis.settings import Settings
from eel_core.basics.errors import InputError
from eel_core.cohort import Cohort, CohortSettings
from eel_core.knowledge.dagitty import read_dagitty
from eel_core.knowledge.declarations import Knowledge

_DECLARED = dict.fromkeys(("suspected", "unmeasured", "order", "groups"), "method")
_DECLARED |= dict.fromkeys(("roles", "arrows", "forbidden", "matches"), "knowledge")


def fitted_to(cohort: Cohort, settings: Settings) -> Settings:
    """The settings without declarations that the cohort's variables cannot honour."""
    method = settings.method.among(cohort.measurements.columns)
    measured = method.among(cohort.measurements.columns.difference(cohort.background))
    analysed = [*cohort.measurements.columns, cohort.report.diagnosis_name]
    known = settings.knowledge.among([*analysed, *cohort.report.set_aside])
    known = replace(known, roles=known.among(analysed).roles)
    return replace(settings, method=replace(method, groups=measured.groups), knowledge=known)


def settle(visit: Visit, settings: Settings, cohort: Cohort | None) -> None:
    """Take the cohort. Whatever the settings declare that it cannot honour waits."""

    def fitted(settings: Settings) -> Settings:
        return fitted_to(cohort, settings) if cohort else settings

    visit.other_outcomes.pop(_outcome(settings.cohort), None)
    visit.cohort, visit.settings = cohort, fitted(settings)
    visit.waiting = tuple(
        (name, place, entry, min(left, default=None))
        for name in _DECLARED
        for place, entry in enumerate(_entries(settings, name))
        if entry not in _entries(visit.settings, name)
        for left in [_entries(fitted(_with_entries(settings, name, [entry])), name)]
    )


def all_settings(visit: Visit, settings: Settings | None = None) -> Settings:
    """The settings with what waits for its columns, unless the rest of it was changed since."""
    settings = settings or visit.settings
    for name, place, entry, left in visit.waiting:
        entries = list(_entries(settings, name))
        if left is None:
            entries.insert(place, entry)
        with contextlib.suppress(InputError):  # a group's name may have been given to another
            settings = _with_entries(settings, name, [entry if e == left else e for e in entries])
    return settings


def under_roles(visit: Visit, roles: CohortSettings) -> Settings:
    """The user's settings under these roles. What is about another outcome waits for that one."""
    settings = all_settings(visit)
    before, known = settings.cohort, settings.knowledge
    old, new = _outcome(before), _outcome(roles)
    if old not in (new, (roles.diagnosis, ())):
        general = _apart_from(known, before.diagnosis)
        if general != known:
            visit.other_outcomes[old] = known
        known = general
    if old != new and (waiting := visit.other_outcomes.get(new)):
        known = _with_outcome(known, waiting, new[0])
    overruled = {roles.diagnosis, *roles.background}.difference(before.background)
    known = replace(known, roles=tuple(each for each in known.roles if each[0] not in overruled))
    return replace(settings, cohort=roles, knowledge=known)


def _outcome(roles: CohortSettings) -> Outcome:
    return roles.diagnosis or roles.event or "", tuple(sorted(roles.disease))


def _entries(settings: Settings, name: str) -> tuple[Any, ...]:
    return tuple(getattr(getattr(settings, _DECLARED[name]), name))


def _with_entries(settings: Settings, name: str, entries: list[Any]) -> Settings:
    section = replace(getattr(settings, _DECLARED[name]), **{name: entries})
    return replace(settings, **{_DECLARED[name]: section})


def _apart_from(known: Knowledge, outcome: str) -> Knowledge:
    """Every role but background says how a column stands to the outcome."""
    names = {name for pair in (*known.matches, *known.arrows, *known.forbidden) for name in pair}
    return replace(
        known.among(names - {outcome}),
        roles=tuple(each for each in known.roles if each[1] == "background"),
        graph="" if known.graph and read_dagitty(known.graph).outcome else known.graph,
    )


def _with_outcome(known: Knowledge, waiting: Knowledge, outcome: str) -> Knowledge:
    """`known`, and what `_apart_from` took out of `waiting`."""
    general = _apart_from(waiting, outcome)

    def both(setting: str) -> Any:
        own = (each for each in getattr(waiting, setting) if each not in getattr(general, setting))
        return (*getattr(known, setting), *own)

    return replace(
        known,
        graph=waiting.graph if waiting.graph != general.graph else known.graph,
        roles=tuple(dict(both("roles")).items()),
        matches=tuple(dict(both("matches")).items()),
        arrows=both("arrows"),
        forbidden=both("forbidden"),
    )

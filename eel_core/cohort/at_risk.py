"""Who can be fitted: those who began without the outcome, were followed, and were sampled."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted, rows_named
from eel_core.cohort.follow_up import fills_gaps_in
from eel_core.cohort.settings import CohortSettings
from eel_core.knowledge.words import word_pattern
from eel_core.study import Study
from eel_core.study.time_zero import PREVALENT
from eel_core.tables import hints
from eel_core.tables.missing import cells_equal_to
from eel_core.tables.table import Column, Finding

_EARLIER = re.compile(rf"\b{word_pattern('outcomes', 'prevalent').pattern}")
_RELATIVE = word_pattern("people", "relative")
_BY_CHANCE = 1e-6
_NEEDED = {"entry": "time of entry", "weights": "weight", "strata": "stratum", "cluster": "cluster"}
_LEAVE_OUT = Remedy("To study new disease, leave them out.", "incident")


@dataclass(frozen=True, eq=False)
class AtRisk:
    """Why rows are not fitted, each under its first reason and in the order of the flow."""

    losses: dict[str, Flags]
    findings: list[Finding]
    flags: tuple[str, ...]
    """The columns that say who had the outcome at the start."""


def at_risk(
    study: Study,
    columns: Mapping[str, Column],
    settings: CohortSettings,
    events: Floats,
    time: Floats | None,
    design: pd.DataFrame | None,
) -> AtRisk:
    """`events` is the diagnosis, or a continuous outcome, in every row."""
    left = np.ones(len(study), dtype=bool) if study.repeats is None else ~study.repeats
    start = design["entry"].to_numpy() if design is not None and settings.entry else 0.0
    prevalent, flags = np.zeros_like(left), {}
    if settings.kind.has_cases and not study.is_incident:
        began_ill = (events == 1) & (True if time is None else time <= start)
        flags = _prevalence_flags(columns, settings, began_ill, left & ~np.isnan(events))
        prevalent = left & np.any([began_ill & (time is not None), *flags.values()], axis=0)
    findings = [*_prevalence_findings(study, settings, prevalent, flags)]
    losses = {PREVALENT: prevalent & settings.incident}
    left = left & ~losses[PREVALENT]
    losses["No outcome recorded"] = left & np.isnan(events)
    left &= ~np.isnan(events)
    if time is not None:
        _require_order(study, settings, left & (time < start), events)
        losses["No follow-up time"] = untimed = left & np.isnan(time)
        findings += _untimed(study, columns, settings, untimed, events[left & ~untimed])
        losses["Never followed up"] = left & (time == start) & (events == 0)
        left &= ~untimed & ~losses["Never followed up"]
    for setting, noun in _NEEDED.items():
        if design is not None and setting in design:
            values = design[setting].to_numpy()
            has_one = values > 0 if setting == "weights" else values >= 0
            losses[f"No {noun}"], left = left & ~has_one, left & has_one
    for reason, lost in list(losses.items())[2:]:
        if lost.any() and reason != "No follow-up time":
            text = f"{reason}: {counted(int(lost.sum()), 'row')}, explained but not fitted"
            findings.append(Finding("design", text, example=rows_named(study.rows[lost].tolist())))
    return AtRisk(losses, findings, tuple(flags))


def _prevalence_flags(
    columns: Mapping[str, Column], settings: CohortSettings, ill: Flags, among: Flags
) -> dict[str, Flags]:
    """Yes/no columns named as earlier disease: of this name, or which only the `ill` have."""
    found, diagnosis = {}, columns[settings.diagnosis]
    names = {re.sub(r"^(incident|new) ", "", title) for title in hints.titles(diagnosis)}
    for name, column in columns.items():
        if column is diagnosis or name in settings.measure or not hints.mentions(column, _EARLIER):
            continue
        rests = {" ".join(_EARLIER.sub(" ", title).split()) for title in hints.titles(column)}
        if any(map(_RELATIVE.search, rests)) or not (yes := hints.unmistakable_disease(column)):
            continue
        raised = cells_equal_to(column, yes)
        theirs = ill[raised & among]
        is_telling = theirs.any() and theirs.all() and ill[among].mean() ** len(theirs) < _BY_CHANCE
        if is_telling or rests & names:
            found[name] = raised
    return found


def _prevalence_findings(
    study: Study, settings: CohortSettings, prevalent: Flags, flags: dict[str, Flags]
) -> Iterator[Finding]:
    if settings.incident and not (study.is_incident or flags or settings.time):
        raise InputError(
            "Nothing shows who had the outcome at the start: there is no time to it, and no "
            "column of earlier disease.",
            Remedy("Give its time,", "time").then("or leave them out by a condition.", "where"),
        )
    if prevalent.any():
        text = f"{counted(int(prevalent.sum()), 'patient')} had the outcome at the start"
        is_by_flags = (np.any([*flags.values()], axis=0) >= prevalent).all()
        text += f", by {named(flags if is_by_flags else [*flags, settings.time or ''])}"
        where = rows_named(study.rows[prevalent].tolist())
        if settings.incident:
            yield Finding("prevalent", f"Left out: {text}", "", tuple(flags), where)
        else:
            text += ". Their measurements may show its effects"
            yield Finding("prevalent", text, _LEAVE_OUT, tuple(flags), where, warning=True)


def _require_order(study: Study, settings: CohortSettings, early: Flags, events: Floats) -> None:
    if early.any():
        remedy = Remedy("Both must be on one scale. Correct the file, or choose another.", "entry")
        raise InputError(
            f"The entry {quoted(settings.entry or '')} is after the exit "
            f"{quoted(settings.time or '')} in {rows_named(study.rows[early].tolist())}.",
            _LEAVE_OUT if events[early].all() else remedy,
        )


def _untimed(
    study: Study, columns: Mapping[str, Column], settings: CohortSettings, rows: Flags, rest: Floats
) -> Iterator[Finding]:
    """A warning of rows without a time, or a refusal if the `rest` are all alike in outcome."""
    if not rows.any():
        return
    time = columns[settings.time or ""]
    remedy = Remedy("Give every patient one: to the event, or else to when they were last seen.")
    if other := None if settings.censoring_time else fills_gaps_in(time, columns.values(), rows):
        advice = f"Take the others' time from {quoted(other.name)}."
        remedy = Remedy(advice, "censoring_time", other.name)
    if not (0 in rest and 1 in rest):
        problem = f"Column {quoted(time.name)} has a time for cases only, or for controls only."
        raise InputError(problem, remedy)
    text = f"No time in {quoted(time.name)} for {counted(int(rows.sum()), 'row')}"
    where = rows_named(study.rows[rows].tolist())
    yield Finding("untimed", f"{text}, explained but not fitted", remedy, (time.name,), where, True)

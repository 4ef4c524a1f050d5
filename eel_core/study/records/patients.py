"""From health records to one row for each patient, with nothing from after their time zero."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named
from eel_core.study.long import find_long
from eel_core.study.records.names import related
from eel_core.study.records.plain import as_records, find_records, repeats
from eel_core.study.records.records import Records
from eel_core.study.records.timing import Timeline, for_scoring, timeline
from eel_core.study.results import Results, common_tests, rows_by_name
from eel_core.study.study import Request, Study, as_study
from eel_core.study.time_zero import followed
from eel_core.tables import hints, limits
from eel_core.tables.table import Column, Finding, Table

_FEWEST_WITH_A_FLAG = 10
_HIDDEN_AGE = 91
"""MIMIC-III moves the birth of those over 89 back 300 years. MIMIC-IV gives them this age."""
_ALIKE = "A form of the outcome itself, which is never its cause."


def records_among(tables: Sequence[Table], request: Request) -> Records | None:
    """The tables as records, if they are an export, or the roles or an earlier fit call for it."""
    settings, roles, new_patients = request
    if roles.event or isinstance(tables[0], Records):
        return as_records(tables, request)
    if new_patients:
        return find_records(tables, settings, roles.id) if settings.timing else None
    if not roles.start:
        return None
    if any(find_long(each, request) for each in tables):
        return as_records(tables, request)
    # A table of visits may have a column of codes too, but also has the diagnosis.
    is_apart = not any(each.match(roles.diagnosis) and repeats(each, roles.id) for each in tables)
    return find_records(tables, settings, roles.id) if is_apart else None


def patients(records: Records, request: Request) -> Study:
    """Each person's own columns, age, last results, and earlier diagnoses and drugs."""
    settings, roles, new_patients = request
    if settings.visits == "history":
        problem = "Records have no set exams, and so no history."
        raise InputError(problem, Remedy("Take each test's last result.", "visits", "last"))
    timing = {"event": roles.event, "start": roles.start, "lookback": roles.lookback}
    if new_patients and not (roles.event or roles.diagnosis):
        found, said = for_scoring(records, request), dict(settings.timing).get("lookback")
        lookback = float(said) if said else None
    else:
        found, lookback = timeline(records, request), roles.lookback
    flow, kept = followed(len(records), found.lost, found.words)
    persons, own = np.flatnonzero(kept), found.columns | _age(records, found)
    codes = _with_columns(records.codes, found.events, own, request)
    rows = _rows_before(records, np.where(kept, found.until, np.nan), lookback)
    made, findings = _columns(records, codes, rows, persons, request)
    columns = {name: each.take(persons) for name, each in own.items()} | {c.name: c for c in made}
    used = codes[codes["column"].isin([each.part_of or each.name for each in made])]
    flags = tuple(dict.fromkeys(used["column"][used["kind"] != "test"]))
    if alike := related(records.codes, found.events, flags):
        text = f"Like the outcome, so no cause of it, but not counted as it: {named(alike)}"
        remedy = Remedy("To count one, add it to the event after a |.", "event")
        findings.append(Finding("records", text, remedy, warning=True))
    stays = f" in {counted(len(records.admissions), 'admission')}" if records.admissions else ""
    account = (
        f"The {records.format} records hold {counted(len(records.events), 'dated event')} of "
        f"{counted(len(records), 'person')}{stays}, read as of {found.words}: each test's "
        f"{settings.visits or 'last'} result, and a yes or no for each diagnosis, drug or other "
        "event"
    ).replace("  ", " ") + (f", within {lookback:g} days" if lookback is not None else "")
    findings = [Finding("layout", account), *records.findings, *found.findings, *findings]
    settled = replace(
        settings,
        tests=tuple(zip(used["key"], used["column"], strict=True)),
        test_units=tuple((each.name, each.unit) for each in made if each.unit),
        flags=flags,
        timing=tuple((name, "" if each is None else str(each)) for name, each in timing.items()),
    )
    return as_study(
        Table(records.name, records.checksum, columns, records.rows[persons], tuple(findings)),
        id=records.id,
        layout="records",
        account=f"{account}.",
        rows_read=len(records),
        bookkeeping={name: _ALIKE for name in alike if name in flags},
        settled=settled,
        flow=flow,
        outcome=found.outcome,
        time_zero=found.words,
        is_incident=bool(found.outcome),
    )


def _age(records: Records, found: Timeline) -> dict[str, Column]:
    """Whole years at time zero, where births are known."""
    if np.isnan(birth := records.first_of("birth")).all():
        return {}
    years = np.floor((np.ceil(found.until) - 0.5 - np.floor(birth)) / 365.25).clip(0)
    name = next((name for name, each in found.columns.items() if each.words == "age"), "age")
    return {name: Column(name, "number", np.where(years > 200, _HIDDEN_AGE, years))}


def _with_columns(
    codes: pd.DataFrame, outcome: Sequence[str], taken: Collection[str], request: Request
) -> pd.DataFrame:
    """The codes with their columns: the fit's for new patients, and none for the outcome."""
    kind, column = codes["kind"], codes["column"]
    key = codes["code"].where(kind.isin(("test", "event")), kind + " " + codes["code"])
    column = column.mask(column.isin(outcome) | (kind == "death"))
    column = column.mask(column.isin(list(taken)), column + " (dated)")
    if request.new_patients and (known := dict(request.settings.tests)):
        column = key.map(known).astype("str").fillna(column[column.isin(list(known.values()))])
        kind = kind.replace("test", "event").where(column.isin(request.settings.flags), "test")
    return codes.assign(key=key, column=column, kind=kind)


def _columns(
    records: Records, codes: pd.DataFrame, rows: Integers, persons: Integers, request: Request
) -> tuple[list[Column], list[Finding]]:
    """The tests, and then the yes/no columns, that enough of these persons have in these rows."""
    whose, times, size = records.numbers("person"), records.numbers("time"), len(persons)
    cells = {name: records.events[name].chunk(0) for name in ("value", "text", "unit")}
    results = Results(whose, len(records), times, cells, records.rows[whose], are_records=True)
    places, names = pd.factorize(codes["column"], sort=True)
    by_name = rows_by_name(list(names), places.astype(np.int32)[records.numbers("code")], rows)
    counts = {name: results.patients(each) for name, each in by_name.items()}
    tests = set(codes["column"][codes["kind"] == "test"])
    common, findings = common_tests({n: counts[n] for n in counts if n in tests}, size, request)
    made = [c.take(persons) for n in common for c in results.columns(n, by_name[n], request)]
    if free := [each for each in made if not (each.kind == "number" or hints.is_categorical(each))]:
        made = [each for each in made if each not in free]
        findings.append(Finding("records", f"Left out as free text: {named(e.name for e in free)}"))
    flags = sorted(counts.keys() - tests, key=lambda name: (-counts[name], name))
    if request.new_patients and request.settings.timing:
        kept = list(request.settings.flags)
    else:
        fewest = max(min(_FEWEST_WITH_A_FLAG, size / 20), size / 1000)
        most = max(min(limits.MAX_COLUMNS, limits.MAX_CELLS // 2 // size) - len(common), 0)
        kept = [name for name in flags[:most] if counts[name] >= fewest]
        if rare := flags[len(kept) :]:
            who = counted(counts[rare[0]], "patient")
            text = f"Left out as too rare: {counted(len(rare), 'event')} that at most {who} had"
            findings.append(Finding("rare tests", text))
    for name in sorted(kept):
        had = np.zeros(len(records))
        had[whose[by_name.get(name, rows[:0])]] = 1
        made.append(Column(name, "number", had[persons]))
    if undated := int(np.isnan(times).sum()):
        findings.append(Finding("records", f"Left out as undated: {counted(undated, 'event')}"))
    return made, findings


def _rows_before(records: Records, until: Floats, lookback: float | None) -> Integers:
    """The events before each person's `until` and within the look-back, but for blank results."""
    whose, times = records.numbers("person"), records.numbers("time")
    among = times < until[whose]
    if lookback is not None:
        among &= (times >= (records.last_day(until) - lookback)[whose]) | np.isinf(times)
    is_blank = np.isnan(records.numbers("value")) & records.events["text"].is_null().to_numpy()
    return np.flatnonzero(among & ~(is_blank & records.rows_of(records.codes["kind"] == "test")))

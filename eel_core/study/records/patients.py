"""From health records to one row for each patient, with nothing from after their time zero."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, listed, named, quoted
from eel_core.knowledge.clinical import clinical_map
from eel_core.knowledge.names import meanings
from eel_core.study.columns import as_text
from eel_core.study.long import find_long
from eel_core.study.pivot import common_tests
from eel_core.study.records.names import related
from eel_core.study.records.plain import as_records, find_records, repeats
from eel_core.study.records.records import Records, database, query
from eel_core.study.records.timing import Timeline, for_scoring, timeline
from eel_core.study.study import FlowStep, Request, Study, as_study
from eel_core.tables import hints, limits
from eel_core.tables.cells import Cells, split_pressure, understand
from eel_core.tables.table import Column, Finding, Table
from eel_core.tables.units import conversion, identity, stated_unit, units_of, with_units

_FEWEST_WITH_A_FLAG = 10
_HIDDEN_AGE = 91
"""MIMIC-III moves the birth of those over 89 back 300 years. MIMIC-IV gives them this age."""
# The row with the greatest time, and of equals the file's last. One number holds both, for speed.
_LAST = """
SELECT "column", person,
    (max(((greatest(time - first, 0) * scale)::BIGINT << 26) + row) % (1 << 26))::INT AS row
FROM events JOIN windows USING (person), scales
WHERE "column" >= 0 AND time < until AND (time >= since OR isinf(time)) GROUP BY ALL"""
_ALIKE = "A form of the outcome itself, which is never its cause."


class _Last(NamedTuple):
    """The persons who have an event of one column, and the row of each one's last."""

    persons: Integers
    rows: Integers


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
    if settings.visits not in (None, "last"):
        problem = f"Records are read by each test's last result, and not by '{settings.visits}'."
        raise InputError(problem, Remedy("Take the last.", "visits", "last"))
    timing = {"event": roles.event, "start": roles.start, "lookback": roles.lookback}
    if new_patients and not (roles.event or roles.diagnosis):
        found, said = for_scoring(records, request), dict(settings.timing).get("lookback")
        lookback = float(said) if said else None
    else:
        found, lookback = timeline(records, request), roles.lookback
    flow, kept = _flow(found, len(records))
    persons, own = np.flatnonzero(kept), found.columns | _age(records, found)
    codes = _with_columns(records.codes, found.events, own, request)
    last = _last_rows(records, codes["column"], np.where(kept, found.until, np.nan), lookback)
    made, findings = _columns(records, codes, last, persons, request)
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
        f"{counted(len(records), 'person')}{stays}, read as of {found.words}: each test's last "
        "result, and a yes or no for each diagnosis, drug or other event"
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


def _flow(found: Timeline, count: int) -> tuple[tuple[FlowStep, ...], Flags]:
    flow, kept = [FlowStep("Read", 0, count)], np.ones(count, dtype=bool)
    for reason, lost in found.lost.items():
        if number := int((kept & lost).sum()):
            kept &= ~lost
            flow.append(FlowStep(reason, number, int(kept.sum())))
    if not kept.any():
        losses = listed(f"{each.reason.lower()} ({each.lost:,})" for each in flow[1:])
        raise InputError(
            f"Nobody is left as of {found.words}: {losses}.",
            Remedy("Choose another time zero.", "start"),
        )
    return tuple(flow), kept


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


def _last_rows(
    records: Records, columns: pd.Series, until: Floats, lookback: float | None
) -> dict[str, _Last]:
    """Each column's last event for each person, before `until` and within the look-back."""
    places, names = pd.factorize(columns, sort=True)
    events, time = records.events, records.numbers("time")
    column = places.astype(np.int32)[records.numbers("code")]
    is_blank = np.isnan(records.numbers("value")) & events["text"].is_null().to_numpy()
    column[np.isnan(time) | (is_blank & records.rows_of(records.codes["kind"] == "test"))] = -1
    first, last = (pick(time, initial=0, where=np.isfinite(time)) for pick in (np.min, np.max))
    zero = until - 1 if records.is_dated else np.nextafter(until, -np.inf)
    seen = np.flatnonzero(~np.isnan(until)).astype(np.int32)
    since = zero[seen] - (np.inf if lookback is None else lookback)
    rows = {"person": events["person"], "time": time, "column": column}
    tables = {
        "events": pa.table(rows | {"row": np.arange(len(time), dtype=np.int32)}),
        "windows": pa.table({"person": seen, "since": since, "until": until[seen]}),
        "scales": pa.table({"first": [first], "scale": [2.0**36 / (last - first + 1)]}),
    }
    with database() as connection:
        column, person, row = (e.to_numpy() for e in query(connection, _LAST, **tables).columns)
    # The stable sort of 16-bit codes takes linear time.
    order = np.argsort(column.astype(np.int16) if len(names) < 2**15 else column, kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(column, minlength=len(names))))
    return {n: _Last(person[at], row[at]) for n, at in zip(names, parts, strict=False) if len(at)}


def _columns(
    records: Records,
    codes: pd.DataFrame,
    last: dict[str, _Last],
    persons: Integers,
    request: Request,
) -> tuple[list[Column], list[Finding]]:
    """The tests, and then the yes/no columns, that enough patients have."""
    are_tests, size = set(codes["column"][codes["kind"] == "test"]), len(persons)
    counts = {name: len(each.rows) for name, each in last.items()}
    tests = [name for name in last if name in are_tests]
    common, findings = (
        common_tests(tests, [counts[e] for e in tests], size, request) if tests else ([], [])
    )
    flags = sorted(last.keys() - are_tests, key=lambda name: (-counts[name], name))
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

    def rows(name: str) -> Integers:
        found = np.full(len(records), -1)
        if name in last:
            found[last[name].persons] = last[name].rows
        return found[persons]

    made, numbered = list[Column](), records.rows[persons]
    for name in (tests[at] for at in common):
        made += _results(records, name, rows(name), numbered, request)
    made += [Column(name, "number", (rows(name) >= 0).astype(float)) for name in sorted(kept)]
    if undated := int(np.isnan(records.numbers("time")).sum()):
        findings.append(Finding("records", f"Left out as undated: {counted(undated, 'event')}"))
    return made, findings


def _results(
    records: Records, name: str, rows: Integers, numbered: Integers, request: Request
) -> Iterator[Column]:
    """One test as numbers in one unit, as categories, or as a blood pressure. Never free text."""
    at = pa.array(rows, mask=rows < 0)
    numbers = np.where(rows < 0, np.nan, records.numbers("value")[rows])
    words, units = (records.events[each].chunk(0).take(at) for each in ("text", "unit"))
    column = Column(name, "number", numbers, unit=stated_unit(name, ""))
    if words.null_count < len(words):
        text = pc.coalesce(words.cast(pa.string()), as_text(column), "")
        column = understand([Cells(name, text, numbers)], numbered, None, ".")[0]
    if column.kind != "number":
        yield from split_pressure(column) or [column] * hints.is_categorical(column)
        return
    places, spelt = pd.factorize(units.dictionary.to_pandas())
    own = np.append(places, -1)[units.indices.fill_null(-1).to_numpy()]
    column = with_units(column, pd.Categorical.from_codes(own, spelt), numbered)
    fitted = dict(request.settings.test_units).get(name) if request.new_patients else None
    is_chosen = name in dict(request.settings.units)
    yield column if is_chosen else _in_one_unit(column, fitted or column.unit, numbered)


def _in_one_unit(column: Column, unit: str, rows: Integers) -> Column:
    """Every cell that can be is converted. `with_units` warns of the others."""
    counts = units_of(column)
    steps = {each: _conversion(each, unit, column) for each in counts if each != unit}
    if not (steps := {each: step for each, step in steps.items() if step}):
        return column
    numbers = np.array(column.numbers if column.own_numbers is None else column.own_numbers)
    own = column.unit if column.cell_units is None else column.cell_units
    units = pd.Series(own, range(len(rows)), object)
    for each, (factor, offset) in steps.items():
        cells = (units == each).to_numpy()
        numbers[cells], units[cells] = numbers[cells] * factor + offset, unit
    others = tuple(each for each in column.findings if each.kind != "units")
    column = replace(column, numbers=numbers, own_numbers=None, cell_units=None, findings=others)
    said = listed(f"{counted(counts[each], 'cell')} from {quoted(each)}" for each in steps)
    text = f"Column {quoted(column.name)} was converted to {quoted(unit)}: {said}"
    return with_units(column, pd.Categorical(units), rows).noting("converted", text)


def _conversion(source: str, target: str, column: Column) -> tuple[float, float] | None:
    """By the units' meanings, or else by the clinical map's entry for the test."""
    if found := conversion(source, target, column.words):
        return found
    for key in filter(None, (each.measurement for each in meanings(column.name)[:1])):
        known = {identity(u): step for u, step in clinical_map().measurements[key].units.items()}
        if (start := known.get(identity(source))) and (end := known.get(identity(target))):
            return start[0] / end[0], (start[1] - end[1]) / end[0]
    return None

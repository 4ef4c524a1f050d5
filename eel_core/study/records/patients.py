"""From health records to one row for each patient, with nothing from after their time zero."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, listed, named, quoted
from eel_core.knowledge.clinical import clinical_map
from eel_core.knowledge.names import meanings
from eel_core.study.long import find_long
from eel_core.study.pivot import common_tests
from eel_core.study.records.names import find_event, related
from eel_core.study.records.plain import as_records, find_records
from eel_core.study.records.records import Records, database, query
from eel_core.study.records.timing import Timeline, timeline
from eel_core.study.study import FlowStep, Request, Study, as_study
from eel_core.tables import hints, limits
from eel_core.tables.cells import Cells, split_pressure, understand
from eel_core.tables.formats.contents import distinct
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


def records_among(tables: Sequence[Table], request: Request) -> Records | None:
    """The tables as records, if they are an export, or the roles or an earlier fit call for it."""
    settings, roles, new_patients = request
    if roles.event or isinstance(tables[0], Records):
        return as_records(tables, request)
    if new_patients:
        return find_records(tables, settings, roles.id) if settings.timing else None
    if roles.start and any(find_long(each, request) for each in tables):
        return as_records(tables, request)
    return None


def patients(records: Records, request: Request) -> Study:
    """Each person's own columns, age, last results, and earlier diagnoses and drugs."""
    is_scored = request.new_patients and not (request.roles.event or request.roles.diagnosis)
    roles = request.roles
    if roles.lookback is not None and not roles.lookback >= 0:
        raise InputError("The look-back must be 0 days or more.", Remedy("Correct it.", "lookback"))
    timing = {"event": roles.event, "start": roles.start, "lookback": roles.lookback}
    found, lookback = (
        _for_scoring(records, request)
        if is_scored
        else (timeline(records, request), roles.lookback)
    )
    flow, kept = _flow(found, len(records))
    persons = np.flatnonzero(kept)
    columns = {
        name: each.take(persons) for name, each in (found.columns | _age(records, found)).items()
    }
    codes = _named(records.codes, found.own, request)
    since = (
        found.until
        - (np.inf if lookback is None else lookback + records.is_dated)
        - 1e-9 * (not records.is_dated)
    )
    last = _last_rows(records, codes["column"], np.where(kept, found.until, -np.inf), since)
    made, findings = _columns(records, codes, last, persons, request)
    names = distinct([*columns, *(each.name for each in made)])[len(columns) :]
    columns |= {
        n: each if n == each.name else replace(each, name=n)
        for n, each in zip(names, made, strict=True)
    }
    used = codes[codes["column"].isin([each.part_of or each.name for each in made])]
    flags = tuple(dict.fromkeys(used["column"][used["kind"] != "test"]))
    alike = related(records.codes, found.own, flags)
    if alike:
        findings.append(
            Finding(
                "records",
                f"Set aside as forms of the outcome itself: {named(alike)}",
                Remedy("To analyse one, make it a measurement.", "measure"),
                tuple(alike),
            )
        )
    account = (
        f"{records.format or 'The'} records hold {counted(len(records.events), 'dated event')} of "
        f"{counted(len(records), 'person')}. Each is read as of {found.words}: the last result of "
        f"each test, and a yes or no for each earlier diagnosis, drug or other event"
    ) + (f", within {lookback:g} days" if lookback is not None else "")
    settled = replace(
        request.settings,
        tests=tuple(zip(used["key"], used["column"], strict=True)),
        test_units=tuple((each.name, each.unit) for each in made if each.unit),
        flags=flags,
        timing=tuple((name, "" if each is None else str(each)) for name, each in timing.items()),
    )
    findings = [Finding("layout", account), *records.findings, *found.findings, *findings]
    return as_study(
        Table(records.name, records.checksum, columns, records.rows[persons], tuple(findings)),
        id=records.id,
        layout="records",
        account=f"{account}.",
        rows_read=len(records),
        bookkeeping=dict.fromkeys(alike, "A form of the outcome itself, which is never its cause."),
        settled=settled,
        flow=flow,
        outcome=found.outcome,
        time_zero=found.words,
        is_incident=bool(found.outcome),
    )


def _for_scoring(records: Records, request: Request) -> tuple[Timeline, float | None]:
    """New patients have the fit's time zero. Without one, all before any outcome is read."""
    timing = dict(request.settings.timing)
    event, start, lookback = (timing.get(each) for each in ("event", "start", "lookback"))
    found = timeline(records, request._replace(roles=replace(request.roles, start=start or None)))
    first, last = records.span
    onset = np.full(len(records), np.nan)
    if event:
        found.own = find_event(records.codes, event)
        onset = records.earliest(records.rows_of(found.own) & (records.numbers("value") != 0))
    latest = np.fmin(np.floor(onset) if records.is_dated else onset, np.floor(last) + 1)
    lacks = (
        ~(first < found.until) & records.is_dated if start else np.ones(len(records), dtype=bool)
    )
    found.until, found.lost = np.where(lacks, latest, found.until), {}
    if lacks.any():
        found.words = (
            "the end of the record, or just before any outcome"
            if lacks.all()
            else f"{found.words}, or for {int(lacks.sum()):,} with no record by then, its end"
        )
    return found, float(lookback) if lookback else None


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


def _named(codes: pd.DataFrame, own: pd.Series, request: Request) -> pd.DataFrame:
    """The codes with their columns: the fit's for new patients, and none for the outcome."""
    is_general = codes["kind"].isin(("test", "event"))
    key = codes["code"].where(is_general, codes["kind"] + " " + codes["code"])
    column = codes["column"].mask(own | (codes["kind"] == "death"))
    if request.new_patients and (known := dict(request.settings.tests)):
        column = (
            key.map(known).astype("str").fillna(column.where(column.isin(list(known.values()))))
        )
        kinds = np.where(
            column.isin(request.settings.flags), codes["kind"].replace("test", "event"), "test"
        )
        codes = codes.assign(kind=kinds)
    return codes.assign(key=key, column=column)


def _last_rows(
    records: Records, columns: pd.Series, until: Floats, since: Floats
) -> dict[str, tuple[Integers, Integers]]:
    """For each column, the persons who have an event in their window, and the row of their last."""
    places, names = pd.factorize(columns)
    events, time = records.events, records.numbers("time")
    column = places.astype(np.int32)[records.numbers("code")]
    is_blank = np.isnan(records.numbers("value")) & events["text"].is_null().to_numpy()
    column[is_blank & records.rows_of(records.codes["kind"] == "test")] = -1
    column[np.isnan(time)] = -1
    first, last = np.nanmin(records.span[0], initial=0), np.nanmax(records.span[1], initial=1)
    last = np.max(time, initial=last, where=np.isfinite(time))
    tables = {
        "events": pa.table(
            {
                "person": events["person"],
                "time": time,
                "column": column,
                "row": np.arange(len(time), dtype=np.int32),
            }
        ),
        "windows": pa.table(
            {
                "person": np.arange(len(until), dtype=np.int32),
                "until": np.nan_to_num(until, nan=-np.inf),
                "since": np.nan_to_num(since),
            }
        ),
        "scales": pa.table({"first": [first], "scale": [2.0**36 / (last - first)]}),
    }
    with database() as connection:
        found = query(connection, _LAST, **tables)
    column, person, row = (each.to_numpy() for each in found.columns)
    order = np.argsort(column.astype(np.int16) if len(names) < 2**15 else column, kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(column, minlength=len(names))))
    return {
        name: (person[at], row[at])
        for name, at in sorted(zip(names, parts, strict=False), key=lambda e: e[0])
        if len(at)
    }


def _columns(
    records: Records,
    codes: pd.DataFrame,
    last: dict[str, tuple[Integers, Integers]],
    persons: Integers,
    request: Request,
) -> tuple[list[Column], list[Finding]]:
    """The tests, and then the yes/no columns, that enough patients have."""
    are_tests = set(codes["column"][codes["kind"] == "test"])
    tests = [name for name in last if name in are_tests]
    counts = [len(last[name][0]) for name in tests]
    common, findings = common_tests(tests, counts, len(persons), request) if tests else ([], [])
    flags = sorted(
        (name for name in last if name not in are_tests), key=lambda name: -len(last[name][0])
    )
    if request.new_patients and request.settings.timing:
        flags = list(request.settings.flags)
    else:
        fewest = max(min(_FEWEST_WITH_A_FLAG, len(persons) / 20), len(persons) / 1000)
        most = min(limits.MAX_COLUMNS, limits.MAX_CELLS // 2 // len(persons)) - len(common)
        enough = [name for name in flags if len(last[name][0]) >= fewest][: max(most, 0)]
        if rare := flags[len(enough) :]:
            who = counted(len(last[rare[0]][0]), "patient")
            text = f"Left out as too rare: {counted(len(rare), 'event')} that at most {who} had"
            findings.append(Finding("rare tests", text))
        flags = enough

    def rows(name: str) -> Integers:
        found = np.full(len(records), -1)
        if name in last:
            found[last[name][0]] = last[name][1]
        return found[persons]

    made = [
        each
        for at in common
        for each in _results(records, tests[at], rows(tests[at]), records.rows[persons], request)
    ]
    made += [Column(name, "number", (rows(name) >= 0).astype(float)) for name in sorted(flags)]
    if undated := int(
        (np.isnan(records.numbers("time")) & records.rows_of(codes["column"].notna())).sum()
    ):
        findings.append(
            Finding("records", f"Left out for having no date: {counted(undated, 'event')}")
        )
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
        text = pc.coalesce(
            words.cast(pa.string()), pa.array(numbers, from_pandas=True).cast(pa.string()), ""
        )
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
    units = pd.Series(
        column.unit if column.cell_units is None else column.cell_units, range(len(rows)), object
    )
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
    for entry in (
        clinical_map().measurements.get(e.measurement) for e in meanings(column.name)[:1]
    ):
        known = {identity(unit): step for unit, step in entry.units.items()} if entry else {}
        if (start := known.get(identity(source))) and (end := known.get(identity(target))):
            return start[0] / end[0], (start[1] - end[1]) / end[0]
    return None

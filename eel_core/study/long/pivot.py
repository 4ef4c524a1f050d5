"""A long table as one row for each patient, with a column for each test."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, named, quoted
from eel_core.study.cutting import has_value
from eel_core.study.groups import Groups, first_rows, keys
from eel_core.study.joins import Part
from eel_core.study.long.results import Tests, find_tests, results_of
from eel_core.study.long.roles import LongShape
from eel_core.study.long.times import History, history
from eel_core.study.options import Roles, StudySettings
from eel_core.study.visits.merging import column_named, merged, recoded
from eel_core.tables.findings import Finding
from eel_core.tables.table import Column, Table, fold
from eel_core.tables.units import converted, converted_column

_FEWEST_PATIENTS = 0.1
_MOST_TESTS = 1_000
_MOST_CELLS = 25_000_000
_TAKEN = {"first": "The first", "last": "The last", "mean": "The mean"}


@dataclass(frozen=True, eq=False)
class Pivot:
    """The table of patients, and what new patients' tables need to be read alike."""

    part: Part
    account: str
    has_repeats: bool
    tests: dict[str, str]
    """Each test as the file codes it, with the name of its column."""
    units: dict[str, str]


@dataclass(frozen=True, eq=False)
class Long:
    """A long table, its column of ids, and the names that a catalogue gives its tests' codes."""

    table: Table
    shape: LongShape
    id: Column
    catalogue: Mapping[str, str]


def pivot(
    long: Long, settings: StudySettings, roles: Roles, visits: Part | None, new_patients: bool
) -> Pivot:
    """Collapse each patient's results. `visits` is another table, which has the diagnosis."""
    table, shape, people = long.table, long.shape, keys(long.id)
    tests = find_tests(table, shape, long.catalogue, dict(settings.tests if new_patients else ()))
    if not people.filled or not tests.names:
        raise InputError(
            f"No row of {quoted(table.name)} has both an id and a test. Name their columns with "
            "--id and --long NAME_COL,VALUE_COL."
        )
    past = history(table, shape, long.id, tests, roles, settings.visits, visits)
    by_test = _rows_by_test(tests, past.order)
    kept, findings = _common(by_test, tests, long, settings, roles, new_patients)
    columns: dict[str, Column] = {}
    repeated = 0
    for test in kept:
        rows = by_test[test]
        repeated += len(rows) - _patients(people.codes[rows])
        for column in results_of(table, shape, tests, test, rows):
            unit = dict(settings.test_units).get(column.name) if new_patients else None
            if unit and column.unit and column.name not in dict(settings.units):
                column = converted_column(column, unit)
            columns[column.name] = _collapsed(column, rows, long, past, settings, roles)
    units = {name: column.unit for name, column in columns.items() if column.unit}
    carried, notes = _carried(long, past, settings, roles)
    first = first_rows(people.codes, len(people))
    carried[long.id.name] = long.id.take(first)
    columns |= {name: column for name, column in past.columns.items() if name in columns}
    ordered = {} if long.id.name in table.columns else {long.id.name: carried[long.id.name]}
    for name in table.names:
        ordered |= (
            columns if name == shape.test else {name: carried[name]} if name in carried else {}
        )
    account = (
        f"Each row of {quoted(table.name)} is one result: {counted(len(table), 'row')} became "
        f"{counted(len(people), 'patient')} by {counted(len(kept), 'test')}, with the patient in "
        f"{quoted(long.id.name)}, the test in {quoted(shape.test)} and its value in "
        f"{quoted(shape.value)}"
    )
    findings = [
        Finding("layout", account, "If that is wrong, use --long or --rows."),
        *_left_out(long, tests, set(carried)),
        *findings,
        *_repeat_findings(repeated, shape, settings.visits),
        *past.findings,
        *notes,
    ]
    read = [each for each in table.findings if each.kind != "split"]
    wide = replace(table, columns=ordered, rows=table.rows[first], findings=(*read, *findings))
    names = {tests.codes[test]: tests.names[test] for test in kept}
    return Pivot(Part(wide, ordered[long.id.name]), f"{account}.", bool(repeated), names, units)


def _patients(codes: Integers) -> int:
    """How many patients there are in rows that are sorted by patient."""
    return int(np.count_nonzero(codes[1:] != codes[:-1])) + bool(len(codes))


def _rows_by_test(tests: Tests, order: Integers) -> list[Integers]:
    """Each test's rows, by patient and then by time."""
    # The stable sort of 16-bit codes is a radix sort, which takes linear time.
    codes = tests.rows[order].astype(np.int16 if len(tests.names) < 2**15 else np.int32)
    ends = np.cumsum(np.bincount(codes + 1, minlength=len(tests.names) + 1))
    return np.split(order[np.argsort(codes, kind="stable")], ends[:-1])[1:]


def _common(
    by_test: list[Integers],
    tests: Tests,
    long: Long,
    settings: StudySettings,
    roles: Roles,
    new_patients: bool,
) -> tuple[list[int], list[Finding]]:
    """The tests that enough patients have, and a word on the others."""
    people = keys(long.id)
    counts = np.array([_patients(people.codes[rows]) for rows in by_test])
    if new_patients and settings.tests:
        known = set(dict(settings.tests).values())
        return [at for at, name in enumerate(tests.names) if name in known and counts[at]], []
    most = min(_MOST_TESTS, max(1, _MOST_CELLS // len(people)))
    fewest = max(1, min(_FEWEST_PATIENTS * len(people), counts.max() / 2))
    wanted = {fold(roles.diagnosis), fold(roles.time or "")}
    ranked = sorted(range(len(counts)), key=lambda at: (-counts[at], tests.names[at]))
    kept = {at for at in ranked[:most] if counts[at] >= fewest}
    kept |= {at for at in ranked if counts[at] and fold(tests.names[at]) in wanted}
    if not (rare := [at for at in ranked if at not in kept]):
        return sorted(kept), []
    text = (
        f"Left out as too rare: {counted(len(rare), 'test')} that at most {counts[rare[0]]:,} of "
        f"{counted(len(people), 'patient')} had, {named(tests.names[at] for at in rare)}"
    )
    remedy = "To study one of them, give only the patients who had it."
    return sorted(kept), [Finding("rare tests", text, remedy)]


def _collapsed(
    column: Column, rows: Integers, long: Long, past: History, settings: StudySettings, roles: Roles
) -> Column:
    """One cell for each patient, from the column's cells in these rows of the long table."""
    people = keys(long.id)
    whose = people.codes[rows]
    leads = np.append(True, whose[1:] != whose[:-1])
    groups = Groups(np.cumsum(leads) - 1)
    alone = converted(
        Table("", "", {column.name: column}, long.table.rows[rows]), dict(settings.units)
    )
    column = recoded(alone, roles)[column.name]
    usable: Flags = past.usable[rows]
    if past.ill_from_start.any():
        first = groups.first(has_value(column))
        first = first[(first >= 0) & past.ill_from_start[whose[leads]]]
        usable[first[groups.tally(usable & has_value(column))[groups.codes[first]] == 0]] = True
    places = np.full(len(people), -1)
    places[whose[leads]] = np.arange(groups.count)
    return merged(column, groups, usable, settings.visits or "first").take(places)


def _carried(
    long: Long, past: History, settings: StudySettings, roles: Roles
) -> tuple[dict[str, Column], list[Finding]]:
    """The columns that describe a patient or a visit, with one cell for each patient."""
    table, people = long.table, keys(long.id)
    columns, differing = {}, []
    for name in (*long.shape.carried, *long.shape.of_visit):
        column = table.columns[name]
        if name in past.columns:
            columns[name] = past.columns[name]
        elif name in long.shape.of_visit:
            cells = column.take(past.order)
            columns[name] = _collapsed(cells, past.order, long, past, settings, roles)
        elif name != long.id.name:
            codes = keys(column).codes
            rows = past.order[codes[past.order] >= 0]
            first = first_rows(people.codes, len(people), rows)
            columns[name] = column.take(first)
            if (codes[rows] != codes[first][people.codes[rows]]).any():
                differing.append(name)
    if not differing:
        return columns, []
    text = f"Some patients have more than one value of {named(differing)}, and the first was taken"
    is_diagnosis = column_named(table, roles.diagnosis) in differing
    return columns, [Finding("visits", text, "", tuple(differing), warning=is_diagnosis)]


def _left_out(long: Long, tests: Tests, carried: set[str]) -> list[Finding]:
    table, shape, findings = long.table, long.shape, []
    used = {shape.test, shape.value, shape.unit, shape.label, shape.written, shape.specimen}
    if others := [name for name in table.names if name not in {*used, *carried, *shape.time[:1]}]:
        text = f"Columns that describe a result, not a patient, were left out: {named(others)}"
        findings.append(Finding("layout", text))
    if blank := int(np.count_nonzero((keys(long.id).codes < 0) | (tests.rows < 0))):
        text = f"Left out for having no id or no test: {counted(blank, 'row')}"
        findings.append(Finding("layout", text, "Fill them in to use those rows.", warning=True))
    return findings


def _repeat_findings(repeated: int, shape: LongShape, choice: str | None) -> list[Finding]:
    if not repeated:
        return []
    text = (
        f"A test is repeated for a patient in {counted(repeated, 'row')}. "
        f"{_TAKEN[choice or 'first']} of each patient's results was taken"
    )
    if choice != "mean":
        text += f", in order of {quoted(shape.time[0])}" if shape.time else ", in the file's order"
    remedy = "" if choice else "Choose the first, the last or the mean with --visits."
    return [Finding("visits", text, remedy, warning=not choice)]

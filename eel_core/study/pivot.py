"""A long table as one row for each patient, with a column for each test."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from eel_core.basics.arrays import Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted
from eel_core.knowledge.words import word_pattern
from eel_core.outcome import outcome_kind
from eel_core.study import onset
from eel_core.study.columns import as_text, as_words, constancy, first_rows, keys, paired
from eel_core.study.events import Groups, recoded, times_of
from eel_core.study.ids import NAME_THE_ID
from eel_core.study.long import LongColumns
from eel_core.study.onset import Course
from eel_core.study.results import Results, cells_of, common_tests, rows_by_name
from eel_core.study.study import Reading, Request, Study, StudySettings, as_study, column_named
from eel_core.study.time_zero import TimeZero, clocks_of, first_visit
from eel_core.tables.formats.contents import distinct
from eel_core.tables.table import Column, Finding, Table, fold

_LABEL = word_pattern("long_tables", "test_label")
_IF_WRONG = Remedy("If that is wrong, name the columns", "long").then("or the kind of row.", "rows")
_LATER = Remedy("To use later results, give a later start.", "start")


@dataclass(frozen=True, eq=False)
class Tests:
    """A long table's tests in order of name. `rows` holds each row's test, or -1."""

    table: Table
    long: LongColumns
    rows: Integers
    codes: list[str]
    names: list[str]
    labels: list[str]


def read_catalogue(table: Table, results: Table, long: LongColumns) -> dict[str, str]:
    """The names that a table gives to a long table's codes of tests. Empty if it gives none."""
    tests = keys(results.columns[long.test])
    are_codes = all(re.search(r"\d\d", code) for code in tests.values[:100].to_pylist())
    if not are_codes or any(map(table.match, long.ids)):
        return {}
    columns = list(table.columns.values())
    lists = [each for each in columns if each.is_whole and each.distinct >= 0.9 * len(table)]
    lists = [each for each in lists if keys(each).shared(tests) >= len(tests) / 2]
    if not lists:
        return {}
    codes = max(lists, key=lambda each: (keys(each).shared(tests), bool(results.match(each.name))))
    words = [c for c in columns if c.kind == "text" and c.distinct >= len(table) / 2 and c != codes]
    if not words:
        return {}
    label = max(words, key=lambda each: bool(_LABEL.fullmatch(each.words)))
    places = keys(codes).among(tests.values)
    rows = np.flatnonzero(places >= 0)
    pairs = zip(tests.values.take(places[rows]).to_pylist(), _cells(label, rows), strict=True)
    return {code: name for code, name in pairs if name}


def find_tests(
    table: Table, long: LongColumns, catalogue: Mapping[str, str], known: Mapping[str, str]
) -> Tests:
    """Name each test as it was `known` before, else by the catalogue, else as the file does."""
    column = table.columns[long.test]
    found = keys(column)
    # Tests that differ only in spacing or form are one, under the commonest spelling.
    spellings = [fold(each).rstrip(".:") for each in found.values.to_pylist()]
    spelt, _ = pd.factorize(pd.Series(spellings))
    commonest = np.argsort(-np.bincount(found.codes + 1)[1:], kind="stable")
    count = len(found)
    rows = np.append(first_rows(spelt, count, commonest)[spelt], -1)[found.codes]
    usual = rows == found.codes
    if long.specimen:
        rows = np.where(rows < 0, -1, paired(rows, keys(table.columns[long.specimen]).codes))
        count = int(rows.max()) + 1
    first = first_rows(np.where(usual, rows, -1), count)
    first = np.where(first < 0, first_rows(rows, count), first)
    present = np.flatnonzero(first >= 0)
    first = first[present]
    codes = found.values.take(found.codes[first]).to_pylist()
    names = [catalogue.get(c) or n for c, n in zip(codes, _cells(column, first), strict=True)]
    labels = _cells(table.columns[long.label], first) if long.label else [""] * len(first)
    # Blood and urine may share a test's code, and a catalogue may give two codes one name.
    if long.specimen:
        specimens = _cells(table.columns[long.specimen], first)
        names = _told_apart(names, specimens, codes)
        both = [f"{code} ({fold(each)})" for code, each in zip(codes, specimens, strict=True)]
        repeated = pd.Series(codes).duplicated(keep=False)
        codes = [b if r or b in known else c for c, b, r in zip(codes, both, repeated, strict=True)]
    names = _told_apart(names, codes, [*map(fold, names)])
    before = {fold(name): name for name in known.values()} | dict(known)
    names = [before.get(c) or before.get(fold(n), n) for c, n in zip(codes, names, strict=True)]
    taken = [*long.ids, *long.of_patient, *long.of_visit]
    names = distinct([*dict.fromkeys(taken), *names])[len(set(taken)) :]
    order = sorted(range(len(names)), key=lambda at: fold(names[at]))
    places: Integers = np.full(count + 1, -1, dtype=np.dtype("int32"))
    places[present[order]] = np.arange(len(order))
    codes, names, labels = ([each[at] for at in order] for each in (codes, names, labels))
    return Tests(table, long, places[rows], codes, names, labels)


def _cells(column: Column, rows: Integers) -> list[str]:
    return [" ".join((cell or "").split()) for cell in as_words(column.take(rows)).to_pylist()]


def _told_apart(names: list[str], by: list[str], same: list[str]) -> list[str]:
    repeated = pd.Series(same).duplicated(keep=False)
    return [f"{n} ({b})" if r and b else n for n, b, r in zip(names, by, repeated, strict=True)]


def pivot(tests: Tests, ids: Column, diagnoses: Study | None, request: Request) -> Study:
    """Each patient's results as one row. `diagnoses` is another table, which has the diagnosis."""
    table, long, people = tests.table, tests.long, keys(ids)
    if not people.filled or not tests.names:
        remedy = NAME_THE_ID.then("Or name those of the tests and their values.", "long")
        raise InputError(f"No row of {quoted(table.name)} has both an id and a test.", remedy)
    # Rows without an id are one further patient, who sorts last and is cut off.
    groups = Groups(np.where(people.codes < 0, len(people), people.codes))
    if long.time:
        groups = Groups(groups.codes, times_of(table.columns[long.time[0]], groups))
    results, order = _results(tests, groups, len(people)), groups.order[: people.filled]
    course = _course(tests, results, ids, groups, diagnoses, request)
    course, rows, choice = (
        course or Course(np.ones(len(table), bool)),
        order,
        request.settings.visits,
    )
    if zero := _time_zero(tests, groups, request):
        later = counted(int((~zero.rows).sum()), "later result")
        note = Finding("time zero", f"Time zero is {zero.words}, which rules out {later}", _LATER)
        doubts = [each for each in course.findings if each.warning or each.kind != "onset"]
        course = replace(course, usable=zero.rows, ill_from_start=None, findings=(*doubts, note))
        is_outcome = np.array([*(name in course.columns for name in tests.names), False])
        rows, choice = order[(zero.rows | is_outcome[tests.rows])[order]], choice or "last"
    results = replace(results, course=course, choice=choice or "first")
    by_test = rows_by_name(tests.names, tests.rows, rows)
    counts = {name: results.patients(each) for name, each in by_test.items()}
    kept, rare = common_tests(counts, len(people), request)
    codes, labels = (dict(zip(tests.names, e, strict=True)) for e in (tests.codes, tests.labels))
    made = {c.name: c for n in kept for c in results.columns(n, by_test[n], request, labels[n])}
    first = first_rows(people.codes, len(people))
    others, differing = _of_patients(tests, ids, order, course, request.roles.diagnosis)
    for name in long.of_visit:
        others[name] = results.chosen(table.columns[name].take(order), order, request)
    others[ids.name] = ids.take(first)
    columns = {} if ids.name in table.columns else {ids.name: others[ids.name]}
    for name in table.names:
        columns |= made if name == long.test else {name: others[name]} if name in others else {}
    everyone = np.arange(len(people))
    columns |= {n: each.take(everyone) for n, each in course.columns.items() if n in columns}
    account = (
        f"Each row of {quoted(table.name)} is one result: {counted(len(table), 'row')} became "
        f"{counted(len(people), 'patient')} by {counted(len(kept), 'test')}, with the patient in "
        f"{quoted(ids.name)}, the test in {quoted(long.test)} and its value in {quoted(long.value)}"
    )
    repeated = sum(len(by_test[test]) - counts[test] for test in kept)
    findings = (
        *(each for each in table.findings if each.kind != "split"),
        Finding("layout", account, _IF_WRONG),
        *_left_out(tests, ids, set(others)),
        *rare,
        *_repeats(repeated, long, choice),
        *course.findings,
        *differing,
    )
    settled = StudySettings(
        long=(long.test, long.value),
        tests=tuple((codes[name], name) for name in kept),
        test_units=tuple((name, column.unit) for name, column in made.items() if column.unit),
        reading=Reading() if zero else None,
    )
    wide = replace(table, columns=columns, rows=table.rows[first], findings=findings)
    study = as_study(wide, id=ids.name, account=account, has_repeats=repeated > 0, settled=settled)
    return replace(study, time_zero=zero.words) if zero else study


def _results(tests: Tests, groups: Groups, count: int) -> Results:
    table, long = tests.table, tests.long
    values = table.columns[long.value]
    cells = cells_of(values, *(table.columns.get(each or "") for each in (long.written, long.unit)))
    sample = as_text(values.take(np.arange(min(len(table), 5_000))))
    mark = max(".,", key=lambda m: pc.match_substring_regex(sample, rf"^\d+[{m}]\d\d?$").true_count)
    return Results(
        groups.codes, count, groups.times, cells, table.rows, labels=values.labels, mark=mark
    )


def _time_zero(tests: Tests, groups: Groups, request: Request) -> TimeZero | None:
    """Where patients are followed: day 0 if the results have one, else the day of the first."""
    settings, roles, new_patients = request
    is_followed = roles.time or roles.incident or (new_patients and settings.reading)
    if not (is_followed and tests.long.time):
        return None
    clocks = clocks_of([tests.table.columns[name] for name in tests.long.time], groups)
    if clocks[0].is_from_entry and (early := clocks[0].times <= 0).any():
        return replace(first_visit(groups, clocks), words="day 0", rows=early)
    return first_visit(groups, clocks)


def _of_patients(
    tests: Tests, ids: Column, order: Integers, course: Course, diagnosis: str
) -> tuple[dict[str, Column], list[Finding]]:
    """Each patient's first value in the columns that describe a patient."""
    table, people, columns, mixed = tests.table, keys(ids), {}, []
    for name in tests.long.of_patient:
        codes = keys(table.columns[name]).codes
        rows = order[codes[order] >= 0]
        first = first_rows(people.codes, len(people), rows)
        columns[name] = table.columns[name].take(first)
        if (codes[rows] != codes[first][people.codes[rows]]).any() and name not in course.columns:
            mixed.append(name)
    text = f"Some patients have more than one value of {named(mixed)}, and the first was taken"
    warning = column_named(table, diagnosis) in mixed
    return columns, [Finding("visits", text, "", tuple(mixed), warning=warning)] if mixed else []


def _course(
    tests: Tests,
    results: Results,
    ids: Column,
    groups: Groups,
    others: Study | None,
    request: Request,
) -> Course | None:
    """What the onset rules out. The diagnosis may be a column, a test, or in `others`."""
    table, roles, names = tests.table, request.roles, list(map(fold, tests.names))
    times = [table.columns[name] for name in tests.long.time]
    if not outcome_kind(roles.outcome).has_cases:
        return None
    if name := column_named(table, roles.diagnosis):
        diagnosis = table.columns[name]
    elif fold(roles.diagnosis) in names:
        is_own = tests.rows == (test := names.index(fold(roles.diagnosis)))
        diagnosis = results.read(tests.names[test], np.flatnonzero(is_own), tests.labels[test])[0]
        diagnosis = diagnosis.take(np.where(is_own, np.cumsum(is_own) - 1, -1))
    else:
        return onset.before_visits(others, keys(ids), times, groups, roles) if others else None
    if constancy(keys(ids).codes, keys(diagnosis).codes) == 1:
        onsets = onset.find_onsets(table, tests.long.of_patient, groups, roles)
        return onset.before_date(onsets, times, groups) if onsets else None
    if not times:  # then a test's second result is taken to be from the second visit
        pairs = pd.Series(paired(groups.codes, tests.rows))
        groups = Groups(groups.codes, pairs.groupby(pairs).cumcount().to_numpy(float))
    time = column_named(table, roles.time)
    roles = replace(roles, diagnosis=diagnosis.name, time=time)
    columns = {diagnosis.name: diagnosis} | ({time: table.columns[time]} if time else {})
    own = replace(table, columns=recoded(replace(table, columns=columns), roles))
    return onset.course(own, groups, request._replace(roles=roles))


def _left_out(tests: Tests, ids: Column, kept: set[str]) -> list[Finding]:
    long, findings = tests.long, []
    used = kept | {long.test, long.value, long.unit, long.label, long.written, long.specimen}
    if others := [name for name in tests.table.names if name not in (*used, *long.time[:1])]:
        text = f"Columns that describe a result, not a patient, were left out: {named(others)}"
        findings.append(Finding("layout", text))
    if blank := int(np.count_nonzero((keys(ids).codes < 0) | (tests.rows < 0))):
        text = f"Left out for having no id or no test: {counted(blank, 'row')}"
        findings.append(Finding("layout", text, "Fill them in to use those rows.", warning=True))
    return findings


def _repeats(count: int, long: LongColumns, choice: str | None) -> list[Finding]:
    text = (
        f"A test is repeated for a patient in {counted(count, 'row')}. The {choice or 'first'} of "
        "each patient's results was taken"
    )
    if choice != "mean":
        text += f", in order of {quoted(long.time[0])}" if long.time else ", in the file's order"
    remedy = "" if choice else Remedy("Choose the first, the last or the mean.", "visits")
    return [Finding("visits", text, remedy, warning=not choice)] if count else []

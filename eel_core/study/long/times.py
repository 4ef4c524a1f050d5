"""When each result of a long table was measured, and which came before the disease."""

import contextlib
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.phrases import counted, quoted
from eel_core.knowledge.words import word_list
from eel_core.study.cutting import as_text
from eel_core.study.groups import Groups, comparable, first_rows, grouped, keys, paired, steadiness
from eel_core.study.joins import Part
from eel_core.study.long.results import Tests, results_of
from eel_core.study.long.roles import LongShape
from eel_core.study.options import Roles
from eel_core.study.visits.clocks import times_of
from eel_core.study.visits.merging import column_named, recoded
from eel_core.study.visits.onset import before, course, find_onsets
from eel_core.tables.findings import Finding
from eel_core.tables.missing import cells_equal_to
from eel_core.tables.table import Column, Table, fold

_DISEASE = word_list("yes_no", "case")


@dataclass(frozen=True, eq=False)
class History:
    """A long table's rows in time."""

    order: Integers
    """The rows that have an id, by patient and then by time."""
    usable: Flags
    """The rows that were not measured after the disease began."""
    ill_from_start: Flags
    """The patients with no visit before the disease, whose first results must serve."""
    columns: dict[str, Column] = field(default_factory=dict)
    """A diagnosis that changes, and the time to it, with one cell for each patient."""
    findings: tuple[Finding, ...] = ()


def history(
    table: Table,
    shape: LongShape,
    ids: Column,
    tests: Tests,
    roles: Roles,
    choice: str | None,
    visits: Part | None,
) -> History:
    """The order of the results, and what a changing diagnosis here or in `visits` rules out."""
    people = keys(ids)
    # Rows without an id are one further patient, who sorts last and is cut off.
    groups = Groups(np.where(people.codes < 0, len(people), people.codes))
    if shape.time:
        groups = Groups(groups.codes, _times(table.columns[shape.time[0]], groups))
    nobody = np.zeros(len(people), dtype=bool)
    plain = History(groups.order[: people.filled], np.ones(len(table), dtype=bool), nobody)
    if roles.outcome == "continuous":
        return plain
    if (diagnosis := _diagnosis(table, shape, tests, roles)) is None:
        return _before_visits(plain, table, shape, ids, groups, roles, visits) if visits else plain
    if steadiness(people.codes, keys(diagnosis).codes) == 1:
        onsets = find_onsets(table, shape.carried, groups, roles)
        return _before_onsets(plain, onsets, table, shape, groups)
    if not shape.time:
        pairs = pd.Series(paired(groups.codes, tests.rows))
        groups = Groups(groups.codes, pairs.groupby(pairs).cumcount().to_numpy(float))
    time = column_named(table, roles.time)
    columns = {diagnosis.name: diagnosis} | ({time: table.columns[time]} if time else {})
    roles = replace(roles, diagnosis=diagnosis.name, time=time)
    own = replace(table, columns=columns)
    own = replace(own, columns=recoded(own, roles))
    found = course(own, groups, roles, choice)
    diagnosis = own.columns[diagnosis.name]
    first = diagnosis.take(groups.first(diagnosis.values.codes >= 0))
    as_first = as_text(first).to_pandas() == as_text(found.columns[diagnosis.name]).to_pandas()
    everyone = np.arange(len(people))
    return History(
        plain.order,
        found.usable,
        as_first.to_numpy(bool)[everyone],
        {name: column.take(everyone) for name, column in found.columns.items()},
        found.findings,
    )


def _times(column: Column, groups: Groups) -> Floats:
    """Arrow reads millions of ISO dates in place, where pandas would copy each."""
    if column.kind == "date" and column.text is not None:
        with contextlib.suppress(pa.ArrowInvalid):
            column.text[:100].cast(pa.timestamp("ms"))
            stamps = column.text.cast(pa.timestamp("ms")).cast(pa.int64())
            return np.asarray(stamps.to_numpy(zero_copy_only=False) / 1000)
    return times_of(column, groups)


def _diagnosis(table: Table, shape: LongShape, tests: Tests, roles: Roles) -> Column | None:
    """The diagnosis in each row, whether it has a column or is one of the tests."""
    if name := column_named(table, roles.diagnosis):
        return table.columns[name]
    names = list(map(fold, tests.names))
    if fold(roles.diagnosis) not in names:
        return None
    test = names.index(fold(roles.diagnosis))
    rows = np.flatnonzero(tests.rows == test)
    places = np.full(len(table), -1)
    places[rows] = np.arange(len(rows))
    return results_of(table, shape, tests, test, rows)[0].take(places)


def _before_onsets(
    plain: History, onsets: Column | None, table: Table, shape: LongShape, groups: Groups
) -> History:
    if onsets is None or not onsets.filled:
        return plain
    found = before(onsets, table.columns[shape.time[0]] if shape.time else None, groups, "result")
    from_start = found.ill_from_start[: len(plain.ill_from_start)]
    return History(plain.order, found.rows, from_start, {}, found.findings)


def _before_visits(
    plain: History,
    table: Table,
    shape: LongShape,
    ids: Column,
    groups: Groups,
    roles: Roles,
    visits: Part,
) -> History:
    """Rule out the results from the first visit with the disease on, as another table dates it."""
    name = visits.table.find(roles.diagnosis)
    alone = replace(visits.table, columns={name: visits.table.columns[name]})
    diagnosis, theirs = recoded(alone, roles)[name], grouped(visits.id)
    if not theirs.differing(comparable(diagnosis)).any():
        if (dates := find_onsets(visits.table, visits.table.names, theirs, roles)) is not None:
            rows = first_rows(keys(visits.id).among(keys(ids).values), groups.count)
            dates = dates.take(np.where(rows >= 0, theirs.codes[rows], -1))
        return _before_onsets(plain, dates, table, shape, groups)
    if not (clocks := _shared_clock(table, shape, visits.table)):
        text = (
            f"{quoted(name)} changes between the visits of {quoted(visits.table.name)}, but no "
            f"date or visit places the results of {quoted(table.name)} among them. Results from "
            "after the disease began may have been used"
        )
        remedy = "Give both tables a date, or a column of visits under one name."
        return replace(plain, findings=(Finding("onset", text, remedy, (name,), warning=True),))
    theirs = Groups(theirs.codes, seen := _times(clocks[1], theirs))
    measured = _times(clocks[0], groups)
    onsets = theirs.first(cells_equal_to(diagnosis, roles.disease or _DISEASE))
    onsets = onsets[onsets >= 0]
    count = len(keys(ids))
    whose = keys(visits.id).among(keys(ids).values)
    onset = np.append(first_rows(whose, count, onsets), -1)
    is_case = onset >= 0
    usable = ~is_case[groups.codes] | (measured < seen[onset][groups.codes])
    from_start = (is_case & (theirs.visits[onset] == 0))[:count]
    text = (
        f"{quoted(name)} changes between visits, so only results from before it was first "
        f"recorded are used, by {quoted(clocks[0].name)} and {quoted(clocks[1].name)}. That rules "
        f"out {counted(int((~usable).sum()), 'result')}"
    )
    findings = [Finding("onset", text, columns=(name,))]
    if from_start.any():
        text = (
            f"For the {counted(int(from_start.sum()), 'patient')} with the disease at their first "
            "visit, a test with no earlier result has its first, which may show its effects"
        )
        remedy = "To study only new disease, take those patients out of the file."
        findings.append(Finding("onset", text, remedy, (name,), warning=True))
    return History(plain.order, usable, from_start, {}, tuple(findings))


def _shared_clock(table: Table, shape: LongShape, other: Table) -> tuple[Column, Column] | None:
    """A time of one name in both tables, else a date in each. A birth date is no visit's."""
    ours = [table.columns[name] for name in shape.time]
    for column in ours:
        twin = other.columns.get(other.match(column.name) or "")
        if twin is not None and twin.kind == column.kind:
            return column, twin
    dates = [each for each in other.columns.values() if each.kind == "date"]
    if not dates or not ours or ours[0].kind != "date":
        return None
    most = max(each.distinct for each in dates)
    return ours[0], next(each for each in dates if each.distinct >= 0.9 * most)

"""What the other columns of a long table are, once its test and its value are known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eel_core.knowledge.words import word_pattern
from eel_core.study.groups import keys, steadiness
from eel_core.study.long import signs
from eel_core.study.long.signs import Sample
from eel_core.study.options import Roles
from eel_core.study.visits.clocks import is_named_clock
from eel_core.tables import hints
from eel_core.tables.table import Column, Table

_MOST_OWNERS = 5
_FEWEST_OWNERS = 8
_PERSON = word_pattern("long_tables", "patient")
_NOT_PERSON = word_pattern("long_tables", "not_patient")
_NEVER_PERSON = word_pattern("long_tables", "never_patient")
_ID = word_pattern("long_tables", "id")
_SPECIMEN = word_pattern("long_tables", "specimen")


@dataclass(frozen=True)
class LongShape:
    """The columns of a long table, by what they tell."""

    test: str
    value: str
    owners: tuple[str, ...]
    """The columns that could say whose a result is, the likeliest first."""
    time: tuple[str, ...] = ()
    """The columns that put results in order, the most exact first."""
    unit: str | None = None
    label: str | None = None
    """The test's name in full."""
    specimen: str | None = None
    written: str | None = None
    """The value as text, which also has the limits and words that `value` lacks."""
    restated: tuple[str, ...] = ()
    carried: tuple[str, ...] = ()
    """The columns with one value for each patient."""
    of_visit: tuple[str, ...] = ()
    """The columns with one value for each visit, such as age."""


def owners_of(
    table: Table, rows: Sample, test: str, values: Sequence[str], roles: Roles, is_sure: bool
) -> tuple[str, ...]:
    """The columns whose codes each have several tests. The patient's comes before the visit's."""
    given = table.match(roles.id or "")
    if given and given != test and (is_sure or not keys(table.columns[given]).is_unique):
        is_id = is_sure or _owns(table, given, test, True)
        return (given,) if is_id else ()
    taken = (test, table.match(roles.diagnosis), table.match(roles.time or ""))
    codes = [
        column
        for name, column in rows.items()
        if name not in taken
        and _may_own(column, is_sure)
        and (name not in values or hints.is_named_id(column))
    ]
    codes.sort(key=lambda each: (not _PERSON.fullmatch(each.words), not _is_named(each)))
    if codes and _PERSON.fullmatch(codes[0].words) and _is_named(codes[0]):
        # Whatever else has several tests is something that people share, unless it is theirs.
        codes = [each for each in codes if _is_named(each) or signs.follows(codes[0], each)]
        if not (is_sure or _owns(table, codes[0].name, test, True)):
            return ()
    found = [
        each
        for each in codes[:_MOST_OWNERS]
        if (is_sure and _PERSON.fullmatch(each.words) and _is_named(each))
        or _owns(table, each.name, test, _is_named(each) or is_sure)
    ]
    if is_sure and not found:
        found = [each for each in codes if _is_named(each)]
    if len(found) > 1 and not _PERSON.fullmatch(found[0].words):
        found.insert(0, _patient(found, rows))
    return tuple(dict.fromkeys(each.name for each in found))


def describe(
    table: Table, sample: Sample, test: str, value: str, owners: Sequence[str], roles: Roles
) -> LongShape:
    """The shape, from a sample of whole patients."""
    tests, values = sample[test], sample[value]
    ids = sample[owners[0]] if owners else Column("", "number", np.zeros(len(tests.numbers)))
    free = [each for each in sample.values() if each.name not in (test, value, ids.name)]
    diagnosis = table.match(roles.diagnosis)
    units = [each for each in free if signs.is_unit(each) and each.name != diagnosis]
    free = [each for each in free if each not in units]
    groups, numbers = signs.combined([tests, *units]), signs.amounts(values)
    steady = [each for each in free if each.filled and _is_steady(each, ids)]
    free = [each for each in free if each not in steady and each.name != diagnosis]
    restated = [each for each in free if signs.restates(numbers, signs.amounts(each), groups)]
    free = [each for each in free if each not in restated and each.filled]
    of_test = [each for each in free if signs.follows(each, tests)]
    labels = [each for each in of_test if each.kind == "text" and signs.follows(tests, each)]
    labels = [each for each in labels if signs.is_named_test(each) or each.distinct > 3]
    specimens = [each for each in free if _SPECIMEN.fullmatch(each.words) and each.distinct < 20]
    free = [each for each in free if each not in of_test]
    times = _times(free, ids, tests)
    visits = signs.combined([ids, *times])
    of_visit = [
        each.name
        for each in free
        if times
        and visits.max() < 0.8 * len(visits)
        and not (signs.is_occasion(each) or _is_named(each) or each in times or each in specimens)
        and not is_named_clock(each)
        and each.filled >= len(visits) / 2
        and steadiness(visits, keys(each).codes) >= signs.STEADY
    ]
    return LongShape(
        test,
        value,
        tuple(owners),
        time=tuple(each.name for each in times),
        unit=_unit(units, value, table.names),
        label=next((each.name for each in labels), None),
        specimen=next((each.name for each in specimens if each not in of_test), None),
        written=_written(values, restated, free),
        restated=tuple(each.name for each in restated),
        carried=tuple(n for n in table.names if sample[n] in steady or n == diagnosis),
        of_visit=tuple(of_visit),
    )


def rivals_of(shape: LongShape, sample: Sample) -> list[str]:
    """The other columns that were measured in each row."""
    known = {shape.test, shape.value, *shape.owners, *shape.time, *shape.restated}
    tests = sample[shape.test]
    return [
        name
        for name, column in sample.items()
        if name not in {*known, *shape.carried, *shape.of_visit}
        and column.kind == "number"
        and column.distinct > hints.MOST_CODES
        and not (signs.is_beside(column) or signs.is_occasion(column) or signs.is_unit(column))
        and not (_is_named(column) or _counts(column) or signs.follows(column, tests, 0.4))
    ]


def unexplained(shape: LongShape, sample: Sample) -> list[str]:
    """The columns that tell of neither the patient, the test nor the visit. Flags are a few."""
    known = {shape.test, shape.value, *shape.owners, *shape.time, *shape.restated}
    ids, tests = sample[shape.owners[0]], sample[shape.test]
    return [
        name
        for name, column in sample.items()
        if name not in {*known, *shape.carried, *shape.of_visit}
        and column.kind != "date"
        and not (signs.follows(column, tests, 0.9) or signs.follows(ids, column))
    ]


def _is_named(column: Column) -> bool:
    words = column.words
    return hints.is_named_id(column) or bool(_ID.fullmatch(words))


def _counts(column: Column) -> bool:
    """Whether whole numbers never repeat, as those of rows and specimens do."""
    return column.is_whole and column.distinct == column.filled > hints.MOST_LEVELS


def _is_steady(column: Column, ids: Column) -> bool:
    """A flag that is "abnormal" or blank has one value too, but comes and goes."""
    if signs.is_named_value(column) or not signs.follows(column, ids):
        return False
    codes, people = keys(column).codes, keys(ids).codes
    if steadiness(people, codes + 1) >= signs.STEADY:
        return True
    filled = np.flatnonzero(codes >= 0)
    is_on_first_rows = (people[filled[1:]] != people[filled[1:] - 1]).all() and filled[0] == 0
    rows_each = len(filled) / max(len(np.unique(people[filled])), 1)
    return bool((is_on_first_rows and rows_each == 1) or (column.distinct > 1 and rows_each > 2))


def _may_own(column: Column, is_sure: bool) -> bool:
    if column.kind == "date" or not column.is_whole or column.filled < len(column.numbers) / 2:
        return False
    if _NOT_PERSON.fullmatch(column.words) and not _is_named(column):
        return False
    if _is_named(column):
        is_other = _NOT_PERSON.fullmatch(column.words) and column.distinct < column.filled / 100
        return not (is_other or _NEVER_PERSON.fullmatch(column.words))
    if hints.is_age(column) or signs.is_beside(column) or signs.is_unit(column):
        return False
    return column.distinct >= (2 if is_sure else _FEWEST_OWNERS) and not hints.is_date(column)


def _owns(table: Table, name: str, test: str, is_named: bool) -> bool:
    """Whether the column's codes each have several tests, in a way that chance would not give."""
    if table.columns[name].distinct > 0.8 * table.columns[name].filled:
        return False
    sample = signs.some_patients(table.columns, table.columns[name])
    ids, tests = sample[name], sample[test]
    cells = len(np.unique(signs.combined([ids, tests])[keys(ids).codes >= 0]))
    if cells < 1.3 * len(keys(ids)) or signs.follows(ids, tests, 0.8):
        return False
    if is_named:
        return True
    if signs.is_occasion(ids):
        return False
    others = [each for each in sample.values() if each not in (ids, tests) and each.distinct > 1]
    is_grid = cells >= 0.97 * ids.filled and cells >= len(keys(ids)) * len(keys(tests)) / 3
    if is_grid or any(signs.follows(each, ids) and each.filled == ids.filled for each in others):
        return True
    return any(
        len(np.unique(signs.combined([ids, tests, each]))) >= 0.97 * ids.filled
        for each in others
        if signs.is_occasion(each) and (ids.kind == "text" or signs.is_named_test(tests))
    )


def _patient(found: list[Column], rows: Sample) -> Column:
    """The finest of the codes, unless they are those of visits within a coarser code."""
    found = [each for each in found if _is_named(each)] or found
    best, *coarser = sorted(found, key=lambda each: -each.distinct)
    occasions = [each for each in rows.values() if each.filled and signs.is_occasion(each)]
    for column in coarser:
        is_visit = any(signs.follows(e, best) and not signs.follows(e, column) for e in occasions)
        if is_visit and signs.follows(column, best) and not _NOT_PERSON.fullmatch(column.words):
            best = column
    return best


def _times(free: list[Column], ids: Column, tests: Column) -> list[Column]:
    """The fullest, finest date and the number of the visit. Else what tells repeats apart."""
    occasions = [each for each in free if signs.is_occasion(each)]
    dates = [each for each in occasions if hints.is_date(each)]
    dates.sort(key=lambda each: -round(each.filled / len(each.numbers), 1))
    finer = [e for e in dates if signs.follows(dates[0], e) and "time" in e.words]
    dates = finer[:1] or dates
    others = [each for each in occasions if not hints.is_date(each)]
    others.sort(key=lambda each: (_is_named(each), each.kind != "number"))
    if times := dates[:1] + [each for each in others[:1] if not (dates and _is_named(each))]:
        return times
    repeats = len(ids.numbers) - len(np.unique(signs.combined([ids, tests])))
    for each in free:
        if repeats and each.kind == "number" and not signs.is_beside(each):
            left = len(ids.numbers) - len(np.unique(signs.combined([ids, tests, each])))
            visits = len(np.unique(signs.combined([ids, each])))
            if left <= repeats / 20 and visits < 0.7 * len(ids.numbers):
                return [each]
    return []


def _unit(units: list[Column], value: str, names: list[str]) -> str | None:
    """The units in words, named most like the value or else standing next after it."""

    def nearness(column: Column) -> tuple[bool, int, int]:
        shared = sum(map(str.__eq__, column.name, value))
        after = (names.index(column.name) - names.index(value)) % len(names)
        return column.kind == "text", shared, -after

    return max(units, key=nearness).name if units else None


def _written(values: Column, restated: list[Column], free: list[Column]) -> str | None:
    """A copy of the value as text, or a column of results that fills its gaps."""
    gaps = np.isnan(values.numbers)
    for column in restated:
        numbers = signs.amounts(column)
        both = ~gaps & ~np.isnan(numbers)
        same = np.isclose(numbers[both], values.numbers[both], rtol=1e-3)
        if column.text is not None and same.sum() > 0.95 * len(same):
            return column.name
    for column in free:
        is_result = signs.is_named_value(column) or "text" in column.words
        if is_result and column.kind == "text" and gaps[keys(column).codes >= 0].mean() > 0.95:
            return column.name
    return None

"""Recognising a long table, which has a row for each result, and what each of its columns tells.

Four clues point to a column of tests and a column of values: the name of each, units that go with
the test, and values whose size depends on the test. Two of them settle it, if patients have
several tests each and no other column could be the value. Otherwise the user is asked.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import named, quoted
from eel_core.knowledge.words import word_pattern
from eel_core.study.columns import as_text, constancy, cut, keys, keys_of, paired
from eel_core.study.events import VISIT, is_named_time
from eel_core.study.ids import BARE_ID, NAME_THE_ID, id_naming, identify
from eel_core.study.study import Request, Roles
from eel_core.tables import hints
from eel_core.tables.sampling import per_column, sample_rows
from eel_core.tables.table import Column, Table, fold

UNIT_CELL = r"(?i)[\w^*µμ. ]{0,10}/[\w^.² ]{1,12}|%"
_UNIT_CELL = re.compile(rf"{UNIT_CELL}|mm ?hg|kg|cm|fl|pg|sec|bpm")
_NUMBER = r"^[<>=\s]*(?P<number>-?\d+(?:[.,]\d+)?)\s*$"
_TEST = word_pattern("long_tables", "test")
_COMMON_TEST = word_pattern("long_tables", "common_tests")
_VALUE = word_pattern("long_tables", "value")
_STANDARD = word_pattern("long_tables", "standard_value")
_NOT_VALUE = word_pattern("long_tables", "beside_value")
_UNIT = word_pattern("long_tables", "unit")
_WARD = word_pattern("long_tables", "ward")
_SPECIMEN = word_pattern("long_tables", "specimen")
_OCCASION = word_pattern("visits", "not_a_test")
_PATIENT = word_pattern("long_tables", "patient")
_NOT_PATIENT = word_pattern("long_tables", "not_patient")

_MOST_COLUMNS, _SAMPLE = 100, 12_000
_NEARLY_ALL = 0.98


class AmbiguousLong(InputError):
    """A table that seems to hold one result in each row, but does not make plain where.

    Answer with `StudySettings.long`, or with `StudySettings.rows` if the table is not long.

    Attributes
    ----------
    table : str
    names, values : tuple of str
        The columns that could name the test, and those that could hold its value.
    """

    def __init__(self, table: str, names: Sequence[str], values: Sequence[str]) -> None:
        self.table, self.names, self.values = table, tuple(names), tuple(values)
        likeliest = [f"{names[0]},{values[0]}"] if names and values else []
        remedy = Remedy("If so, name the two columns.", "long", *likeliest)
        super().__init__(
            f"Is each row of {quoted(table)} one test's result? The test's name could be in "
            f"{named(names) or 'no column'}, and its value in {named(values) or 'no column'}.",
            remedy.then("If not, say that rows are visits or patients.", "rows"),
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.table, self.names, self.values)


@dataclass(frozen=True)
class LongColumns:
    """The columns of a long table, by what they tell."""

    test: str
    value: str
    ids: tuple[str, ...]
    """The columns that could say whose a result is, the likeliest first."""
    time: tuple[str, ...]
    """The columns that put results in order, the most exact first."""
    unit: str | None
    label: str | None
    """The test's name in full."""
    specimen: str | None
    written: str | None
    """The value as text, which also has the limits and words that `value` lacks."""
    of_patient: tuple[str, ...]
    of_visit: tuple[str, ...]
    measured: tuple[str, ...]
    """Other numbers that were measured in each row, and do not restate the value."""


def find_long(table: Table, request: Request) -> LongColumns | None:
    """The table's columns if it is long. Raises `AmbiguousLong` if it may be."""
    settings, roles, new_patients = request
    if settings.rows in ("patients", "visits") and not new_patients:
        return None
    if settings.long and all(map(table.match, settings.long)):
        return _as_named(table, table.find(settings.long[0]), table.find(settings.long[1]), request)
    if new_patients and settings.tests:
        return _as_fitted(table, request)
    if settings.rows == "patients" or not 3 <= len(table.names) <= _MOST_COLUMNS:
        return None
    ids = _ids(table, roles, fallback=table.names[0])
    return _search(table, ids, request) if ids else None


def _search(table: Table, ids: list[str], request: Request) -> LongColumns | None:
    """Look for a test and a value among the columns that vary within a patient's rows."""
    settings, roles, new_patients = request
    sample = _some_patients(table, ids[0])
    person, free = sample[ids[0]], [sample[each.name] for each in _free(table, roles)]
    free = [each for each in free if each.filled and not _follows(each, person)]
    units = [each for each in free if _is_unit(each) and each.distinct > 1]
    clues = {
        (test, value): _clues(test, value, units)
        for test in free
        if _may_name_tests(test, units)
        for value in filter(_may_hold_values, free)
        if not _follows(value, test, 0.9)
    }
    if not (pairs := [pair for pair, count in clues.items() if count]):
        return None
    # Of one result in several forms, the best is named so, in standard units, and a number.
    _, value = max(pairs, key=lambda pair: (value_naming(pair[1]), pair[1].kind == "number"))
    tests = _finest([test for test, each in pairs if each is value])
    found = _described(table, sample, tests[0].name, value.name, ids, roles)
    is_said_long = settings.rows == "long" or bool(settings.long)
    if value_naming(value) or is_said_long:
        rivals = [name for name in found.measured if (tests[0], sample[name]) in pairs]
    elif len(rivals := list(found.measured)) > 1:
        return None  # a table of visits, under conditions such as "rest" and "exercise"
    is_named_id = id_naming(person) > 0 or person.name == table.match(roles.id or "")
    cells = _combined(person, tests[0], *(sample[name] for name in found.time)).max() + 1
    if not is_named_id and cells < 0.9 * person.filled:
        return None  # no patient's id, which would have each test once at a time
    if (clues[tests[0], value] > 1 or is_said_long) and len(tests) == 1 and not rivals:
        return found
    if new_patients:
        return None  # the fitted table was not long, and nobody can be asked
    raise AmbiguousLong(table.name, [each.name for each in tests], [value.name, *rivals])


def as_long(table: Table, request: Request) -> LongColumns:
    """The columns of a table that the user calls long, although nothing shows it."""
    free = [c for c in _free(table, request.roles) if is_named_test(c) or not _is_id(c)]
    names = [each.name for each in free if each.is_whole and 1 < each.distinct <= each.filled / 2]
    numbers = [each.name for each in free if each.kind == "number"]
    values = [name for name in numbers if name not in names]
    if len(names) == len(values) == 1:
        return _as_named(table, names[0], values[0], request)
    raise AmbiguousLong(table.name, names, values or numbers)


def _free(table: Table, roles: Roles) -> list[Column]:
    taken = {table.match(name) for name in (roles.id, roles.diagnosis, roles.time) if name}
    return [column for name, column in table.columns.items() if name not in taken]


def _clues(test: Column, value: Column, units: list[Column]) -> int:
    """How many of the four clues a pair has. The value's name or its size must be among them."""
    clues = is_named_test(test) + bool(value_naming(value)) + any(_follows(u, test) for u in units)
    known = (keys(test).codes >= 0) & ~np.isnan(_amounts(value))
    amounts, codes = pd.Series(_amounts(value)[known]), keys(test).codes[known]
    ranks = amounts.rank()  # so that one test in the thousands does not drown the others
    sizes = amounts.abs().groupby(codes).median()
    within = ((ranks - ranks.groupby(codes).transform("mean")) ** 2).sum()
    is_sized = within < ranks.var() * (len(ranks) - len(sizes)) / 2
    if is_sized and sizes.max() > (1 if clues else 1.5) * sizes[sizes > 0].min():
        return clues + 1
    return clues if clues > 1 and value_naming(value) else 0


def _finest(tests: list[Column]) -> list[Column]:
    """The names of tests, without their panels and synonyms. Short words beat codes."""
    tests = list(filter(is_named_test, tests)) or tests
    tests.sort(key=lambda each: (-len(keys(each)), each.kind != "text", keys(each).values.nbytes))
    return [c for at, c in enumerate(tests) if not any(_follows(c, f, 0.95) for f in tests[:at])]


def _as_named(table: Table, test: str, value: str, request: Request) -> LongColumns:
    roles = request.roles
    if test == value:
        raise InputError("The tests' names and their values must be in two different columns.")
    given = table.match(roles.id or "")
    ids = [given] if given else _ids(table, roles)
    ids = ids or [each.name for each in _free(table, roles) if id_naming(each)]
    if ids := [name for name in ids if name not in (test, value)]:
        return _described(table, _some_patients(table, ids[0]), test, value, ids, roles)
    if request.new_patients and keys(table.columns[test]).is_unique:  # one patient's results
        return replace(_described(table, table.columns, test, value, (), roles), time=())
    problem = f"No column of {quoted(table.name)} was found that says whose each result is."
    raise InputError(problem, NAME_THE_ID)


def _as_fitted(table: Table, request: Request) -> LongColumns | None:
    """New patients are too few to show what their columns are, but their tests are known."""
    spellings = {fold(each) for pair in request.settings.tests for each in pair}
    if any(fold(name) in spellings for name in table.names):
        return None
    known, rows = keys_of(sorted(spellings)).values, sample_rows(len(table), _SAMPLE)
    free = [cut(each, rows) for each in _free(table, request.roles)]
    counts = {each: int((keys(each).among(known) >= 0).sum()) for each in free}
    test = max(counts, key=counts.__getitem__, default=None)
    if test is None or counts[test] < max(1, test.filled / 4):
        return None
    values = [c for c in free if c is not test and _may_hold_values(c) and not _is_occasion(c)]
    values = [each for each in values if value_naming(each) == max(map(value_naming, values))]
    values = [each for each in values if each.distinct > max(1, each.filled / 2)] or values
    if len(values) != 1:
        raise AmbiguousLong(table.name, [test.name], [each.name for each in values])
    return _as_named(table, test.name, values[0].name, request)


def _ids(table: Table, roles: Roles, fallback: str | None = None) -> list[str]:
    """The ids that have several rows each, the likeliest first: a patient's, "id", the finest."""

    def repeats(name: str) -> bool:
        return table.columns[name].distinct <= 0.8 * table.columns[name].filled

    if (given := table.match(roles.id or "")) and repeats(given):
        return [given]
    codes = [c for c in table.columns.values() if id_naming(c) and c.filled >= len(table) / 2]
    codes = [c for c in codes if not (is_named_test(c) or _NOT_PATIENT.fullmatch(c.words))]
    people = [each for each in codes if _PATIENT.fullmatch(each.words)]
    codes.sort(key=lambda c: (c not in people, not BARE_ID.fullmatch(c.words), -c.distinct))
    if people and not repeats(codes[0].name):
        return []
    if ids := [each.name for each in codes if repeats(each.name)]:
        return ids
    name = identify(table, are_visits=True).name or fallback
    return [name] if name and repeats(name) and table.columns[name].distinct >= 8 else []


def _some_patients(table: Table, ids: str) -> dict[str, Column]:
    """Every row of a sample of the patients."""
    if len(table) <= 2 * _SAMPLE:
        return table.columns
    found = keys(table.columns[ids])
    chosen = np.zeros(len(found) + 1, dtype=bool)
    chosen[sample_rows(len(found), max(12, len(found) * _SAMPLE // len(table)))] = True
    rows = np.flatnonzero(chosen[found.codes])[: 10 * _SAMPLE]
    return {name: column.take(rows) for name, column in table.columns.items()}


def _described(
    table: Table, sample: dict[str, Column], test: str, value: str, ids: Sequence[str], roles: Roles
) -> LongColumns:
    """What the other columns are, from a sample of whole patients."""
    tests, values, diagnosis = sample[test], sample[value], table.match(roles.diagnosis)
    person = sample[ids[0]] if ids else Column("", "number", np.zeros(len(tests.numbers)))
    free = [c for c in sample.values() if c.name not in (test, value, person.name, diagnosis)]

    def claim(is_such: Callable[[Column], object]) -> list[Column]:
        such = list(filter(is_such, free))
        free[:] = [each for each in free if each not in such]
        return such

    units = claim(_is_unit)
    claim(lambda each: not each.filled)
    of_patient = claim(lambda each: _is_of_patient(each, person))
    same_test = _combined(tests, *units)
    copies = claim(lambda each: _restates(_amounts(values), _amounts(each), same_test))
    labels = [c for c in claim(lambda each: _follows(each, tests)) if _follows(tests, c)]
    labels = [c for c in labels if c.kind == "text" and (is_named_test(c) or c.distinct > 3)]
    written = _written(values, copies, free)
    specimens = claim(lambda each: _SPECIMEN.fullmatch(each.words) and each.distinct < 20)
    times = _times(free, person, tests)
    claim(lambda each: each in times or _is_occasion(each) or is_named_time(each) or _is_id(each))
    visits = _combined(person, *times)
    of_visit = []
    if times and visits.max() < 0.8 * len(visits):
        of_visit = claim(lambda c: c.filled >= len(visits) / 2 and _follows(c, visits))
    measured = [c for c in free if c.kind == "number" and c.distinct > hints.MOST_CODES]
    measured = [c for c in measured if _may_hold_values(c) and not _follows(c, tests, 0.4)]

    def nearness(unit: Column) -> tuple[bool, int, int]:
        # Units in words, named most like the value, or else standing next after it.
        after = (table.names.index(unit.name) - table.names.index(value)) % len(table.names)
        return unit.kind == "text", sum(map(str.__eq__, unit.name, value)), -after

    return LongColumns(
        test,
        value,
        tuple(ids),
        time=tuple(each.name for each in times),
        unit=max(units, key=nearness).name if units else None,
        label=labels[0].name if labels else None,
        specimen=specimens[0].name if specimens else None,
        written=written,
        of_patient=tuple(n for n in table.names if sample[n] in of_patient or n == diagnosis),
        of_visit=tuple(each.name for each in of_visit),
        measured=tuple(each.name for each in measured),
    )


def _is_of_patient(column: Column, person: Column) -> bool:
    """Whether each patient has one value, unless it is a flag that is "abnormal" or blank."""
    if value_naming(column) or not _follows(column, person):
        return False
    codes, people = keys(column).codes, keys(person).codes
    if constancy(people, codes + 1) >= _NEARLY_ALL:
        return True
    filled = np.flatnonzero(codes >= 0)
    is_on_first_rows = (people[filled[1:]] != people[filled[1:] - 1]).all() and filled[0] == 0
    rows_each = len(filled) / max(len(np.unique(people[filled])), 1)
    return bool((is_on_first_rows and rows_each == 1) or (column.distinct > 1 and rows_each > 2))


def _times(free: list[Column], person: Column, tests: Column) -> list[Column]:
    """The fullest, finest date and the number of the visit. Else what tells repeats apart."""
    dates = list(filter(hints.is_date, free))
    dates.sort(key=lambda each: -round(each.filled / len(each.numbers), 1))
    dates = [each for each in dates if _follows(dates[0], each) and "time" in each.words] or dates
    visits = [each for each in free if _is_occasion(each) and not hints.is_date(each)]
    visits.sort(key=lambda each: (_is_id(each), each.kind != "number"))
    if times := dates[:1] + [each for each in visits[:1] if not (dates and _is_id(each))]:
        return times
    rows = len(person.numbers)
    repeats = rows - 1 - _combined(person, tests).max()
    for each in free:
        if repeats and each.kind == "number" and not _NOT_VALUE.fullmatch(each.words):
            left = rows - 1 - _combined(person, tests, each).max()
            if left <= repeats / 20 and _combined(person, each).max() < 0.7 * rows:
                return [each]
    return []


def _written(values: Column, copies: list[Column], free: list[Column]) -> str | None:
    """A copy of the value as text, or a column of results that fills its gaps."""
    gaps = np.isnan(values.numbers)
    for column in copies:
        both = ~gaps & ~np.isnan(_amounts(column))
        same = np.isclose(_amounts(column)[both], values.numbers[both], rtol=1e-3)
        if column.text is not None and same.sum() > 0.95 * len(same):
            return column.name
    for column in free:
        is_result = value_naming(column) or "text" in column.words
        if is_result and column.kind == "text" and gaps[keys(column).codes >= 0].mean() > 0.95:
            return column.name
    return None


@per_column
def _amounts(column: Column) -> Floats:
    """The cells that are numbers, also in a column where many are words."""
    if column.kind != "text":
        return column.numbers
    found = pc.struct_field(pc.extract_regex(as_text(column), _NUMBER), "number")
    numbers = pc.replace_substring(found, ",", ".").cast(pa.float64())
    return np.asarray(numbers.to_numpy(zero_copy_only=False))


def _restates(one: Floats, other: Floats, tests: Integers) -> bool:
    """Whether two columns rise together within each test, as one result in two units does."""
    both = ~np.isnan(one) & ~np.isnan(other)
    if not both.any() or np.mean(one[both] == other[both]) > 0.9:
        return bool(both.any())
    ranks = pd.DataFrame({"one": one[both], "other": other[both]}).groupby(tests[both]).rank()
    ours, theirs = (ranks - ranks.groupby(tests[both]).transform("mean")).to_numpy().T
    return bool(ours @ theirs > 0.97 * np.sqrt((ours @ ours) * (theirs @ theirs)))


def _follows(column: Column, groups: Column | Integers, share: float = _NEARLY_ALL) -> bool:
    """Whether the column has one value in each group."""
    codes = keys(groups).codes if isinstance(groups, Column) else groups
    return constancy(codes, keys(column).codes) >= share


def _combined(*columns: Column) -> Integers:
    """One code for each combination of the columns' values."""
    return reduce(paired, (keys(column).codes for column in columns))


def _may_name_tests(column: Column, units: list[Column]) -> bool:
    """Whether the cells are words or a catalogue's codes. 1, 2, 3 need units to be tests."""
    is_coded = column.kind != "date" and column.is_whole and column.distinct <= column.filled / 2
    is_full = column.filled >= 0.9 * len(column.numbers)
    if not (is_coded and is_full) or _is_unit(column) or _NOT_VALUE.fullmatch(column.words):
        return False
    if is_named_test(column):
        return True
    if _is_occasion(column) or value_naming(column) or hints.is_setting(column):
        return False
    if column.kind == "text" and _is_id(column):
        return False
    if column.labels or any(_follows(each, column) for each in units):
        return True
    return column.kind == "text" or bool(np.nanmin(column.numbers) > 2200)  # above any year


def _may_hold_values(column: Column) -> bool:
    is_other = _NOT_VALUE.fullmatch(column.words) or _is_id(column) or hints.is_age(column)
    is_visit = VISIT.fullmatch(column.words) and not value_naming(column)
    if column.kind == "date" or is_other or is_visit or _is_unit(column):
        return False
    is_varied = column.distinct >= min(3, column.filled)
    return is_varied and bool(np.isnan(_amounts(column)).mean() < 0.8)


def _is_id(column: Column) -> bool:
    return hints.is_named_id(column) or "id" in column.words.split()[-1:]


@per_column
def is_named_test(column: Column) -> bool:
    """Whether the column's name, or the words in it, are those of tests."""
    return bool(_TEST.fullmatch(column.words)) or _share(column, _is_common_test) >= 0.3


def _is_common_test(cell: str) -> object:
    return _COMMON_TEST.fullmatch(cell) or hints.is_never_zero(Column(cell, "text", np.empty(0)))


def value_naming(column: Column) -> int:
    """1 for the name of a result, 2 for that of one as a number or in standard units, else 0."""
    if not _VALUE.fullmatch(column.words) or _NOT_VALUE.fullmatch(column.words) or _is_unit(column):
        return 0
    return 1 + bool(_STANDARD.fullmatch(column.words))


@per_column
def _is_unit(column: Column) -> bool:
    """Whether the column holds units, by its name or by its cells."""
    is_named = _UNIT.fullmatch(column.words) and not _WARD.search(column.words)
    is_coded = column.kind != "date" and column.is_whole
    return (is_coded and bool(is_named)) or _share(column, _UNIT_CELL.fullmatch) >= 0.6


def _is_occasion(column: Column) -> bool:
    """Whether the column tells visits apart: dates, "baseline" and "week 4", or so named."""
    is_named = VISIT.fullmatch(column.words) or hints.is_date(column)
    return bool(is_named) or _share(column, _OCCASION.fullmatch) >= 0.5


def _share(column: Column, is_such: Callable[[str], object]) -> float:
    if column.kind != "text" or not column.filled:
        return 0.0
    cells = pc.unique(as_text(column)[:2000].drop_null())[:40].to_pylist()
    return sum(bool(is_such(cell)) for cell in cells) / max(len(cells), 1)

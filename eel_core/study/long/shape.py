"""Recognising a long table, which has a row for each result of each test."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named, quoted
from eel_core.knowledge.words import word_pattern
from eel_core.study.groups import keys
from eel_core.study.joins import VISIT
from eel_core.study.long import signs
from eel_core.study.long.roles import LongShape, describe, owners_of, rivals_of, unexplained
from eel_core.study.long.signs import Sample
from eel_core.study.options import Roles, StudySettings
from eel_core.tables import hints
from eel_core.tables.sampling import remembered
from eel_core.tables.table import Column, Table, fold

_MOST_COLUMNS = 100
_MOST_TRIED = 4
_PLAIN_SCALES = 0.5
_APART, _FAR_APART = 1.5, 3
_MOST_RIVALS = 2
_SERIAL = word_pattern("long_tables", "serial")


class AmbiguousLong(InputError):
    """A long table in which more than one column could name the test, or hold its value."""

    def __init__(self, table: str, names: Sequence[str], values: Sequence[str]) -> None:
        self.table, self.names, self.values = table, tuple(names), tuple(values)
        super().__init__(
            f"{quoted(table)} has one result in each row, but its columns are ambiguous. The "
            f"test's name could be in {named(names) or 'no column'}, and its value in "
            f"{named(values) or 'no column'}. Say which with --long NAME_COL,VALUE_COL."
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.table, self.names, self.values)


@dataclass(frozen=True, eq=False)
class _Pair:
    test: Column
    value: Column
    strength: float
    """How far the value's scale depends on the test."""
    is_named: bool
    """Whether names, or a column of units, say so too."""


def find_long(
    table: Table, settings: StudySettings, roles: Roles, new_patients: bool = False
) -> LongShape | None:
    """The table's shape, if it is long."""
    if settings.rows in ("patients", "visits") and not new_patients:
        return None
    if settings.long and all(map(table.match, settings.long)):
        test, value = map(table.find, settings.long)
        return _given(table, test, value, roles, new_patients)
    if new_patients and settings.tests:
        return _like_before(table, settings, roles)
    ids = table.columns.get(table.match(roles.id or "") or "")
    if settings.rows == "patients" or not 3 <= len(table.names) <= _MOST_COLUMNS:
        return None
    if settings.rows == "long":
        return _found(table, roles, insists=True)
    # A table of patients is looked at once, however often its roles change.
    bare = Roles(id=ids.name if ids and ids.distinct < ids.filled else None)
    key = (bare.id, *map(weakref.ref, table.columns.values()))
    first = table.columns[table.names[0]]
    if not remembered(first, "long", key, lambda: _may_be_long(table, bare)):
        return None
    return _found(table, roles, insists=False)


def _may_be_long(table: Table, roles: Roles) -> bool:
    try:
        return _found(table, roles, insists=False) is not None
    except AmbiguousLong:
        return True


def _found(table: Table, roles: Roles, insists: bool) -> LongShape | None:
    sample = signs.some_rows(table.columns, len(table))
    pairs = _pairs(sample, table, roles)
    for test in list(dict.fromkeys(each.test for each in pairs))[:_MOST_TRIED]:
        if shape := _confirmed(table, sample, test, pairs, roles, insists):
            return shape
    return None


def insist(table: Table, settings: StudySettings, roles: Roles) -> LongShape:
    """The shape of a table that the user calls long, although its values do not show it."""
    if settings.long:
        test, value = map(table.find, settings.long)
        return _given(table, test, value, roles, False)
    sample = signs.some_rows(table.columns, len(table))
    free = [each for each in sample.values() if each.name not in _taken(table, roles)]
    free = [each for each in free if not hints.is_named_id(each) or signs.is_named_test(each)]
    names = [each.name for each in free if each.is_whole and 1 < each.distinct <= each.filled / 2]
    values = [each.name for each in free if each.kind == "number" and each.name not in names]
    if len(names) == len(values) == 1:
        return _given(table, names[0], values[0], roles, False)
    raise AmbiguousLong(table.name, names, values or [e.name for e in free if e.kind == "number"])


def _taken(table: Table, roles: Roles) -> set[str | None]:
    return {table.match(name) for name in (roles.id, roles.diagnosis, roles.time) if name}


def _pairs(sample: Sample, table: Table, roles: Roles) -> list[_Pair]:
    """Columns that could be a test and its value, the likeliest first."""
    free = [each for name, each in sample.items() if name not in _taken(table, roles)]
    units = [each for each in free if signs.is_unit(each)]
    if not (tests := [each for each in free if each.filled and signs.may_name_tests(each, units)]):
        return []
    ranks = {each: signs.ranked(signs.amounts(each)) for each in free if _may_hold_values(each)}
    pairs = []
    for test in tests:
        is_named = signs.is_named_test(test)
        has_units = any(each.distinct > 1 and signs.follows(each, test, 0.8) for each in units)
        for value, rank in ranks.items():
            strength = signs.explained(keys(test).codes, rank)
            by_name = is_named and signs.is_named_value(value)
            is_likely = by_name or strength >= _PLAIN_SCALES / (1 + (is_named or has_units))
            if is_likely and value is not test and not signs.follows(value, test, 0.9):
                pairs.append(_Pair(test, value, strength, is_named or has_units))
    return sorted(pairs, key=lambda each: (not signs.is_named_test(each.test), -each.strength))


def _may_hold_values(column: Column) -> bool:
    if column.kind == "date" or column.distinct < 3 or signs.is_beside(column):
        return False
    if hints.is_named_id(column) or signs.is_unit(column) or hints.is_age(column):
        return False
    if VISIT.fullmatch(column.words) and not signs.is_named_value(column):
        return False
    return bool(np.isnan(signs.amounts(column)).mean() < 0.8)


def _confirmed(
    table: Table, rows: Sample, test: Column, pairs: list[_Pair], roles: Roles, insists: bool
) -> LongShape | None:
    """The shape, if patients have several tests each and the other columns are no measurements."""
    own = [each for each in pairs if each.test is test]
    values = [each.value.name for each in own]
    owners = owners_of(table, rows, test.name, values, roles, is_sure=insists)
    if not owners:
        return None
    sample = signs.some_patients(table.columns, table.columns[owners[0]])
    ids = sample[owners[0]]
    own = [each for each in own if not signs.follows(sample[each.value.name], ids)]
    if not own:
        return None
    best = max(own, key=_merit)
    names = _finest([sample[p.test.name] for p in pairs if p.value is best.value], ids)
    if not names:
        return None
    shape = describe(table, sample, names[0], best.value.name, owners, roles)
    rivals = rivals_of(shape, sample)
    scale = signs.spread(keys(test).codes, signs.amounts(best.value))
    is_plain = best.is_named or insists
    if not is_plain and (len(rivals) > _MOST_RIVALS or scale < (_FAR_APART if rivals else _APART)):
        return None
    alike = [each.value.name for each in own if each.value.name in rivals]
    if not is_plain and _is_design(shape, sample, rivals, alike):
        return None
    is_result = signs.is_named_value(best.value)
    if len(rivals) > len(alike) and not (insists or (is_plain and is_result) or scale > 10):
        return None
    if len(rivals) > _MOST_RIVALS and not (insists or is_result):
        return None
    alike += [name for name in rivals if name not in alike and signs.is_named_value(sample[name])]
    if alike or len(names) > 1:
        values = [name for name in table.names if name in (best.value.name, *alike)]
        raise AmbiguousLong(table.name, names, values)
    return shape


def _is_design(shape: LongShape, sample: Sample, rivals: list[str], alike: list[str]) -> bool:
    """Whether the "tests" are more likely an experiment's conditions, as no name says otherwise."""
    ids, *others = (sample[name] for name in shape.owners)
    if any(not (signs.follows(ids, each) or signs.follows(each, ids)) for each in others):
        return True
    if len(unexplained(shape, sample)) > _MOST_RIVALS:
        return True
    if rivals and sample[shape.test].kind == "number":
        return True
    # Two candidates for one result are of one size. Two measurements seldom are.
    sizes = [np.nanmedian(np.abs(signs.amounts(sample[name]))) for name in (shape.value, *alike)]
    return bool(max(sizes) > 1.5 * min(sizes))


def _merit(pair: _Pair) -> tuple[bool, bool, bool, float]:
    """Of a result's restatements, the one in standard units keeps its tests furthest apart."""
    value = pair.value
    is_named = signs.is_named_value(value)
    return is_named, is_named and signs.is_standard(value), value.kind == "number", pair.strength


def _finest(tests: list[Column], ids: Column) -> list[str]:
    """The names of tests, without their panels and restatements. Short words beat codes."""
    tests = [each for each in tests if each is not ids and not signs.follows(each, ids)]
    tests = [each for each in tests if signs.is_named_test(each)] or tests

    def plainness(column: Column) -> tuple[int, bool, int]:
        return -len(keys(column)), column.kind != "text", keys(column).values.nbytes

    kept: list[Column] = []
    for column in sorted(tests, key=plainness):
        if not any(signs.follows(column, finer, 0.95) for finer in kept):
            kept.append(column)
    return [each.name for each in kept]


def _given(table: Table, test: str, value: str, roles: Roles, new_patients: bool) -> LongShape:
    if test == value:
        raise InputError("--long needs two different columns: the test's name, and its value.")
    rows = signs.some_rows(table.columns, len(table))
    owners = owners_of(table, rows, test, [value], roles, is_sure=True)
    if owners:
        sample = signs.some_patients(table.columns, table.columns[owners[0]])
        return describe(table, sample, test, value, owners, roles)
    if new_patients and keys(table.columns[test]).is_unique:
        return replace(describe(table, rows, test, value, (), roles), time=())
    raise InputError(
        f"No column of {quoted(table.name)} was found that says whose each result is. "
        "Name the column of patients' ids with --id."
    )


def _like_before(table: Table, settings: StudySettings, roles: Roles) -> LongShape | None:
    """New patients are too few to show scales, but their tests are known."""
    spellings = {fold(each) for pair in settings.tests for each in pair}
    if any(fold(name) in spellings for name in table.names):
        return None
    known = keys(Column("", "text", np.empty(0), pa.array(sorted(spellings))))
    rows = signs.some_rows(table.columns, len(table))
    counts = {name: int((keys(c).among(known.values) >= 0).sum()) for name, c in rows.items()}
    test = max(counts, key=lambda name: counts[name])
    if counts[test] < max(1, rows[test].filled / 4):
        return None
    numeric = [
        each
        for name, each in rows.items()
        if name not in (test, *_taken(table, roles))
        and not (_SERIAL.fullmatch(each.words) or signs.is_beside(each) or signs.is_occasion(each))
        and not (np.isnan(signs.amounts(each)).all() or hints.is_age(each))
    ]
    values = [each for each in numeric if signs.is_named_value(each)] or numeric
    values = [each for each in values if signs.is_standard(each)] or values
    if len(values) > 1:
        values = [e for e in values if e.distinct > max(1, e.filled / 2)] or values
    if len(values) != 1:
        raise AmbiguousLong(table.name, [test], [each.name for each in values])
    return _given(table, test, values[0].name, roles, True)

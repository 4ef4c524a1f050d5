"""Tables side by side, matched on their patients' ids."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eel_core.basics.arrays import Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, listed, named, quoted
from eel_core.knowledge.words import word_pattern
from eel_core.study.cutting import cut, end_to_end, has_value, renamed
from eel_core.study.groups import first_rows, in_common, keys, paired
from eel_core.tables import hints
from eel_core.tables.findings import Finding
from eel_core.tables.formats.contents import distinct
from eel_core.tables.table import Column, Table, fold

_MANY_LOST = 0.2
_MOST_KEYS_TRIED = 8
VISIT = word_pattern("visits", "to_join_by")


@dataclass(frozen=True, eq=False)
class Part:
    """A table, and its column of ids."""

    table: Table
    id: Column


def join(parts: Sequence[Part], unmatched: str, id_name: str | None) -> Part:
    """One table of them all. Its rows are those of the table of visits, else of the largest."""
    order = sorted(parts, key=_precedence)
    people, count = _people(order)
    tables_with = sum(np.bincount(each, minlength=count) > 0 for each in people)
    in_all = np.asarray(tables_with == len(order))
    id_name = id_name or order[0].id.name
    if unmatched == "drop" and not in_all.any():
        raise InputError(
            f"No patient is in all of {named(each.table.name for each in order)}. Leave a table "
            "out, name another column of ids with --id, or use --unmatched keep."
        )
    visiting = [each for each in order if not keys(each.id).is_unique]
    visits, key = _visits(visiting, people[: len(visiting)])
    person, places = _rows(people, visits, count)
    if unmatched == "drop":
        places = [each[in_all[person]] for each in places]
    findings = _findings(order, people, in_all, unmatched, id_name)
    if key:
        both = int(np.all([each >= 0 for each in places[: len(visiting)]], axis=0).sum())
        text = (
            f"Visits were matched on {named(dict.fromkeys(each[0].name for each in key))}: "
            f"{both:,} of {len(places[0]):,} are in every table of visits, and the rest have gaps"
        )
        findings.append(Finding("join", text, warning=both < (1 - _MANY_LOST) * len(places[0])))
    at = dict(zip(order, places, strict=True))
    ids = renamed(_merged([cut(each.id, at[each]) for each in order]), id_name)
    columns, notes = _columns(parts, order, at, ids, key)
    rows = np.zeros(len(places[0]), dtype=np.int64)
    for part in reversed(order):
        rows = np.where(at[part] >= 0, part.table.rows[at[part]], rows)
    indexes = tuple(name for each in order for name in each.table.indexes if name in columns)
    return Part(Table("", "", columns, rows, (*findings, *notes), indexes=indexes), ids)


def _precedence(part: Part) -> tuple[bool, int, str, str]:
    return keys(part.id).is_unique, -len(part.table), part.table.name, part.table.checksum


def _people(parts: Sequence[Part]) -> tuple[list[Integers], int]:
    """Each row's patient. A row without an id is a patient whom no other table has."""
    people, count = in_common([each.id for each in parts])
    for codes in people:
        blank = np.flatnonzero(codes < 0)
        codes[blank] = count + np.arange(len(blank))
        count += len(blank)
    return people, count


def _visits(
    parts: Sequence[Part], people: list[Integers]
) -> tuple[list[Integers], Sequence[list[Column]]]:
    """Each row's visit, in the tables that repeat patients, and the columns that tell it."""
    if len(parts) < 2:
        return people, ()
    shared = _shared_keys(parts)
    ends = np.cumsum([len(each) for each in people])[:-1]
    best: tuple[int, list[Integers], Sequence[list[Column]]] = (0, [], ())
    for size in (1, 2):
        for key in itertools.combinations(shared, size):
            codes = np.concatenate(people)
            for columns in key:
                codes = paired(codes, np.concatenate(in_common(columns)[0]))
            visits = np.split(codes, ends)
            if all(np.bincount(each).max() == 1 for each in visits[1:]):
                matched = min(int(np.isin(each, visits[0]).sum()) for each in visits[1:])
                best = max(best, (matched, visits, key), key=lambda each: each[0])
        if best[0] >= min(map(len, people)) / 4 and best[0]:
            return best[1:]
    counts = listed(
        f"{quoted(each.table.name)} has {counted(keys(each.id).filled, 'row')} for "
        f"{counted(len(keys(each.id)), 'id')}"
        for each in parts
    )
    size = max(int(each.max()) for each in people) + 1
    made = np.prod([np.bincount(each, minlength=size) for each in people], axis=0, dtype=float)
    raise InputError(
        f"Joining on {quoted(parts[0].id.name)} would multiply rows, to {made.sum():,.0f}: "
        f"{counts}, and no column that they share tells the visits apart. Give them a column of "
        "visits under one name, keep one row for each patient in all but one, or name another "
        "column of ids with --id."
    )


def _shared_keys(parts: Sequence[Part]) -> list[list[Column]]:
    """Columns that may name a visit in every table: of one name, or each table's only such."""
    codes = [
        [
            column
            for column in part.table.columns.values()
            if column.name != part.id.name
            and not hints.is_age(column)
            and (column.is_whole or VISIT.fullmatch(column.words))
        ]
        for part in parts
    ]
    by_name = [{fold(column.name): column for column in each} for each in codes]
    names = [name for name in by_name[0] if all(name in each for each in by_name)]
    shared = [[each[name] for each in by_name] for name in names]
    shared.sort(key=lambda each: not (each[0].kind == "date" or VISIT.fullmatch(each[0].words)))
    for sign in (lambda each: each.kind == "date", lambda each: VISIT.fullmatch(each.words)):
        found = [[column for column in each if sign(column)] for each in codes]
        if all(len(each) == 1 for each in found):
            shared.append([each[0] for each in found])
    return shared[:_MOST_KEYS_TRIED]


def _rows(
    people: list[Integers], visits: list[Integers], count: int
) -> tuple[Integers, list[Integers]]:
    """For every row of the full join: its patient, and its row in each table or -1."""
    person, places = people[0], [np.arange(len(people[0]))]
    visit = visits[0] if visits else person
    visit_count = max((int(each.max()) + 1 for each in visits), default=0)
    for at, theirs in enumerate(people[1:], 1):
        if at < len(visits):
            place = first_rows(visits[at], visit_count)[visit]
        else:
            place = first_rows(theirs, count)[person]
        new = np.flatnonzero(np.bincount(place + 1, minlength=len(theirs) + 1)[1:] == 0)
        places = [np.append(each, np.full(len(new), -1)) for each in places]
        places.append(np.append(place, new))
        person = np.append(person, theirs[new])
        if at < len(visits):
            visit = np.append(visit, visits[at][new])
    return person, places


def _columns(
    parts: Sequence[Part],
    order: Sequence[Part],
    at: dict[Part, Integers],
    ids: Column,
    key: Sequence[list[Column]],
) -> tuple[dict[str, Column], list[Finding]]:
    aliases = {column: fold(each[0].name) for each in key for column in each}
    groups: dict[str, dict[Part, Column]] = {}
    for part in parts:
        for name, column in part.table.columns.items():
            if name != part.id.name:
                word = aliases.get(column, fold(name))
                word = name if part in groups.get(word, ()) else word
                groups.setdefault(word, {})[part] = cut(column, at[part])
    columns, merged, split = [ids], [], []
    for word, group in groups.items():
        alike = [group[part] for part in order if part in group]
        if word != fold(ids.name) and all(_agree(*p) for p in itertools.combinations(alike, 2)):
            columns.append(_merged(alike))
            merged += [alike[0].name] * (len(alike) > 1)
        else:
            columns += [renamed(c, f"{c.name} ({part.table.name})") for part, c in group.items()]
            split += [alike[0].name] * any(each.distinct > 1 for each in alike)
    findings = []
    if merged:
        text = f"Columns that agree between the tables were merged: {named(sorted(merged))}"
        findings.append(Finding("join", text, columns=tuple(sorted(merged))))
    if split:
        text = (
            "Columns of one name differ between the tables, so each was kept with its table's "
            f"name: {named(sorted(split))}"
        )
        findings.append(Finding("join", text, "Ignore those that are not wanted.", warning=True))
    names = distinct([column.name for column in columns])
    return {name: renamed(c, name) for name, c in zip(names, columns, strict=True)}, findings


def _agree(one: Column, other: Column) -> bool:
    both = has_value(one) & has_value(other)
    if one.kind == other.kind == "number":
        # Single precision, as Stata stores numbers, keeps seven digits.
        return bool(np.allclose(one.numbers[both], other.numbers[both], rtol=1e-6, atol=0))
    (ours, theirs), _ = in_common([one, other])
    return bool((ours == theirs)[both].all())


def _merged(columns: Sequence[Column]) -> Column:
    """The first column, with its gaps filled from the others."""
    merged, size = columns[0], len(columns[0].numbers)
    for column in columns[1:]:
        if (wanted := ~has_value(merged) & has_value(column)).any():
            merged = cut(end_to_end([merged, column]), np.arange(size) + size * wanted)
    return merged


def _findings(
    parts: Sequence[Part], people: list[Integers], in_all: np.ndarray, unmatched: str, id_name: str
) -> list[Finding]:
    matched, tallies = int(in_all.sum()), []
    for part, codes in zip(parts, people, strict=True):
        size = np.count_nonzero(np.bincount(codes))
        own = f" (on {quoted(part.id.name)})" if part.id.name != id_name else ""
        blank = len(codes) - keys(part.id).filled
        tallies.append(
            f"{quoted(part.table.name)}{own} has {size:,}, of whom {size - matched:,} did not match"
            + (f" ({blank:,} with no id)" if blank else "")
        )
    others = dict.fromkeys(each.id.name for each in parts if each.id.name != id_name)
    text = f"Joined {counted(len(parts), 'table')} on {quoted(id_name)}"
    if not (lost := len(in_all) - matched):
        text += f" (also called {named(others)})" if others else ""
        text += f": {counted(matched, 'patient')} matched, and none was left over"
        return [Finding("join", text, columns=(id_name,))]
    text += f": {counted(matched, 'patient')} matched in all. {'; '.join(tallies)}"
    if unmatched == "keep":
        return [Finding("join", f"{text}. The {lost:,} unmatched were kept, with gaps")]
    text += f". The {lost:,} unmatched were left out"
    remedy = Remedy("They can be kept, with gaps.", "unmatched", "keep")
    return [Finding("join", text, remedy, (id_name,), warning=lost > _MANY_LOST * len(in_all))]

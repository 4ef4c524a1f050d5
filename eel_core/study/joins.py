"""Several tables as one: side by side on their patients' ids, or one under another."""

import hashlib
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, listed, named, quoted, rows_named
from eel_core.study import redcap
from eel_core.study.columns import cut, end_to_end, first_rows, in_common, keys, paired, recorded
from eel_core.study.events import VISIT, find_time, grouped
from eel_core.study.ids import counts_rows, possible_ids
from eel_core.study.study import Request, Study, as_study
from eel_core.tables import hints
from eel_core.tables.formats.contents import distinct
from eel_core.tables.table import Column, Finding, Table, fold

_FEW = 0.2
_MOST_KEYS_TRIED = 8


def join(parts: Sequence[Study], request: Request) -> Study:
    """One table of them all. Its rows are those of the table of visits, else of the largest."""
    settings, roles, new_patients = request
    if not (new_patients or settings.visits or settings.rows == "visits"):
        for part in parts:
            _refuse_duplicates(part)
    keeps_all = new_patients or settings.unmatched == "keep"
    by_name = sorted(parts, key=lambda each: (each.name, each.checksum))
    order = sorted(by_name, key=lambda each: (keys(_ids(each)).is_unique, -len(each)))
    given = [each.id for each in by_name if each.id == each.match(roles.id or "")]
    id_name = next(filter(None, given), _ids(order[0]).name)
    people, count = _people(order)
    in_all = np.all([np.bincount(each, minlength=count) > 0 for each in people], axis=0)
    if not (keeps_all or in_all.any()):
        remedy = Remedy("Leave a table out, name another column of ids,", "id")
        remedy = remedy.then("or keep the unmatched.", "unmatched", "keep")
        raise InputError(f"No patient is in all of {named(each.name for each in order)}.", remedy)
    visiting = [each for each in order if not keys(_ids(each)).is_unique]
    visits, key = _visits(visiting, people[: len(visiting)])
    person, places = _rows(people, visits, count)
    places = places if keeps_all else [each[in_all[person]] for each in places]
    findings = [finding for each in by_name for finding in each.findings]
    if not given and all(counts_rows(_ids(each)) for each in parts):
        text = f"The ids in {quoted(id_name)} only count the rows, so the rows were paired in order"
        remedy = Remedy("If they number the same patients, confirm them as the id.", "id", id_name)
        findings.append(Finding("join", text, remedy, (id_name,), warning=True))
    findings.append(_matches(order, people, in_all, keeps_all, id_name))
    if key:
        both = int(np.all([each >= 0 for each in places[: len(visiting)]], axis=0).sum())
        text = (
            f"Visits were matched on {named(dict.fromkeys(each[0].name for each in key))}: "
            f"{both:,} of {len(places[0]):,} are in every table of visits, and the rest have gaps"
        )
        findings.append(Finding("join", text, warning=both < (1 - _FEW) * len(places[0])))
    at = dict(zip(order, places, strict=True))
    ids = _renamed(_merged([cut(_ids(each), at[each]) for each in order]), id_name)
    columns, notes = _columns(parts, at, ids, key)
    rows = np.select([each >= 0 for each in places], [each.rows[at[each]] for each in order])
    indexes = tuple(name for each in order for name in each.indexes if name in columns)
    patients = counted(len(keys(ids)), "patient")
    account = f"{len(parts):,} tables were joined on {quoted(id_name)}, which gives {patients}"
    table = Table("", "", columns, rows, (*findings, *notes), indexes=indexes)
    return as_study(table, id=id_name, account=account)


def title(tables: Sequence[Table]) -> tuple[str, str]:
    """The name and the checksum of several tables together."""
    name = " + ".join(sorted({each.from_file or each.name for each in tables}))
    checksums = "".join(sorted(each.checksum for each in tables))
    return name, hashlib.sha256(checksums.encode()).hexdigest()


def _ids(part: Study) -> Column:
    return part.columns[part.id or ""]


def _renamed(column: Column, name: str) -> Column:
    """The column under a name, and the very same column if it has that name."""
    return column if column.name == name else replace(column, name=name)


def _refuse_duplicates(part: Study) -> None:
    """Raise if a few ids stand in rows that differ, and nothing says that those are visits."""
    groups = grouped(ids := _ids(part))
    repeated = groups.sizes > 1
    if not 0 < repeated.mean() <= _FEW or redcap.record_id(part) is not None:
        return
    others = [each for each in part.columns.values() if each is not ids]
    differing = np.any([groups.differing(each) for each in others], axis=0)
    if differing.any() and not find_time(others, groups)[0]:
        rows = rows_named(part.rows[groups.codes == differing.argmax()].tolist())
        raise InputError(
            f"Joining on {quoted(ids.name)} would multiply rows: {quoted(part.name)} repeats "
            f"{repeated.sum():,} of its {counted(groups.count, 'id')}, first in {rows}, and has no "
            "visit or date to tell the rows apart.",
            Remedy("Correct the file, or say that its rows are visits.", "rows", "visits"),
        )


def _people(parts: Sequence[Study]) -> tuple[list[Integers], int]:
    """Each row's patient. A row without an id is a patient whom no other table has."""
    people, count = in_common([_ids(each) for each in parts])
    for codes in people:
        blank = np.flatnonzero(codes < 0)
        codes[blank] = count + np.arange(len(blank))
        count += len(blank)
    return people, count


def _visits(
    parts: Sequence[Study], people: list[Integers]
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
        f"{quoted(each.name)} has {counted(keys(_ids(each)).filled, 'row')} for "
        f"{counted(len(keys(_ids(each))), 'id')}"
        for each in parts
    )
    size = max(int(each.max()) for each in people) + 1
    made = np.prod([np.bincount(each, minlength=size) for each in people], axis=0, dtype=float)
    raise InputError(
        f"Joining on {quoted(_ids(parts[0]).name)} would multiply rows, to {made.sum():,.0f}: "
        f"{counts}, and no column that they share tells the visits apart. Give them a column of "
        "visits under one name, or keep one row for each patient in all but one.",
        Remedy("Or name another column of ids.", "id"),
    )


def _shared_keys(parts: Sequence[Study]) -> list[list[Column]]:
    """Columns that may name a visit in every table: of one name, or each table's only such."""

    def may_name_visit(column: Column) -> bool:
        return bool(column.is_whole or VISIT.fullmatch(column.words)) and not hints.is_age(column)

    others = [[c for c in part.columns.values() if c.name != part.id] for part in parts]
    codes = [list(filter(may_name_visit, each)) for each in others]
    by_name = [{fold(column.name): column for column in each} for each in codes]
    names = [name for name in by_name[0] if all(name in each for each in by_name)]
    shared = [[each[name] for each in by_name] for name in names]
    shared.sort(key=lambda each: not _names_visit(each[0]))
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
    parts: Sequence[Study], at: dict[Study, Integers], ids: Column, key: Sequence[list[Column]]
) -> tuple[dict[str, Column], list[Finding]]:
    aliases = {column: fold(each[0].name) for each in key for column in each}
    groups: dict[str, dict[Study, Column]] = {}
    for part in parts:
        for name, column in part.columns.items():
            if name != part.id:
                word = aliases.get(column, fold(name))
                word = name if part in groups.get(word, ()) else word
                groups.setdefault(word, {})[part] = cut(column, at[part])
    columns, merged, split = [ids], [], []
    for word, group in groups.items():
        alike = [group[part] for part in at if part in group]
        if word != fold(ids.name) and all(_agree(*p) for p in itertools.combinations(alike, 2)):
            columns.append(_merged(alike))
            merged += [alike[0].name] * (len(alike) > 1)
        else:
            columns += [_renamed(c, f"{c.name} ({part.name})") for part, c in group.items()]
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
    return {name: _renamed(c, name) for name, c in zip(names, columns, strict=True)}, findings


def _agree(one: Column, other: Column) -> bool:
    both = recorded(one) & recorded(other)
    if one.kind == other.kind == "number":
        # Single precision, as Stata stores numbers, keeps seven digits.
        return bool(np.allclose(one.numbers[both], other.numbers[both], rtol=1e-6, atol=0))
    (ours, theirs), _ = in_common([one, other])
    return bool((ours == theirs)[both].all())


def _merged(columns: Sequence[Column]) -> Column:
    """The first column, with its gaps filled from the others."""
    merged, size = columns[0], len(columns[0].numbers)
    for column in columns[1:]:
        if (wanted := ~recorded(merged) & recorded(column)).any():
            merged = cut(end_to_end([merged, column]), np.arange(size) + size * wanted)
    return merged


def _matches(
    parts: Sequence[Study], people: list[Integers], in_all: Flags, keeps_all: bool, id_name: str
) -> Finding:
    matched, lost, tallies = int(in_all.sum()), int((~in_all).sum()), []
    others = dict.fromkeys(_ids(each).name for each in parts if _ids(each).name != id_name)
    text = f"Joined {counted(len(parts), 'table')} on {quoted(id_name)}"
    text += f" (also called {named(others)})" if others else ""
    text += f": {counted(matched, 'patient')} matched"
    if not lost:
        return Finding("join", f"{text}, and none was left over", columns=(id_name,))
    for part, codes in zip(parts, people, strict=True):
        size, blank = np.count_nonzero(np.bincount(codes)), len(codes) - keys(_ids(part)).filled
        tally = f"{quoted(part.name)} has {size:,}, of whom {size - matched:,} did not match"
        tallies.append(f"{tally} ({blank:,} with no id)" if blank else tally)
    text += f" in all. {'; '.join(tallies)}. The {lost:,} unmatched were"
    if keeps_all:
        return Finding("join", f"{text} kept, with gaps", columns=(id_name,))
    remedy = Remedy("They can be kept, with gaps.", "unmatched", "keep")
    return Finding(
        "join", f"{text} left out", remedy, (id_name,), warning=lost > _FEW * len(in_all)
    )


def stack_alike(
    tables: Sequence[Table], given: str | None, is_long: Callable[[Table], object]
) -> list[Table]:
    """The tables, with those that continue one another as one."""
    are_all_alike = len({frozenset(map(fold, each.names)) for each in tables}) == 1

    def continues(one: Table, other: Table) -> bool:
        ours, theirs = (set(map(fold, each.names)) for each in (one, other))
        if len(ours & theirs) < 0.75 * len(ours | theirs):
            return False
        if not ((ids := _own_id(one, given)) and (name := other.match(ids.name))):
            return ours == theirs
        twin = other.columns[name]
        if not (shared := keys(ids).shared(keys(twin))) or ours != theirs:
            return not shared
        if shared < _FEW * min(len(keys(ids)), len(keys(twin))):
            return True
        # The same ids: these may be other visits, other results, or patients numbered anew.
        people = np.concatenate(in_common([ids, twin])[0])
        pairs = [(c, other.columns[n]) for c in one.columns.values() if (n := other.match(c.name))]
        for pair in pairs:
            if pair[0] is not ids and _names_visit(pair[0]):
                visits = paired(people, np.concatenate(in_common(pair)[0]))
                if np.isin(visits[len(one) :], visits[: len(one)]).mean() < _FEW:
                    return True
        if not (keys(ids).is_unique and keys(twin).is_unique):
            return bool(is_long(one) or is_long(other))
        restarts = are_all_alike and not given and counts_rows(ids) and counts_rows(twin)
        return restarts and not any(_begin_alike(*pair) for pair in pairs if pair[0] is not ids)

    stacks: list[list[Table]] = []
    for table in sorted(tables, key=lambda each: (each.name, each.checksum)):
        for stack in stacks:
            if all(continues(each, table) for each in stack):
                stack.append(table)
                break
        else:
            stacks.append([table])
    stacks.sort(key=lambda stack: min(map(tables.index, stack)))
    return [stack[0] if len(stack) == 1 else _stacked(stack, given) for stack in stacks]


def _own_id(table: Table, given: str | None) -> Column | None:
    found = possible_ids(table, given)
    return next((each for each in found if found[each] or hints.looks_like_id(each)), None)


def _names_visit(column: Column) -> bool:
    return column.kind == "date" or bool(VISIT.fullmatch(column.words))


def _begin_alike(one: Column, other: Column) -> bool:
    (ours, theirs), count = in_common([one, other])
    size = min(len(ours), len(theirs))
    return count > 1 and bool(np.mean(ours[:size] == theirs[:size]) > 0.95)


def _stacked(tables: list[Table], given: str | None) -> Table:
    names = {fold(name): name for table in reversed(tables) for name in table.names}
    order = dict.fromkeys(names[fold(name)] for table in tables for name in table.names)
    pieces = {name: [_piece(table, name) for table in tables] for name in order}
    sizes = listed(f"{quoted(table.name)} ({len(table):,})" for table in tables)
    findings = [Finding("join", f"Tables with the same columns had their rows stacked: {sizes}")]
    ids = _own_id(tables[0], given)
    has_visits = any(map(_names_visit, tables[0].columns.values()))
    if ids and all(map(counts_rows, pieces[ids.name])) and not has_visits:
        pieces[ids.name] = list(map(_prefixed, pieces[ids.name], tables))
        text = (
            f"Column {quoted(ids.name)} starts again in each table, so their rows were taken as "
            "different patients, and each id has its table's name"
        )
        remedy = Remedy("If they are the same patients, make it the id.", "id", ids.name)
        findings.append(Finding("join", text, remedy, (ids.name,), warning=True))
    if lacking := [name for name in order if not all(table.match(name) for table in tables)]:
        text = f"Some of the stacked tables lack {named(lacking)}, which have gaps there"
        findings.append(Finding("join", text, columns=tuple(lacking), warning=True))
    return Table(
        name=" + ".join(table.name for table in tables),
        checksum="".join(table.checksum for table in tables),
        columns={name: end_to_end(each) for name, each in pieces.items()},
        rows=np.concatenate([table.rows for table in tables]),
        findings=(*itertools.chain(*(table.findings for table in tables)), *findings),
        indexes=tables[0].indexes,
    )


def _piece(table: Table, name: str) -> Column:
    if found := table.match(name):
        return _renamed(table.columns[found], name)
    return Column(name, "number", np.full(len(table), np.nan))


def _prefixed(ids: Column, table: Table) -> Column:
    text = pa.array((f"{table.name}:" + ids.written()).to_numpy(object), pa.string())
    return replace(ids, kind="text", numbers=np.full(len(table), np.nan), text=text)

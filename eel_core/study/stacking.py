"""Tables with the same columns and different rows, one below another."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.phrases import listed, named, quoted
from eel_core.study.cutting import as_text, end_to_end, renamed
from eel_core.study.ids.across_tables import counts_rows, own_id
from eel_core.study.joins import VISIT
from eel_core.study.keys import in_common, keys, paired
from eel_core.tables.findings import Finding
from eel_core.tables.table import Column, Table, fold

_MOSTLY_SHARED = 0.75
_FEW_IN_BOTH = 0.2


def stack_alike(
    tables: Sequence[Table], given: str | None, is_long: Callable[[Table], bool]
) -> list[Table]:
    """The tables, with those that continue one another as one."""
    groups: list[list[Table]] = []
    for table in sorted(tables, key=lambda each: (each.name, each.checksum)):
        for group in groups:
            if all(_continues(each, table, given, is_long, tables) for each in group):
                group.append(table)
                break
        else:
            groups.append([table])
    groups.sort(key=lambda group: min(map(list(tables).index, group)))
    return [group[0] if len(group) == 1 else _stacked(group, given) for group in groups]


def _names(table: Table) -> set[str]:
    return set(map(fold, table.names))


def _continues(
    one: Table,
    other: Table,
    given: str | None,
    is_long: Callable[[Table], bool],
    tables: Sequence[Table],
) -> bool:
    ours, theirs = _names(one), _names(other)
    if len(ours & theirs) < _MOSTLY_SHARED * len(ours | theirs):
        return False
    ids = own_id(one, given)
    if not (ids and (name := other.match(ids.name))):
        return ours == theirs
    shared = keys(ids).shared(keys(other.columns[name]))
    if not shared or ours != theirs:
        return not shared
    if shared < _FEW_IN_BOTH * min(len(keys(ids)), len(keys(other.columns[name]))):
        return True
    pairs = [
        (column, other.columns[twin])
        for column in one.columns.values()
        if column is not ids and (twin := other.match(column.name))
    ]
    people = np.concatenate(in_common([ids, other.columns[name]])[0])
    for pair in pairs:
        if pair[0].kind == "date" or VISIT.fullmatch(pair[0].words):
            visits = paired(people, np.concatenate(in_common(pair)[0]))
            if np.isin(visits[len(one) :], visits[: len(one)]).mean() < _FEW_IN_BOTH:
                return True
    if not (keys(ids).is_unique and keys(other.columns[name]).is_unique):
        return is_long(one) or is_long(other)
    is_alone = all(_names(each) == ours for each in tables)
    restarts = is_alone and not given and counts_rows(ids) and counts_rows(other.columns[name])
    return restarts and not any(_begin_alike(*pair) for pair in pairs)


def _begin_alike(one: Column, other: Column) -> bool:
    (ours, theirs), count = in_common([one, other])
    size = min(len(ours), len(theirs))
    return count > 1 and bool(np.mean(ours[:size] == theirs[:size]) > 0.95)


def _stacked(tables: list[Table], given: str | None) -> Table:
    names = {fold(name): name for table in reversed(tables) for name in table.names}
    order = dict.fromkeys(names[fold(name)] for table in tables for name in table.names)
    order |= dict.fromkeys(name for name in tables[0].names)
    pieces = {name: [_piece(table, name) for table in tables] for name in order}
    sizes = listed(f"{quoted(table.name)} ({len(table):,})" for table in tables)
    findings = [Finding("join", f"Tables with the same columns had their rows stacked: {sizes}")]
    ids = own_id(tables[0], given)
    if ids and all(map(counts_rows, pieces[ids.name])) and not _has_visits(tables[0]):
        pieces[ids.name] = list(map(_prefixed, pieces[ids.name], tables))
        text = (
            f"Column {quoted(ids.name)} starts again in each table, so their rows were taken as "
            "different patients, and each id has its table's name"
        )
        remedy = "If they are the same patients, name the column with --id."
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


def _has_visits(table: Table) -> bool:
    columns = table.columns.values()
    return any(each.kind == "date" or VISIT.fullmatch(each.words) for each in columns)


def _piece(table: Table, name: str) -> Column:
    if found := table.match(name):
        return renamed(table.columns[found], name)
    return Column(name, "number", np.full(len(table), np.nan))


def _prefixed(ids: Column, table: Table) -> Column:
    text = pc.binary_join_element_wise(pa.scalar(table.name), as_text(ids), ":")
    return replace(ids, kind="text", numbers=np.full(len(table), np.nan), text=text)

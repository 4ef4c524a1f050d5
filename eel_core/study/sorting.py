"""What each of a study's tables is: patients, results, a list of tests or a data dictionary."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.phrases import counted, listed, named, quoted
from eel_core.study.cutting import as_text, end_to_end, renamed
from eel_core.study.dictionary import is_dictionary, labelled, read_dictionary
from eel_core.study.groups import in_common, keys, paired
from eel_core.study.ids.across_tables import counts_rows, own_id
from eel_core.study.ids.identity import filled_down, filling_finding, may_be_filled_down
from eel_core.study.joins import VISIT
from eel_core.study.long.results import find_tests, read_catalogue
from eel_core.study.long.roles import LongShape
from eel_core.study.long.shape import find_long, insist
from eel_core.study.options import Entry, Roles, StudySettings
from eel_core.study.turning import is_turned, turned
from eel_core.tables.findings import Finding
from eel_core.tables.sampling import remembered
from eel_core.tables.table import Column, Table, fold

_IDS_WITHIN = 3

_MOSTLY_SHARED = 0.75
_FEW_IN_BOTH = 0.2


@dataclass(frozen=True, eq=False)
class Source:
    """A table about patients, the right way up and with its labels."""

    table: Table
    is_turned: bool = False
    shape: LongShape | None = None
    catalogue: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Sorted:
    """The tables about patients, and what the other tables and the settings say of them."""

    sources: list[Source]
    dictionary: dict[str, Entry]
    findings: tuple[Finding, ...]


def sort_tables(
    tables: Sequence[Table], settings: StudySettings, roles: Roles, new_patients: bool
) -> Sorted:
    """Turn, stack and label the tables, and find those that are long."""
    findings = []
    if len(unique := _without_copies(tables)) < len(tables):
        findings.append(Finding("join", "A table that was given more than once was used once"))
    flags = _which_turned(unique, settings, roles, new_patients)
    upright = [turned(each) if flag else each for each, flag in zip(unique, flags, strict=True)]
    if len(upright) > 1:
        upright = list(map(_with_named_findings, upright))
    turned_names = {frozenset(e.names) for e, flag in zip(upright, flags, strict=True) if flag}
    if len(upright) > 1:
        upright = stack_alike(
            upright, roles.id or None, lambda t: bool(find_long(t, settings, roles, new_patients))
        )
    is_named = any(all(map(each.match, settings.long)) for each in upright)
    if not (is_named or new_patients) and settings.rows in (None, "long"):
        # This raises the error that names the missing column, and the nearest to it.
        list(map(max(upright, key=lambda each: (len(each), each.name)).find, settings.long))
    sources = [
        Source(each, True)
        if frozenset(each.names) in turned_names
        else _shaped(each, settings, roles, new_patients)
        for each in upright
    ]
    if not new_patients:
        sources = _insisting(sources, settings, roles)
    sources, listed = _with_catalogues(sources)
    sources, entries, described = _without_dictionaries(sources, roles)
    own = {name for name, _ in settings.dictionary}
    entries = {n: e for n, e in entries.items() if n not in own} | dict(settings.dictionary)
    sources = [replace(each, table=labelled(each.table, entries)) for each in sources]
    return Sorted(sources, entries, (*findings, *listed, *described))


def _shaped(table: Table, settings: StudySettings, roles: Roles, new_patients: bool) -> Source:
    """A long table may have each patient's id on the first of their rows only."""
    given = table.match(roles.id or "")
    columns = [table.columns[given]] if given else list(table.columns.values())[:_IDS_WITHIN]
    for column in columns:
        if column.filled <= len(table) / 2 and column.is_whole and may_be_filled_down(column):
            filled = _filled(table, column)
            shape = find_long(filled, settings, roles, new_patients)
            if shape and shape.owners[:1] == (column.name,):
                return Source(filled, shape=shape)
    return Source(table, shape=find_long(table, settings, roles, new_patients))


def _filled(table: Table, ids: Column) -> Table:
    columns = table.columns | {ids.name: remembered(ids, "filled", None, lambda: filled_down(ids))}
    return replace(table, columns=columns, findings=(*table.findings, filling_finding(ids)))


def _without_copies(tables: Sequence[Table]) -> list[Table]:
    return list({(e.name, e.checksum, e.sheet, *e.names): e for e in tables}.values())


def _with_named_findings(table: Table) -> Table:
    def named(finding: Finding) -> Finding:
        if quoted(table.name) in finding.text:
            return finding
        return replace(finding, text=f"In {quoted(table.name)}: {finding.text}")

    return replace(table, findings=tuple(map(named, table.findings)))


def _which_turned(
    tables: Sequence[Table], settings: StudySettings, roles: Roles, new_patients: bool
) -> list[bool]:
    if settings.rows not in (None, "columns") and not new_patients:
        return [False] * len(tables)
    known = [name for _, name in settings.tests] if new_patients else []
    if new_patients and settings.rows != "columns" and not known:
        return [False] * len(tables)

    def has_patients_in_columns(table: Table) -> bool:
        others = [each for each in tables if each is not table]
        names = [name for each in others for name in each.names]
        # A dictionary's first column names the diagnosis too.
        return is_turned(table, others, roles, known) and not (
            names and is_dictionary(table, names)
        )

    flags = list(map(has_patients_in_columns, tables))
    if settings.rows == "columns" and not any(flags) and not known:
        widest = max(tables, key=lambda each: (len(each.names), each.name))
        return [each is widest for each in tables]
    return flags


def _insisting(sources: list[Source], settings: StudySettings, roles: Roles) -> list[Source]:
    """The largest table is long if the user says that one is, and none was found."""
    if settings.long:
        is_met = any(all(map(each.table.match, settings.long)) for each in sources)
    else:
        is_met = settings.rows != "long" or any(each.shape for each in sources)
    if is_met or settings.rows not in (None, "long"):
        return sources
    largest = max(sources, key=lambda each: (len(each.table), each.table.name))
    shape = insist(largest.table, settings, roles)
    return [replace(each, shape=shape) if each is largest else each for each in sources]


def _by_name(sources: Sequence[Source]) -> list[Source]:
    return sorted(sources, key=lambda each: (each.table.name, each.table.checksum))


def _with_catalogues(sources: list[Source]) -> tuple[list[Source], list[Finding]]:
    """The long tables with the names of their tests, and without the tables that gave them."""
    findings = []
    for other in _by_name([each for each in sources if not each.shape]):
        names = {
            each: read_catalogue(other.table, each.table, each.shape)
            for each in sources
            if each.shape
        }
        if count := sum(map(len, names.values())):
            sources = [
                replace(each, catalogue={**names[each], **each.catalogue}) if each.shape else each
                for each in sources
                if each is not other
            ]
            text = f"{quoted(other.table.name)} gave the names of {counted(count, 'test')}"
            findings.append(Finding("dictionary", text))
    return sources, findings


def _without_dictionaries(
    sources: list[Source], roles: Roles
) -> tuple[list[Source], dict[str, Entry], list[Finding]]:
    entries: dict[str, Entry] = {}
    findings: list[Finding] = []
    if len(sources) == 1:
        return sources, entries, findings
    columns = {each: _names(each) for each in sources}
    for source in _by_name(sources):
        table = source.table
        names = [name for each in _by_name(sources) if each is not source for name in columns[each]]
        is_data = source.shape or source.is_turned or table.match(roles.diagnosis)
        if names and not is_data and _may_describe(table, names) and is_dictionary(table, names):
            own = read_dictionary(table, names)
            entries = own | entries
            sources = [each for each in sources if each is not source]
            text = f"{quoted(table.name)} is a data dictionary of {counted(len(own), 'column')}"
            findings.append(Finding("dictionary", text))
    return sources, entries, findings


def _may_describe(table: Table, names: list[str]) -> bool:
    """A quick look, which spares reading a large table of patients cell by cell."""
    if len(table) <= 2 * len(names):
        return True
    wanted = pa.array([name.lower() for name in names])
    words = (each for each in table.columns.values() if each.kind == "text")
    return any(pc.is_in(wanted, keys(each).values).true_count for each in words)


def _names(source: Source) -> list[str]:
    """The table's columns, and those that its tests will become."""
    if source.shape is None:
        return source.table.names
    return source.table.names + find_tests(source.table, source.shape, source.catalogue, {}).names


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


def _names_stacking(table: Table) -> set[str]:
    return set(map(fold, table.names))


def _continues(
    one: Table,
    other: Table,
    given: str | None,
    is_long: Callable[[Table], bool],
    tables: Sequence[Table],
) -> bool:
    ours, theirs = _names_stacking(one), _names_stacking(other)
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
    is_alone = all(_names_stacking(each) == ours for each in tables)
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

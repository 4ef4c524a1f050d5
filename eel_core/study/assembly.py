"""The steps from a study's tables to one table of patients, in their order."""

import hashlib
import re
import weakref
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, quoted
from eel_core.knowledge.words import word_pattern
from eel_core.study.dictionary import labelled
from eel_core.study.groups import keys
from eel_core.study.ids.across_tables import counts_rows, link
from eel_core.study.ids.duplicates import refuse_duplicates
from eel_core.study.joins import Part, join
from eel_core.study.long.pivot import Long, Pivot, pivot
from eel_core.study.options import Roles, StudySettings
from eel_core.study.sorting import Sorted, Source, sort_tables
from eel_core.study.study import Study, as_study
from eel_core.study.visits.choosing import by_patient
from eel_core.tables.findings import Finding
from eel_core.tables.pressures import with_whole_id
from eel_core.tables.table import Column, Table
from eel_core.tables.units import converted, with_units

_LAST: weakref.WeakKeyDictionary[Table, tuple[object, Study]] = weakref.WeakKeyDictionary()
"""The last study made from each first table, which goes when the table does."""

_UNIT_WORD = word_pattern("long_tables", "unit_word").pattern
_NAMED = re.compile(rf"(?P<of>.*?) ?\b({_UNIT_WORD}|unità)( \d+)?")
_UNIT = re.compile(r"(?i)[\w^*µμ. ]{0,10}/[\w^.² ]{1,12}|%|[kc]?[gm]|lbs?|in(ch(es)?)?|°? ?[cf]")


def assemble(
    tables: Table | Sequence[Table],
    settings: StudySettings | None = None,
    roles: Roles | None = None,
    new_patients: bool = False,
) -> Study:
    """Label, reshape and join the tables. New patients may come in another shape, and be few."""
    settings, roles = settings or StudySettings(), roles or Roles()
    tables = [tables] if isinstance(tables, Table) else list(tables)
    if not tables:
        raise InputError("A study needs at least one table.")
    key = (settings, roles, new_patients, *map(weakref.ref, tables[1:]))
    known, study = _LAST.get(tables[0], (None, None))
    if study is None or known != key:
        study = _assembled(tables, settings, roles, new_patients)
        _LAST[tables[0]] = key, study
    return study


def _assembled(
    tables: list[Table], settings: StudySettings, roles: Roles, new_patients: bool
) -> Study:
    whole = [with_whole_id(each, roles.id) for each in tables]
    found = sort_tables(whole, settings, roles, new_patients)
    ids, skipped = _ids(found.sources, roles, new_patients)
    used = [(each, column) for each, column in zip(found.sources, ids, strict=True) if column]
    if not used:
        study = as_study(found.sources[0].table)
        return _finished(study, found, [], tables, skipped, settings, roles, new_patients)
    parts, pivots = _parts(used, found, settings, roles, new_patients)
    if len(parts) == 1:
        study = as_study(parts[0].table, id=parts[0].id.name if pivots else None)
    else:
        if not (new_patients or settings.visits or settings.rows == "visits"):
            for part in parts:
                refuse_duplicates(part)
        study = _joined(parts, "keep" if new_patients else settings.unmatched, roles)
    if len(study) != (most := max(len(each.table) for each, _ in used)):
        study = replace(study, rows_read=most)
    return _finished(study, found, pivots, tables, skipped, settings, roles, new_patients)


def _ids(
    sources: Sequence[Source], roles: Roles, new_patients: bool
) -> tuple[list[Column | None], list[Finding]]:
    """Each table's id, where a join or a long table needs one, and a warning for those without."""
    if len(sources) == 1:
        table, shape = sources[0].table, sources[0].shape
        if shape and not shape.owners:
            return [Column(roles.id or "patient", "number", np.ones(len(table)))], []
        return [table.columns[shape.owners[0]] if shape else None], []
    tables = [each.table for each in sources]
    given = roles.id or None
    if new_patients and not any(table.match(given or "") for table in tables):
        given = None
    ids = link(tables, given, [each.shape.owners if each.shape else () for each in sources])
    skipped = sorted(each.name for each, column in zip(tables, ids, strict=True) if column is None)
    holders = [each.name for each in tables if roles.diagnosis and each.match(roles.diagnosis)]
    if holders and set(holders) <= set(skipped):
        raise InputError(
            f"The diagnosis is in {quoted(holders[0])}, where no column has the other tables' "
            "ids. Check that they write their ids alike, or name the column of ids with --id."
        )
    for table in tables:
        # An archive or an R file may hold anything, but a file that was given is meant to be used.
        if table.name in skipped and not table.from_file:
            raise InputError(
                f"{quoted(table.name)} cannot be joined: no column of it has the other tables' "
                "ids. Add them, name their column with --id, or leave the file out."
            )
    remedy = "If it holds patients, name their column of ids with --id."
    texts = [f"{quoted(name)} was skipped: it has no column of the study's ids" for name in skipped]
    return ids, [Finding("join", text, remedy, warning=True) for text in texts]


def _parts(
    used: list[tuple[Source, Column]],
    found: Sorted,
    settings: StudySettings,
    roles: Roles,
    new_patients: bool,
) -> tuple[list[Part], list[tuple[Source, Pivot]]]:
    """The tables to join, with the long ones made wide."""
    wide = [Part(each.table, ids) for each, ids in used if not each.shape]
    holders = [each for each in wide if each.table.match(roles.diagnosis)]
    visits = min(holders, key=lambda each: (keys(each.id).is_unique, each.table.name), default=None)
    parts, pivots = [], []
    for source, ids in used:
        if source.shape is None:
            parts.append(Part(source.table, ids))
            continue
        long = Long(source.table, source.shape, ids, source.catalogue)
        made = pivot(long, settings, roles, visits, new_patients)
        entries = {n: e for n, e in found.dictionary.items() if n not in source.table.columns}
        table = labelled(made.part.table, entries)
        parts.append(Part(table, table.columns[ids.name]))
        pivots.append((source, made))
    return parts, sorted(pivots, key=lambda each: (-len(each[0].table), each[0].table.name))


def _joined(parts: list[Part], unmatched: str, roles: Roles) -> Study:
    in_order = sorted(parts, key=lambda each: (each.table.name, each.table.checksum))
    given = [each.id.name for each in in_order if each.id.name == each.table.match(roles.id or "")]
    whole = join(parts, unmatched, next(iter(given), None))
    own = [finding for each in in_order for finding in each.table.findings]
    if not given and all(counts_rows(each.id) for each in parts):
        text = (
            f"The ids in {quoted(whole.id.name)} only count the rows of each table, so the rows "
            "were paired in order"
        )
        remedy = "Check that they number the same patients, and confirm them as the id (--id)."
        own.append(Finding("join", text, remedy, (whole.id.name,), warning=True))
    table = replace(whole.table, findings=(*own, *whole.table.findings))
    account = (
        f"{counted(len(parts), 'table')} were joined on {quoted(whole.id.name)}, which gives "
        f"{counted(len(keys(whole.id)), 'patient')}."
    )
    return as_study(table, id=whole.id.name, account=account)


def _finished(
    study: Study,
    found: Sorted,
    pivots: list[tuple[Source, Pivot]],
    tables: list[Table],
    skipped: list[Finding],
    settings: StudySettings,
    roles: Roles,
    new_patients: bool,
) -> Study:
    """The study with its name, account and settled choices, in its units, and by patient."""
    turned = [each.table for each in found.sources if each.is_turned]
    settled = replace(settings, dictionary=tuple(found.dictionary.items()))
    accounts = [made.account for _, made in pivots]
    accounts += sorted(f"Each column of {quoted(each.name)} is one patient." for each in turned)
    accounts += [study.account] * (study.account != Study.account or not accounts)
    tests = {name: name for each in turned for name in each.names[1:]}
    tests |= {code: name for _, made in pivots for code, name in made.tests.items()}
    if pivots and (shape := pivots[0][0].shape):
        units = {name: unit for _, made in pivots for name, unit in made.units.items()}
        settled = replace(settled, long=(shape.test, shape.value), test_units=tuple(units.items()))
    if pivots or turned:
        layout = "long" if pivots else "columns"
        settled = replace(settled, rows=layout, tests=tuple(sorted(tests.items())))
        study = replace(study, layout=layout, has_repeats=any(m.has_repeats for _, m in pivots))
    if len(tables) > 1:
        checksums = "".join(sorted(each.checksum for each in tables))
        study = replace(
            study,
            name=" + ".join(sorted({each.from_file or each.name for each in tables})),
            checksum=hashlib.sha256(checksums.encode()).hexdigest(),
        )
    findings = (*found.findings, *study.findings, *skipped)
    study = replace(study, account=" ".join(accounts), findings=findings, settled=settled)
    rows = None if settings.rows in ("long", "columns") else settings.rows
    study = converted(with_unit_columns(study), dict(settings.units))
    return by_patient(study, replace(settings, rows=rows), roles, new_patients)


def with_unit_columns(study: Study) -> Study:
    """The study with such units given to their cells, where they differ between rows."""
    columns, kept = dict(study.columns), {}
    for before, column in zip(study.names, list(columns.values())[1:], strict=False):
        if (named := _NAMED.fullmatch(column.words)) and _holds_units(column):
            namesakes = (name for name, each in columns.items() if each.words == named["of"])
            measured = columns[next(namesakes, before)]
            if measured.kind == "number" and measured.cell_units is None:
                columns[measured.name] = with_units(measured, column.values, study.rows)
                kept[column.name] = f"The units of {quoted(measured.name)}."
    if not kept:
        return study
    return replace(study, columns=columns, bookkeeping={**study.bookkeeping, **kept})


def _holds_units(column: Column) -> bool:
    if column.kind != "text" or not 2 <= column.distinct <= 4:
        return False
    return all(map(_UNIT.fullmatch, column.values.categories))

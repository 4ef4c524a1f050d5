"""The steps from a study's tables to one table of patients, in their order."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, quoted
from eel_core.study import turning
from eel_core.study.columns import keys
from eel_core.study.dictionary import is_dictionary, labelled, read_dictionary
from eel_core.study.eligibility import eligible, with_one_endpoint
from eel_core.study.ids import NAME_THE_ID, Identity, is_sparse, shared_ids
from eel_core.study.joins import join, stack_alike, title
from eel_core.study.lab_columns import with_lab_columns
from eel_core.study.long import LongColumns, as_long, find_long
from eel_core.study.pivot import find_tests, pivot, read_catalogue
from eel_core.study.records.patients import patients, records_among
from eel_core.study.study import Entry, Request, Roles, Study, StudySettings, as_study
from eel_core.study.visits import by_patient
from eel_core.tables.cells import with_whole_id
from eel_core.tables.table import Column, Finding, Table
from eel_core.tables.units import converted

_LAST: weakref.WeakKeyDictionary[Table, tuple[object, Study]] = weakref.WeakKeyDictionary()
"""The last study made from each first table, which goes when the table does."""


@dataclass(eq=False)
class _Source:
    """One of the tables, with what the steps have found out about it."""

    table: Table
    is_turned: bool = False
    long: LongColumns | None = None
    catalogue: dict[str, str] = field(default_factory=dict)
    """The names that other tables give to the codes of its tests."""


def assemble(
    tables: Table | Sequence[Table],
    settings: StudySettings | None = None,
    roles: Roles | None = None,
    new_patients: bool = False,
) -> Study:
    """Label, reshape and join a study's tables, so that no patient is fitted twice.

    Parameters
    ----------
    tables : Table or sequence of Table
        Tables of patients, visits or results, with any data dictionary or catalogue of tests.
    settings : StudySettings, optional
    roles : Roles, optional
        The id and the diagnosis, if known. Values from after a diagnosis are left out.
    new_patients : bool
        Whether the tables are to be read like a fitted study, whose `settled` is the `settings`.

    Returns
    -------
    Study
        Its `findings` say what was done, and ask about what is in doubt.

    Raises
    ------
    InputError
        If the tables cannot be joined, or as `AmbiguousLong`, if it is unclear what a row is.

    Examples
    --------
    >>> from eel_core.study.files import read_files
    >>> text = b"id,visit,ldl\\n1,1,3.5\\n1,2,2.5\\n2,1,4.5\\n3,1,1.5"
    >>> study = assemble(read_files([("a.csv", text)]), StudySettings(visits="last"), Roles("id"))
    >>> study.frame["ldl"].tolist()
    [2.5, 4.5, 1.5]
    """
    request = Request(settings or StudySettings(), roles or Roles(), new_patients)
    tables = [tables] if isinstance(tables, Table) else list(tables)
    if not tables:
        raise InputError("A study needs at least one table.")
    key = (request, *map(weakref.ref, tables[1:]))
    known, study = _LAST.get(tables[0], (None, None))
    if study is None or known != key:
        study = _assembled(tables, request)
        _LAST[tables[0]] = key, study
    return study


def _assembled(tables: list[Table], request: Request) -> Study:
    unique = {(each.name, each.checksum, each.sheet, *each.names): each for each in tables}
    findings = []
    if len(unique) < len(tables):
        findings.append(Finding("join", "A table that was given more than once was used once"))
    whole = [with_whole_id(each, request.roles.id) for each in unique.values()]
    if (records := records_among(whole, request)) is not None:
        study = labelled(patients(records, request), dict(request.settings.dictionary))
        return eligible(as_study(converted(study, dict(request.settings.units))), request)
    sources = _sources(whole, request)
    findings += _take_catalogues(sources)
    entries, described = _take_dictionaries(sources, request)
    for source in sources:
        source.table = labelled(source.table, entries)
    ids, skipped = _ids(sources, request)
    study = _as_one(sources, ids, entries, request)
    study = replace(study, findings=(*findings, *described, *study.findings, *skipped))
    if len(tables) > 1:
        name, checksum = title(tables)
        study = replace(study, name=name, checksum=checksum)
    in_units = converted(with_lab_columns(study, request.roles), dict(request.settings.units))
    study, request = with_one_endpoint(as_study(in_units), request)
    return eligible(by_patient(study, request), request)


def _sources(tables: list[Table], request: Request) -> list[_Source]:
    """Turn and stack the tables, and find those that are long."""
    settings, roles, new_patients = request
    sideways = _sideways(tables, request)
    sheets = [each for each in tables if each not in sideways]
    upright = [turning.turned(each, sheets, roles) if each in sideways else each for each in tables]
    turned_names = [set(each.names) for each in upright if each not in tables]
    if len(upright) > 1:
        upright = list(map(_with_named_findings, upright))
        upright = stack_alike(upright, roles.id or None, lambda each: find_long(each, request))
    largest = max(upright, key=lambda each: (len(each), each.name))
    is_named = any(all(map(each.match, settings.long)) for each in upright)
    if not (is_named or new_patients) and settings.rows in (None, "long"):
        list(map(largest.find, settings.long))  # raises the error that names the nearest column
    sources = [
        _Source(each, is_turned=True) if set(each.names) in turned_names else _source(each, request)
        for each in upright
    ]
    if settings.rows == "long" and not new_patients and not any(each.long for each in sources):
        sources[upright.index(largest)].long = as_long(largest, request)
    return sources


def _sideways(tables: list[Table], request: Request) -> list[Table]:
    """The tables that have a column for each patient."""
    rows, is_known = request.settings.rows, request.new_patients and request.settings.tests
    if not (rows == "columns" or is_known or (rows is None and not request.new_patients)):
        return []
    found = []
    for table in tables:
        others = [each for each in tables if each is not table]
        names = [name for each in others for name in each.names]
        if turning.has_patients_in_columns(table, others, request):
            # A dictionary's first column names the diagnosis too.
            found += [] if names and is_dictionary(table, names) else [table]
    if rows == "columns" and not (found or is_known):
        return [max(tables, key=lambda each: (len(each.names), each.name))]
    return found


def _with_named_findings(table: Table) -> Table:
    name = quoted(table.name)
    own = (f if name in f.text else replace(f, text=f"In {name}: {f.text}") for f in table.findings)
    return replace(table, findings=tuple(own))


def _source(table: Table, request: Request) -> _Source:
    """A long table may have each patient's id on the first of their rows only."""
    given = table.match(request.roles.id or "")
    for name in [given] if given else table.names[:3]:
        column, identity = table.columns[name], Identity(name, is_filled_down=True)
        if column.filled <= len(table) / 2 and column.is_whole and is_sparse(column):
            columns = table.columns | {name: identity.column(table) or column}
            findings = (*table.findings, *identity.findings(table))
            filled = replace(table, columns=columns, findings=findings)
            if (long := find_long(filled, request)) and long.ids[:1] == (name,):
                return _Source(filled, long=long)
    if request.settings.rows is None and not request.new_patients:
        table = turning.with_question(table)
    return _Source(table, long=find_long(table, request))


def _by_name(sources: list[_Source]) -> list[_Source]:
    return sorted(sources, key=lambda each: (each.table.name, each.table.checksum))


def _take_catalogues(sources: list[_Source]) -> list[Finding]:
    """Remove the tables that name a long table's tests, and give it those names."""
    findings = []
    for other in _by_name([each for each in sources if not each.long]):
        count = 0
        for source in sources:
            names = read_catalogue(other.table, source.table, source.long) if source.long else {}
            source.catalogue, count = names | source.catalogue, count + len(names)
        if count:
            sources.remove(other)
            text = f"{quoted(other.table.name)} gave the names of {counted(count, 'test')}"
            findings.append(Finding("dictionary", text))
    return findings


def _take_dictionaries(
    sources: list[_Source], request: Request
) -> tuple[dict[str, Entry], list[Finding]]:
    """Remove the data dictionaries, and return their entries with the user's, which win."""
    entries: dict[str, Entry] = {}
    findings, columns = [], {each: each.table.names for each in _by_name(sources)}
    for each in sources:
        if each.long and len(sources) > 1:
            columns[each] += find_tests(each.table, each.long, each.catalogue, {}).names
    for source in _by_name(sources):
        table = source.table
        names = [name for each in columns if each is not source for name in columns[each]]
        is_data = source.long or source.is_turned or table.match(request.roles.diagnosis)
        if names and not is_data and is_dictionary(table, names):
            own = read_dictionary(table, names)
            entries = own | entries
            sources.remove(source)
            del columns[source]
            text = f"{quoted(table.name)} is a data dictionary of {counted(len(own), 'column')}"
            findings.append(Finding("dictionary", text))
    given = dict(request.settings.dictionary)
    return {name: entry for name, entry in entries.items() if name not in given} | given, findings


def _ids(sources: list[_Source], request: Request) -> tuple[dict[_Source, Column], list[Finding]]:
    """Each table's id, where a join or a long table needs one, and a warning for those without."""
    roles, tables = request.roles, [each.table for each in sources]
    if len(sources) == 1:
        if not (long := sources[0].long):
            return {}, []
        nobody = Column(roles.id or "patient", "number", np.ones(len(tables[0])))
        return {sources[0]: tables[0].columns[long.ids[0]] if long.ids else nobody}, []
    given = roles.id or None
    if request.new_patients and not any(table.match(given or "") for table in tables):
        given = None
    ids = shared_ids(tables, given, [each.long.ids if each.long else () for each in sources])
    found = {source: column for source, column in zip(sources, ids, strict=True) if column}
    has_diagnosis = any(each.table.match(roles.diagnosis) for each in found)
    findings = []
    for table in (each.table for each in _by_name(sources) if each not in found):
        # An archive or an R file may hold anything, but a file that was given is meant to be used.
        if not table.from_file or (table.match(roles.diagnosis) and not has_diagnosis):
            raise InputError(
                f"{quoted(table.name)} cannot be joined: no column of it has the other tables' "
                "ids. Check that they write their ids alike, or leave it out.",
                NAME_THE_ID,
            )
        text = f"{quoted(table.name)} was skipped: it has no column of the study's ids"
        remedy = Remedy("If it holds patients, name their column of ids.", "id")
        findings.append(Finding("join", text, remedy, warning=True))
    return found, findings


def _as_one(
    sources: list[_Source], ids: dict[_Source, Column], entries: dict[str, Entry], request: Request
) -> Study:
    """Make the long tables wide and join them all, with an account and the settled choices."""
    wide = {
        each: as_study(each.table, id=own.name, columns=each.table.columns | {own.name: own})
        for each, own in ids.items()
        if not each.long
    }
    holders = [each for each in _by_name(list(wide)) if each.table.match(request.roles.diagnosis)]
    holder = min(holders, key=lambda each: keys(ids[each]).is_unique, default=None)
    diagnoses = wide[holder] if holder else None
    pivots, settings = {}, request.settings
    known = dict(settings.tests if request.new_patients else ())
    for each in sorted(ids, key=lambda each: (-len(each.table), each.table.name)):
        if each.long:
            tests = find_tests(each.table, each.long, each.catalogue, known)
            of_tests = {name: entries[name] for name in entries if name not in each.table.columns}
            pivots[each] = labelled(pivot(tests, ids[each], diagnoses, request), of_tests)
    made, turned = list(pivots.values()), [each.table for each in sources if each.is_turned]
    accounts = [each.account for each in made]
    accounts += sorted(f"Each column of {quoted(each.name)} is one patient" for each in turned)
    if len(ids) > 1:
        study = join([(wide | pivots)[each] for each in ids], request)
        accounts.append(study.account)
    else:
        study = made[0] if made else as_study(next(iter(ids), sources[0]).table)
    settled = replace(settings, dictionary=tuple(entries.items()))
    if made:
        units = tuple(pair for each in made for pair in each.settled.test_units)
        settled = replace(settled, long=made[0].settled.long, test_units=units)
        if all(each.time_zero for each in made):
            settled = replace(settled, reading=made[0].settled.reading)
            study = replace(study, time_zero=made[0].time_zero)
    if made or turned:
        names = {name: name for each in turned for name in each.names[1:]}
        names |= {code: name for each in made for code, name in each.settled.tests}
        layout = "long" if made else "columns"
        settled = replace(settled, rows=layout, tests=tuple(sorted(names.items())))
        study = replace(study, layout=layout, has_repeats=any(each.has_repeats for each in made))
    most = max((len(each.table) for each in ids), default=len(study))
    account = " ".join(f"{each}." for each in accounts) or study.account
    rows_read = most if most != len(study) else study.rows_read
    return replace(study, account=account, settled=settled, rows_read=rows_read)

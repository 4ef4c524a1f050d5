"""Plain tables of dated events, with a table of persons. The columns' names say what they hold."""

import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named, quoted
from eel_core.knowledge.names import meanings
from eel_core.knowledge.words import word_pattern, word_patterns
from eel_core.study.columns import as_text, keys, recorded
from eel_core.study.events import is_named_time
from eel_core.study.ids import NAME_THE_ID, possible_ids, shared_ids
from eel_core.study.joins import title
from eel_core.study.long import LongColumns, find_long, is_named_test, value_naming
from eel_core.study.pivot import find_tests, read_catalogue
from eel_core.study.records.records import Events, Export, Records, days_of, gather, is_calendar
from eel_core.study.results import cells_of
from eel_core.study.study import Request, Roles, StudySettings, as_study
from eel_core.tables import hints
from eel_core.tables.sampling import remembered
from eel_core.tables.table import Column, Finding, Table

_LIFE = {"birth": word_pattern("people", "birth"), "death": word_pattern("records", "death")}


def find_records(
    tables: Sequence[Table], settings: StudySettings | None = None, id: str | None = None
) -> Records | None:
    """The tables as health records, if they are an export or have a table of coded, dated events.

    Parameters
    ----------
    tables : sequence of Table
        As `read_files` gives them.
    settings : StudySettings, optional
    id : str, optional
        The column of patients' ids, if the tables do not show it.

    Returns
    -------
    Records or None
        Its `choices` are what `CohortSettings.event` may name.

    Examples
    --------
    >>> from eel_core.study.files import read_files
    >>> text = b"patient_id,date,dx\\n1,2020-01-31,gout\\n1,2021-05-13,gout\\n2,2020-03-14,flu"
    >>> find_records(read_files([("a.csv", text)])).choices["patients"].tolist()
    [1, 1]
    """
    if isinstance(tables[0], Records):
        return tables[0]
    request = Request(settings or StudySettings(), Roles(id=id))
    with suppress(InputError):
        if any(_time(each) and repeats(each, id) and _coded(each, request) for each in tables):
            return as_records(tables, request)
    return None


def repeats(table: Table, given: str | None) -> bool:
    """Whether a patient has several rows."""
    return any(rank and not keys(ids).is_unique for ids, rank in possible_ids(table, given).items())


def as_records(tables: Sequence[Table], request: Request) -> Records:
    """The tables as records, or an `InputError` that says what they lack."""
    if isinstance(tables[0], Records):
        return tables[0]
    request = Request(StudySettings(long=request.settings.long), Roles(id=request.roles.id or None))
    key = (request, *map(weakref.ref, tables))
    first = next(iter(tables[0].columns.values()))
    return remembered(first, "records", key, lambda: _records(tables, request))


def _records(tables: Sequence[Table], request: Request) -> Records:
    given, export = request.roles.id, Export("")
    if not any(map(_time, tables)):
        names = named(each.name for each in tables)
        raise InputError(f"An event needs a table of dated events, and {names} has no date or day.")
    ids: Sequence[Column | None]
    if tables[1:]:
        ids = shared_ids(tables, given, [()] * len(tables))
    elif not any(ids := [*possible_ids(tables[0], given)][:1]):
        raise InputError(f"No column of {quoted(tables[0].name)} names the patient.", NAME_THE_ID)
    add_tables(export, dict(zip(tables, ids, strict=True)), request)
    if not export.persons and sum(map(bool, ids)) > 1:
        raise InputError(
            "The table of persons is missing, such as 'person' or 'patients', with one row for "
            "each. Without it, those who have no event would not count. Add it."
        )
    name, checksum = (tables[0].name, tables[0].checksum) if len(tables) == 1 else title(tables)
    return replace(gather(export), name=name, checksum=checksum)


def add_tables(export: Export, ids: Mapping[Table, Column | None], request: Request) -> None:
    """Add each table as persons, as events, or as the names of another's codes."""
    catalogues = [table for table, own in ids.items() if own is None]
    unused, times, persons = list(catalogues), {}, []
    for table, own in ((table, own) for table, own in ids.items() if own):
        time = _time(table)
        long = time and _coded(table, request._replace(roles=Roles(id=own.name)), own)
        if keys(own).is_unique and not (long or _is_one_exam(table, time)):
            persons.append((table, own))
            continue
        if time is None:
            unused.append(table)
            continue
        times[table.name] = time
        export.findings += table.findings
        rows = {"patient": as_text(own), "time": _days(time, table)}
        if not long:
            export.events += _measured(table, rows, own, time)
            continue
        known = {each: read_catalogue(each, table, long) for each in catalogues}
        unused = [each for each in unused if not known.get(each)]
        names = {code: name for each in known.values() for code, name in each.items()}
        export.events.append(_events(table, long, rows, names))
        if long.of_patient and len(ids) == 1 + len(catalogues):
            first = np.unique(keys(own).codes, return_index=True)[1]
            kept = {name: table.columns[name].take(first) for name in (own.name, *long.of_patient)}
            persons.append((Table(table.name, "", kept, table.rows[first]), kept[own.name]))
    numbered = [name for name, time in times.items() if not is_calendar(time)]
    if numbered and (export.format or len(numbered) < len(times)):
        raise InputError(
            f"Times are numbers in {named(numbered)}, and dates elsewhere. Use one kind."
        )
    export.is_dated = not numbered
    if unsure := {times[each].name for each in numbered if "day" not in times[each].words}:
        text = f"The times in {named(sorted(unsure))} were taken as days"
        export.findings.append(Finding("records", text, "If not, convert them.", warning=True))
    for table, own in persons:
        _add_persons(export, table, own)
    if unused:
        text = f"Skipped, for having no column of ids or of times: {named(e.name for e in unused)}"
        export.findings.append(Finding("records", text, warning=True))


def _describes_persons(table: Table) -> bool:
    columns = table.columns.values()
    return any(
        hints.is_sex(c) or hints.is_age(c) or _LIFE["birth"].fullmatch(c.words) for c in columns
    )


def _is_one_exam(table: Table, time: Column | None) -> bool:
    """Whether it has dated tests, which may be from after time zero although each has one row."""
    is_dated = time is not None and time.kind == "date" and not _describes_persons(table)
    return is_dated and any(each.measurement for name in table.names for each in meanings(name))


def _add_persons(export: Export, table: Table, ids: Column) -> None:
    """Dates of birth and death become events, and so are never columns."""
    columns = table.columns | {ids.name: ids}
    for kind, pattern in _LIFE.items():
        found = [c for c in table.columns.values() if pattern.fullmatch(c.words) and c.filled]
        if timed := [each for each in found if is_calendar(each) == export.is_dated]:
            time = _days(min(timed, key=lambda each: each.kind != "date"), table)
            export.events.append(Events.of(kind, pa.table({"patient": as_text(ids), "time": time})))
        if timed or kind == "birth":
            columns = {name: each for name, each in columns.items() if each not in found}
    export.persons.append(as_study(table, id=ids.name, columns=columns))


def _days(column: Column, table: Table) -> Floats:
    days = days_of(column)
    if (unread := np.isnan(days) & recorded(column)).any():
        raise InputError(
            f"In {quoted(table.name)}, row {table.rows[unread.argmax()]:,}, {quoted(column.name)} "
            "is not a date. Write dates as in 2020-01-31."
        )
    return days


def _time(table: Table) -> Column | None:
    """When each row's event began: a date, else a number of days."""

    def is_time(column: Column) -> bool:
        if not column.filled or any(each.fullmatch(column.words) for each in _LIFE.values()):
            return False
        is_named = is_named_time(column) or word_pattern("records", "time").fullmatch(column.words)
        is_number = column.kind == "number" and (is_named or "date" in column.words)
        return column.kind == "date" or bool(is_number and "id" not in column.words.split())

    def faults(column: Column) -> tuple[bool, ...]:
        is_later = bool(word_pattern("records", "later").fullmatch(column.words))
        if column.kind != "date":
            return False, is_later, True, "day" not in column.words
        is_clock = pc.match_substring_regex(as_text(column)[:50], r"^\d\d?:").true_count > 0
        return is_clock, is_later

    return min(filter(is_time, table.columns.values()), key=faults, default=None)


def _kind(column: Column) -> str:
    kinds = word_patterns("records", "code").items()
    return next((kind for kind, pattern in kinds if pattern.fullmatch(column.words)), "")


def _coded(table: Table, request: Request, ids: Column | None = None) -> LongColumns | None:
    """The columns that say what happened, and any result. Without a result, `value` is `test`."""
    time = _time(table)
    free = [c for c in table.columns.values() if c not in (ids, time) and c.kind != "date"]
    # An event's own id names nothing, and nor does a flag such as "event".
    repeated = [c for c in free if c.is_whole and 0 < c.distinct <= c.filled / 2]
    codes = [c for c in free if c.kind == "text" or (c in repeated and np.nanmax(c.numbers) > 2)]
    is_label = word_pattern("records", "description").fullmatch
    labels = [each for each in codes if each.kind == "text" and is_label(each.words)]
    codes = [c for c in codes if c not in labels and (_kind(c) or is_named_test(c))] or labels
    if not codes and ids and [each.kind for each in free] == ["text"] and not keys(ids).is_unique:
        codes = free  # with nothing else in the table, any name will do
    codes.sort(key=lambda each: -each.distinct)
    if ids and keys(ids).is_unique and _describes_persons(table):
        return None
    values = sorted(
        (c for c in free if value_naming(c)), key=lambda c: (-value_naming(c), c.kind != "number")
    )
    if codes and values and not request.settings.long:
        request = request._replace(settings=StudySettings(long=(codes[0].name, values[0].name)))
    if (values or not codes) and (long := find_long(table, request)):
        return replace(
            long, label=long.label or next((c.name for c in labels if c not in codes), None)
        )
    if not codes:
        return None
    names = [
        c for c in (*labels, *codes[1:]) if c.kind == "text" and c.distinct > codes[0].distinct / 2
    ]
    label = next((c.name for c in names if c is not codes[0]), None)
    own = (ids.name,) if ids else ()
    return LongColumns(codes[0].name, codes[0].name, own, (), None, label, None, None, (), (), ())


def _events(
    table: Table, long: LongColumns, rows: dict[str, pa.Array], catalogue: dict[str, str]
) -> Events:
    """The rows of a table that has a column of codes."""
    tests, columns = find_tests(table, long, catalogue, {}), table.columns
    places = pa.array(tests.rows, mask=tests.rows < 0)
    names = [label or name for label, name in zip(tests.labels, tests.names, strict=True)]
    for field, words in (("code", tests.codes), ("name", names)):
        rows[field] = pa.array(words, pa.string()).take(places)
    rows["standard"] = as_text(columns[long.test])
    kind = _kind(columns[long.test]) or "event"
    if long.value == long.test:
        return Events.of(kind, pa.table(rows))
    rows |= cells_of(
        columns[long.value], *(columns.get(e or "") for e in (long.written, long.unit))
    )
    return Events.of("event", pa.table(rows))


def _measured(table: Table, rows: dict[str, pa.Array], *taken: Column) -> Iterator[Events]:
    """The rows of a table that has a column for each measurement."""
    yield Events.of("contact", pa.table(rows))
    for name, column in table.columns.items():
        is_id = "id" in column.words.split() or hints.is_named_id(column)
        is_other = is_id or hints.is_date(column) or hints.is_personal(column)
        if column not in taken and not (is_other or is_named_time(column)):
            results = {"code": pa.repeat(name, len(table)), **cells_of(column)}
            yield Events.of("test", pa.table(rows | results).filter(recorded(column)))

"""Persons with their dated events, as every adapter gives them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from threading import Lock
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named
from eel_core.knowledge.words import word_pattern
from eel_core.study.columns import first_rows, keys
from eel_core.study.events import Groups, times_of
from eel_core.study.joins import join
from eel_core.study.records.names import LOINC, column_name, find_event, is_identifying, nearest
from eel_core.study.records.streams import File
from eel_core.study.study import Request, Roles, Study, StudySettings
from eel_core.tables import hints, limits
from eel_core.tables.table import Column, Finding, Table, text_column

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

MAX_EVENTS = 50_000_000
_SETTINGS = {
    "temp_directory": "''",  # or patients' rows would be written to disk when memory is short
    "autoinstall_known_extensions": "false",
    "autoload_known_extensions": "false",
    "python_enable_replacements": "false",
    "enable_progress_bar": "false",
    "enable_external_access": "false",
    "lock_configuration": "true",
}
_SECONDS_IN_A_DAY = 86_400
_GUESSING = Lock()  # guessing a format silences warnings, which is not safe on two threads
_CENTURY = 36_525
_ROWS_AT_ONCE = 250_000


@contextmanager
def database() -> Iterator["DuckDBPyConnection"]:
    """A database of the caller's own, in memory, which can reach no file and no network."""
    import duckdb  # late, since plain tables never need it

    with duckdb.connect(":memory:") as connection:
        for setting, value in _SETTINGS.items():
            connection.execute(f"SET {setting} = {value}")
        try:
            yield connection
        except duckdb.OutOfMemoryException:
            problem = "The records do not fit in memory. Use a random sample of the patients."
            raise limits.TooLarge(problem) from None


def query(connection: "DuckDBPyConnection", sql: str, **tables: pa.Table) -> pa.Table:
    """The result of a query over these tables. Any thread may ask."""
    with connection.cursor() as cursor:
        for name, table in tables.items():
            # Each batch is a thread's share of the work.
            batches = table.to_batches(_ROWS_AT_ONCE)
            cursor.register(name, pa.Table.from_batches(batches, table.schema))
        found = cursor.sql(sql)
        return pa.table({}) if found is None else found.to_arrow_table()


def as_days(cells: pa.Array) -> Floats:
    """Dates as days since 1970, by the clock as it is written, whatever its time zone."""
    for end in (None, len("2020-01-31 12:00:00")):
        with suppress(pa.ArrowInvalid):
            for part in (cells[:100], cells):  # a cast is slow to fail
                clocks = pc.utf8_slice_codeunits(part, 0, end) if end else part
                stamps = clocks.cast(pa.timestamp("s")).cast(pa.int64())
            return np.asarray(stamps.to_numpy(zero_copy_only=False) / _SECONDS_IN_A_DAY)
    in_order = Groups(np.zeros(len(cells), dtype=np.int64))
    with _GUESSING:
        return times_of(text_column("", cells, "date"), in_order) / _SECONDS_IN_A_DAY


class Events(NamedTuple):
    """Some events of one kind, with their words as dictionaries, which take little memory."""

    kind: str
    rows: pa.Table
    codes: pd.DataFrame
    """The code, name and standard code of each entry in the dictionary of `rows["code"]`."""

    @classmethod
    def of(cls, kind: str, table: pa.Table) -> "Events":
        """From the columns patient and time, and any of code, name, standard, value, text, unit."""
        if kind in ("birth", "death", "contact"):  # where a blank says that there was none
            blanks = (
                table[e].is_null(nan_is_null=True)
                for e in ("time", "value")
                if e in table.column_names
            )
            table = table.filter(pc.invert(reduce(pc.and_, blanks)))
        given = {name: table[name].combine_chunks() for name in table.column_names}
        given = {"code": pa.repeat(kind, len(table))} | given
        if "text" in given and given["text"].null_count < len(table):  # only where no number is
            is_blank = given["value"].cast(pa.float64()).is_null(nan_is_null=True)
            given["text"] = pc.if_else(is_blank, given["text"], None)
        none = pa.DictionaryArray.from_arrays(pa.nulls(len(table), pa.int32()), pa.array([""])[:0])
        rows = {
            name: given[name].cast(pa.string()).dictionary_encode() if name in given else none
            for name in ("patient", "code", "text", "unit")
        }
        for name in ("time", "value"):
            rows[name] = given.get(name, pa.nulls(len(table))).cast(pa.float64())
        codes = rows["code"]
        if kind == "diagnosis" and "standard" in given:  # one concept may stand for many ICD codes
            pairs = (
                given["code"].cast(pa.string()),
                given["standard"].cast(pa.string()).fill_null(""),
            )
            codes = pc.binary_join_element_wise(*pairs, " ").dictionary_encode()
        first = first_rows(_places(codes), len(codes.dictionary))
        codes = pa.DictionaryArray.from_arrays(
            codes.indices, rows["code"].take(first).cast(pa.string())
        )
        rows["code"] = codes
        words = {name: given[name].take(first) for name in ("name", "standard") if name in given}
        return cls(kind, pa.table(rows), pa.table({"code": codes.dictionary} | words).to_pandas())


@dataclass(frozen=True, eq=False)
class Records(Table):
    """Health records: a `Table` of persons, with their dated events. `assemble` takes it.

    Attributes
    ----------
    format : str
        Such as "OMOP". Empty for plain tables.
    id : str
        The column of the persons' ids.
    events : pyarrow.Table
        `person` and `code` are positions in this table and in `codes`, and `time` is in days.
        A result is a `value` or else a `text`, with any `unit`.
    codes : DataFrame
        Each one's `kind`, `code`, `standard` code and `name`, and the `column` that it goes to.
        A diagnosis has `sources`, every code under which it was written, one in each line.
    is_dated : bool
        Whether times are dates, and not days from each person's entry.
    admissions : Table or None
        Stays in hospital, with the same column of ids.
    """

    format: str = ""
    id: str = ""
    events: pa.Table = None
    codes: pd.DataFrame = field(default_factory=pd.DataFrame)
    is_dated: bool = True
    admissions: Table | None = None

    @cached_property
    def choices(self) -> pd.DataFrame:
        """Each `event` that may be chosen, commonest first, with `code`, `kind`, `patients`."""
        codes = self.codes[self.codes["column"].notna()]
        places = pa.table({"code": codes.index.to_numpy(), "event": codes["column"]})
        sql = """SELECT event, count(DISTINCT person) AS patients FROM events JOIN places
            USING (code) WHERE value != 0 GROUP BY event"""
        with database() as connection:
            events = self.events.select(["person", "code", "value"])
            counts = query(connection, sql, events=events, places=places).to_pandas()
        first = codes.drop_duplicates("column").set_index("column").loc[counts["event"]]
        counts.insert(1, "code", first["standard"].to_numpy())
        counts.insert(2, "kind", first["kind"].replace("death", "event").to_numpy())
        return counts.sort_values(["patients", "event"], ascending=[False, True], ignore_index=True)

    @property
    def starts(self) -> list[str]:
        """The columns that could be time zero."""
        is_day = word_pattern("records", "time").fullmatch
        columns = self.columns.values()
        found = [c for c in columns if (hints.is_date(c) if self.is_dated else is_day(c.words))]
        return [each.name for each in found] + ["admittime"] * (self.admissions is not None)

    def rows_of(self, codes: Flags | pd.Series) -> Flags:
        """The events with these codes."""
        return np.asarray(codes)[self.numbers("code")]

    def numbers(self, name: str) -> NDArray[Any]:
        """A column of `events`, with NaN in its gaps."""
        return self.events[name].to_numpy()

    def earliest(self, rows: Flags, pick: np.ufunc = np.fmin) -> Floats:
        """Each person's first time among these events, or NaN. With `np.fmax`, the last."""
        found = np.full(len(self), np.nan)
        pick.at(found, self.numbers("person")[rows], self.numbers("time")[rows])
        return found

    def first_of(self, kind: str) -> Floats:
        """Each person's first time of a kind of event, or NaN."""
        return self.earliest(self.rows_of(self.codes["kind"] == kind))

    def meant(self, wanted: str, setting: str) -> list[str]:
        """The events that a user names in a setting. If that is unclear, `InputError` asks."""
        return find_event(self.codes, wanted) or [nearest(self.choices, wanted, setting)]

    def happenings(self, events: Sequence[str]) -> Flags:
        """The rows of these events. One whose value is 0 says that it did not happen."""
        return self.rows_of(self.codes["column"].isin(events)) & (self.numbers("value") != 0)

    def onset(self, events: Sequence[str]) -> Floats:
        """The day of each person's first of these events, or NaN."""
        return self.day(self.earliest(self.happenings(events)))

    def day(self, times: Floats) -> Floats:
        """The times, less the clock if they are dates."""
        return np.floor(times) if self.is_dated else times

    def end_of_day(self, times: Floats) -> Floats:
        """The first moment after each time, or after the whole day of a date."""
        return np.floor(times) + 1 if self.is_dated else np.nextafter(times, np.inf)

    def last_day(self, ends: Floats) -> Floats:
        """The times whose `end_of_day` these are."""
        return ends - 1 if self.is_dated else np.nextafter(ends, -np.inf)

    @cached_property
    def span(self) -> tuple[Floats, Floats]:
        """When each person's record begins, and when it ends: at death, or its last entry."""
        rows = self.rows_of(self.codes["kind"] != "birth") & np.isfinite(self.numbers("time"))
        last = np.fmin(self.earliest(rows, np.fmax), self.first_of("death"))
        return self.earliest(rows), last


@dataclass(eq=False)
class Export:
    """What an adapter has read so far."""

    format: str
    checksum: str = ""
    is_dated: bool = True
    events: list[Events] = field(default_factory=list)
    persons: list[Study] = field(default_factory=list)
    tables: dict[str, pa.Table] = field(default_factory=dict)
    """The "persons" and any "admissions", as text, with the patient's id first."""
    names: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The name and the standard code of some codes."""
    others: list[File] = field(default_factory=list)
    """The files that the format knows nothing of."""
    findings: list[Finding] = field(default_factory=list)


def gather(export: Export) -> Records:
    """The events of all the tables as one, each with its person."""
    persons, parts, names = export.persons, export.events, export.names
    parts = [each for each in parts if len(each.rows)]
    if not parts:
        raise InputError("The records have persons, but no dated events.")
    rows = pa.concat_tables([each.rows.drop_columns("code") for each in parts])
    patients, text, unit = (rows[each].combine_chunks() for each in ("patient", "text", "unit"))
    table = _persons(persons, patients.dictionary)
    ids = keys(table.columns[table.id or ""])
    whose = keys(text_column("", patients.dictionary)).among(ids.values)
    person = np.append(first_rows(ids.codes, len(ids)), -1)[np.append(whose, -1)].astype(np.int32)
    value = rows["value"].to_numpy()
    code, codes = _codes(parts, names, np.isfinite(value) | (_places(text) >= 0))
    person, value = person[_places(patients)], np.where(np.isfinite(value), value, np.nan)
    numbers = {"person": person, "time": rows["time"].to_numpy(), "code": code, "value": value}
    events = pa.table(
        numbers | {"text": _in_words(text, names, 0), "unit": _in_words(unit, names, 1)}
    )
    findings = [*table.findings, *export.findings]
    if strangers := int((person < 0).sum()):
        said = f"Left out, as of nobody in the table of persons: {counted(strangers, 'event')}"
        remedy = Remedy("Check that the tables write their ids alike.", "id")
        if strangers == len(person):
            raise InputError(f"{said}, which is all of them.", remedy)
        findings.append(Finding("records", said, remedy, warning=strangers > len(person) / 20))
    if (person < 0).any() or (code < 0).any():
        events = events.filter((person >= 0) & (code >= 0)).combine_chunks()
    is_identifier = codes["kind"].isin(("test", "event")) & codes["name"].map(is_identifying)
    if len(dropped := codes["name"][is_identifier]):
        codes.loc[is_identifier, "column"] = None
        findings.append(
            Finding("records", f"Never read, as identifiers: {named(dropped.unique())}")
        )
    fields = (f"{export.format} export", export.checksum, table.columns, table.rows, (*findings,))
    records = Records(*fields, format=export.format, id=table.id or "", events=events, codes=codes)
    return _with_past_births(replace(records, is_dated=export.is_dated))


def _with_past_births(records: Records) -> Records:
    """A birth in "50" is read as 2050, but comes before the person's events."""
    is_late = records.first_of("birth") > records.span[1] + _CENTURY / 100
    if not is_late.any():
        return records
    rows = records.rows_of(records.codes["kind"] == "birth") & is_late[records.numbers("person")]
    time = pa.array(records.numbers("time") - _CENTURY * rows)
    return replace(records, events=records.events.set_column(1, "time", time))


def _persons(tables: Sequence[Study], seen: pa.Array) -> Study:
    """Everyone in any of the tables, or if there is none, everyone who has an event."""
    if not tables:
        columns = {"patient": text_column("patient", seen.take(pc.sort_indices(seen)))}
        tables = [Study("", "", columns, np.arange(len(seen)) + 1, id="patient")]
    once = []
    for table in tables:
        ids = keys(table.columns[table.id or ""])
        if len(rows := first_rows(ids.codes, len(ids))) < len(table):
            said = f"Left out of {named([table.name])} for having no id, or an earlier row's: "
            finding = Finding("records", said + counted(len(table) - len(rows), "row"))
            columns = {name: each.take(rows) for name, each in table.columns.items()}
            findings = (*table.findings, finding)
            table = replace(table, columns=columns, rows=table.rows[rows], findings=findings)
        once.append(table)
    request = Request(StudySettings(unmatched="keep"), Roles(id=tables[0].id))
    return join(once, request) if once[1:] else once[0]


def _codes(
    parts: Sequence[Events], names: Mapping[str, tuple[str, str]], has_result: Flags
) -> tuple[Integers, pd.DataFrame]:
    """Each event's code or -1, and the table of codes."""
    every = pd.concat([each.codes.assign(kind=each.kind) for each in parts], ignore_index=True)
    every = every.reindex(columns=["kind", "code", "standard", "name"]).astype("str")
    groups = every.groupby(["kind", "code"])
    places, codes = groups.ngroup().to_numpy(np.int32), groups.first().reset_index()
    own = np.split(places, np.cumsum([len(each.codes) for each in parts])[:-1])
    code = np.concatenate(
        [
            np.append(at, np.int32(-1))[_places(each.rows["code"].combine_chunks())]
            for at, each in zip(own, parts, strict=True)
        ]
    )
    known = pd.DataFrame.from_dict(dict(names), "index", "str", ["name", "standard"])
    written = (
        every[every["kind"] == "diagnosis"]
        .dropna(subset="standard")
        .drop_duplicates(["code", "standard"])
    )
    sources = (written["standard"] + "\n").groupby(written["code"]).sum()
    codes["sources"] = codes["code"].map(sources).astype("str").where(codes["kind"] == "diagnosis")
    source = codes["standard"].str.replace(r"(?s)\n.*", "", regex=True).fillna(codes["code"])
    codes["standard"] = codes["code"].map(known["standard"]).astype("str").fillna(source)
    spelt = source.where(source.str.contains(r"^[^\W\d]{3}"), codes["code"])
    codes["name"] = (
        codes["code"].map(known["name"]).astype("str").fillna(codes["name"]).fillna(spelt)
    )
    results, rows = (
        np.bincount(e + 1, minlength=len(codes) + 1)[1:] for e in (code[has_result], code)
    )
    # LOINC codes questions, so one without its answer says nothing.
    is_asked = (results > rows / 2) | codes["standard"].str.fullmatch(LOINC.pattern)
    codes.loc[(codes["kind"] == "event") & is_asked, "kind"] = "test"
    codes["column"] = pd.array(
        list(map(column_name, codes["kind"], codes["name"], codes["standard"])), "str"
    )
    # Potassium is both a test and a drug.
    is_test = codes["kind"] == "test"
    is_namesake = ~is_test & codes["column"].isin(codes["column"][is_test].dropna())
    codes.loc[is_namesake, "column"] += " (yes or no)"
    return code, codes


def _places(words: pa.DictionaryArray) -> Integers:
    return words.indices.fill_null(-1).to_numpy()


def _in_words(
    words: pa.DictionaryArray, names: Mapping[str, tuple[str, str]], which: int
) -> pa.DictionaryArray:
    """With a concept's name (0) or standard code (1) in place of "concept 8840"."""
    spelt = words.dictionary.to_pylist()
    spelt = [names.get(e[8:], (e, e))[which] or e if e.startswith("concept ") else e for e in spelt]
    return pa.DictionaryArray.from_arrays(words.indices, pa.array(spelt, pa.string()))


def days_of(column: Column) -> Floats:
    """A column of dates or of days' numbers, in days. A year alone is taken at its middle."""
    if column.kind != "number":
        return as_days(pa.array(column.written()).cast(pa.string()))
    if not is_calendar(column):
        return column.numbers
    if np.nanmax(column.numbers) < 10_000:
        return (column.numbers - 1969.5) * 365.25
    return as_days(pa.array(column.written()).cast(pa.string()))


def is_calendar(column: Column) -> bool:
    """Whether the column holds dates: as text, as years, or packed as in 20200131."""
    if column.kind != "number" or not hints.is_date(column):
        return column.kind != "number"
    least, most = np.nanmin(column.numbers), np.nanmax(column.numbers)
    are_years = least >= 1800 and most <= 2200 and "day" not in column.words
    return bool(are_years or (least > 18e6 and most < 23e6))

"""A study's tables as one, and the choices that make it so."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, NamedTuple

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import named
from eel_core.basics.records import read_record
from eel_core.study.dropouts import Dropouts
from eel_core.tables.options import as_texts, require_choice
from eel_core.tables.table import Table

ROW_CHOICES = ("patients", "visits", "long", "columns")
VISIT_CHOICES = ("first", "last", "mean", "history")
UNMATCHED_CHOICES = ("drop", "keep")


@dataclass(frozen=True)
class Entry:
    """What a data dictionary says of one column.

    Parameters
    ----------
    label, unit : str, optional
    categories : mapping or pairs of str, optional
        Each code with its name, such as ``{"1": "Male"}``.
    """

    label: str = ""
    unit: str = ""
    categories: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.label, str) and isinstance(self.unit, str)):
            raise InputError("In the setting 'dictionary', a label and a unit must be text.")
        object.__setattr__(self, "categories", _as_pairs("categories", self.categories))


@dataclass(frozen=True)
class Reading:
    """How a fitted study's visits were read up to time zero."""

    start: str = ""
    """As it was given. Empty for the first visit, or the last exam of a history."""
    lookback: float | None = None
    schedule: tuple[str, ...] = ()
    """The column that names a history's exams, and then its value at each."""
    columns: tuple[tuple[str, str, int], ...] = ()
    """Each column of a history, with its measure and its exam."""

    def exams(self) -> dict[str, int]:
        """Each column's exam, from 1. That of a constant is the first at which it was known."""
        return {name: exam for name, _, exam in self.columns}

    def repeated(self) -> dict[str, str]:
        """The columns of the measures that have several exams, each with its measure."""
        several = {measure for name, measure, _ in self.columns if name != measure}
        return {name: measure for name, measure, _ in self.columns if measure in several}


@dataclass(frozen=True)
class StudySettings:
    """How tables become one row for each patient. What is left unset, the tables decide.

    Parameters
    ----------
    rows : {"patients", "visits", "long", "columns"}, optional
        What a row is: a patient, a visit, one test's result, or a variable.
    visits : {"first", "last", "mean", "history"}, optional
        Which values stand for a patient, of those up to any time zero. "history" keeps each exam's.
        With no time zero, by default every visit is explained, and one is fitted.
    long : pair of str, optional
        A long table's column of test names, and its column of values.
    unmatched : {"drop", "keep"}
        Whether patients whom some of the joined tables lack are left out, or kept with gaps.
    units : mapping or pairs of str, optional
        Each column with the unit to convert it to.
    dictionary : mapping or pairs, optional
        Each column with its `Entry`, a mapping of an entry's fields, or just a label.
    tests, test_units : pairs of str
        Filled in by `assemble`, so that new patients are read alike: each test's code with its
        column's name, and each such column with its unit.
    timing, flags : pairs of str, and tuple of str
        Likewise, for health records: the event, start and look-back, and the yes/no columns.
    reading : Reading, optional
        Likewise, for visits with a time zero.
    """

    rows: str | None = None
    visits: str | None = None
    long: tuple[str, ...] = ()
    unmatched: str = "drop"
    units: tuple[tuple[str, str], ...] = ()
    dictionary: tuple[tuple[str, Entry], ...] = ()
    tests: tuple[tuple[str, str], ...] = ()
    test_units: tuple[tuple[str, str], ...] = ()
    timing: tuple[tuple[str, str], ...] = ()
    flags: tuple[str, ...] = ()
    reading: Reading | None = None

    def __post_init__(self) -> None:
        for setting, choices in (("rows", ROW_CHOICES), ("visits", VISIT_CHOICES)):
            if getattr(self, setting) is not None:
                require_choice(setting, getattr(self, setting), choices)
        require_choice("unmatched", self.unmatched, UNMATCHED_CHOICES)
        for setting in ("long", "flags"):
            object.__setattr__(self, setting, as_texts(setting, getattr(self, setting)))
        if len(self.long) not in (0, 2):
            raise InputError("The setting 'long' must name two columns: the test and its value.")
        for setting in ("units", "tests", "test_units", "timing"):
            object.__setattr__(self, setting, _as_pairs(setting, getattr(self, setting)))
        object.__setattr__(self, "dictionary", _as_entries(self.dictionary))
        if not isinstance(self.reading, Reading | None):
            try:
                object.__setattr__(self, "reading", read_record(Reading, self.reading))
            except ValueError:
                raise InputError("The setting 'reading' is damaged. Remove it.") from None

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain JSON types.

        Returns
        -------
        dict
            Arguments that the constructor takes back.
        """
        saved: dict[str, Any] = vars(self) | {"long": list(self.long), "units": dict(self.units)}
        saved["dictionary"] = {
            name: vars(entry) | {"categories": dict(entry.categories)}
            for name, entry in self.dictionary
        }
        if flags := saved.pop("flags"):
            saved["flags"] = list(flags)
        for setting in ("tests", "test_units", "timing"):
            if pairs := saved.pop(setting):
                saved[setting] = dict(pairs)
        if reading := saved.pop("reading"):
            saved["reading"] = json.loads(json.dumps(asdict(reading)))
        return saved


@dataclass(frozen=True)
class Roles:
    """What `assemble` must know of a cohort's settings. `CohortSettings.roles` gives it.

    Parameters
    ----------
    id, diagnosis, disease, outcome, time, missing_codes, limits, blank
        As in `CohortSettings`. An `id` of "" says that the table has none.
    where, incident, event, start, lookback, entry, competing, censoring_time
        Likewise.
    """

    id: str | None = None
    diagnosis: str = ""
    disease: tuple[str, ...] = ()
    outcome: str = "binary"
    time: str | None = None
    missing_codes: tuple[tuple[str, tuple[str, ...]], ...] = ()
    limits: str = "limit"
    blank: str = "missing"
    where: tuple[str, ...] = ()
    incident: bool = False
    event: str | None = None
    start: str | None = None
    lookback: float | None = None
    entry: str | None = None
    competing: tuple[str, ...] = ()
    censoring_time: str | None = None

    def __post_init__(self) -> None:
        require_lookback(self.lookback)


def require_lookback(days: object) -> None:
    if not (days is None or (isinstance(days, int | float) and days >= 0)):
        problem = f"The look-back must be 0 days or more, not {days!r}."
        raise InputError(problem, Remedy("Correct it.", "lookback"))


class FlowStep(NamedTuple):
    """One box in the flow of patients. The first step, who was read, loses nobody."""

    reason: str
    lost: int
    left: int


def counted_out(
    flow: tuple[FlowStep, ...], losses: Mapping[str, Flags], kept: Flags
) -> tuple[tuple[FlowStep, ...], Flags]:
    """The flow with these losses added, and who is still kept. A patient's first reason counts."""
    flow = flow or (FlowStep("Read", 0, int(kept.sum())),)
    for reason, lost in losses.items():
        if number := int((kept & lost).sum()):
            kept = kept & ~lost
            flow += (FlowStep(reason, number, int(kept.sum())),)
    return flow, kept


class Request(NamedTuple):
    """The arguments of `assemble`, which every step needs."""

    settings: StudySettings
    roles: Roles
    new_patients: bool = False


@dataclass(frozen=True, eq=False)
class Study(Table):
    """A `Table` in which no patient is fitted twice. `assemble` makes it.

    Attributes
    ----------
    id : str or None
        The column that names the patient, if reshaping or a join rested on one.
    layout : {"patients", "visits", "long", "columns", "records"}
        What a row of the file was taken to be.
    account : str
        The same in a sentence or two, with counts.
    rows_read : int or None
        The rows of the largest table that was read, if the study has another number.
    has_repeats : bool
        Whether a patient had several visits or results to choose from.
    repeats : ndarray of bool, or None
        The rows that are explained but not fitted, as another row stands for their patient.
    bookkeeping : mapping of str
        The columns that only organise the rows, such as a visit's number, each with that reason.
    outcome : tuple of str
        The columns that were made for an event: the diagnosis, and any time to it.
    settled : StudySettings
        The settings with what was found filled in, so that new patients are read alike.
    flow : tuple of FlowStep
        The patients who were read, and then those left out at each step, if any were.
    time_zero : str
        When follow-up starts, in words. Empty if the study has no such time.
    is_incident : bool
        Whether the tables show that every patient was free of the outcome then.
    entry, origin : str or None
        The column that holds time zero on the scale of the time to the event: as a late entry, or
        to be taken off that time.
    dropouts : Dropouts or None
        Those who left before they could be followed.
    whole, places
        After conditions on the patients, the study before them and where these rows stood in it.
    """

    id: str | None = None
    layout: str = "patients"
    account: str = "Each row is one patient."
    rows_read: int | None = None
    has_repeats: bool = False
    repeats: Flags | None = None
    bookkeeping: Mapping[str, str] = field(default_factory=dict)
    settled: StudySettings = field(default_factory=StudySettings)
    outcome: tuple[str, ...] = ()
    flow: tuple[FlowStep, ...] = ()
    time_zero: str = ""
    is_incident: bool = False
    entry: str | None = None
    origin: str | None = None
    dropouts: Dropouts | None = None
    whole: "Study | None" = None
    places: Integers | None = None


def column_named(table: Table, name: str | None) -> str | None:
    """The column that a role names, if this table has it."""
    if not name:
        return None
    is_position = name.strip().casefold() == "last" or (
        name.isdecimal() and 0 < int(name) <= len(table.columns)
    )
    return table.match(name) or (table.find(name) if is_position else None)


def as_study(table: Table, **changes: Any) -> Study:
    """The table as a study, with some fields changed. A study keeps its other fields."""
    return Study(**{each.name: getattr(table, each.name) for each in fields(table)} | changes)


def _as_pairs(setting: str, given: Any) -> tuple[tuple[str, str], ...]:
    try:
        pairs = dict(given)
    except (TypeError, ValueError):
        pairs = {None: None}
    if not all(isinstance(each, str) for pair in pairs.items() for each in pair):
        raise InputError(f"The setting '{setting}' must give each name a text.")
    return tuple(pairs.items())


def _as_entries(given: Any) -> tuple[tuple[str, Entry], ...]:
    def entry(said: Any) -> Entry:
        if isinstance(said, Entry):
            return said
        return Entry(said) if isinstance(said, str) else Entry(**said)

    try:
        return tuple((str(name), entry(said)) for name, said in dict(given).items())
    except (TypeError, ValueError):
        keys = named(each.name for each in fields(Entry))
        problem = f"The setting 'dictionary' must give each column an entry with any of {keys}."
        raise InputError(problem) from None

"""A study's design in each row: entry and exit, competing events, the sampling, the subgroup."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted, rows_named
from eel_core.basics.survey import Survey
from eel_core.cohort.follow_up import TimeSearch, years_in_a_unit
from eel_core.cohort.settings import CohortSettings
from eel_core.study import Study
from eel_core.study.columns import recorded
from eel_core.study.events import recoded
from eel_core.tables import hints
from eel_core.tables.missing import blank_as_no, cells_equal_to, value_key
from eel_core.tables.sampling import sample_rows
from eel_core.tables.table import Column, Finding, Table

AGE_SCALE = "years of age"
"""The name of the time, once a length of follow-up has been added to an age at entry."""
_WHAT = {
    "entry": "The time of entry",
    "censoring_time": "Follow-up time",
    "weights": "The survey's weights",
    "strata": "The survey's strata",
    "cluster": "The survey's clusters",
}


def design_columns(table: Table, settings: CohortSettings) -> dict[str, str]:
    """The columns that the design uses, each with the reason why it is not analysed."""
    what = {name: each for setting, each in _WHAT.items() if (name := getattr(settings, setting))}
    if taken := {*what, settings.by} & {settings.diagnosis, settings.time} - {None, ""}:
        raise InputError(
            f"Column {named(map(str, taken))} is the outcome or its time, so it can have no other "
            "part in the design."
        )
    what |= dict.fromkeys(_competing_columns(table.columns, settings), "A competing event")
    return {name: f"{each}: part of the design, and never a cause." for name, each in what.items()}


def _competing_columns(columns: Mapping[str, Column], settings: CohortSettings) -> list[str]:
    """The competing events that are columns. The others are values of the diagnosis."""
    return [each for each in settings.competing if each in columns and each != settings.diagnosis]


def read_time(
    study: Study, columns: Mapping[str, Column], settings: CohortSettings
) -> tuple[Floats, list[Finding]]:
    """The time to the event or to censoring, from one column or two, on the scale of any entry."""
    rows = study.rows
    given = [columns[name] for name in (settings.time, settings.censoring_time) if name]
    time, findings = np.full(len(rows), np.nan), [e for column in given for e in column.findings]
    for column in given:
        if problem := _time_problem(column, rows):
            raise InputError(f"The time column {quoted(column.name)} {problem}")
        time = np.where(np.isnan(time), column.numbers, time)
    if study.origin:
        time -= study.columns[study.origin].numbers
    if not settings.entry:
        return time, findings
    ages = _amounts(entry := columns[settings.entry], "entry", rows)
    if not hints.is_length_after_age(given[0], time, entry, ages):
        return time, findings
    if not (found := years_in_a_unit(given[0])):
        raise InputError(
            f"The entry {quoted(entry.name)} is an age, and {quoted(given[0].name)} is a length of "
            "follow-up in no known unit. Give the age at exit as the time, or say days, months or "
            "years in that column's name, label or unit."
        )
    text = (
        f"Age is the time scale: follow-up runs from {quoted(entry.name)}, in years, for "
        f"{quoted(given[0].name)}, taken as {found[0]}"
    )
    return ages + time * found[1], [*findings, Finding(AGE_SCALE, text, columns=(entry.name,))]


def _time_problem(column: Column, rows: Integers) -> str:
    """What unfits a column for holding times, and what to do. Empty if nothing does."""
    if not column.filled:
        return "is empty. Choose another."
    if hints.is_date(column):
        return (
            "holds dates, and a length of time is needed. Add a column of the days from each "
            "patient's entry to their event or last contact, and choose that."
        )
    if column.kind != "number":
        return "must hold numbers, such as days or months, and holds words. Choose another."
    if len(negative := np.flatnonzero(column.numbers < 0)):
        return (
            f"has {counted(len(negative), 'negative value')} (row {rows[negative[0]]}: "
            f"{column.numbers[negative[0]]:g}). Correct the file, or declare them missing codes."
        )
    return "" if (column.numbers > 0).any() else "is 0 in every row. Choose another."


def read_design(
    study: Study, columns: Mapping[str, Column], settings: CohortSettings, events: Floats
) -> tuple[pd.DataFrame | None, list[Finding]]:
    """`Cohort.design` for every row. A gap is NaN, or -1 among the codes of strata and clusters."""
    design: dict[str, Floats | Flags | Integers] = {}
    findings: list[Finding] = []
    if settings.entry:
        design["entry"] = _amounts(columns[settings.entry], "entry", study.rows)
    if settings.competing:
        design["competing"], findings = _competing(columns, settings, events, study.rows)
    if settings.weights:
        design["weights"] = _amounts(columns[settings.weights], "weights", study.rows)
    if (design := design | _groups(columns, settings)).keys() & {"weights", "strata", "cluster"}:
        design["sampled"] = _sampled(study, columns, settings)
    if settings.strata and (alone := (design["sampled"] == 1) & ~np.isnan(events)).any():
        text = (
            f"A stratum of {quoted(settings.strata)} has only one cluster, in "
            f"{counted(int(alone.sum()), 'row')}. Such a cluster is compared with the mean of all "
            "clusters, which errs on the side of wide intervals"
        )
        where, advice = rows_named(study.rows[alone].tolist()), "Or join it to a like stratum."
        findings.append(Finding("design", text, advice, (settings.strata,), where, warning=True))
    return pd.DataFrame(design) if design else None, findings


def competing_findings(fitted: pd.DataFrame | None, events: Floats) -> Iterator[Finding]:
    """How follow-up ended for the fitted patients, if an event could compete."""
    if fitted is not None and "competing" in fitted:
        others, competing = int((events == 0).sum()), int(fitted["competing"].sum())
        text = (
            f"Of the {counted(others, 'patient')} without the event, {competing:,} had a competing "
            f"event first, and {others - competing:,} were still at risk when last seen"
        )
        yield Finding("competing events", text)


def read_subgroups(column: Column) -> pd.Categorical:
    """The subgroup of every row."""
    column = blank_as_no(column)
    if not 2 <= column.distinct <= hints.MOST_LEVELS:
        raise InputError(
            f"Column {quoted(column.name)} has {counted(column.distinct, 'different value')}, and "
            f"subgroups need 2 to {hints.MOST_LEVELS}.",
            Remedy("Choose a column of groups, such as sex or bands of age.", "by"),
        )
    return column.values


def _amounts(column: Column, setting: str, rows: Integers) -> Floats:
    about = f"{_WHAT[setting]}, {quoted(column.name)},"
    if column.kind != "number" or not column.filled:
        raise InputError(f"{about} must be numbers.", Remedy("Choose another column.", setting))
    if (negative := column.numbers < 0).any():
        raise InputError(
            f"{about} cannot be negative ({rows_named(rows[negative].tolist())}).",
            Remedy("Correct the file, or declare those values missing codes.", "missing_codes"),
        )
    return column.numbers


def _groups(columns: Mapping[str, Column], settings: CohortSettings) -> dict[str, Integers]:
    names = {each: name for each in ("strata", "cluster") if (name := getattr(settings, each))}
    return {each: columns[name].values.codes.astype(np.int64) for each, name in names.items()}


def _sampled(study: Study, columns: Mapping[str, Column], settings: CohortSettings) -> Integers:
    """How many clusters each row's stratum has in the whole survey, before anyone is left out."""
    whole = study.whole or study
    groups = _groups(columns if whole is study else recoded(whole, settings.roles), settings)
    counted_in = np.ones(len(whole), dtype=bool) if whole.repeats is None else ~whole.repeats
    for codes in groups.values():
        counted_in = counted_in & (codes >= 0)
    sampled = np.zeros(len(whole), dtype=np.int64)
    if rows := int(counted_in.sum()):
        sampled[counted_in] = Survey.of(rows, {k: v[counted_in] for k, v in groups.items()}).sampled
    return sampled if study.places is None else sampled[study.places]


def _competing(
    columns: Mapping[str, Column], settings: CohortSettings, events: Floats, rows: Integers
) -> tuple[Flags, list[Finding]]:
    """The rows whose follow-up another event ended."""
    diagnosis, flags = columns[settings.diagnosis], _competing_columns(columns, settings)
    competes, findings = np.zeros(len(events), dtype=bool), []
    for value in (each for each in settings.competing if each not in flags):
        cells, about = cells_equal_to(diagnosis, [value]), f"The competing event {quoted(value)}"
        values = f"The values of {quoted(diagnosis.name)} are {named(diagnosis.values.categories)}."
        if (events[cells] == 1).any():
            raise InputError(f"{about} is the event itself. {values}", _ANOTHER)
        if not cells.any() and not value_key(value).isdecimal():
            raise InputError(f"{about} is neither a column nor a value. {values}", _ANOTHER)
        if not cells.any():
            findings.append(Finding("design", f"{about} is in no row", values, warning=True))
        competes |= cells
    for flag in (columns[name] for name in flags):
        if not (yes := hints.unmistakable_disease(flag, settings.outcome)) and flag.distinct > 1:
            raise InputError(
                f"The competing event {quoted(flag.name)} must be a column of yes and no, or of 1 "
                f"and 0. Its values are {named(flag.values.categories)}."
            )
        raised, time = cells_equal_to(flag, yes), columns[settings.time or ""]
        if own := _own_time(columns, flag, raised, time):
            findings += _outrun(flag, own, time, raised & ~np.isnan(events), rows)
            raised &= ~(own.numbers > time.numbers)
        competes |= raised
    return competes & (events == 0), findings


_ANOTHER = Remedy("Choose another, or a yes/no column.", "competing")


def _own_time(
    columns: Mapping[str, Column], flag: Column, raised: Flags, time: Column
) -> Column | None:
    """The column of times to a competing event, if it has one besides the outcome's."""
    rows = np.flatnonzero(recorded(flag))[sample_rows(flag.filled)]
    search = TimeSearch(list(columns.values()), flag, raised[rows].astype(float), rows)
    return search.own_time(search.ending_with(time), beside=time)


def _outrun(
    flag: Column, own: Column, time: Column, raised: Flags, rows: Integers
) -> Iterator[Finding]:
    if (past := raised & (time.numbers > own.numbers)).any():
        text = (
            f"In {counted(int(past.sum()), 'row')}, {quoted(time.name)} runs on after the "
            f"competing event {quoted(flag.name)}, by {quoted(own.name)}. It is used as it stands"
        )
        advice = "If follow-up ended with that event, shorten it in the file."
        where = rows_named(rows[past].tolist())
        yield Finding("design", text, advice, (time.name, own.name), where, warning=True)

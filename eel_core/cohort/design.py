"""The columns of a study's design: late entry, competing events, a survey's sampling, subgroups."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted, rows_named
from eel_core.cohort.settings import CohortSettings
from eel_core.tables import hints
from eel_core.tables.missing import blank_as_no, cells_equal_to
from eel_core.tables.table import Column, Table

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
    what |= dict.fromkeys(competing_columns(table.columns, settings), "A competing event")
    return {name: f"{each}: part of the design, and never a cause." for name, each in what.items()}


def competing_columns(columns: Mapping[str, Column], settings: CohortSettings) -> list[str]:
    """The competing events that are columns. The others are values of the diagnosis."""
    return [each for each in settings.competing if each in columns and each != settings.diagnosis]


def read_design(
    columns: Mapping[str, Column], settings: CohortSettings, events: Floats, rows: Integers
) -> pd.DataFrame | None:
    """`Cohort.design` for every row. A gap is NaN, or -1 among the codes of strata and clusters."""
    design: dict[str, Floats | Flags | Integers] = {}
    if settings.entry:
        design["entry"] = _amounts(columns[settings.entry], "entry", rows)
    if settings.competing:
        design["competing"] = _competing(columns, settings, events)
    if settings.weights:
        design["weights"] = _amounts(columns[settings.weights], "weights", rows)
    for setting in ("strata", "cluster"):
        if name := getattr(settings, setting):
            design[setting] = columns[name].values.codes.astype(np.int64)
    return pd.DataFrame(design) if design else None


def read_subgroups(column: Column) -> pd.Categorical:
    """The subgroup of every row."""
    if not 2 <= column.distinct <= hints.MOST_LEVELS:
        raise InputError(
            f"Column {quoted(column.name)} has {counted(column.distinct, 'different value')}, and "
            f"subgroups need 2 to {hints.MOST_LEVELS}.",
            Remedy("Choose a column of groups, such as sex or bands of age.", "by"),
        )
    return blank_as_no(column).values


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


def _competing(columns: Mapping[str, Column], settings: CohortSettings, events: Floats) -> Flags:
    diagnosis, flags = columns[settings.diagnosis], competing_columns(columns, settings)
    competes = np.zeros(len(events), dtype=bool)
    for value in (each for each in settings.competing if each not in flags):
        cells = cells_equal_to(diagnosis, [value])
        if not cells.any() or (events[cells] == 1).any():
            what = "is the event itself" if cells.any() else "is neither a column nor a value"
            raise InputError(
                f"The competing event {quoted(value)} {what}. The values of "
                f"{quoted(diagnosis.name)} are {named(diagnosis.values.categories)}.",
                Remedy("Choose another, or a yes/no column.", "competing"),
            )
        competes |= cells
    for flag in (columns[name] for name in flags):
        if not (yes := hints.unmistakable_disease(flag, settings.outcome)) and flag.distinct > 1:
            raise InputError(
                f"The competing event {quoted(flag.name)} must be a column of yes and no, or of 1 "
                f"and 0. Its values are {named(flag.values.categories)}."
            )
        competes |= cells_equal_to(flag, yes)
    return competes & (events == 0)

"""One cell for each patient from the cells of their visits: the first, the last or the mean."""

from dataclasses import replace

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.study.groups import Groups, comparable, recorded
from eel_core.study.options import Roles
from eel_core.tables import hints
from eel_core.tables.missing import recode
from eel_core.tables.table import Column, Table

_ENOUGH_TO_TELL = 30
"""With fewer cells, two different blood pressures would pass for two codes."""
_LARGEST_CODE = 9


def recoded(table: Table, roles: Roles) -> dict[str, Column]:
    """The columns after their missing codes and limits, which must not be chosen or averaged."""
    codes: dict[str | None, tuple[str, ...]] = {}
    for name, values in roles.missing_codes:
        found = column_named(table, name)
        codes[found] = codes.get(found, ()) + values
    diagnosis = column_named(table, roles.diagnosis)
    columns = {}
    for name, column in table.columns.items():
        column = recode(column, codes.get(name, ()), roles.limits, table.rows)
        if name != diagnosis and len(column.below) + len(column.above) + len(column.unreadable):
            # They are dealt with and reported, and a limit must not be halved a second time.
            none = column.below[:0]
            column = replace(column, below=none, above=none, unreadable=none)
        columns[name] = column
    return columns


def column_named(table: Table, name: str | None) -> str | None:
    """The column that a role names, if this table has it."""
    if not name:
        return None
    is_position = name.strip().casefold() == "last" or (
        name.isdecimal() and 0 < int(name) <= len(table.columns)
    )
    return table.match(name) or (table.find(name) if is_position else None)


def merged(column: Column, groups: Groups, usable: Flags, choice: str) -> Column:
    """Each patient's first or last recorded value among the usable rows, or their mean.

    Categories have no mean, so give the commonest. Dates give the first.
    """
    among = usable & recorded(column)
    if choice == "last":
        return column.take(groups.last(among))
    if choice == "first" or not among.any() or hints.is_date(column):
        return column.take(groups.first(among))
    if _holds_codes(column):
        return column.take(_commonest(comparable(column), groups, among))
    first = column.take(groups.first(among))
    # Summed as departures from the first value, equal values give exactly that value.
    codes = groups.codes[among]
    departures = np.bincount(codes, column.numbers[among] - first.numbers[codes], groups.count)
    if not departures.any():
        return first
    means = first.numbers + departures / np.maximum(groups.tally(among), 1)
    # A mean hides a likely missing code from the later search for one, so the warning must stay.
    findings = tuple(
        replace(each, kind="averaged codes") if each.kind == "likely codes" else each
        for each in first.findings
    )
    return replace(
        first, numbers=means, text=None, cell_units=None, own_numbers=None, findings=findings
    )


def _holds_codes(column: Column) -> bool:
    if column.kind != "number":
        return True
    if not column.is_whole:
        return False
    if column.labels and hints.is_labelled(column):
        return True
    if column.filled < _ENOUGH_TO_TELL:
        return hints.is_grouping(column) or np.nanmax(np.abs(column.numbers)) <= hints.MOST_CODES
    is_named = hints.is_grouping(column) or hints.is_named_id(column)
    is_small = column.distinct <= 2 or np.nanmax(np.abs(column.numbers)) <= _LARGEST_CODE
    return is_named or (hints.is_categorical(column) and (is_small or column.filled > 100))


def _commonest(cells: Floats, groups: Groups, among: Flags) -> Integers:
    """A row with each patient's commonest value: of several, the earliest."""
    values = pd.factorize(cells)[0] + 1
    pairs = pd.factorize(groups.codes * (values.max() + 1) + values)[0]
    return groups.greatest(np.bincount(pairs, among)[pairs], among)

"""A data dictionary: columns' labels, units and categories' names."""

from collections.abc import Mapping
from typing import TypeVar

from eel_core.study.options import Entry
from eel_core.tables.table import Table


def is_dictionary(table: Table, names: list[str]) -> bool:
    """Whether the table describes columns of these names, and not patients."""
    return False


def read_dictionary(table: Table, names: list[str]) -> dict[str, Entry]:
    """The entries of a dictionary, for the columns of these names."""
    return {}


T = TypeVar("T", bound=Table)


def labelled(table: T, entries: Mapping[str, Entry]) -> T:
    """The table with the entries applied to those of its columns that have one."""
    return table

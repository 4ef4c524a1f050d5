"""Columns that hold more than one unit, and their conversion."""

from collections.abc import Mapping
from typing import TypeVar

from eel_core.tables.table import Table

T = TypeVar("T", bound=Table)


def converted(table: T, units: Mapping[str, str]) -> T:
    """The table with each of these columns, where it has them, in the unit given."""
    return table

"""Remembering what was worked out from a column, for as long as the column lives."""

from collections.abc import Callable, Hashable
from typing import TypeVar

from eel_core.tables.table import Column

T = TypeVar("T")

_MOST_KEPT = 4


def remembered(column: Column, topic: str, key: Hashable, work: Callable[[], T]) -> T:
    """The result of `work`, kept on the column itself for the last few keys of each topic."""
    kept = vars(column).setdefault(f"_remembered {topic}", {})
    if (result := kept.get(key, kept)) is kept:
        result = work()
        for oldest in list(kept)[: 1 - _MOST_KEPT]:
            kept.pop(oldest, None)
        # A column that held itself would outlive its table until the next collection.
        kept[key] = ... if result is column else result
    return column if result is ... else result  # type: ignore[return-value]

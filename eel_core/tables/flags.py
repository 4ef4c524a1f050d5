"""Flags that are ticked or left blank, where a blank means no."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from eel_core.basics.arrays import Flags
from eel_core.basics.phrases import counted, quoted
from eel_core.knowledge.words import word_list, word_table
from eel_core.tables.findings import Finding
from eel_core.tables.missing import value_key
from eel_core.tables.sampling import remembered
from eel_core.tables.table import Column, fold

NO = "no (blank)"
"""The category of a flag's blank cells. Among a model's levels, it marks such a flag."""
_TICKS = set(word_list("yes_no", "ticks"))
_CROSSES = {*word_list("yes_no", "crosses"), NO}
_FEWEST = 5

_DISEASE_AND_HEALTH = [
    (set(each["disease"]), set(each["health"])) for each in word_table("outcomes", "codings")
]
_EVENT_AND_NONE = (set(word_list("outcomes", "event")), set(word_list("outcomes", "no_event")))


def blanks(column: Column) -> Flags:
    """The cells that were left empty, and not those that say "unknown" or hold a slip."""
    empty = column.values.codes < 0
    empty[column.unknown] = False
    return empty


def tick(column: Column) -> str | None:
    """The mark of a column in which every value is a Y, an X, a 1 or the like."""
    if column.kind == "date" or not 0 < column.distinct <= 3:
        return None
    counts = column.values.value_counts()
    return str(counts.idxmax()) if all(fold(each) in _TICKS for each in counts.index) else None


def blank_as_no(column: Column) -> Column:
    """The column as two categories if it is a flag that is ticked or blank, else as it is."""
    return remembered(column, "flag", None, lambda: _if_flag(column))


def as_fitted(column: Column, levels: Sequence[str]) -> Column:
    """New patients' cells for a variable with these levels. A flag may be blank for them all."""
    if NO not in levels or len(levels) != 2:
        return column
    return _filled_in(column, next(level for level in levels if level != NO))


def _if_flag(column: Column) -> Column:
    if column.filled == len(column.numbers) or not (mark := tick(column)):
        return column
    # A few blanks in a constant, such as consent, are gaps.
    fewest = min(_FEWEST, len(column.numbers) / 10)
    is_flag = column.filled >= fewest and blanks(column).sum() >= max(fewest, column.filled / 20)
    return _filled_in(column, mark) if is_flag else column


def _filled_in(column: Column, mark: str) -> Column:
    empty = blanks(column)
    levels = [
        mark if fold(level) in _TICKS else NO if fold(level) in _CROSSES else level
        for level in column.values.categories
    ]
    codes = np.where(empty, len(levels), column.values.codes)
    text = pa.array([*levels, NO], pa.string()).take(pa.array(codes, mask=codes < 0))
    said = (
        f"Column {quoted(column.name)} is ticked or blank, so blank was read as no: "
        f"{counted(int(empty.sum()), 'cell')}"
    )
    note = Finding("flags", said, "If blank means not known, ignore the column.", (column.name,))
    return Column(
        column.name,
        "text",
        np.broadcast_to(np.nan, len(text)),
        text,
        description=column.description,
        findings=(*column.findings, note) if empty.any() else column.findings,
        order=(NO, mark),
        unknown=column.unknown,
    )


def unmistakable_disease(column: Column, outcome: str = "binary") -> tuple[str, ...]:
    """The values that mean disease in 0/1, yes/no, true/false, case/control or a tick. Else none.

    In a survival outcome, a death is the event.
    """
    if column.distinct > 4:
        return ()
    keys = {str(value): value_key(value) for value in column.values.categories}
    for disease, health in (*_DISEASE_AND_HEALTH, *[_EVENT_AND_NONE] * (outcome == "survival")):
        if set(keys.values()) <= disease | health:
            return tuple(value for value, key in keys.items() if key in disease)
    return tuple(keys) if tick(column) else ()

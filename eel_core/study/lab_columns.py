"""The columns that a laboratory prints beside a result: its unit, its flag and its usual range."""

import re
from dataclasses import replace

from eel_core.basics.phrases import quoted
from eel_core.knowledge.words import word_pattern
from eel_core.study.long import UNIT_CELL
from eel_core.study.study import Roles, Study, column_named
from eel_core.tables import hints
from eel_core.tables.table import Column
from eel_core.tables.units import with_units

_UNIT_WORD = word_pattern("long_tables", "unit_word").pattern
_UNITS_OF = re.compile(rf"(?P<of>.*?) ?\b({_UNIT_WORD}|unità)( \d+)?")
_UNIT = re.compile(rf"{UNIT_CELL}|[kc]?[gm]|lbs?|in(ch(es)?)?|°? ?[cf]")
_FLAG = re.compile(rf"\b{word_pattern('measurements', 'flag').pattern}\b( \d+$)?")
_RANGE = re.compile(rf"\b{word_pattern('measurements', 'range').pattern}\b")
_FLAG_VALUE = word_pattern("measurements", "flag_value")


def with_lab_columns(study: Study, roles: Roles) -> Study:
    """The study with such columns set aside, and the units given to their results."""
    columns, reasons = dict(study.columns), dict[str, str]()
    given = {column_named(study, name) for name in (roles.id, roles.diagnosis, roles.time)}
    namesakes = {each.words: name for name, each in reversed(columns.items())}
    result = None  # the last column that could be one
    for before, column in zip(columns.values(), list(columns.values())[1:], strict=False):
        result = before if before.kind == "number" and before.name not in reasons else result
        named = _UNITS_OF.fullmatch(column.words)
        is_varied = named and column.kind == "text" and 2 <= column.distinct <= 4
        if named and is_varied and all(map(_UNIT.fullmatch, column.values.categories)):
            measured = columns[namesakes.get(named["of"], before.name)]
            if measured.kind == "number" and measured.cell_units is None:
                columns[measured.name] = with_units(measured, column.values, study.rows)
                reasons[column.name] = f"The units of {quoted(measured.name)}."
        elif _RANGE.search(column.words) and column.distinct <= max(column.filled / 10, 2):
            # With many values it is a result, given as a multiple of its limit.
            reasons[column.name] = "A laboratory's reference range or limit, not a result."
        elif _FLAG.search(column.words) and column.distinct <= hints.MOST_CODES + 2:
            subject = _FLAG.sub("", column.words).strip()
            flagged = columns.get(namesakes.get(subject, ""), result)
            if flagged and _is_flag_of(column, subject, flagged):
                reasons[column.name] = f"A laboratory's flag on {quoted(flagged.name)}."
    reasons = {name: reason for name, reason in reasons.items() if name not in given}
    return replace(study, columns=columns, bookkeeping={**reasons, **study.bookkeeping})


def _is_flag_of(flag: Column, subject: str, result: Column) -> bool:
    """Whether it is named for the result, or holds H and L. "Diabetes flag" is a diagnosis."""
    if result.kind != "number" or hints.is_categorical(result):
        return False
    if subject:
        return f"{result.words} ".startswith(f"{subject} ")
    return all(map(_FLAG_VALUE.fullmatch, flag.values.categories))

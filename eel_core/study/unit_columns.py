"""A column that gives the unit of another's cells, as "hb_unit" does for "hb"."""

import re
from dataclasses import replace

from eel_core.basics.phrases import quoted
from eel_core.knowledge.words import word_pattern
from eel_core.study.study import Study
from eel_core.tables.table import Column
from eel_core.tables.units.conversion import with_units

_UNIT_WORD = word_pattern("long_tables", "unit_word").pattern
_NAMED = re.compile(rf"(?P<of>.*?) ?\b({_UNIT_WORD}|unità)( \d+)?")
_UNIT = re.compile(r"(?i)[\w^*µμ. ]{0,10}/[\w^.² ]{1,12}|%|[kc]?[gm]|lbs?|in(ch(es)?)?|°? ?[cf]")


def with_unit_columns(study: Study) -> Study:
    """The study with such units given to their cells, where they differ between rows."""
    columns, kept = dict(study.columns), {}
    for before, column in zip(study.names, list(columns.values())[1:], strict=False):
        if (named := _NAMED.fullmatch(column.words)) and _holds_units(column):
            namesakes = (name for name, each in columns.items() if each.words == named["of"])
            measured = columns[next(namesakes, before)]
            if measured.kind == "number" and measured.cell_units is None:
                columns[measured.name] = with_units(measured, column.values, study.rows)
                kept[column.name] = f"The units of {quoted(measured.name)}."
    if not kept:
        return study
    return replace(study, columns=columns, bookkeeping={**study.bookkeeping, **kept})


def _holds_units(column: Column) -> bool:
    if column.kind != "text" or not 2 <= column.distinct <= 4:
        return False
    return all(map(_UNIT.fullmatch, column.values.categories))

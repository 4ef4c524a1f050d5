"""A data dictionary typed on the page: labels, units and the names of categories."""

from dataclasses import replace
from typing import Any

import streamlit as st

from eel_app.data import editing
from eel_app.shell.binding import bound
from eel_app.visit.state import Visit
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Table
from eel_core.study import Entry
from eel_core.tables.hints import MOST_LEVELS
from eel_core.tables.table import Column, spell

_IN_A_ROW = 4


def show(visit: Visit, table: Table) -> None:
    """One column at a time."""
    st.caption("Labels and units show on every page. A dictionary file can be added as a file.")
    left, middle, right = st.columns([2, 3, 1])
    name = left.selectbox("Column", table.names, format_func=isolate, key="labelled_column")
    column = table.columns[name]
    settled = getattr(table, "settled", visit.settings.study)
    entry = dict(settled.dictionary).get(name, Entry())

    def store(**changes: Any) -> None:
        entries = dict(visit.settings.study.dictionary) | {name: replace(entry, **changes)}
        kept = {name: each for name, each in entries.items() if each != Entry()}
        editing.change_study(visit, dictionary=kept)

    def name_code(code: str, word: str) -> None:
        words = dict(entry.categories) | {code: word.strip()}
        store(categories={code: word for code, word in words.items() if word})

    middle.text_input(
        "Label", **bound("label", column.description, lambda text: store(label=text.strip()))
    )
    right.text_input("Unit", **bound("unit", column.unit, lambda text: store(unit=text.strip())))
    for place, (code, word) in enumerate(_codes(column).items()):
        if place % _IN_A_ROW == 0:
            row = st.columns(_IN_A_ROW)
        row[place % _IN_A_ROW].text_input(
            f"{markdown(code)} means",
            **bound(f"code_{place}", word, lambda text, code=code: name_code(code, text)),  # type: ignore[misc]
        )


def _codes(column: Column) -> dict[str, str]:
    """Each code of a column that has few, with the name that it has so far."""
    if column.kind != "number" or column.distinct > MOST_LEVELS or not column.is_whole:
        return {}
    numbers = sorted(set(column.numbers[column.numbers == column.numbers].tolist()))
    return {spell(number): column.labels.get(number, "") for number in numbers}

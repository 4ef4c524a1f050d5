"""The Data page's controls. Each shows `visit.settings.cohort` and writes its changes back."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from eel_app.data import editing
from eel_app.data.overview import Overview
from eel_app.shell.widgets import bound
from eel_app.visit.state import Visit
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Table
from eel_core.cohort.options import DUPLICATE_CHOICES, LIMIT_CHOICES, MISSING_CHOICES
from eel_core.cohort.roles import with_role
from eel_core.study import Entry
from eel_core.tables.hints import MOST_CODES, MOST_LEVELS
from eel_core.tables.table import Column, spell

_MOST_PILLS = 8
_MISSING = {"complete": "Complete rows only", "impute": "Impute the gaps"}
_LIMITS = {"limit": "The limit", "half": "Half the limit", "missing": "Missing"}

_IN_A_ROW = 4


def diagnosis(visit: Visit, table: Table, view: Overview) -> None:
    """Choose the diagnosis, and which of its values mean disease."""
    settings = visit.settings.cohort

    def store(name: str | None) -> None:
        if name is not None:
            editing.set_cohort(visit, with_role(table, settings, name, "diagnosis"))

    st.selectbox(
        "Diagnosis",
        table.names,
        format_func=lambda name: _with_label(table, name),
        placeholder="Choose a column",
        width=300,
        **bound("diagnosis", settings.diagnosis or None, store),
    )
    if view.diagnosis_values:
        _disease(visit, view)
    if view.blank_diagnoses:
        st.toggle(
            f"Count the {counted(view.blank_diagnoses, 'blank')} as controls",
            **bound(
                "blank",
                settings.blank == "control",
                lambda on: editing.change(visit, blank="control" if on else "missing"),
            ),
        )
    column = table.columns.get(settings.diagnosis)
    is_continuous = settings.outcome == "continuous"
    if is_continuous or (column and column.kind == "number" and column.distinct > MOST_CODES):
        st.toggle(
            "Continuous outcome",
            help="Explain a number, such as a severity score, instead of cases against controls.",
            **bound("outcome", is_continuous, lambda on: _set_outcome(visit, on)),
        )


def missing_values(visit: Visit, view: Overview) -> None:
    """Choose between complete rows and imputation, if there are gaps."""
    if view.gaps:
        st.radio(
            "Missing values",
            MISSING_CHOICES,
            format_func=_MISSING.__getitem__,
            captions=[str(view.gaps[choice]) for choice in MISSING_CHOICES],
            horizontal=True,
            help="Imputation fills a gap with its expected value, given the patient's other "
            "measurements. Imputed values are marked wherever they show.",
            **_setting(visit, "missing"),
        )


def values(visit: Visit, table: Table, view: Overview) -> None:
    """Missing codes, unordered codes, log transforms, duplicates and laboratory limits."""
    settings = visit.settings.cohort
    _missing_codes(visit, table)
    analysed = view.roles["Column"][view.roles["Role"].isin(["measurement", "background"])]
    numeric = [name for name in analysed if table.columns[name].kind == "number"]
    if settings.flexible:
        few = [name for name in analysed if 2 < table.columns[name].distinct <= MOST_LEVELS]
        st.multiselect(
            "Unordered categories",
            list(dict.fromkeys([*few, *settings.unordered])),
            placeholder="None besides those recognised",
            select_all=False,
            help="For codes that only name groups, such as 1 to 4 for kinds of chest pain. "
            "Other codes are taken as ordered.",
            **bound("unordered", list(settings.unordered), _storing(visit, "unordered")),
        )
    st.multiselect(
        "Log transform",
        list(dict.fromkeys([*numeric, *settings.log])),
        placeholder="None",
        help="For measurements with a long right tail, under the refined and published methods. "
        "The others choose a scale themselves. Charts still show the original units.",
        **bound("log", list(settings.log), _storing(visit, "log")),
    )
    with st.container(horizontal=True, gap="large"):
        st.radio(
            "Duplicate rows",
            DUPLICATE_CHOICES,
            format_func=str.capitalize,
            horizontal=True,
            **_setting(visit, "duplicates"),
        )
        if view.has_limits:
            st.radio(
                markdown("Read a laboratory limit such as <0.5 as"),
                LIMIT_CHOICES,
                format_func=_LIMITS.__getitem__,
                horizontal=True,
                **_setting(visit, "limits"),
            )


def _with_label(table: Table, name: str) -> str:
    label = table.columns[name].description
    return isolate(f"{name}: {label}" if label and label != name else name)


def _disease(visit: Visit, view: Overview) -> None:
    counts = view.diagnosis_values

    def store(chosen: list[str]) -> None:
        # Of two values only one can mean disease, so choosing the other swaps them.
        if len(chosen) == len(counts) == 2:
            chosen = [value for value in chosen if value not in view.disease]
        editing.change(visit, disease=chosen)

    binding = bound("disease", list(view.disease), store)
    label = "Which values mean disease?"
    if len(counts) <= _MOST_PILLS:
        st.pills(
            label,
            list(counts),
            selection_mode="multi",
            format_func=lambda value: (
                f"**{markdown(value)}** :gray[({counted(counts[value], 'row')})]"
            ),
            **binding,
        )
    else:
        st.multiselect(label, list(counts), placeholder="Choose values", width=320, **binding)


def _set_outcome(visit: Visit, is_continuous: bool) -> None:
    editing.change(
        visit, outcome="continuous" if is_continuous else "binary", disease=(), time=None
    )


def _missing_codes(visit: Visit, table: Table) -> None:
    declared = dict(visit.settings.cohort.missing_codes)
    left, right = st.columns(2)
    name = left.selectbox("Missing codes in column", table.names, key="coded_column")
    codes = list(declared.get(name, ()))
    right.multiselect(
        "Values that mean missing",
        list(dict.fromkeys([*codes, "0", "-1", "-9", "-99", "9", "99", "999", "9999"])),
        placeholder="Choose or type a value",
        accept_new_options=True,
        select_all=False,
        **bound(
            "codes", codes, lambda new: editing.change(visit, missing_codes=declared | {name: new})
        ),
    )
    if declared:
        each = (f"{column}: {', '.join(values)}" for column, values in declared.items())
        st.caption(markdown(f"Declared missing. {'; '.join(each)}"))


def _storing(visit: Visit, setting: str) -> Callable[[Any], None]:
    return lambda value: editing.change(visit, **{setting: value})


def _setting(visit: Visit, setting: str) -> dict[str, Any]:
    return bound(setting, getattr(visit.settings.cohort, setting), _storing(visit, setting))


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

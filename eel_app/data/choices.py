"""The Data page's controls for roles and values. Each shows a setting and writes it back."""

from dataclasses import replace
from typing import Any

import streamlit as st

from eel_app.data import editing
from eel_app.data.overview import Overview
from eel_app.shell.widgets import bound
from eel_app.visit.state import Visit
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, quoted
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Table
from eel_core.cohort.roles import ANALYSED, ROLES, with_role
from eel_core.cohort.settings import DUPLICATE_CHOICES, LIMIT_CHOICES, MISSING_CHOICES
from eel_core.outcome import BINARY, CONTINUOUS
from eel_core.study import Entry
from eel_core.tables.hints import MOST_CODES, MOST_LEVELS
from eel_core.tables.table import Column, spell

_MOST_PILLS = 8
_MISSING = {"complete": "Complete rows only", "impute": "Impute the gaps"}
_LIMITS = {"limit": "The limit", "half": "Half the limit", "missing": "Missing"}
_IN_A_ROW = 4
_EDITION = "roles_edition"
_REFUSAL = "roles_refusal"
_ROW_HEIGHT = 30
_ROWS_IN_VIEW = 14
_LONG_NAME = 50  # in characters: a longer one would push the roles out of view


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
    is_continuous = not settings.kind.has_cases

    def set_outcome(on: bool) -> None:
        editing.change(visit, outcome=(CONTINUOUS if on else BINARY).name, disease=(), time=None)

    if is_continuous or (column and column.kind == "number" and column.distinct > MOST_CODES):
        st.toggle(
            "Continuous outcome",
            help="Explain a number, such as a severity score, instead of cases against controls.",
            **bound("outcome", is_continuous, set_outcome),
        )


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


def _with_label(table: Table, name: str) -> str:
    label = table.columns[name].description
    return isolate(f"{name}: {label}" if label and label != name else name)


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


def roles_table(visit: Visit, table: Table, view: Overview) -> None:
    """The role table, under the reason if the last change could not be made."""
    roles = list(view.roles["Role"])
    # The editor lays its own edits over the data, so it starts afresh once they are overtaken.
    if _edits(table, roles):
        st.session_state[_EDITION] = st.session_state.get(_EDITION, 0) + 1
    refused_under, refusal = st.session_state.get(_REFUSAL, (None, ""))
    if refused_under is visit.settings:
        st.error(markdown(refusal))
    has_labels = view.roles["Label"].any()
    has_long_names = max(map(len, table.names)) > _LONG_NAME
    st.data_editor(
        view.roles if has_labels else view.roles.drop(columns="Label"),
        key=_key(table),
        on_change=lambda: change_roles(visit, table, _edits(table, roles)),
        hide_index=True,
        disabled=["Column", "Values", "Missing", "Label"],
        row_height=_ROW_HEIGHT,
        height=_ROW_HEIGHT * _ROWS_IN_VIEW + 25 if len(roles) > _ROWS_IN_VIEW else "content",
        column_config={
            "Column": st.column_config.TextColumn(width=300 if has_long_names else None),
            "Role": st.column_config.SelectboxColumn(options=ROLES, required=True, width=115),
            "Missing": st.column_config.NumberColumn(format="localized", width=70),
        },
        alt="Each column of the table, with its role",
    )


def change_roles(visit: Visit, table: Table, roles: dict[str, str]) -> None:
    """Give columns new roles, and keep the reason if one cannot have its role."""
    settings = visit.settings.cohort
    try:
        for name, role in roles.items():
            settings = with_role(table, settings, name, role)
    except InputError as error:
        st.session_state[_REFUSAL] = visit.settings, str(error)
        return
    editing.set_cohort(visit, settings)
    set_aside = visit.cohort.report.set_aside if visit.cohort else {}
    for name, role in roles.items():
        if role != "ignored" and name in set_aside:
            refusal = f"Column {quoted(name)} stays set aside. {set_aside[name]}"
            st.session_state[_REFUSAL] = visit.settings, refusal


def _key(table: Table) -> str:
    return f"roles_{table.checksum[:12]}_{st.session_state.get(_EDITION, 0)}"


def _edits(table: Table, roles: list[str]) -> dict[str, str]:
    """The editor's roles where they differ from those in force."""
    edited = st.session_state.get(_key(table), {}).get("edited_rows", {})
    return {
        table.names[int(row)]: cells["Role"]
        for row, cells in edited.items()
        if int(row) < len(roles) and cells.get("Role") not in (None, roles[int(row)])
    }


def values(visit: Visit, table: Table, view: Overview) -> None:
    """Missing codes, unordered codes, log transforms, duplicates and laboratory limits."""
    settings = visit.settings.cohort
    _missing_codes(visit, table)
    analysed = view.roles["Column"][view.roles["Role"].isin(ANALYSED)]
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
            **_setting(visit, "unordered"),
        )
    st.multiselect(
        "Log transform",
        list(dict.fromkeys([*numeric, *settings.log])),
        placeholder="None",
        help="For measurements with a long right tail, under the refined and published methods. "
        "The others choose a scale themselves. Charts still show the original units.",
        **_setting(visit, "log"),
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


def _setting(visit: Visit, setting: str) -> dict[str, Any]:
    value = getattr(visit.settings.cohort, setting)
    shown = list(value) if isinstance(value, tuple) else value
    return bound(setting, shown, lambda new: editing.change(visit, **{setting: new}))


def labels(visit: Visit, table: Table) -> None:
    """The label, the unit and the categories' names of one column at a time."""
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

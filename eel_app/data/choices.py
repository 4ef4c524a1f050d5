"""The Data page's controls for roles and values, and the file that saves every choice."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from eel_app.data import design, editing
from eel_app.data.overview import Overview
from eel_app.shell import downloads
from eel_app.shell.widgets import bound, choice, file_box, note
from eel_app.visit.state import Visit
from eel_core.analysis.settings import Settings
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, quoted
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Table
from eel_core.cohort.roles import ANALYSED, ROLES, with_role
from eel_core.cohort.settings import without_time
from eel_core.outcome import BINARY, OUTCOME_KINDS
from eel_core.study import Entry
from eel_core.study.records import Records
from eel_core.tables.hints import MOST_CODES, MOST_LEVELS
from eel_core.tables.table import spell

_MOST_PILLS = 8
_MOST_EVENTS = 5_000  # in the list: a rarer one can be typed
_MISSING = {"complete": "Complete rows only", "impute": "Estimate (impute) the gaps"}
_LIMITS = {"limit": "The limit", "half": "Half the limit", "missing": "Missing"}
_DUPLICATES = {"keep": "Keep", "drop": "Drop"}
_IN_A_ROW = 4
_EDITION = "roles_edition"
_REFUSAL = "roles_refusal"
_ROW_HEIGHT = 30
_ROWS_IN_VIEW = 14
_LONG_NAME = 50  # in characters: a longer one would push the roles out of view

_FILE_REFUSAL = "settings_refusal"


def diagnosis(visit: Visit, table: Table, view: Overview) -> None:
    """Choose the diagnosis, and which of its values mean disease."""
    settings = visit.settings.cohort

    if view.records is not None:
        _event(visit, view.records)
        if settings.event:
            return

    def store(name: str | None) -> None:
        if name is not None:
            chosen = with_role(table, settings, name, "diagnosis")
            editing.set_cohort(visit, replace(chosen, competing=(), censoring_time=None))

    def set_blank(on: bool) -> None:
        editing.change(visit, blank="control" if on else "missing")

    said = {name: column.description or name for name, column in table.columns.items()}
    names = {n: isolate(n if text == n else f"{n}: {text}") for n, text in said.items()}
    box = partial(st.selectbox, placeholder="Choose a column", width=300)
    label = "Diagnosis" if view.records is None else "Or a column"
    choice(box, label, names, "diagnosis", settings.diagnosis or None, store)
    if view.diagnosis_values:
        _disease(visit, view)
    if view.blank_diagnoses:
        label = f"Count the {counted(view.blank_diagnoses, 'blank')} as controls"
        st.toggle(label, **bound("blank", settings.blank == "control", set_blank))
    column = table.columns.get(settings.diagnosis)
    is_amount = column and column.kind == "number" and column.distinct > MOST_CODES

    def set_outcome(name: str, on: bool) -> None:
        untimed = replace(without_time(settings), disease=())
        editing.set_cohort(visit, replace(untimed, outcome=name if on else BINARY.name))

    for name, kind in OUTCOME_KINDS.items():
        if not kind.has_cases and (is_amount or name == settings.outcome):
            st.toggle(
                f"{name.capitalize()} outcome",
                help="Explain a number, such as a severity score, in place of a diagnosis.",
                **bound(f"{name}_outcome", name == settings.outcome, partial(set_outcome, name)),
            )


def _event(visit: Visit, records: Records) -> None:
    """Choose the diagnosis among the events of health records."""

    def store(event: str | None) -> None:
        design.change(visit, event=event, diagnosis="", disease=())

    listed = records.choices[records.choices["kind"] != "test"].head(_MOST_EVENTS)
    names = {
        each.event: isolate(each.event)
        + f" [{isolate(each.code)}]" * bool(each.code and each.code not in each.event)
        + f": {counted(each.patients, 'patient')}"
        for each in listed.itertuples()
    }
    if (chosen := visit.settings.cohort.event) and chosen not in names:
        names[chosen] = isolate(chosen)
    if names:
        look = {"index": None, "filter_mode": "contains", "accept_new_options": True, "width": 440}
        box = partial(st.selectbox, placeholder="Search by name or code", **look)
        choice(box, "Diagnosis", names, "event", chosen, store)


def _disease(visit: Visit, view: Overview) -> None:
    counts = view.diagnosis_values

    def store(chosen: list[str]) -> None:
        # Of two values only one can mean disease, so choosing the other swaps them.
        if len(chosen) == len(counts) == 2:
            chosen = [value for value in chosen if value not in view.disease]
        editing.change(visit, disease=chosen)

    box: Callable[..., object] = partial(st.multiselect, placeholder="Choose values", width=320)
    shown = {value: value for value in counts}
    if len(counts) <= _MOST_PILLS:
        box = partial(st.pills, selection_mode="multi")
        shown = {v: f"**{markdown(v)}** :gray[({counted(n, 'row')})]" for v, n in counts.items()}
    choice(box, "Which values mean disease?", shown, "disease", list(view.disease), store)


def missing_values(visit: Visit, view: Overview) -> None:
    """Choose between complete rows and imputation, if there are gaps."""
    if view.gaps:
        about = (
            "To impute is to estimate a missing value from the patient's other measurements. "
            "Such values are marked wherever they show."
        )
        captions = [str(view.gaps[each]) for each in _MISSING]
        _radio(visit, "Missing values", "missing", _MISSING, captions=captions, help=about)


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
        help="For measurements with a few very high values. Only the refined and published methods "
        "need it. Charts still show the original units.",
        **_setting(visit, "log"),
    )
    with st.container(horizontal=True, gap="large"):
        _radio(visit, "Duplicate rows", "duplicates", _DUPLICATES)
        if view.has_limits:
            _radio(visit, markdown("Read a laboratory limit such as <0.5 as"), "limits", _LIMITS)


def _missing_codes(visit: Visit, table: Table) -> None:
    declared, change = dict(visit.settings.cohort.missing_codes), partial(editing.change, visit)
    left, right = st.columns(2)
    name = left.selectbox("Missing codes in column", table.names, key="coded_column")
    codes = list(declared.get(name, ()))
    right.multiselect(
        "Values that mean missing",
        list(dict.fromkeys([*codes, "0", "-1", "-9", "-99", "9", "99", "999", "9999"])),
        placeholder="Choose or type a value",
        accept_new_options=True,
        select_all=False,
        **bound("codes", codes, lambda new: change(missing_codes=declared | {name: new})),
    )
    if said := "; ".join(f"{column}: {', '.join(each)}" for column, each in declared.items()):
        note(f"Declared missing. {said}")


def _setting(visit: Visit, setting: str) -> dict[str, Any]:
    value = getattr(visit.settings.cohort, setting)
    shown = list(value) if isinstance(value, tuple) else value
    return bound(setting, shown, lambda new: editing.change(visit, **{setting: new}))


def _radio(visit: Visit, label: str, setting: str, words: dict[str, str], **look: Any) -> None:
    look |= _setting(visit, setting)
    st.radio(label, list(words), format_func=words.__getitem__, horizontal=True, **look)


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

    label = bound("label", column.description, lambda text: store(label=text.strip()))
    middle.text_input("Label", **label)
    right.text_input("Unit", **bound("unit", column.unit, lambda text: store(unit=text.strip())))
    if column.kind != "number" or column.distinct > MOST_LEVELS or not column.is_whole:
        return
    for place, number in enumerate(np.unique(column.numbers[~np.isnan(column.numbers)])):
        if place % _IN_A_ROW == 0:
            row = st.columns(_IN_A_ROW)
        code, word = spell(number), column.labels.get(number, "")
        binding = bound(f"code_{place}", word, partial(name_code, code))
        row[place % _IN_A_ROW].text_input(f"{markdown(code)} means", **binding)


def settings_file(visit: Visit) -> None:
    """Save every choice as a file that `eel run` accepts, or apply one to the loaded table."""

    def load() -> None:
        if (file := st.session_state["settings_file"]) is not None:
            try:
                editing.apply_settings(visit, Settings.from_json(file.getvalue()))
            except InputError as error:
                st.session_state[_FILE_REFUSAL] = str(error)

    contents = visit.settings.to_json
    downloads.button(visit, "settings_json", "Save settings", "settings.json", contents)
    st.caption(
        "The file holds your choices and no patient's row. To repeat this analysis: "
        "`eel run TABLE --settings settings.json --out results`"
    )
    file_box("Load settings", key="settings_file", on_change=load, max_upload_size=5)
    if refusal := st.session_state.pop(_FILE_REFUSAL, None):
        st.error(f"**The settings were not applied.** {markdown(refusal)}")

"""The one table in which every column's role can be changed."""

import streamlit as st

from eel_app.data import editing
from eel_app.data.overview import Overview
from eel_app.visit.state import Visit
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.basics.text import markdown
from eel_core.cohort import Table
from eel_core.cohort.roles import ROLES, with_role

_EDITION = "roles_edition"
_REFUSAL = "roles_refusal"
_ROW_HEIGHT = 30
_ROWS_IN_VIEW = 14
_LONG_NAME = 50  # in characters: a longer one would push the roles out of view


def show(visit: Visit, table: Table, view: Overview) -> None:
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
        on_change=lambda: change(visit, table, _edits(table, roles)),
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


def change(visit: Visit, table: Table, roles: dict[str, str]) -> None:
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

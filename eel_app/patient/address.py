"""The patient in the page's address, so that Back, Forward and a bookmark reopen one.

The address holds a position in the list and never an id. It means nothing without the visit.
"""

import json
import secrets
from collections.abc import Mapping
from urllib.parse import urlencode

import streamlit as st

from eel_app.server import sessions
from eel_app.visit.state import Visit
from eel_app.visit.view import Shown, choose, patient_on_show
from eel_core.analysis import Analysis

_FITTED, _NEW = "at", "new"
_LONGEST_POSITION = 12


def patient(visit: Visit, analysis: Analysis) -> Shown | None:
    """`patient_on_show`, kept in step with the address."""
    tab = visit.tab
    asked = {key: st.query_params[key] for key in (_FITTED, _NEW) if key in st.query_params}
    # At any other time the browser may send an address that a quick second click has overtaken.
    followed = bool(asked) and (tab.address is None or sessions.came_by_history())
    if followed and not follow(visit, analysis, asked):
        st.toast("That address names no patient in this list, so another is shown.")
    shown = patient_on_show(visit, analysis)
    if shown is not None:
        address = address_of(shown)
        if not asked or (followed and asked != address):
            _replace(address)
        elif asked != address:
            st.query_params.from_dict(address)
        tab.address = address
    return shown


def address_of(shown: Shown) -> dict[str, str]:
    """The query for this patient: their place among all, from 1, whatever the filter."""
    position = shown.explanation.values.index.get_loc(shown.patient_id)
    fitted = shown.explanation is shown.analysis.explanation
    return {_FITTED if fitted else _NEW: str(position + 1)}


def follow(visit: Visit, analysis: Analysis, query: Mapping[str, str]) -> bool:
    """Choose the patient that `query` names, and say whether there is one."""
    fitted = _FITTED in query
    source = analysis if fitted else visit.new_patients
    position = query.get(_FITTED if fitted else _NEW, "")
    if source is None or source.explanation is None:
        return False
    ids = source.explanation.values.index
    is_number = position.isdecimal() and len(position) <= _LONGEST_POSITION
    if not (is_number and 1 <= int(position) <= len(ids)):
        return False
    choose(visit, ids[int(position) - 1], fitted)
    return True


def _replace(address: dict[str, str]) -> None:
    """Streamlit can only add a step to the history, and Back would then seem to do nothing."""
    query = json.dumps(f"?{urlencode(address)}")
    # The comment differs each time, since the browser does not run an unchanged script again.
    st.sidebar.html(
        f"<script>/* {secrets.token_hex(4)} */ if (location.pathname.endsWith('/Patient'))"
        f" history.replaceState(history.state, '', {query})</script>",
        unsafe_allow_javascript=True,
    )

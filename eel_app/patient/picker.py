"""The Patient page's toolbar: search, previous and next, and the filter.

The address holds a position in the list and never an id. It means nothing without the visit.
"""

import json
import math
import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

import pandas as pd
import streamlit as st

from eel_app.server import sessions
from eel_app.shell.widgets import bound, patient_box
from eel_app.visit.state import Visit
from eel_app.visit.view import Shown, choose, patient_on_show, view
from eel_core.analysis import Analysis
from eel_core.answers import read_patient
from eel_core.answers.roster import Filter, Side, clear_cases, levels, matching
from eel_core.answers.wording import capitalised
from eel_core.basics.text import isolate, markdown
from eel_core.examples import EXAMPLES

_VERDICTS = {"Any": None, "Firm": True, "Possible": False}

_FITTED, _NEW = "at", "new"
_LONGEST_POSITION = 12

_LABEL = "Another cause"


def show(visit: Visit, shown: Shown) -> list[str]:
    """Draw the controls in the container that the page provides. Returns the words shown."""
    fitted = shown.explanation is shown.analysis.explanation
    ids = _matching(visit, shown)

    def pick(patient_id: str) -> None:
        choose(visit, patient_id, fitted)

    patient_box("Patient", "patient", ids, shown.patient_id, pick, label_visibility="collapsed")
    at = int(ids.get_indexer([shown.patient_id])[0])
    shown.next_id = ids[at + 1] if at + 1 < len(ids) else None
    for label, icon, to in (("Previous", "left", at - 1), ("Next", "right", at + 1)):
        exists = 0 <= to < len(ids)
        st.button(
            label,
            key=label.lower(),
            icon=f":material/chevron_{icon}:",
            icon_position="left" if to < at else "right",
            disabled=not exists,
            on_click=pick,
            args=(ids[to] if exists else None,),
        )
    everyone = len(shown.explanation.values)
    label = "Filter" if len(ids) == everyone else f"Filter: {len(ids):,} of {everyone:,}"
    with st.popover(label, icon=":material/filter_list:", key="filter"):
        _filter(visit, shown, fitted)
        if ids.empty:
            st.warning("No patient matches. Widen the filter or clear it.")
    return [shown.patient_id, "Previous", "Next", label]


def read_ahead(shown: Shown) -> None:
    """Called last, so that the next patient is made ready while the browser draws this one."""
    if shown.next_id is not None and not (shown.ahead and shown.ahead.patient_id == shown.next_id):
        source = shown.analysis, shown.explanation
        shown.ahead = Shown(*source, read_patient(*source, shown.next_id))


def source_switch(visit: Visit, shown: Shown) -> list[str]:
    """Between the cohort and the new patients, when there are both. Returns the words shown."""
    if visit.new_patients is None or shown.analysis.explanation is None:
        return []
    new = visit.new_patients.explanation.values.index
    labels = ["Cohort", f"New ({len(new):,})"]

    def switch(to_new: bool) -> None:
        view(visit).new_patient = new[0] if to_new else None
        view(visit).wanted = Filter()

    st.segmented_control(
        "Patients to show",
        (False, True),
        format_func=labels.__getitem__,
        required=True,
        label_visibility="collapsed",
        **bound("source", view(visit).new_patient is not None, switch),
    )
    return labels


def _matching(visit: Visit, shown: Shown) -> pd.Index:
    wanted = view(visit).wanted
    if wanted == Filter():
        return shown.explanation.values.index
    return matching(shown.analysis, shown.explanation, wanted)


def _filter(visit: Visit, shown: Shown, fitted: bool) -> None:
    wanted = view(visit).wanted

    def change(**changes: Any) -> None:
        view(visit).wanted = replace(view(visit).wanted, **changes)
        ids = _matching(visit, shown)
        if len(ids) and (shown.patient_id not in ids or changes.get("highest_first")):
            choose(visit, ids[0], fitted)

    if fitted:
        names = dict(
            zip(
                Side,
                ("Everyone", *map(markdown, shown.answer.outcome.sides), "Not recorded"),
                strict=True,
            )
        )
        st.radio(
            "Outcome",
            list(Side),
            format_func=names.__getitem__,
            **bound("filter_side", wanted.side, lambda side: change(side=side)),
        )
    _level_slider(shown, wanted, change)
    if shown.answer.predictive:
        labels = {part.name: capitalised(part.label) for part in shown.answer.beyond}
        st.multiselect(
            "Cause",
            [*sorted(labels, key=labels.__getitem__), ""],
            format_func=lambda name: isolate(labels.get(name, name)) or "None",
            placeholder="Any",
            **bound(
                "filter_causes",
                list(wanted.root_causes),
                lambda names: change(root_causes=tuple(names)),
            ),
        )
        verdict = next(label for label, firm in _VERDICTS.items() if firm is wanted.firm)
        st.segmented_control(
            "Verdict",
            list(_VERDICTS),
            required=True,
            **bound("filter_firm", verdict, lambda label: change(firm=_VERDICTS[label])),
        )
    st.toggle(
        "Highest first" if shown.answer.continuous else "Highest risk first",
        **bound("filter_order", wanted.highest_first, lambda on: change(highest_first=on)),
    )
    st.button(
        "Clear the filter",
        key="clear_filter",
        on_click=change,
        kwargs=vars(Filter()),
        disabled=wanted == Filter(),
    )


def _level_slider(shown: Shown, wanted: Filter, change: Callable[..., None]) -> None:
    label = markdown(f"Risk of {shown.answer.outcome.noun}{shown.answer.scale.by}")
    low, high, step, style = 0.0, 1.0, 0.01, "percent"
    if shown.answer.continuous:
        level = levels(shown.explanation)
        step = 10.0 ** math.floor(math.log10((level.max() - level.min()) or 1.0) - 1.5)
        low, high = step * math.floor(level.min() / step), step * (level.max() // step + 1)
        label, style = markdown(f"Predicted {shown.answer.outcome.noun}"), "%.4g"
    st.slider(
        label,
        low,
        float(high),
        step=step,
        format=style,
        **bound("filter_level", wanted.level or (low, high), lambda ends: change(level=ends)),
    )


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


def begin(visit: Visit, analysis: Analysis) -> None:
    """Open with a clear case of the commonest cause, unless somebody has been chosen."""
    if visit.patient is None:
        visit.patient = next(iter(_cases(visit, analysis).values()), None)


def button(visit: Visit, shown: Shown) -> list[str]:
    """Steps to a clear case of the next cause. Returns the words shown."""
    cases = _cases(visit, shown.analysis)
    if len(cases) < 2 or shown.explanation is not shown.analysis.explanation:
        return []
    causes, own = list(cases), getattr(shown.answer.cause, "name", None)
    following = causes[(causes.index(own) + 1) % len(causes) if own in causes else 0]
    st.button(
        _LABEL, key="another_cause", type="primary", on_click=choose, args=(visit, cases[following])
    )
    return [_LABEL]


def _cases(visit: Visit, analysis: Analysis) -> dict[str, str]:
    if visit.example is None or EXAMPLES[visit.example].simulated:
        return {}
    key = "clear_cases", analysis.stability is None  # reruns can take firmness away
    return visit.remember(key, lambda: clear_cases(analysis))

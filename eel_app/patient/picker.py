"""The Patient page's toolbar: search, previous and next, and the filter.

The address holds a position in the list and never an id. It means nothing without the visit.
"""

import json
import math
import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import urlencode

import pandas as pd
import streamlit as st

from eel_app.server import internals
from eel_app.shell import widgets
from eel_app.shell.widgets import UNLABELLED, bound, choice
from eel_app.visit.state import Shown, Visit
from eel_core.analysis import Analysis
from eel_core.answers.roster import Filter, Side, clear_cases, levels, matching
from eel_core.answers.wording import capitalised
from eel_core.basics.text import isolate, markdown
from eel_core.examples import EXAMPLES

_VERDICTS = {"Any": None, "Firm": True, "Possible": False}
_FITTED, _NEW = "at", "new"
_LONGEST_POSITION = 12


def patient(visit: Visit, analysis: Analysis) -> Shown | None:
    """The patient on show, kept in step with the address."""
    tab = visit.last_tab = visit.tab
    if tab.patient is None:  # a real example opens with a clear case of its commonest cause
        tab.patient = next(iter(_clear_cases(visit, analysis).values()), None)
    asked = {key: st.query_params[key] for key in (_FITTED, _NEW) if key in st.query_params}
    # At any other time the browser may send an address that a quick second click has overtaken.
    followed = bool(asked) and (tab.address is None or internals.came_by_history())
    if followed and not _follow(visit, analysis, asked):
        st.toast("That address names no patient in this list, so another is shown.")
    if shown := visit.patient_on_show(analysis):
        address = tab.address = _address_of(shown)
        if not asked or (followed and asked != address):
            _replace_address(address)
        elif asked != address:
            st.query_params.from_dict(address)
    return shown


def steps(visit: Visit, shown: Shown) -> list[str]:
    """The search box, Previous, Next and the filter. Returns the words shown."""
    ids, everyone = _listed(visit, shown), len(shown.explanation.values)
    store = partial(visit.choose, fitted=shown.fitted)
    widgets.patient_box("Patient", "patient", ids, shown.patient_id, store)
    for label, side, step in (("Previous", "left", -1), ("Next", "right", 1)):
        other = _neighbour(visit, shown, step)
        look: dict[str, Any] = {"icon": f":material/chevron_{side}:", "icon_position": side}
        go = partial(store, other)
        st.button(label, label.lower(), on_click=go, disabled=other is None, **look)
    label = "Filter" if len(ids) == everyone else f"Filter: {len(ids):,} of {everyone:,}"
    with st.popover(label, icon=":material/filter_list:", key="filter"):
        _filter(visit, shown)
        if ids.empty:
            st.warning("No patient matches. Widen the filter or clear it.")
    if outside := "Outside the filter" * (shown.patient_id not in ids):
        st.badge(outside, icon=":material/filter_list_off:", color="orange")
    return [shown.patient_id, "Previous", "Next", label, outside]


def next_two(visit: Visit, shown: Shown) -> list[str]:
    return list(filter(None, (_neighbour(visit, shown, step) for step in (1, 2))))


def _neighbour(visit: Visit, shown: Shown, step: int) -> str | None:
    """The patient `step` places on, among those who pass the filter."""
    ids = _listed(visit, shown)
    at = step + (ids.get_loc(shown.patient_id) if shown.patient_id in ids else -1)
    return ids[at] if 0 <= at < len(ids) else None


def source_switch(visit: Visit, shown: Shown) -> list[str]:
    """Between the cohort and the new patients, when there are both. Returns the words shown."""
    if visit.new_patients is None or shown.analysis.explanation is None:
        return []
    new = visit.new_patients.explanation.values.index
    labels = {True: "Cohort", False: f"New ({len(new):,})"}

    def switch(fitted: bool) -> None:
        visit.view.new_patient, visit.view.wanted = None if fitted else new[0], Filter()

    look = {"required": True, **UNLABELLED}
    choice(st.segmented_control, "Patients to show", labels, "source", shown.fitted, switch, **look)
    return list(labels.values())


def another_cause(visit: Visit, shown: Shown) -> list[str]:
    """Steps to a clear case of the next cause, in a real example. Returns the words shown."""
    cases = _clear_cases(visit, shown.analysis)
    if len(cases) < 2 or not shown.fitted:
        return []
    causes, own = list(cases), getattr(shown.answer.cause, "name", None)
    case = cases[causes[(causes.index(own) + 1) % len(causes) if own in causes else 0]]
    label = "Patient with another cause"
    st.button(label, key="another_cause", type="primary", on_click=visit.choose, args=(case,))
    return [label]


def _clear_cases(visit: Visit, analysis: Analysis) -> dict[str, str]:
    if visit.example is None or EXAMPLES[visit.example].simulated:
        return {}
    return visit.remember("clear_cases", lambda: clear_cases(analysis), analysis.stability)


def _listed(visit: Visit, shown: Shown) -> pd.Index:
    """The ids that pass the filter."""
    if visit.view.wanted == Filter():
        return shown.explanation.values.index
    inputs = shown.analysis, shown.explanation, visit.view.wanted
    return visit.remember("listed", lambda: matching(*inputs), *inputs)


def _filter(visit: Visit, shown: Shown) -> None:
    wanted, answer = visit.view.wanted, shown.answer

    def change(**changes: Any) -> None:
        visit.view.wanted = replace(visit.view.wanted, **changes)
        ids = _listed(visit, shown)
        if len(ids) and (shown.patient_id not in ids or changes.get("highest_first")):
            visit.choose(ids[0], shown.fitted)

    if shown.fitted:
        words = "Everyone", *map(markdown, answer.outcome.sides), "Not recorded"
        sides = dict(zip(Side, words, strict=True))
        choice(st.radio, "Outcome", sides, "filter_side", wanted.side, lambda to: change(side=to))
    _level_slider(shown, wanted, change)
    if answer.predictive:
        labelled = sorted((capitalised(part.label), part.name) for part in answer.beyond)
        causes = {name: isolate(label) for label, name in labelled} | {"": "None"}
        chosen = list(wanted.root_causes), lambda names: change(root_causes=tuple(names))
        choice(st.multiselect, "Cause", causes, "filter_causes", *chosen, placeholder="Any")
        verdict = next(label for label, firm in _VERDICTS.items() if firm is wanted.firm)
        look = bound("filter_firm", verdict, lambda label: change(firm=_VERDICTS[label]))
        st.segmented_control("Verdict", list(_VERDICTS), required=True, **look)
    st.toggle(
        "Highest first" if answer.continuous else "Highest risk first",
        **bound("filter_order", wanted.highest_first, lambda on: change(highest_first=on)),
    )
    clear = partial(change, **vars(Filter()))
    st.button("Clear the filter", key="clear_filter", on_click=clear, disabled=wanted == Filter())


def _level_slider(shown: Shown, wanted: Filter, change: Callable[..., None]) -> None:
    label = markdown(f"Risk of {shown.answer.outcome.noun}{shown.answer.scale.by}")
    low, high, step, style = 0.0, 1.0, 0.01, "percent"
    if shown.answer.continuous:
        level = levels(shown.explanation)
        step = 10.0 ** math.floor(math.log10((level.max() - level.min()) or 1.0) - 1.5)
        low, high = step * math.floor(level.min() / step), step * (level.max() // step + 1)
        label, style = markdown(f"Predicted {shown.answer.outcome.noun}"), "%.4g"
    look = bound("filter_level", wanted.level or (low, high), lambda ends: change(level=ends))
    st.slider(label, low, float(high), step=step, format=style, **look)


def _address_of(shown: Shown) -> dict[str, str]:
    """The query for this patient: their place among all, from 1, whatever the filter."""
    position = shown.explanation.values.index.get_loc(shown.patient_id)
    return {_FITTED if shown.fitted else _NEW: str(position + 1)}


def _follow(visit: Visit, analysis: Analysis, query: Mapping[str, str]) -> bool:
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
    visit.choose(ids[int(position) - 1], fitted)
    return True


def _replace_address(address: dict[str, str]) -> None:
    """Streamlit can only add a step to the history, and Back would then seem to do nothing."""
    query = json.dumps(f"?{urlencode(address)}")
    # The comment differs each time, since the browser does not run an unchanged script again.
    st.sidebar.html(
        f"<script>/* {secrets.token_hex(4)} */ if (location.pathname.endsWith('/Patient'))"
        f" history.replaceState(history.state, '', {query})</script>",
        unsafe_allow_javascript=True,
    )

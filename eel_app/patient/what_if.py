"""The Patient page's what-if: move one variable, and see what follows."""

import pandas as pd
import streamlit as st

from eel_app.shell import charts, page
from eel_app.shell.widgets import caution, side_by_side
from eel_app.visit.view import Shown
from eel_core.answers.what_if import (
    WhatIf,
    adjustable,
    extrapolation,
    not_offered,
    only_a_prediction,
    what_if,
    what_if_sentence,
)
from eel_core.figures.what_if import what_if_curve
from eel_core.text import isolate, markdown

_SLIDER_HELP = (
    "Whatever this variable causes follows through the fitted model. All that began elsewhere "
    "stays as it was."
)


def show(shown: Shown) -> None:
    names = adjustable(shown.analysis, shown.answer)
    if names:
        _explore(shown, names)
    for reason in not_offered(shown.analysis, shown.answer):
        (st.caption if names else st.info)(markdown(reason))


def _explore(shown: Shown, names: list[str]) -> None:
    controls, result = side_by_side([2, 3])
    with controls:
        variable = st.selectbox("What to change", names, format_func=isolate)
        if variable not in shown.changes:
            patient = shown.analysis, shown.explanation, shown.patient_id
            shown.changes[variable] = what_if(*patient, variable)
        change = shown.changes[variable]
        setting = _slider(shown, change)
        _consequences(change, setting)
        if sentence := extrapolation(change, setting):
            caution(sentence)
    with result:
        st.markdown(f"**{markdown(what_if_sentence(shown.answer, change, setting))}**")
        if sentence := only_a_prediction(change):
            caution(sentence)
        charts.show(what_if_curve(shown.answer, change, setting, page.dark()), "what_if")


def _slider(shown: Shown, change: WhatIf) -> int:
    """Starts at the typical value for each patient and variable."""
    labels = [change.measured(setting) for setting in range(len(change.totals))]

    def move(to: int) -> None:
        st.session_state["setting"] = labels[to]

    subject = (shown.patient_id, change.variable, labels)
    if st.session_state.get("setting_of") != subject or "setting" not in st.session_state:
        st.session_state["setting_of"] = subject
        move(change.typical)
    title, options = markdown(f"Set {change.variable} to"), list(dict.fromkeys(labels))
    if change.stepped:
        label = st.selectbox(title, options, format_func=isolate, key="setting", help=_SLIDER_HELP)
    else:
        label = st.select_slider(title, options, key="setting", help=_SLIDER_HELP)
    with st.container(horizontal=True):
        st.button(shown.answer.scale.words.typical, on_click=move, args=(change.typical,))
        st.button("As measured", on_click=move, args=(change.actual,))
    exact = (at for at in (change.actual, change.typical) if labels[at] == label)
    return next(exact, labels.index(label))


def _consequences(change: WhatIf, setting: int) -> None:
    before, after = (change.shown.iloc[at, 1:] for at in (change.actual, setting))
    followers = before.index if setting == change.actual else before.index[before != after]
    if followers.empty:
        st.caption("No other measurement changes with it.")
        return
    table = pd.DataFrame(
        {
            "Follows it": [markdown(name) for name in followers],
            "Measured": [markdown(before[name]) for name in followers],
            "What if": [markdown(after[name]) for name in followers],
        }
    )
    st.table(
        table, hide_index=True, border="horizontal", height=260 if len(table) > 6 else "content"
    )

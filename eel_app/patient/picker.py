"""The Patient page's toolbar: search, previous and next, and the filter."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from eel_app.shell.binding import bound
from eel_app.shell.widgets import patient_box
from eel_app.visit.state import Visit
from eel_app.visit.view import Shown, choose, view
from eel_core.answers.cohort import side_names
from eel_core.answers.parts import members_by_part
from eel_core.answers.roster import Filter, Side, levels, matching
from eel_core.text import isolate, markdown

_VERDICTS = {"Any": None, "Firm": True, "Only possible": False}


def show(visit: Visit, shown: Shown) -> None:
    """Draw the controls, side by side in the container that the page provides."""
    fitted = shown.explanation is shown.analysis.explanation
    ids = _matching(visit, shown)

    def pick(patient_id: str) -> None:
        choose(visit, patient_id, fitted)

    patient_box("Patient", "patient", ids, shown.patient_id, pick, label_visibility="collapsed")
    at = int(ids.get_indexer([shown.patient_id])[0])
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


def source_switch(visit: Visit, shown: Shown) -> None:
    """Between the cohort and the new patients, when there are both."""
    if visit.new_patients is None or shown.analysis.explanation is None:
        return
    new = visit.new_patients.explanation.values.index

    def switch(to_new: bool) -> None:
        view(visit).new_patient = new[0] if to_new else None
        view(visit).wanted = Filter()

    st.segmented_control(
        "Patients to show",
        (False, True),
        format_func=lambda is_new: f"New patients ({len(new):,})" if is_new else "Fitted cohort",
        required=True,
        label_visibility="collapsed",
        **bound("source", view(visit).new_patient is not None, switch),
    )


def _matching(visit: Visit, shown: Shown) -> pd.Index:
    wanted = view(visit).wanted
    if wanted == Filter():
        return shown.explanation.values.index
    return matching(shown.analysis, shown.explanation, wanted)


def _filter(visit: Visit, shown: Shown, fitted: bool) -> None:
    analysis, wanted = shown.analysis, view(visit).wanted

    def change(**changes: Any) -> None:
        view(visit).wanted = replace(view(visit).wanted, **changes)
        ids = _matching(visit, shown)
        if len(ids) and (shown.patient_id not in ids or changes.get("highest_first")):
            choose(visit, ids[0], fitted)

    if fitted:
        names = dict(zip(Side, ("Everyone", *side_names(analysis), "Not recorded"), strict=True))
        st.radio(
            shown.answer.scale.words.target.capitalize(),
            list(Side),
            format_func=names.__getitem__,
            **bound("filter_side", wanted.side, lambda side: change(side=side)),
        )
    _level_slider(shown, wanted, change)
    if shown.answer.predictive:
        model = analysis.model
        st.multiselect(
            "Cause",
            [*(name for name in members_by_part(model) if name not in model.background_), ""],
            format_func=lambda name: isolate(name) or "No clear cause",
            placeholder="Any",
            **bound(
                "filter_causes",
                list(wanted.root_causes),
                lambda names: change(root_causes=tuple(names)),
            ),
        )
        verdict = next(label for label, firm in _VERDICTS.items() if firm is wanted.firm)
        st.segmented_control(
            "Answer",
            list(_VERDICTS),
            required=True,
            **bound("filter_firm", verdict, lambda label: change(firm=_VERDICTS[label])),
        )
    st.toggle(
        "Highest first" if shown.answer.continuous else "Highest risk first",
        **bound("filter_order", wanted.highest_first, lambda on: change(highest_first=on)),
    )
    st.button(
        "Clear the filter", on_click=change, kwargs=vars(Filter()), disabled=wanted == Filter()
    )


def _level_slider(shown: Shown, wanted: Filter, change: Callable[..., None]) -> None:
    label = markdown(f"Risk{shown.answer.scale.by}")
    low, high, step, style = 0.0, 1.0, 0.01, "percent"
    if shown.answer.continuous:
        level = levels(shown.explanation)
        step = 10.0 ** math.floor(math.log10((level.max() - level.min()) or 1.0) - 1.5)
        low, high = step * math.floor(level.min() / step), step * (level.max() // step + 1)
        label, style = markdown(f"Predicted {shown.answer.outcome_name}"), "%.4g"
    st.slider(
        label,
        low,
        float(high),
        step=step,
        format=style,
        **bound("filter_level", wanted.level or (low, high), lambda ends: change(level=ends)),
    )

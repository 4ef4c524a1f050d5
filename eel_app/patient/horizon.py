"""The time by which a survival analysis gives its risks. Changing it refits nothing."""

from dataclasses import replace

import streamlit as st

from eel_app.shell.binding import bound
from eel_app.visit.state import Visit
from eel_app.visit.view import view
from eel_core.analysis import Analysis
from eel_core.basics.phrases import time_span
from eel_core.basics.text import markdown
from eel_core.errors import InputError
from eel_core.explanation import at_horizon

_LABEL = "Horizon"


def show(visit: Visit, analysis: Analysis) -> list[str]:
    """Nothing, unless the outcome is a time to event. Returns the words that it shows."""
    scale, longest = analysis.scale, analysis.model.longest_horizon_
    if longest is None:
        return []
    with st.popover(_LABEL, icon=":material/schedule:", key="horizon_menu"):
        st.number_input(
            markdown(f"Give risks by this time ({scale.time_name})"),
            step=10.0 ** (int(f"{longest:e}".split("e")[1]) - 1),
            format="%g",
            **bound("horizon", scale.horizon, lambda horizon: _change(visit, horizon)),
        )
        st.caption(f"Up to {time_span(longest)}. The bars are the same at any time.")
    return [_LABEL]


def _change(visit: Visit, horizon: float | None) -> None:
    if visit.analysis is None:
        return
    try:
        visit.analysis = analysis = visit.analysis.with_horizon(horizon)
    except InputError as refusal:
        st.toast(markdown(str(refusal)), icon=":material/warning:")
        return
    method = replace(visit.settings.method, horizon=analysis.settings.method.horizon)
    visit.settings = replace(visit.settings, method=method)
    if (new := visit.new_patients) is not None:
        visit.new_patients = replace(new, explanation=at_horizon(analysis.model, new.explanation))
    # Bounds on the risk by one time mean nothing by another.
    view(visit).wanted = replace(view(visit).wanted, level=None)

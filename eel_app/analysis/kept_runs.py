"""The named runs: switch between them, rename or remove one, and compare any two."""

from functools import partial

import streamlit as st

from eel_app.analysis import comparison, controls
from eel_app.data import editing
from eel_app.shell.binding import bound
from eel_app.trust import start_stability
from eel_app.visit import runs
from eel_app.visit.history import MOST_KEPT, Kept
from eel_app.visit.state import Visit
from eel_core.errors import InputError

_STABILITY = "stability"


def show(visit: Visit) -> None:
    if not len(visit.history):
        st.info("Each run is kept here under a name, to show again or to compare with another.")
        return
    explanation = (
        f"Up to {MOST_KEPT} are kept. Showing a run of the loaded table also brings back its "
        "settings, in place of any that you have not run."
    )
    with controls.card("Your runs", explanation):
        for place, kept in enumerate(visit.history):
            _row(visit, place, kept)
        controls.show_refusal("runs")
    if len(visit.history) > 1:
        comparison.show(visit)
    else:
        st.caption("Change a setting and run again to compare the two.")


def _row(visit: Visit, place: int, kept: Kept) -> None:
    on_show = kept is visit.history.of(visit.analysis)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.text_input(
            f"Name of run {place + 1}",
            autocomplete="off",
            label_visibility="collapsed",
            **bound(f"kept_name_{place}", kept.name, partial(_rename, visit, kept)),
        )
        st.button(
            "On show" if on_show else "Show",
            key=f"kept_show_{place}",
            width=100,
            disabled=on_show,
            on_click=_switch,
            args=(visit, kept),
        )
        st.button(
            "Remove",
            key=f"kept_remove_{place}",
            type="tertiary",
            disabled=len(visit.history) == 1,
            on_click=_remove,
            args=(visit, kept),
        )


def _rename(visit: Visit, kept: Kept, name: str) -> None:
    try:
        visit.history.rename(kept, name)
    except InputError as error:
        controls.refuse("runs", error)


def _switch(visit: Visit, kept: Kept) -> None:
    visit.switch_to(kept)
    _follow(visit)


def _remove(visit: Visit, kept: Kept) -> None:
    try:
        visit.remove(kept)
    except InputError as error:
        controls.refuse("runs", error)
    _follow(visit)


def _follow(visit: Visit) -> None:
    editing.keep_in_step(visit)
    if not runs.active(visit, _STABILITY):
        start_stability(visit)

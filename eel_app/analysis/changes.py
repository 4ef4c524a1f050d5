"""Making a change to what is known, listing what the user has said, and taking it back."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from zlib import crc32

import streamlit as st

from eel_app.analysis import controls, mending
from eel_app.data import editing
from eel_app.visit.state import Visit, as_mapped
from eel_core.basics.text import markdown
from eel_core.cohort import Cohort
from eel_core.errors import InputError
from eel_core.settings import Settings

_MOST_UNDONE = 50
_MOST_IN_VIEW, _HEIGHT, _WIDTH = 8, 300, 680


def make(visit: Visit, control: str, change: Callable[..., Settings], *arguments: object) -> None:
    """Take `change(settings, *arguments)`, or keep the settings and leave `control` the reason."""
    before = visit.settings
    try:
        editing.declare(visit, change(before, *arguments))
    except InputError as error:
        controls.refuse(control, f"Nothing was changed. {error}")
    else:
        if visit.settings != before:
            visit.changes = [*visit.changes[1 - _MOST_UNDONE :], (before, visit.settings)]


def undo_button(visit: Visit) -> None:
    st.button(
        "Undo",
        key="undo",
        icon=":material/undo:",
        type="tertiary",
        disabled=not _can_undo(visit),
        on_click=_undo,
        args=(visit,),
    )


def show(visit: Visit, cohort: Cohort) -> None:
    said = list(mending.statements(visit.settings, cohort.recipe))
    if said:
        box = controls.card("What you have said", "It outranks the clinical map.")
        height: Any = _HEIGHT if len(said) > _MOST_IN_VIEW else "content"
        with box.container(height=height, gap=None, width=_WIDTH):
            for words, _ in said:
                with st.container(horizontal=True, vertical_alignment="center"):
                    st.markdown(markdown(words), width="stretch")
                    st.button(
                        "Remove",
                        key=f"unsay_{key_of(words)}",
                        type="tertiary",
                        on_click=make,
                        args=(visit, "said", _unsay, cohort, words),
                    )
    controls.show_refusal("said")
    for diagnosis, disease in visit.other_outcomes:
        outcome = cohort.recipe.label(diagnosis) + f" = {' or '.join(disease)}" * bool(disease)
        st.caption(markdown(f"What you said about {outcome} waits until it is the outcome again."))


def key_of(*words: str) -> int:
    """Rows move up when one goes, and a second click must not fall on the next."""
    return crc32(repr(words).encode(errors="replace"))


def _unsay(settings: Settings, cohort: Cohort, words: str) -> Settings:
    return dict(mending.statements(settings, cohort.recipe)).get(words, settings)


def _can_undo(visit: Visit) -> bool:
    """Not after a change made elsewhere, such as on the Data page, which it would take back too."""
    return bool(visit.changes) and as_mapped(visit.changes[-1][1]) == as_mapped(visit.settings)


def _undo(visit: Visit) -> None:
    if _can_undo(visit):
        before, now = visit.changes.pop()[0], visit.settings
        method = replace(now.method, order=before.method.order, groups=before.method.groups)
        editing.declare(visit, replace(before, method=method), check=False)

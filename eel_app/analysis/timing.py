"""Asks whether the strongest predictors were measured before the outcome began."""

from dataclasses import replace
from functools import partial
from zlib import crc32

import streamlit as st

from eel_app.analysis import controls
from eel_app.data import editing
from eel_app.shell.binding import bound
from eel_app.visit.state import Visit
from eel_core.answers.analysis.timing import QUESTION, WHY
from eel_core.basics.text import markdown
from eel_core.cohort import Cohort
from eel_core.cohort.predictors import strongest_predictors
from eel_core.cohort.replies import with_reply
from eel_core.errors import InputError

_CHOICES = {"before": "Yes", "after": "No, leave it out", "unknown": "Don't know"}


def show(visit: Visit, cohort: Cohort) -> None:
    roles = visit.settings.cohort
    asked = strongest_predictors(cohort, visit.settings.method.unmeasured)
    if not (names := [*asked, *(name for name in roles.after_outcome if name not in asked)]):
        return
    with controls.card(QUESTION, f"These are its strongest predictors. {WHY}"):
        for name in names:
            # Rows move up when one is left out, and a second click must not fall on the next.
            key = f"timing_{crc32(name.encode(errors='replace'))}"
            label = markdown(cohort.recipe.label(name))
            with st.container(horizontal=True, vertical_alignment="center"):
                st.markdown(label, width="stretch")
                st.segmented_control(
                    f"Was {label} measured before the outcome began?",
                    list(_CHOICES),
                    format_func=_CHOICES.__getitem__,
                    label_visibility="collapsed",
                    **bound(key, roles.reply(name), partial(_reply, visit, name)),
                )
        controls.show_refusal("timing")


def _reply(visit: Visit, name: str, reply: str | None) -> None:
    before = visit.settings
    settings = replace(before, cohort=with_reply(before.cohort, name, reply))
    if "after" in (reply, before.cohort.reply(name)):
        try:
            editing.rebuild(visit, settings)
        except InputError as error:
            controls.refuse("timing", f"Nothing was changed. {error}")
        return
    # Such a reply changes no number, so a run that is up to date takes it and stays so.
    if visit.analysis is not None and not visit.out_of_date:
        visit.analysis = replace(visit.analysis, settings=settings)
    visit.settings = settings

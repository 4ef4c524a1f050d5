"""The patient whom the Trust page's panels are about: the one on the Patient page."""

import streamlit as st

from eel_app.shell import widgets
from eel_app.visit.state import Visit
from eel_app.visit.view import Shown, choose, patient_on_show
from eel_core.analysis import Analysis
from eel_core.answers.trust.sentences import NOT_IN_TABLE
from eel_core.model.verdict import Reason


def pick(visit: Visit, analysis: Analysis) -> Shown | None:
    """A box to change the patient. None if the analysis has no rows and nobody is new."""
    shown = patient_on_show(visit, analysis)
    if shown is not None:
        fitted = shown.explanation is analysis.explanation
        widgets.patient_box(
            "Patient",
            "trust_patient",
            shown.explanation.values.index,
            shown.patient_id,
            lambda patient_id: choose(visit, patient_id, fitted),
            label_visibility="collapsed",
        )
    return shown


def say_if_outside(shown: Shown) -> None:
    """Refits and other methods never see the signs, so would name a cause all the same."""
    if shown.answer.reason is Reason.NOT_IN_TABLE:
        st.markdown(NOT_IN_TABLE)

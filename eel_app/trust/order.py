"""Which answers change without the user's order, or groups."""

from dataclasses import replace

import streamlit as st

from eel_app.trust.validation import show_table
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers.root_causes import is_predictive
from eel_core.answers.trust import reliance
from eel_core.answers.trust.validation_sentences import fate_table
from eel_core.basics.text import markdown
from eel_core.trust.refits import Reliance

_RUN = "reliance"


def show(visit: Visit, analysis: Analysis) -> None:
    """Nothing, unless something was declared. The first look at it starts the refits."""
    if not (reliance.declarations(analysis) and is_predictive(analysis)):
        return
    st.subheader(reliance.QUESTION, anchor=False, help=reliance.ABOUT)
    if analysis.reliance is None:
        _start(visit, analysis)
    for sentences, found in reliance.findings(analysis):
        st.markdown(markdown(sentences))
        if found.changed > found.gained:
            with st.expander("Which answers change"):
                show_table(fate_table(found))


def _start(visit: Visit, analysis: Analysis) -> None:
    def keep(found: Reliance) -> None:
        if visit.analysis is not None and visit.analysis.model.fitted_ is analysis.model.fitted_:
            visit.analysis = replace(visit.analysis, reliance=found)

    def start() -> None:
        runs.start(visit, _RUN, lambda progress: reliance.check_order(analysis, progress), keep)

    if analysis.cohort is None:
        st.markdown("That needs the patients, and this analysis was saved without them.")
        return
    if _RUN not in visit.runs:
        start()
    runs.show(visit, _RUN)
    if not runs.active(visit, _RUN):
        st.button("Refit without them", key="check_order", on_click=start)

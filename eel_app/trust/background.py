"""Reruns on subsamples, which start once the first answer is on the page."""

from dataclasses import replace

import pandas as pd
import streamlit as st

from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.answers.analysis.knowledge import has_candidates
from eel_core.basics.progress import Progress, within
from eel_core.basics.text import markdown
from eel_core.trust import Stability, assess_stability

_RUN = "stability"


def start_stability(visit: Visit) -> None:
    """Queue the reruns, unless the analysis has them already or lacks the rows for them."""
    analysis = visit.analysis
    if analysis is None or analysis.cohort is None or analysis.stability is not None:
        return
    if not has_candidates(analysis):
        return
    model, cohort = analysis.model, analysis.cohort

    def work(progress: Progress) -> tuple[Stability, pd.Series | None]:
        fit = model, cohort.measurements, cohort.target
        stability = assess_stability(*fit, progress=within(progress, 0.0, 0.8))
        return stability, analysis.with_stability(stability, within(progress, 0.8, 1.0)).upheld

    def keep(found: tuple[Stability, pd.Series | None]) -> None:
        stability, upheld = found
        # A change of horizon makes another model of the same fit.
        if visit.analysis is not None and visit.analysis.model.fitted_ is model.fitted_:
            visit.analysis = replace(visit.analysis, stability=stability, upheld=upheld)

    runs.start(visit, _RUN, work, keep, background=True)


def show_stability_progress(visit: Visit) -> None:
    """One line: progress with Cancel, or why there are no reruns. Nothing once there are."""
    analysis = visit.analysis
    if analysis is None or analysis.stability is not None or not has_candidates(analysis):
        return
    if runs.active(visit, _RUN):
        runs.show(visit, _RUN)
        return
    if analysis.cohort is None:
        st.caption("Verdicts are provisional: this was saved without reruns or rows to make them.")
        return
    run = visit.runs.get(_RUN)
    with st.container(horizontal=True, vertical_alignment="center"):
        failed = run is not None and run.status == "failed"
        reason = markdown(run.error) if run and failed else "The reruns have not been made."
        st.caption(f"Verdicts are provisional. {reason}", width="content")
        st.button(
            "Make the reruns",
            key="check_stability",
            type="tertiary",
            icon=":material/refresh:",
            on_click=start_stability,
            args=(visit,),
        )

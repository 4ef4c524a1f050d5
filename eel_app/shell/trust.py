"""What several pages say of trust: the verdict of the checks, and the progress of the reruns."""

from functools import partial

import streamlit as st

from eel_app.shell import page, widgets
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.analysis.validation import checks_summary
from eel_core.answers.knowledge import has_candidates
from eel_core.basics.progress import Progress, within
from eel_core.basics.text import markdown
from eel_core.trust import assess_stability

MARKS = {
    "pass": ":green[:material/check_circle:]",
    "caution": ":orange[:material/warning:]",
    "fail": ":red[:material/cancel:]",
}
_RUN = "stability"


def show_verdict(analysis: Analysis) -> None:
    """Draw the overall verdict of the checks in one line, with a link to the reasons.

    Parameters
    ----------
    analysis : Analysis
        Nothing is drawn if it has no checks, or no candidate cause.
    """
    if analysis.diagnostics and has_candidates(analysis):
        with widgets.row(key="verdict"):
            summary = markdown(checks_summary(analysis))
            st.markdown(f"{MARKS[analysis.diagnostics.verdict]} {summary}", width="content")
            page.link("Trust", "See the checks")


def start_stability(visit: Visit) -> None:
    """Queue the reruns of the analysis on show, unless they are made or under way.

    Parameters
    ----------
    visit : Visit
        Nothing is queued if its analysis was saved without its patients.
    """
    analysis = _lacking_reruns(visit)
    if analysis is None or analysis.cohort is None or runs.active(visit, _RUN):
        return
    fit = analysis.model, analysis.cohort.measurements, analysis.cohort.target

    def work(progress: Progress) -> Analysis:
        stability = assess_stability(*fit, progress=within(progress, 0.0, 0.8))
        return analysis.with_stability(stability, within(progress, 0.8, 1.0))

    def keep(found: Analysis) -> None:
        visit.amend(analysis, stability=found.stability, upheld=found.upheld)

    runs.start(visit, _RUN, work, keep, background=True)


def show_stability_progress(visit: Visit) -> None:
    """Draw one line: the reruns' progress with Cancel, or why there are none.

    Parameters
    ----------
    visit : Visit
        Once its analysis has its reruns, the line is empty, so that what follows keeps its place.
    """
    if (analysis := _lacking_reruns(visit)) is None:
        st.empty()
    elif runs.active(visit, _RUN):
        runs.show(visit, _RUN)
    elif analysis.cohort is None:
        st.caption("Firm answers are not yet rechecked. That needs the patients' rows.")
    else:
        run = visit.runs.get(_RUN)
        reason = run.error if run and run.status == "failed" else ""
        with widgets.row():
            widgets.note(f"Firm answers are not yet rechecked. {reason}", width="content")
            start, icon = partial(start_stability, visit), ":material/refresh:"
            widgets.minor_button(
                "Recheck the answers", "check_stability", on_click=start, icon=icon
            )


def _lacking_reruns(visit: Visit) -> Analysis | None:
    analysis = visit.analysis
    return analysis if analysis and not analysis.stability and has_candidates(analysis) else None

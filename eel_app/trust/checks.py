"""The assumption checks: the overall verdict, and each check with its picture and remedy."""

import streamlit as st

from eel_app.shell import charts, page, widgets
from eel_app.trust.reruns import show_stability_progress
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers.knowledge import has_candidates
from eel_core.answers.trust.sentences import checks_details, checks_headline, checks_summary
from eel_core.basics.text import markdown
from eel_core.figures.trust import check_picture
from eel_core.trust import Check

_MARKS = {
    "pass": ":green[:material/check_circle:]",
    "caution": ":orange[:material/warning:]",
    "fail": ":red[:material/cancel:]",
}
_UNTESTABLE = (
    "No check can show that the measurements came before the disease, that their causes form no "
    "loop, or that patients were not selected on them. Those rest on what is known beforehand."
)


def show_verdict(analysis: Analysis) -> None:
    """The overall verdict in one line, with a link to the reasons."""
    diagnostics = analysis.diagnostics
    if diagnostics is None or not has_candidates(analysis):
        return
    with st.container(horizontal=True, vertical_alignment="center", key="verdict"):
        summary = markdown(checks_summary(analysis))
        st.markdown(f"{_MARKS[diagnostics.verdict]} {summary}", width="content")
        page.link("Trust", "See the checks")


def show(visit: Visit, analysis: Analysis) -> None:
    """Every check's answer, worst first, beside the evidence for the chosen one."""
    diagnostics = analysis.diagnostics
    if diagnostics is None:
        st.info("This analysis holds no checks. Run it again from its table to get them.")
        page.link("Data", "Upload the table")
        return
    questions, evidence = widgets.side_by_side([2, 3])
    labels = {
        check.name: f"{_MARKS[check.verdict]} {markdown(check.question)} **{check.answer}**"
        for check in diagnostics.worst_first
    }
    chosen = questions.radio(
        "Choose a check to see its evidence", labels, format_func=labels.__getitem__
    )
    with evidence.container(border=True, key="evidence"):
        _show_check(diagnostics[chosen])
    questions.caption(_UNTESTABLE)


def _show_check(check: Check) -> None:
    st.markdown(markdown(check.finding))
    if check.verdict != "pass":
        st.markdown(f"**What to do.** {markdown(check.remedy)}")
    figure = check_picture(check, page.dark())
    if figure is not None:
        charts.show(figure, f"{check.name}_check", alt=check.finding)


def show_overview(visit: Visit, analysis: Analysis) -> None:
    widgets.lead(checks_headline(analysis), checks_details(analysis))
    show_stability_progress(visit)

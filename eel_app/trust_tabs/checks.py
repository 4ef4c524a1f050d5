"""The assumption checks: each with its picture and remedy."""

import streamlit as st

from eel_app.shell import charts, page, widgets
from eel_app.shell.trust import MARKS
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.basics.text import markdown
from eel_core.figures.trust import check_picture

_UNTESTABLE = (
    "No check can show that the measurements came before the disease, that their causes form no "
    "loop, or that patients were not selected on them. Those rest on what is known beforehand."
)


def show(visit: Visit, analysis: Analysis) -> None:
    """Every check's answer, worst first, beside the evidence for the chosen one."""
    diagnostics = analysis.diagnostics
    if diagnostics is None:
        why = "This analysis holds no checks. Run it again from its table to get them."
        page.needs(why, "Data", "Upload the table")
        return
    questions, evidence = widgets.side_by_side([2, 3])
    labels = {
        check.name: f"{MARKS[check.verdict]} {markdown(check.question)} **{check.answer}**"
        for check in diagnostics.worst_first
    }
    chosen = questions.radio(
        "Choose a check to see its evidence", labels, format_func=labels.__getitem__
    )
    questions.caption(_UNTESTABLE)
    check = diagnostics[chosen]
    with evidence.container(border=True, key="evidence"):
        widgets.say(check.finding)
        if check.verdict != "pass":
            st.markdown(f"**What to do.** {markdown(check.remedy)}")
        if (figure := check_picture(check, page.dark())) is not None:
            charts.show(figure, f"{check.name}_check", check.finding)

"""The assumption checks: the overall verdict, and each check with its picture and remedy."""

import streamlit as st

from eel_app import charts, page
from eel_core.analysis import Analysis
from eel_core.figures.trust import check_picture
from eel_core.text import markdown
from eel_core.trust import Check, Diagnostics

_MARKS = {
    "pass": ":green[:material/check_circle:]",
    "caution": ":orange[:material/warning:]",
    "fail": ":red[:material/cancel:]",
}
_WORDS = {"pass": "Yes", "caution": "Partly", "fail": "No"}


def show_verdict(analysis: Analysis) -> None:
    """The overall verdict in one line, with a link to the reasons."""
    diagnostics = analysis.diagnostics
    if diagnostics is None:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(
            f"{_MARKS[diagnostics.verdict]} {markdown(diagnostics.summary)}", width="content"
        )
        page.link("Trust", "See the checks")


def show_checks(diagnostics: Diagnostics) -> None:
    """Every check, worst first."""
    for check in diagnostics.checks:
        _show_check(check)


def _show_check(check: Check) -> None:
    st.markdown(f"{_MARKS[check.verdict]} {markdown(check.question)} **{_WORDS[check.verdict]}**")
    if check.picture is not None:
        charts.show(check_picture(check, page.dark()), f"check_{check.name}")

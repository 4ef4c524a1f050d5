"""What stands above the Patient page's chart: the headline, the verdict and the two totals."""

import streamlit as st

from eel_app import trust
from eel_app.visit.view import Shown
from eel_core.answers.patient.beside import outside_sentence
from eel_core.answers.patient.sentences import about_numbers, opening, reasons, verdict
from eel_core.answers.patient.starting_point import about_totals, why_typical_differs
from eel_core.answers.wording import word_count
from eel_core.basics.text import markdown

MOST_WORDS = 50
"""Before the chart, controls and tabs included."""

_ICONS = {"firm": ":material/verified:", "possible": ":material/help:", "none": ":material/remove:"}
_OUT_OF_RANGE = "Check units"


def show(shown: Shown, controls: list[str]) -> None:
    """`controls` are the other words above the chart."""
    answer = shown.answer
    outside = [_OUT_OF_RANGE] * (
        bool(answer.impossible) or any(part.out_of_range for part in answer.contributions)
    )
    spare = MOST_WORDS - word_count(*controls, verdict(answer), *outside)
    headline, totals = opening(answer, spare)
    with st.container(key="answer", gap="xxsmall"):
        with st.container(horizontal=True, vertical_alignment="center", gap="small"):
            st.header(markdown(headline), anchor=False, width="content")
            with st.popover(verdict(answer), icon=_ICONS[answer.verdict], key="why"):
                _why(shown)
            if outside:
                st.badge(_OUT_OF_RANGE, icon=":material/warning:", color="orange")
        about = f"{why_typical_differs(answer)} {about_totals(answer)}".lstrip()
        st.markdown(markdown(totals), help=None if outside_sentence(answer) else markdown(about))


def _why(shown: Shown) -> None:
    st.markdown("\n".join(f"- {markdown(reason)}" for reason in reasons(shown.answer)))
    if about := about_numbers(shown.answer):
        st.caption(markdown(about))
    if shown.answer.beyond:
        trust.show_verdict(shown.analysis)

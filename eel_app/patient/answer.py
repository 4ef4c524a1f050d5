"""What stands above the Patient page's chart: the headline, the verdict and the two totals."""

from dataclasses import replace

import streamlit as st

from eel_app import trust
from eel_app.shell.widgets import bound
from eel_app.visit.state import Visit
from eel_app.visit.view import Shown, view
from eel_core.analysis import Analysis
from eel_core.answers.patient.beside import outside_sentence
from eel_core.answers.patient.sentences import about_numbers, opening, reasons, verdict
from eel_core.answers.patient.starting_point import about_totals, why_typical_differs
from eel_core.answers.wording import word_count
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import time_span
from eel_core.basics.text import markdown
from eel_core.estimator.explanation import at_horizon

MOST_WORDS = 50
"""Before the chart, controls and tabs included."""

_ICONS = {"firm": ":material/verified:", "possible": ":material/help:", "none": ":material/remove:"}
_OUT_OF_RANGE = "Check units"

_LABEL = "Horizon"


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


def show_horizon(visit: Visit, analysis: Analysis) -> list[str]:
    """Nothing, unless the outcome is a time to event. Returns the words that it shows."""
    scale, longest = analysis.scale, analysis.model.longest_horizon_
    if longest is None:
        return []
    with st.popover(_LABEL, icon=":material/schedule:", key="horizon_menu"):
        st.number_input(
            markdown(f"Give risks by this time ({scale.time_name})"),
            step=10.0 ** (int(f"{longest:e}".split("e")[1]) - 1),
            format="%g",
            **bound("horizon", scale.horizon, lambda horizon: _change(visit, horizon)),
        )
        st.caption(f"Up to {time_span(longest)}. The bars are the same at any time.")
    return [_LABEL]


def _change(visit: Visit, horizon: float | None) -> None:
    if visit.analysis is None:
        return
    try:
        visit.analysis = analysis = visit.analysis.with_horizon(horizon)
    except InputError as refusal:
        st.toast(markdown(str(refusal)), icon=":material/warning:")
        return
    method = replace(visit.settings.method, horizon=analysis.settings.method.horizon)
    visit.settings = replace(visit.settings, method=method)
    if (new := visit.new_patients) is not None:
        visit.new_patients = replace(new, explanation=at_horizon(analysis.model, new.explanation))
    # Bounds on the risk by one time mean nothing by another.
    view(visit).wanted = replace(view(visit).wanted, level=None)

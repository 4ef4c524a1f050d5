"""The patient's answer: the headline and verdict, and the first tab, with the chart of causes."""

from dataclasses import replace
from threading import Timer
from typing import NamedTuple

import pandas as pd
import streamlit as st

from eel_app.shell import charts, page, trust, widgets
from eel_app.shell.widgets import note, say
from eel_app.visit.state import Shown, Visit
from eel_core.analysis import Analysis
from eel_core.answers import cautions, headline
from eel_core.answers.patient import beside, sentences
from eel_core.answers.patient.answer import PatientAnswer
from eel_core.answers.patient.starting_point import about_totals, totals, typical_patient
from eel_core.answers.patient.surprises import surprises
from eel_core.answers.what_if.sentences import suggestion
from eel_core.answers.wording import capitalised, word_count
from eel_core.basics.phrases import time_span
from eel_core.basics.text import markdown
from eel_core.estimator.explanation import at_horizon
from eel_core.examples import known_truth
from eel_core.figures.patient import patient_bars

_MOST_WORDS = 50
"""Before the chart, controls and tabs included."""
_ICONS = {"firm": ":material/verified:", "possible": ":material/help:", "none": ":material/remove:"}
_OUT_OF_RANGE = "Check units"
_LIMITS = (
    "A firm cause is not proof. It is the earliest thing that was measured, and has causes of its "
    "own."
)
_SIGNS_LISTED = 6
_SECONDS_TO_SEND = 0.05
_Look = tuple[bool, int, bool]
"""Whether the theme is dark, the chart's width, and whether its groups are open."""


class _Causes(NamedTuple):
    """The parts of the first tab that take time to work out."""

    bars: str
    truth: dict[str, float] | None
    suggestion: str | None
    surprises: list[str]


def lead(shown: Shown, controls: list[str]) -> None:
    """`controls` are the other words above the chart."""
    answer = shown.answer
    outside = not answer.doubts and any(part.out_of_range for part in answer.contributions)
    verdict = sentences.verdict(answer)
    spare = _MOST_WORDS - word_count(*controls, verdict, *[_OUT_OF_RANGE] * outside)
    title, risks = sentences.opening(answer, spare)
    with st.container(key="answer", gap="xxsmall"):
        with widgets.row(gap="small"):
            st.header(markdown(title), anchor=False, width="content")
            with st.popover(verdict, icon=_ICONS[answer.verdict], key="why"):
                widgets.bullets(sentences.reasons(answer))
                note(_LIMITS * (answer.verdict == "firm"))
                checks = shown.analysis.diagnostics
                if answer.beyond and checks and checks.verdict != "pass":
                    trust.show_verdict(shown.analysis)
            if outside:
                st.badge(_OUT_OF_RANGE, icon=":material/warning:", color="orange")
        about = about_totals(answer)
        say(risks, help=None if beside.outside_sentence(answer) else markdown(about))


def causes(visit: Visit, shown: Shown) -> None:
    answer, opened = shown.answer, st.session_state.get("groups_open", False)
    chart, margin = widgets.side_by_side([3, 1], "_causes")
    with chart, st.container(gap="xxsmall"):
        look = visit.view.chosen["look"] = page.dark(), charts.width("causes_width", 760), opened
        found = _worked_out(shown, look, _truths(visit, shown))
        if answer.beyond:
            ready = [each.kept.get(look) for each in visit.view.ahead if each is not shown]
            _chart(answer, found, ready[0].bars if ready and ready[0] else None)
        elif answer.signs:
            rows = [(capitalised(s.label), s.reading, beside.sign_note(s)) for s in answer.signs]
            widgets.table(rows, beside.signs_heading(answer), "Value", "Note", border="horizontal")
    with margin, st.container(key="beside", gap="small"):
        say(f"{sentences.status(answer)} {beside.fit_sentence(answer)}".rstrip())
        note(answer.outcome.definition)
        if beside.outside_sentence(answer):
            say(totals(answer))
        if found.truth is not None:
            truth = beside.truth_sentence(answer, found.truth)
            st.markdown(f":violet-badge[Simulated] {markdown(truth)}")
        if sentence := sentences.history_sentence(answer):
            say(sentence)
        if sentence := sentences.about_group(answer):
            say(sentence)
        if shown.analysis.diagnostics and answer.assumptions_fail and answer.beyond:
            widgets.caution(shown.analysis.diagnostics.summary)
        for sentence in cautions(answer):
            widgets.caution(sentence)
        if answer.signs and answer.beyond:
            _signs(answer)
        for sentence in found.surprises:
            say(sentence)
        if sentence := beside.left_out_sentence(shown.analysis):
            st.caption(f"{markdown(sentence)} **Record** says why.")


def read_ahead(visit: Visit, shown: Shown, ids: list[str]) -> None:
    """Get the next patients ready in another thread, once this one has been sent."""
    view, truths, look = visit.view, _truths(visit, shown), visit.view.chosen.get("look")

    def read() -> None:
        ahead = []
        for patient in ((shown.analysis, shown.explanation, each) for each in ids):
            if view.shown is not shown:
                return
            ahead.append(
                next((e for e in view.ahead if e.is_of(*patient)), None) or Shown(*patient)
            )
            if look:
                _worked_out(ahead[-1], look, truths)
        view.ahead = ahead

    Timer(_SECONDS_TO_SEND, read).start()


def _truths(visit: Visit, shown: Shown) -> pd.DataFrame | None:
    return visit.remember("truths", lambda: known_truth(shown.analysis)) if shown.fitted else None


def _worked_out(shown: Shown, look: _Look, truths: pd.DataFrame | None) -> _Causes:
    if look not in shown.kept:
        (dark, width, groups_open), answer, bars, change = look, shown.answer, "", None
        patient = shown.analysis, shown.explanation, answer
        truth = None if truths is None else truths.loc[shown.patient_id].to_dict()
        if answer.beyond:
            opened = [group.name for group in answer.groups if groups_open]
            bars = patient_bars(answer, dark, width, opened, truth).to_json()
            change = suggestion(*patient)
        shown.kept[look] = _Causes(bars, truth, change, list(surprises(*patient)))
    return shown.kept[look]


def _chart(answer: PatientAnswer, found: _Causes, next_bars: str | None) -> None:
    def toggle_groups(is_group: int) -> None:
        if is_group:
            st.session_state["groups_open"] = not st.session_state.get("groups_open")

    on_click = toggle_groups if answer.groups else None
    charts.show(found.bars, "root_causes", headline(answer), on_click, next_bars)
    if found.suggestion:
        aside = f"The bars compare with a typical {typical_patient(answer)} instead."
        st.markdown(f":material/lightbulb: {markdown(found.suggestion)} :gray[{markdown(aside)}]")
    with widgets.row():
        if answer.groups:
            st.toggle("Show each result in a group", key="groups_open", persist_state="page")
        st.caption("How to read the bars", help=sentences.about_bars(answer), width="content")


def _signs(answer: PatientAnswer) -> None:
    lines = []
    for sign in answer.signs[:_SIGNS_LISTED]:
        line = f"{markdown(capitalised(sign.label))}: {markdown(sign.reading)}"
        if sign.norm.side:
            line = f"**{line}**"
        aside = beside.sign_note(sign) if sign.norm.side else sign.role * (sign.role != "sign")
        lines.append(f"{line} :gray[{markdown(aside)}]" if aside else line)
    if more := len(answer.signs) - len(lines):
        lines.append(f":gray[{more} more in **Record**]")
    with st.container(key="signs", border=True, gap="xxsmall"):
        st.caption(beside.signs_heading(answer), help=beside.ABOUT_SIGNS)
        st.markdown("  \n".join(f":small[{line}]" for line in lines))


def horizon_menu(visit: Visit, analysis: Analysis) -> list[str]:
    """Nothing, unless the outcome is a time to event. Returns the words that it shows."""
    scale, longest = analysis.scale, analysis.model.longest_horizon_
    if longest is None:
        return []
    with st.popover("Time span", icon=":material/schedule:", key="horizon_menu"):
        widgets.number_box(
            markdown(
                f"Give risks within this time{' after entry' * scale.is_late} ({scale.time_name})"
            ),
            "horizon",
            scale.horizon,
            lambda horizon: _change_horizon(visit, horizon),
            step=10.0 ** (int(f"{longest:e}".split("e")[1]) - 1),
            format="%g",
        )
        st.caption(f"Up to {time_span(longest)}. The bars are the same at any time.")
    return ["Time span"]


def _change_horizon(visit: Visit, horizon: float | None) -> None:
    if visit.analysis is None:
        return
    visit.analysis = analysis = visit.analysis.with_horizon(horizon)
    method = replace(visit.settings.method, horizon=analysis.settings.method.horizon)
    visit.settings = replace(visit.settings, method=method)
    if (new := visit.new_patients) is not None:
        visit.new_patients = replace(new, explanation=at_horizon(analysis.model, new.explanation))
    # Bounds on the risk by one time mean nothing by another.
    visit.view.wanted = replace(visit.view.wanted, level=None)

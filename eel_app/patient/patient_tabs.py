"""The Patient page's own tabs. Only the open one is computed and sent."""

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from eel_app.shell import charts, page
from eel_app.shell.widgets import caution, patient_box, side_by_side
from eel_app.visit.state import Visit
from eel_app.visit.view import Shown
from eel_core.answers import cautions, headline, read_patient
from eel_core.answers.pathway import pathway_notes, pathway_sentence, read_pathway
from eel_core.answers.patient.answer import PatientAnswer
from eel_core.answers.patient.beside import (
    ABOUT_SIGNS,
    fit_sentence,
    left_out,
    left_out_sentence,
    outside_sentence,
    record,
    sign_note,
    signs_heading,
    truth_sentence,
)
from eel_core.answers.patient.reading import ordinary_values
from eel_core.answers.patient.sentences import (
    ABOUT_BARS,
    about_group,
    comparison_sentence,
    contrast_sentence,
    status,
)
from eel_core.answers.patient.starting_point import totals, why_typical_differs
from eel_core.answers.patient.surprises import surprises
from eel_core.answers.roster import counterpart
from eel_core.answers.what_if.sentences import suggestion
from eel_core.answers.wording import capitalised
from eel_core.basics.text import markdown
from eel_core.examples import known_truth
from eel_core.figures.pathway import pathway_figure
from eel_core.figures.patient import beside_ordinary, beside_patient, patient_bars
from eel_core.figures.position import position

_SIGNS_LISTED = 6

_ASSUMED_WIDTH = 900


def causes(visit: Visit, shown: Shown) -> None:
    answer, truth = shown.answer, _truth(visit, shown)
    chart, beside = side_by_side([3, 1], "_causes")
    with chart, st.container(gap="xxsmall"):
        if answer.beyond:
            _chart(shown, truth)
        elif answer.signs:
            rows = [(capitalised(s.label), s.reading, sign_note(s)) for s in answer.signs]
            _table(pd.DataFrame(rows, columns=[signs_heading(answer), "Value", "Note"]))
    with beside, st.container(key="beside", gap="small"):
        st.markdown(markdown(f"{status(answer)} {fit_sentence(answer)}".rstrip()))
        if outside_sentence(answer):
            st.markdown(markdown(totals(answer)))
        if truth is not None:
            st.markdown(f":violet-badge[Simulated] {markdown(truth_sentence(answer, truth))}")
        if sentence := about_group(answer):
            st.markdown(sentence)
        diagnostics = shown.analysis.diagnostics
        fails = answer.assumptions_fail and bool(answer.beyond)
        failed = [diagnostics.summary] if diagnostics and fails else []
        for sentence in (*failed, *cautions(answer)):
            caution(sentence)
        if answer.signs and answer.beyond:
            _signs(answer)
        for sentence in surprises(shown.analysis, shown.explanation, answer):
            st.markdown(markdown(sentence))
        if sentence := why_typical_differs(answer):
            st.caption(markdown(sentence))
        if sentence := left_out_sentence(shown.analysis):
            st.caption(f"{markdown(sentence)} **Record** says why.")


def whole_record(shown: Shown) -> None:
    values, absent = side_by_side([1, 1], "_record")
    with values:
        st.markdown(f"**{markdown(status(shown.answer))}**")
        _table(record(shown.analysis, shown.answer))
    with absent:
        reasons = left_out(shown.analysis)
        st.markdown("**Left out of the analysis**" if reasons else "No column was left out.")
        if reasons:
            _table(pd.DataFrame({"Column": list(reasons), "Why": list(reasons.values())}))


def comparison(shown: Shown) -> None:
    views = {
        "The cohort": _among_others,
        "Another patient": _with_another,
        "Ordinary Shapley values": _with_ordinary,
    }
    chosen = st.segmented_control(
        "Compare with",
        list(views),
        default=next(iter(views)),
        required=True,
        key="compare",
        label_visibility="collapsed",
        persist_state="page",
    )
    views[chosen](shown, charts.width("compare_width", 900))


def _chart(shown: Shown, truth: dict[str, float] | None) -> None:
    _bars(shown, truth)
    if change := suggestion(shown.analysis, shown.explanation, shown.answer):
        st.markdown(f":material/lightbulb: {markdown(change)}")
    with st.container(horizontal=True, vertical_alignment="center"):
        if shown.answer.groups:
            st.toggle("Open the groups", key="groups_open", persist_state="page")
        st.caption("Solid or hatched?", help=ABOUT_BARS, width="content")


def _signs(answer: PatientAnswer) -> None:
    lines = []
    for sign in answer.signs[:_SIGNS_LISTED]:
        line = f"{markdown(capitalised(sign.label))}: {markdown(sign.reading)}"
        if sign.norm.side:
            line = f"**{line}**"
        note = sign_note(sign) if sign.norm.side else sign.role * (sign.role != "sign")
        lines.append(f"{line} :gray[{markdown(note)}]" if note else line)
    if more := len(answer.signs) - len(lines):
        lines.append(f":gray[{more} more in **Record**]")
    with st.container(key="signs", border=True, gap="xxsmall"):
        st.caption(signs_heading(answer), help=ABOUT_SIGNS)
        st.markdown("  \n".join(f":small[{line}]" for line in lines))


def _bars(shown: Shown, truth: dict[str, float] | None) -> None:
    def open_groups(is_group: int) -> None:
        if is_group:
            st.session_state["groups_open"] = not opened

    opened = st.session_state.get("groups_open", False)
    look = page.dark(), charts.width("causes_width", 760), opened
    figure = _drawn(shown, truth, look)
    on_click = open_groups if shown.answer.groups else None
    charts.show(figure, "root_causes", alt=headline(shown.answer), on_click=on_click)


def draw_ahead(visit: Visit, shown: Shown) -> None:
    """The next patient's bars, as this one's last looked."""
    if shown.look and shown.ahead:
        _drawn(shown.ahead, _truth(visit, shown.ahead), shown.look)


def _drawn(shown: Shown, truth: dict[str, float] | None, look: tuple[bool, int, bool]) -> go.Figure:
    if look != shown.look:
        dark, width, opened = look
        groups = [group.name for group in shown.answer.groups if opened]
        shown.bars, shown.look = patient_bars(shown.answer, dark, width, groups, truth), look
    return shown.bars


def _truth(visit: Visit, shown: Shown) -> dict[str, float] | None:
    if shown.explanation is not shown.analysis.explanation:
        return None
    truth = visit.remember("known_truth", lambda: known_truth(shown.analysis))
    return None if truth is None else truth.loc[shown.patient_id].to_dict()


def _table(table: pd.DataFrame) -> None:
    st.table(table.map(markdown), hide_index=True, border="horizontal")


def _among_others(shown: Shown, width: int) -> None:
    if shown.analysis.explanation is None:
        st.info("This analysis was saved without its patients, so there is nobody to compare with.")
        page.link("Data", "Load their table again")
        return
    charts.show(position(shown.analysis, shown.answer, page.dark(), width), "among_others")


def _with_ordinary(shown: Shown, width: int) -> None:
    ordinary = ordinary_values(shown.analysis, shown.explanation, shown.patient_id)
    st.markdown(
        markdown(contrast_sentence(shown.answer, ordinary)),
        help="Other explanation tools score the measurements themselves, so a symptom can "
        "outrank the cause that produced it.",
    )
    charts.show(beside_ordinary(shown.answer, ordinary, page.dark(), width), "root_and_ordinary")


def _with_another(shown: Shown, width: int) -> None:
    """A patient of the fitted cohort, or without one, another new patient."""
    analysis = shown.analysis
    pool = analysis.explanation or shown.explanation
    ids = pool.values.index
    if len(ids) < 2:
        st.info("There is nobody to compare with yet. Add another new patient.")
        return
    other = st.session_state.get("compared_with", "")
    if other not in ids or (other == shown.patient_id and pool is shown.explanation):
        other = counterpart(analysis, pool, shown.answer)

    def store(patient_id: str) -> None:
        st.session_state["compared_with"] = patient_id

    second = read_patient(analysis, pool, other)
    with st.container(horizontal=True, vertical_alignment="center"):
        patient_box("Other patient", "other", ids, other, store, label_visibility="collapsed")
        st.markdown(markdown(comparison_sentence(shown.answer, second)), width="stretch")
    charts.show(beside_patient(shown.answer, second, page.dark(), width), "two_patients")


def show(shown: Shown) -> None:
    pathway = read_pathway(shown.analysis, shown.explanation, shown.answer)
    sentence = pathway_sentence(pathway)
    if not pathway.boxes:
        st.info(markdown(sentence))
        return
    with st.container(gap="xxsmall"):
        st.markdown(markdown(" ".join([sentence, *pathway_notes(pathway)])))
        width = charts.width("pathway_width", _ASSUMED_WIDTH)
        charts.show(pathway_figure(pathway, page.dark(), width), "pathway", alt=sentence)
    st.caption(
        "What leaves a box is what enters it, plus what starts there: its bar among the causes. "
        "A band straight to the outcome includes routes that are not drawn."
    )

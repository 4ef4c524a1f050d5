"""The two tabs that come with every analysis: its assumption checks, and its reruns."""

import streamlit as st

from eel_app.patient import picker
from eel_app.shell import charts, page, widgets
from eel_app.shell.trust import MARKS
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers.knowledge import has_candidates
from eel_core.answers.patient.sentences import headline, verdict
from eel_core.answers.trust.sentences import NOTHING_TO_COMPARE, rerun_sentence, signs_sentence
from eel_core.basics.text import markdown
from eel_core.figures.trust import (
    check_picture,
    group_frequencies,
    label_frequencies,
    top_frequencies,
)
from eel_core.trust import Stability

_UNTESTABLE = (
    "No check can show that the measurements came before the disease, that their causes form no "
    "loop, or that patients were not selected on them. Those rest on what is known beforehand."
)


def assumptions(visit: Visit, analysis: Analysis) -> None:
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


def reruns(visit: Visit, analysis: Analysis) -> None:
    stability = analysis.stability
    if not has_candidates(analysis):
        st.info(NOTHING_TO_COMPARE)
        return
    if stability is None:
        st.markdown(
            "Once the analysis has been rerun on subsamples of the patients, this shows how often "
            "each root cause, causal label and link comes back."
        )
        if analysis.cohort is None:
            page.link("Data", "Upload the table to make the reruns")
        return
    st.caption(rerun_sentence(stability))
    left, right = widgets.side_by_side([1, 1])
    with left:
        st.subheader("This patient's leading cause", anchor=False)
        _show_patient(visit, analysis, stability)
    with right:
        _show_structure(analysis, stability)
    if signs := signs_sentence(analysis):
        st.info(markdown(signs))
    st.subheader("Links", anchor=False)
    _show_links(stability)


def _show_patient(visit: Visit, analysis: Analysis, stability: Stability) -> None:
    if not analysis.model.predictive_:
        st.markdown("No root causes are named, because the model does not predict the outcome.")
        return
    if (shown := picker.among_all(visit, analysis)) is None:
        st.markdown("This analysis was saved without its patients. The reruns apply to new ones.")
        page.link("Patient", "Explain a new patient")
        return
    reruns = stability.for_patient(shown.row)
    sentence = f"{headline(shown.answer)} {verdict(shown.answer)}."
    widgets.say(sentence)
    cause = shown.answer.cause
    firm = cause.name if cause is not None and shown.answer.verdict == "firm" else None
    figure = top_frequencies(analysis.model, reruns, page.dark(), firm)
    charts.show(figure, "top_frequency", alt=sentence)


def _show_structure(analysis: Analysis, stability: Stability) -> None:
    """Where open links are averaged over, the answers rest on groups more than on labels."""
    model = analysis.model
    if model.groups_ and not model.linear_:
        st.subheader("Groups", anchor=False)
        st.markdown("Each rerun finds its own. Groups that you or the map named are always kept.")
        figure = group_frequencies(model, stability, page.dark())
        charts.show(figure, "group_frequency", alt="How often each group comes back")
    else:
        st.subheader("Causal labels", anchor=False)
        figure = label_frequencies(model, stability, page.dark())
        charts.show(figure, "label_frequency", alt="How often each variable keeps its label")


def _show_links(stability: Stability) -> None:
    edges = stability.edges
    if edges.empty:
        st.markdown("Neither the analysis nor any rerun links two variables.")
        return
    st.dataframe(
        edges.assign(in_model=edges["in_model"].map({True: "Yes", False: "No"})),
        hide_index=True,
        column_config={
            "first": "Variable",
            "second": "Linked to",
            "frequency": st.column_config.ProgressColumn(
                "Share of reruns", format="percent", min_value=0, max_value=1, step=0.01
            ),
            "in_model": "In the graph",
        },
        alt="How often each pair of variables is linked in reruns",
    )

"""The Patient page's Pathway, Record and Compare tabs."""

import pandas as pd
import streamlit as st

from eel_app.shell import charts, page, widgets
from eel_app.visit.state import Shown
from eel_core.answers import read_patient
from eel_core.answers.pathway import pathway_notes, pathway_sentence, read_pathway
from eel_core.answers.patient.beside import (
    left_out,
    record,
)
from eel_core.answers.patient.reading import ordinary_values
from eel_core.answers.patient.sentences import (
    comparison_sentence,
    contrast_sentence,
    status,
)
from eel_core.answers.roster import counterpart
from eel_core.basics.text import markdown
from eel_core.figures.pathway import pathway_figure
from eel_core.figures.patient import beside_ordinary, beside_patient, position


def pathway(shown: Shown) -> None:
    found = read_pathway(shown.analysis, shown.explanation, shown.answer)
    sentence = pathway_sentence(found)
    if not found.boxes:
        st.info(markdown(sentence))
        return
    with st.container(gap="xxsmall"):
        widgets.say(" ".join([sentence, *pathway_notes(found)]))
        figure = pathway_figure(found, page.dark(), charts.width("pathway_width", 900))
        charts.show(figure, "pathway", sentence)
    st.caption(
        "What leaves a box is what enters it, plus what starts there: its bar among the causes. "
        "A band straight to the outcome includes routes that are not drawn."
    )


def whole_record(shown: Shown) -> None:
    values, absent = widgets.side_by_side([1, 1], "_record")
    with values:
        st.markdown(f"**{markdown(status(shown.answer))}**")
        widgets.table(record(shown.analysis, shown.answer), border="horizontal")
    with absent:
        reasons = left_out(shown.analysis)
        st.markdown("**Left out of the analysis**" if reasons else "No column was left out.")
        if reasons:
            widgets.table(
                pd.DataFrame(reasons.items(), columns=["Column", "Why"]), border="horizontal"
            )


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


def _among_others(shown: Shown, width: int) -> None:
    if shown.analysis.explanation is None:
        why = "This analysis was saved without its patients, so there is nobody to compare with."
        page.needs(why, "Data", "Load their table again")
        return
    charts.show(position(shown.analysis, shown.answer, page.dark(), width), "among_others")


def _with_ordinary(shown: Shown, width: int) -> None:
    ordinary = ordinary_values(*shown.patient)
    widgets.say(
        contrast_sentence(shown.answer, ordinary),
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
    with widgets.row():
        widgets.patient_box("Other patient", "other", ids, other, store)
        widgets.say(comparison_sentence(shown.answer, second), width="stretch")
    charts.show(beside_patient(shown.answer, second, page.dark(), width), "two_patients")

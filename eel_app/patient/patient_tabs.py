"""The Patient page's charts. Only the open tab is computed and sent."""

import streamlit as st

from eel_app.shell import charts, page
from eel_app.shell.widgets import patient_box
from eel_app.visit.view import Shown
from eel_core.answers import headline, read_patient
from eel_core.answers.patient import ordinary_values
from eel_core.answers.roster import counterpart
from eel_core.answers.sentences import ABOUT_BARS, comparison_sentence, contrast_sentence, totals
from eel_core.figures.patient import beside_ordinary, beside_patient, patient_bars, waterfall
from eel_core.figures.position import position
from eel_core.text import markdown

_WIDE = 920  # in a narrower chart, the style sheet hides the notes
_ORDINARY_HELP = (
    "Other explanation tools score the measurements themselves, so a symptom can outrank the "
    "cause that produced it. Switch this on to see both answers side by side."
)


def root_causes(shown: Shown) -> None:
    answer = shown.answer
    with st.container(gap=None):
        controls = st.container(horizontal=True, vertical_alignment="center")
        label = "Show ordinary Shapley values too"
        if controls.toggle(label, key="ordinary", help=_ORDINARY_HELP, persist_state="page"):
            ordinary = ordinary_values(shown.analysis, shown.explanation, shown.patient_id)
            controls.markdown(markdown(contrast_sentence(answer, ordinary)), width="content")
            charts.show(beside_ordinary(answer, ordinary, page.dark()), "root_and_ordinary")
        else:
            figure = patient_bars(answer, page.dark(), _WIDE)
            charts.show(figure, "root_causes", alt=headline(answer))
    st.caption(
        ABOUT_BARS + " A group is one bar: point at it for its members." * bool(answer.groups)
    )


def steps(shown: Shown) -> None:
    charts.show(waterfall(shown.answer, page.dark()), "waterfall", alt=totals(shown.answer))


def among_others(shown: Shown) -> None:
    if shown.analysis.explanation is None:
        st.info("This analysis was saved without its patients, so there is nobody to compare with.")
        page.link("Data", "Load their table again")
        return
    charts.show(position(shown.analysis, shown.answer, page.dark()), "among_others")


def comparison(shown: Shown) -> None:
    """Against a patient of the fitted cohort, or without one, against another new patient."""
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
        st.markdown("With", width="content")
        patient_box("Compare with", "other", ids, other, store, label_visibility="collapsed")
        st.markdown(markdown(comparison_sentence(shown.answer, second)), width="stretch")
    charts.show(beside_patient(shown.answer, second, page.dark()), "two_patients")

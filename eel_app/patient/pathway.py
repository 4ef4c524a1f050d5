"""The Pathway tab: this patient's route from root causes to the outcome."""

import streamlit as st

from eel_app.shell import charts, page
from eel_app.visit.view import Shown
from eel_core.answers.pathway.route import pathway_notes, pathway_sentence, read_pathway
from eel_core.basics.text import markdown
from eel_core.figures.pathway import pathway_figure

_ASSUMED_WIDTH = 900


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

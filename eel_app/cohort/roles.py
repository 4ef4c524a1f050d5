"""What the cohort's answers take for granted: the outcome's meaning, and what is no cause."""

import streamlit as st

from eel_core.analysis import Analysis
from eel_core.answers.analysis import knowledge
from eel_core.basics.text import markdown


def show(analysis: Analysis) -> None:
    """Nothing, unless the clinical map was used or some column stands beside the fit."""
    found = analysis.model.map_
    sentences = [knowledge.outcome_sentence(found)] if found and found.edition else []
    if knowledge.has_candidates(analysis):
        sentences += knowledge.beside_sentences(analysis)
    if said := " ".join([*sentences, knowledge.credit(analysis)]).strip():
        st.caption(markdown(said))

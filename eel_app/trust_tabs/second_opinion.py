"""The Second opinion panel: the same table under the other methods, run when asked for."""

from functools import partial

import pandas as pd
import streamlit as st

from eel_app.patient import picker
from eel_app.shell import widgets
from eel_app.trust_tabs.sensitivity import say_if_outside
from eel_app.visit import runs
from eel_app.visit.state import Shown, Visit
from eel_core.analysis import Analysis
from eel_core.basics.errors import InputError
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import read_table
from eel_core.comparison.methods import METHODS
from eel_core.comparison.opinions import (
    PREDICTIVE,
    Opinions,
    ask_other_methods,
    cohort_sentence,
    cohort_table,
    obstacle,
    patient_sentence,
    patient_table,
    ranked_first,
    read_truth,
)
from eel_core.examples import known_truth

_RUN = "second_opinion"
_RBO = (
    "RBO is rank-biased overlap with the true ranking: 1 is perfect, and the largest true values "
    "count most."
)


def show(visit: Visit, analysis: Analysis) -> None:
    """A button until the methods have run; then the patient's rankings and the agreement."""
    if reason := obstacle(analysis):
        st.info(reason)
        return
    if (opinions := visit.results.get(_RUN)) is None:
        st.markdown(
            f"Fit {len(METHODS) - 1} other methods to the same table, and see where they agree "
            "with this analysis. An answer that survives different assumptions deserves more "
            "belief."
        )
        work = partial(ask_other_methods, analysis)
        runs.offer(visit, _RUN, "Ask the other methods", work, at_once=False)
        return
    truth = visit.results.get("truth", visit.remember("truths", lambda: known_truth(analysis)))
    if not analysis.model.predictive_:
        st.warning("The fitted variables do not predict the diagnosis, so every ranking is noise.")
    if shown := picker.among_all(visit, analysis):
        say_if_outside(shown)
        # A new patient may reuse an id that the truth knows.
        _show_patient(opinions, shown, truth if shown.fitted else None)
    st.markdown(f"**{cohort_sentence(opinions)}**")
    _table(cohort_table(opinions, truth))
    simulated = [] if truth is None else ["These patients are simulated.", _RBO]
    widgets.note(" ".join([*simulated, *opinions.notes]))
    if truth is None:
        _ask_for_truth(visit, opinions)


def _show_patient(opinions: Opinions, shown: Shown, truth: pd.DataFrame | None) -> None:
    values, firm = opinions.for_patient(shown.row), opinions.firm_for_patient(shown.row)
    if shown.answer.verdict != "firm":  # the Patient page's verdict, which heeds signs and reruns
        firm.pop(opinions.own, None)
    patient = shown.patient_id
    true = truth.loc[patient] if truth is not None and patient in truth.index else None
    st.markdown(f"**{markdown(patient_sentence(opinions, values, firm))}**")
    first = isolate(ranked_first(opinions.as_answers(values))[opinions.own])
    _table(patient_table(opinions, values, true, firm), stressed=first)
    st.caption(
        "Only EEL says when a variable is predictive rather than causal. Methods that share an "
        "assumption can be wrong together."
    )


def _ask_for_truth(visit: Visit, opinions: Opinions) -> None:
    with st.expander("Is this a cohort from `eel simulate`?"):
        upload = st.file_uploader("Add its true values (true_shapley.csv) to score every method.")
        if upload is None:
            return
        try:
            truth = read_truth(read_table(upload.getvalue(), upload.name))
            opinions.accuracy(truth)
        except InputError as error:
            st.error(markdown(error))
        else:
            visit.results["truth"] = truth
            st.rerun()


def _table(table: pd.DataFrame, stressed: str = "") -> None:
    def cell(text: str) -> str:
        bold = stressed and text.removesuffix(PREDICTIVE) == stressed
        return f"**{markdown(text)}**" if bold else markdown(text)

    st.table(table.reset_index(names="Method").map(cell), border="horizontal", hide_index=True)

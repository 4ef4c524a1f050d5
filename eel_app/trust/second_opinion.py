"""The Second opinion panel: the same table under the other methods, run when asked for."""

from dataclasses import dataclass

import pandas as pd
import streamlit as st

from eel_app.trust import patient
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers.root_causes import is_predictive
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress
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


@dataclass
class _Answers:
    opinions: Opinions | None = None
    truth: pd.DataFrame | None = None


def show(visit: Visit, analysis: Analysis) -> None:
    """A button until the methods have run; then the patient's rankings and the agreement."""
    if reason := obstacle(analysis):
        st.info(reason)
        return
    answers = visit.remember(_RUN, _Answers)
    if answers.opinions is None:
        _offer(visit, analysis)
        return
    if not is_predictive(analysis):
        st.warning("The fitted variables do not predict the diagnosis, so every ranking is noise.")
    if (shown := patient.pick(visit, analysis)) is not None:
        # A new patient may reuse an id that the truth knows.
        truth = answers.truth if shown.explanation is analysis.explanation else None
        row = shown.explanation.measurements.loc[[shown.patient_id]]
        patient.say_if_outside(shown)
        _show_patient(answers.opinions, row, truth, shown.answer.verdict == "firm")
    _show_cohort(answers.opinions, answers.truth)
    if answers.truth is None:
        _ask_for_truth(answers.opinions, answers)


def _offer(visit: Visit, analysis: Analysis) -> None:
    def work(progress: Progress) -> _Answers:
        return _Answers(ask_other_methods(analysis, progress), known_truth(analysis))

    def keep(found: _Answers) -> None:
        vars(visit.remember(_RUN, _Answers)).update(vars(found))

    def start() -> None:
        runs.start(visit, _RUN, work, keep)

    st.markdown(
        f"Fit {len(METHODS) - 1} other methods to the same table, and see where they agree with "
        "this analysis. An answer that survives different assumptions deserves more belief."
    )
    runs.show(visit, _RUN)
    if not runs.active(visit, _RUN):
        st.button("Ask the other methods", type="primary", on_click=start)


def _show_patient(
    opinions: Opinions, measurements: pd.DataFrame, truth: pd.DataFrame | None, is_firm: bool
) -> None:
    """`is_firm` is the patient's own page's verdict, which heeds signs, imputation and reruns."""
    values, firm = opinions.for_patient(measurements), opinions.firm_for_patient(measurements)
    if not is_firm:
        firm.pop(opinions.own, None)
    patient = measurements.index[0]
    true = truth.loc[patient] if truth is not None and patient in truth.index else None
    st.markdown(f"**{markdown(patient_sentence(opinions, values, firm))}**")
    first = isolate(ranked_first(opinions.as_answers(values))[opinions.own])
    _table(patient_table(opinions, values, true, firm), stressed=first)
    st.caption(
        "Only EEL says when a variable is predictive rather than causal. Methods that share an "
        "assumption can be wrong together."
    )


def _show_cohort(opinions: Opinions, truth: pd.DataFrame | None) -> None:
    st.markdown(f"**{cohort_sentence(opinions)}**")
    _table(cohort_table(opinions, truth))
    simulated = [] if truth is None else ["These patients are simulated.", _RBO]
    if sentences := [*simulated, *opinions.notes]:
        st.caption(markdown(" ".join(sentences)))


def _ask_for_truth(opinions: Opinions, answers: _Answers) -> None:
    with st.expander("Is this a cohort from `eel simulate`?"):
        upload = st.file_uploader("Add its true values (true_shapley.csv) to score every method.")
        if upload is None:
            return
        try:
            truth = read_truth(read_table(upload.getvalue(), upload.name))
            opinions.accuracy(truth)
        except InputError as error:
            st.error(markdown(str(error)))
        else:
            answers.truth = truth
            st.rerun()


def _table(table: pd.DataFrame, stressed: str = "") -> None:
    def cell(text: str) -> str:
        bold = stressed and text.removesuffix(PREDICTIVE) == stressed
        return f"**{markdown(text)}**" if bold else markdown(text)

    st.table(table.reset_index(names="Method").map(cell), border="horizontal", hide_index=True)

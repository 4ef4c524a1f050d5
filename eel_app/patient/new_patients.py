"""Type in a patient or upload a table of them, to be explained by the model as it stands."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from eel_app.shell import widgets
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis, Scored, score
from eel_core.answers.columns import plain_labels, spoken, unit_of
from eel_core.answers.patient.new_patients import fitted_ranges, typed_choices, with_typed_patient
from eel_core.answers.roster import Filter
from eel_core.answers.wording import capitalised, number
from eel_core.basics.errors import InputError
from eel_core.basics.text import isolate, markdown
from eel_core.estimator.explanation import beside_the_fit
from eel_core.study.files import read_new_files

_COLUMNS = 3
_LABEL = "New patient"


def button(visit: Visit, analysis: Analysis) -> str:
    """Returns the words that it shows."""
    if st.button(_LABEL, icon=":material/person_add:", key="new_patient"):
        visit.view.entering = True
    if visit.view.entering:
        close = partial(setattr, visit.view, "entering", False)
        st.dialog("Explain new patients", width="medium", on_dismiss=close)(form)(visit, analysis)
    return _LABEL


def form(visit: Visit, analysis: Analysis) -> None:
    """Both ways in. Either one, if it succeeds, reruns the page with the new patient on show."""
    typed, uploaded = st.tabs(["Type in a patient", "Upload a table"])
    with typed:
        _type_in(visit, analysis)
    with uploaded:
        _upload(visit, analysis)


def notes(visit: Visit) -> None:
    """What was done to the new patients' table in reading it, while they are on show."""
    if visit.new_patients and visit.new_patients.notes and visit.view.new_patient is not None:
        with st.expander("How the new patients were read"):
            for note in visit.new_patients.notes:
                widgets.say(note)


def _type_in(visit: Visit, analysis: Analysis) -> None:
    choices, ranges = typed_choices(analysis), fitted_ranges(analysis)
    fitted, labels = analysis.model.variables_, plain_labels(analysis.recipe)
    cells: dict[str, object] = {}
    with st.form("typed_patient", border=False, enter_to_submit=False):
        st.caption("Use the units of the original table. A blank is imputed, and marked as such.")
        patient_id = st.text_input("Patient id", placeholder="Optional", autocomplete="off")
        if entry := analysis.recipe.entry_name:
            label = markdown(f"Time of entry ({entry}), from which the risk counts")
            cells[entry] = st.number_input(label, 0.0, value=None, format="%g", key="typed_entry")
        for at, name in enumerate([*fitted, *beside_the_fit(analysis.model)]):
            place = at if at < len(fitted) else at - len(fitted)
            if at == len(fitted):
                st.caption("Signs, criteria and treatments. These may be left empty.")
            if place % _COLUMNS == 0:
                row = st.columns(_COLUMNS, vertical_alignment="bottom")
            unit = unit_of(analysis, name)
            label = markdown(capitalised(labels[name]) + (f" ({unit})" if unit else ""))
            cell, key = row[place % _COLUMNS], f"typed_{at}"
            if name in choices:
                words = {each: isolate(spoken(analysis, name, each)) for each in choices[name]}
                cells[name] = cell.selectbox(label, list(words), None, words.__getitem__, key=key)
            else:
                seen = " to ".join(number(end) for end in ranges[name])
                look: dict[str, Any] = {"value": None, "format": "%g", "placeholder": seen}
                cells[name] = cell.number_input(label, key=key, **look)
        if st.form_submit_button("Explain this patient", type="primary"):
            known = visit.new_patients
            _adopt(visit, lambda: with_typed_patient(analysis, known, patient_id, cells), -1)


def _upload(visit: Visit, analysis: Analysis) -> None:
    files = st.file_uploader(
        "A table with the same columns as the original, or the same set of files",
        accept_multiple_files=True,
        key="new_table",
    )
    st.caption(
        "It needs no outcome and no signs, and a category that it lacks is imputed. "
        "It takes the place of any new patients already entered."
    )
    if given := [(file.name, file.getvalue()) for file in files]:
        _adopt(visit, lambda: score(analysis, read_new_files(given, analysis.settings.reading)), 0)


def _adopt(visit: Visit, explain: Callable[[], Scored], show_row: int) -> None:
    try:
        with st.spinner("Explaining…"):
            scored = explain()
    except InputError as error:
        st.error(markdown(error))
        return
    visit.new_patients = scored
    visit.view.wanted, visit.view.entering = Filter(), False
    visit.choose(scored.explanation.values.index[show_row], fitted=False)
    st.rerun()

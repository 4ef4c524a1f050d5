"""Type in a patient or upload a table of them, to be explained by the model as it stands."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from eel_app.shell import widgets
from eel_app.visit.state import Shown, Visit
from eel_core.analysis import Analysis, Scored, score
from eel_core.answers.columns import plain_labels, spoken, unit_of
from eel_core.answers.patient.new_patients import (
    fitted_ranges,
    typed_cells,
    typed_choices,
    with_typed_patient,
    without_patient,
)
from eel_core.answers.roster import Filter
from eel_core.answers.wording import capitalised, number
from eel_core.basics.errors import InputError
from eel_core.basics.text import isolate, markdown
from eel_core.estimator.explanation import at_horizon, beside_the_fit
from eel_core.study.files import read_new_files

_COLUMNS = 3
_LABEL = "New patient"
_CORRECTING, _UNDO = "correcting", "earlier_patients"


def buttons(visit: Visit, shown: Shown) -> list[str]:
    """Add a patient, or correct or remove the new one on show. Returns the words shown."""
    analysis, view, words = shown.analysis, visit.view, [_LABEL]
    if not shown.fitted and (known := visit.new_patients):
        words += ["Correct", "Remove"]
        if st.button("Correct", icon=":material/edit:", key="correct_patient"):
            view.entering, view.chosen[_CORRECTING] = True, shown
        if st.button("Remove", icon=":material/person_remove:", key="remove_patient"):
            _adopt(visit, lambda: without_patient(analysis, known, shown.patient_id), -1)
    words += undo_button(visit, analysis)
    if st.button(_LABEL, icon=":material/person_add:", key="new_patient"):
        view.entering, view.chosen[_CORRECTING] = True, None
    if view.entering:
        dialog = partial(
            st.dialog, width="medium", on_dismiss=partial(setattr, view, "entering", False)
        )
        if patient := view.chosen.get(_CORRECTING):
            dialog("Correct this patient")(_type_in)(visit, analysis, patient)
        else:
            dialog("Explain new patients")(form)(visit, analysis)
    return words


def undo_button(visit: Visit, analysis: Analysis) -> list[str]:
    """Takes back the last correction, removal or upload, unless a patient was added since."""
    before, patient_id, after = visit.view.chosen.get(_UNDO, (None, None, None))
    if before is None or after is not _values(visit.new_patients):
        return []
    about = "Bring back the new patients as they were before the last change."
    if st.button("Undo", icon=":material/undo:", key="undo_patients", help=about):
        del visit.view.chosen[_UNDO]
        explanation = at_horizon(analysis.model, before.explanation)
        visit.new_patients = replace(before, explanation=explanation)
        visit.choose(patient_id or explanation.values.index[0], fitted=False)
        st.rerun()
    return ["Undo"]


def _values(scored: Scored | None) -> object:
    """What stays the same object when only the horizon changes."""
    return scored and scored.explanation.values


def form(visit: Visit, analysis: Analysis) -> None:
    """Both ways in. Either one, if it succeeds, reruns the page with the new patient on show."""
    if widgets.closed_in_demo():
        return
    typed, uploaded = st.tabs(["Type in a patient", "Upload a table"])
    with typed:
        _type_in(visit, analysis)
    with uploaded:
        _upload(visit, analysis)


def warnings(visit: Visit, shown: Shown) -> None:
    """Who was left out of an uploaded table, which the list of its patients would not show."""
    for each in visit.new_patients.findings if visit.new_patients and not shown.fitted else ():
        if each.kind == "impossible":
            widgets.caution(str(each))


def notes(visit: Visit) -> None:
    """What was done to the new patients' table in reading it, while they are on show."""
    if visit.new_patients and visit.new_patients.notes and visit.view.new_patient is not None:
        with st.expander("How the new patients were read"):
            for note in visit.new_patients.notes:
                widgets.say(note)


def _type_in(visit: Visit, analysis: Analysis, patient: Shown | None = None) -> None:
    """A new patient, or one to correct, whose boxes have keys of their own."""
    choices, ranges = typed_choices(analysis), fitted_ranges(analysis)
    fitted, labels = analysis.model.variables_, plain_labels(analysis.recipe)
    cells = typed_cells(*patient.patient) if patient else {}
    old_id, prefix = (patient.patient_id, f"correct_{id(patient)}") if patient else ("", "typed")
    with st.form("typed_patient", border=False, enter_to_submit=False):
        st.caption("Use the units of the original table. A blank is imputed, and marked as such.")
        patient_id = st.text_input(
            "Patient id", old_id, key=f"{prefix}_id", placeholder="Optional", autocomplete="off"
        )
        if entry := analysis.recipe.entry_name:
            label = markdown(f"Time of entry ({entry}), from which the risk counts")
            cells[entry] = st.number_input(
                label, value=cells.get(entry), format="%g", key=f"{prefix}_entry"
            )
        for at, name in enumerate([*fitted, *beside_the_fit(analysis.model)]):
            place = at if at < len(fitted) else at - len(fitted)
            if at == len(fitted):
                st.caption("Signs, criteria and treatments. These may be left empty.")
            if place % _COLUMNS == 0:
                row = st.columns(_COLUMNS, vertical_alignment="bottom")
            unit = unit_of(analysis, name)
            label = markdown(capitalised(labels[name]) + (f" ({unit})" if unit else ""))
            cell, key = row[place % _COLUMNS], f"{prefix}_{at}"
            if name in cells:  # not as the box's default, for then it could not be emptied
                st.session_state.setdefault(key, cells[name])
            if name in choices:
                words = {each: isolate(spoken(analysis, name, each)) for each in choices[name]}
                cells[name] = cell.selectbox(label, list(words), None, words.__getitem__, key=key)
            else:
                seen = " to ".join(number(end) for end in ranges[name])
                look: dict[str, Any] = {
                    "value": None,
                    "format": "%g",
                    "placeholder": seen,
                }
                cells[name] = cell.number_input(label, key=key, **look)
        if st.form_submit_button("Explain this patient", type="primary"):
            typed = visit.new_patients, patient_id, cells, old_id or None
            _adopt(visit, lambda: with_typed_patient(analysis, *typed), -1, is_loss=bool(patient))


def _upload(visit: Visit, analysis: Analysis) -> None:
    files = widgets.file_box(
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


def _adopt(
    visit: Visit, explain: Callable[[], Scored | None], show_row: int, is_loss: bool = True
) -> None:
    try:
        with st.spinner("Explaining…"):
            scored = explain()
    except InputError as error:
        st.error(markdown(error))
        return
    if is_loss:
        visit.view.chosen[_UNDO] = visit.new_patients, visit.view.new_patient, _values(scored)
    visit.new_patients = scored
    visit.view.wanted, visit.view.entering = Filter(), False
    visit.view.new_patient = scored.explanation.values.index[show_row] if scored else None
    st.rerun()

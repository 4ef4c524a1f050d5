"""The patient whom the Trust page's panels are about: the one on the Patient page."""

from eel_app.shell import widgets
from eel_app.visit.state import Visit
from eel_app.visit.view import Shown, choose, patient_on_show
from eel_core.analysis import Analysis


def pick(visit: Visit, analysis: Analysis) -> Shown | None:
    """A box to change the patient. None if the analysis has no rows and nobody is new."""
    shown = patient_on_show(visit, analysis)
    if shown is not None:
        fitted = shown.explanation is analysis.explanation
        widgets.patient_box(
            "Patient",
            "trust_patient",
            shown.explanation.values.index,
            shown.patient_id,
            lambda patient_id: choose(visit, patient_id, fitted),
            label_visibility="collapsed",
        )
    return shown

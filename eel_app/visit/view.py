"""Which patient a tab is looking at."""

from eel_app.visit.state import Shown as Shown
from eel_app.visit.state import View, Visit
from eel_core.analysis import Analysis
from eel_core.answers import read_patient
from eel_core.answers.roster import representative
from eel_core.estimator.explanation import Explanation


def view(visit: Visit) -> View:
    return visit.view


def explanation_on_show(visit: Visit, analysis: Analysis) -> Explanation | None:
    """The new patients or the cohort. None if the analysis has no rows and nobody is new."""
    if visit.new_patients and (view(visit).new_patient is not None or not analysis.explanation):
        return visit.new_patients.explanation
    return analysis.explanation


def patient_on_show(visit: Visit, analysis: Analysis) -> Shown | None:
    """The chosen patient, or a representative one until somebody is chosen."""
    explanation = explanation_on_show(visit, analysis)
    if explanation is None:
        return None
    fitted = explanation is analysis.explanation
    patient_id = visit.patient if fitted else view(visit).new_patient
    if patient_id is None or patient_id not in explanation.values.index:
        patient_id = representative(analysis, explanation)
        choose(visit, patient_id, fitted)
    last = view(visit).shown
    same = last is not None and last.analysis is analysis and last.explanation is explanation
    if last is None or not same or last.patient_id != patient_id:
        # Finished reruns or a new horizon leave the patient's what-if as it is.
        stays = last and last.explanation.values is explanation.values
        changes = last.changes if last and stays and last.patient_id == patient_id else {}
        ahead, offers = (last.ahead, last.offers_causes) if last and same else (None, None)
        if ahead is None or ahead.patient_id != patient_id:
            answer = read_patient(analysis, explanation, patient_id)
            ahead = Shown(analysis, explanation, answer, changes)
        ahead.offers_causes = offers
        last = view(visit).shown = ahead
    return last


def choose(visit: Visit, patient_id: str, fitted: bool = True) -> None:
    view(visit).new_patient = None if fitted else patient_id
    if fitted:
        visit.patient = patient_id

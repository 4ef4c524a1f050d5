"""What a visitor is looking at, which outlasts a change of page but not a change of model."""

from dataclasses import dataclass, field

from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers import PatientAnswer, read_patient
from eel_core.answers.roster import Filter, representative
from eel_core.answers.what_if import WhatIf
from eel_core.explanation import Explanation


@dataclass(eq=False, repr=False)
class View:
    wanted: Filter = field(default_factory=Filter)
    new_patient: str | None = None
    """The new patient on show. None while a patient of the cohort is."""
    entering: bool = False
    """The new-patient dialog is open, and must stay so when finished reruns redraw the page."""
    subgroup: int = 0
    selected: tuple[str, ...] = ()
    """One variable of the graph, or the two of a link."""
    leaving: bool = False
    """A click has chosen a patient. A callback cannot switch page, so the page does."""
    shown: "Shown | None" = None
    """Kept, because reading a patient explains them once for every rerun."""


@dataclass(frozen=True, eq=False, repr=False)
class Shown:
    """The patient on show, and the explanation that they belong to."""

    analysis: Analysis
    explanation: Explanation
    answer: PatientAnswer
    changes: dict[str, WhatIf] = field(default_factory=dict)
    """The what-ifs so far, by variable, so that moving a slider computes nothing."""

    @property
    def patient_id(self) -> str:
        return self.answer.patient_id


def view(visit: Visit) -> View:
    return visit.remember("view", View)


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
        last = Shown(analysis, explanation, read_patient(analysis, explanation, patient_id))
        view(visit).shown = last
    return last


def choose(visit: Visit, patient_id: str, fitted: bool = True) -> None:
    view(visit).new_patient = None if fitted else patient_id
    if fitted:
        visit.patient = patient_id

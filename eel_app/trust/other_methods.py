"""The place of the second opinion on the Trust page."""

from eel_app import second_opinion
from eel_app.state import Visit
from eel_app.trust import patient
from eel_core.analysis import Analysis


def show(visit: Visit, analysis: Analysis) -> None:
    shown = patient.pick(visit, analysis)
    second_opinion.show(analysis, shown.patient_id if shown else None)

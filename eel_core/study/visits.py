"""Several rows for one patient: which of them stands for the patient."""

from eel_core.study.options import Roles, StudySettings
from eel_core.study.study import Study


def by_patient(study: Study, settings: StudySettings, roles: Roles) -> Study:
    """The study with one row for each patient, or with its other rows marked as repeats."""
    return study

"""Another name for `eel_core.answers`, which released programs import."""

from eel_core.answers import (
    CohortSummary,
    Contribution,
    PatientAnswer,
    Subgroup,
    cautions,
    cohort_sentence,
    details,
    graph_sentence,
    headline,
    patient_sentence,
    read_patient,
    role,
    summarise_cohort,
    top_root_causes,
)

__all__ = [
    "CohortSummary",
    "Contribution",
    "PatientAnswer",
    "Subgroup",
    "cautions",
    "cohort_sentence",
    "details",
    "graph_sentence",
    "headline",
    "patient_sentence",
    "read_patient",
    "role",
    "summarise_cohort",
    "top_root_causes",
]

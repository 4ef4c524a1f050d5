"""Results as a clinician reads them: answers for a patient or a cohort, and their sentences.

Every sentence is plain text that may hold the user's column names and ids. Whoever shows it
escapes it.
"""

from eel_core.answers.cohort import (
    CohortSummary,
    SharedCause,
    Subgroup,
    cohort_sentence,
    summarise_cohort,
)
from eel_core.answers.graph import graph_sentence
from eel_core.answers.paper import effect_table, table_one
from eel_core.answers.patient.answer import Contribution, Lead, PatientAnswer
from eel_core.answers.patient.reading import read_patient
from eel_core.answers.patient.sentences import cautions, details, headline, patient_sentence, role
from eel_core.answers.root_causes import shown_causes, top_root_causes

__all__ = [
    "CohortSummary",
    "Contribution",
    "Lead",
    "PatientAnswer",
    "SharedCause",
    "Subgroup",
    "cautions",
    "cohort_sentence",
    "details",
    "effect_table",
    "graph_sentence",
    "headline",
    "patient_sentence",
    "read_patient",
    "role",
    "shown_causes",
    "summarise_cohort",
    "table_one",
    "top_root_causes",
]

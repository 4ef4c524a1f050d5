"""From bytes to a table, and from a table and its roles to a checked cohort."""

from eel_core.cohort.build import Cohort, IntakeReport, build_cohort
from eel_core.cohort.patients import Patients, prepare_patients
from eel_core.cohort.recipe import Recipe
from eel_core.cohort.roles import background_candidates, suggest_settings
from eel_core.cohort.settings import CohortSettings, resolve_settings
from eel_core.tables.options import ReadOptions
from eel_core.tables.sources import read_table, table_from_frame
from eel_core.tables.table import Finding, Table

__all__ = [
    "Cohort",
    "CohortSettings",
    "Finding",
    "IntakeReport",
    "Patients",
    "ReadOptions",
    "Recipe",
    "Table",
    "background_candidates",
    "build_cohort",
    "prepare_patients",
    "read_table",
    "resolve_settings",
    "suggest_settings",
    "table_from_frame",
]

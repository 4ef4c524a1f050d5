"""From bytes to a table, from a table and its roles to a checked cohort."""

from eel_core.cohort.options import CohortSettings, ReadOptions
from eel_core.cohort.report import Finding, IntakeReport

__all__ = ["CohortSettings", "Finding", "IntakeReport", "ReadOptions"]

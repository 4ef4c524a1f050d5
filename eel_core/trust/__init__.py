"""How far an answer can be trusted: assumption checks, stability and sensitivity."""

from eel_core.trust.diagnostics import diagnose
from eel_core.trust.findings import Check, Diagnostics
from eel_core.trust.reruns import TooFewToRerun, assess_stability
from eel_core.trust.sensitivity import AlphaSweep, Comparison, compare_runs, sweep_alpha
from eel_core.trust.stability import CohortStability, PatientStability, Stability

__all__ = [
    "AlphaSweep",
    "Check",
    "CohortStability",
    "Comparison",
    "Diagnostics",
    "PatientStability",
    "Stability",
    "TooFewToRerun",
    "assess_stability",
    "compare_runs",
    "diagnose",
    "sweep_alpha",
]

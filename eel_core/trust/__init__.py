"""How far an answer can be trusted: assumption checks, stability and sensitivity."""

from eel_core.trust.diagnostics import diagnose
from eel_core.trust.findings import Check, Diagnostics
from eel_core.trust.reruns import assess_stability
from eel_core.trust.stability import PatientStability, Stability

__all__ = [
    "Check",
    "Diagnostics",
    "PatientStability",
    "Stability",
    "assess_stability",
    "diagnose",
]

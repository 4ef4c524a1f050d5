"""One whole analysis and its settings, as the dashboard and the command line both run it."""

from eel_core.analysis.pipeline import Analysis, Scored, analyse, map_cohort, score
from eel_core.analysis.settings import MethodSettings, Settings

__all__ = ["Analysis", "MethodSettings", "Scored", "Settings", "analyse", "map_cohort", "score"]

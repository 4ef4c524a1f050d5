"""One whole analysis and its settings, as the dashboard and the command line both run it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eel_core.analysis.settings import MethodSettings, Settings

if TYPE_CHECKING:
    from eel_core.analysis.pipeline import Analysis, Scored, analyse, map_cohort, score

__all__ = ["Analysis", "MethodSettings", "Scored", "Settings", "analyse", "map_cohort", "score"]


def __getattr__(name: str) -> Any:
    """Load the fit on first use, so that a table can be refused before numba is in."""
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.pipeline"), name)

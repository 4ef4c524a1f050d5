"""Results as files: saved analyses, tables and reports. A user's text stays text in all of them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eel_core.export.reports import cohort_report, patient_report
    from eel_core.export.saved import analysis_bytes, load_analysis, save_analysis
    from eel_core.export.summary import summary_json
    from eel_core.export.tables import (
        effects_csv,
        excel_workbook,
        graph_csv,
        graph_graphml,
        map_dagitty,
        root_causes_csv,
        shapley_csv,
        table_one_csv,
    )

__all__ = [
    "analysis_bytes",
    "cohort_report",
    "effects_csv",
    "excel_workbook",
    "graph_csv",
    "graph_graphml",
    "load_analysis",
    "map_dagitty",
    "patient_report",
    "root_causes_csv",
    "save_analysis",
    "shapley_csv",
    "summary_json",
    "table_one_csv",
]

_MODULES = ("reports", "saved", "summary", "tables")


def __getattr__(name: str) -> Any:
    """Load on first use, so that `eel run` can refuse a file before numba and plotly are in."""
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    modules = (import_module(f"{__name__}.{module}") for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))

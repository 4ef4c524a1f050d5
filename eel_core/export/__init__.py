"""Results as files: saved analyses, tables and reports. A user's text stays text in all of them."""

from eel_core.export.graphml import graph_graphml
from eel_core.export.reports import cohort_report, patient_report
from eel_core.export.saved import analysis_bytes, load_analysis, save_analysis
from eel_core.export.summary import summary_json
from eel_core.export.tables import graph_csv, root_causes_csv, shapley_csv
from eel_core.export.workbook import excel_workbook

__all__ = [
    "analysis_bytes",
    "cohort_report",
    "excel_workbook",
    "graph_csv",
    "graph_graphml",
    "load_analysis",
    "patient_report",
    "root_causes_csv",
    "save_analysis",
    "shapley_csv",
    "summary_json",
]

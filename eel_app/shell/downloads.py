"""The pages' download menus. A file is built only when its button is pressed, and in memory."""

import re
from collections.abc import Callable

import streamlit as st

from eel_core import export
from eel_core.analysis import Analysis
from eel_core.estimator.explanation import Explanation
from eel_core.export.tables import for_excel
from eel_core.export.workbook import fits_workbook

_TYPES = {
    "csv": "text/csv",
    "eel": "application/octet-stream",
    "graphml": "application/graphml+xml",
    "html": "text/html",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_DOWNLOAD = ":material/download:"


def patient_downloads(analysis: Analysis, explanation: Explanation, patient_id: str) -> None:
    """This patient's report, and the values of everyone on show, fitted or new."""
    with st.popover("Download", icon=_DOWNLOAD, key="patient_downloads"):
        name = re.sub(r"[^A-Za-z0-9-]+", "_", patient_id)[:60]
        _button(
            "patient_report",
            "This patient's report, to print",
            f"patient-{name}.html",
            lambda: export.patient_report(analysis, explanation, patient_id),
        )
        fitted = explanation is analysis.explanation
        st.caption("Every patient in the cohort" if fitted else "Every new patient")
        _values(analysis, explanation)


def cohort_downloads(analysis: Analysis) -> None:
    """The cohort's report and, where the rows are at hand, everyone's values."""
    with st.popover("Download", icon=_DOWNLOAD, key="cohort_downloads"):
        _button(
            "cohort_report", "Cohort report", "report.html", lambda: export.cohort_report(analysis)
        )
        st.caption("The report names no patient, and opens in any browser, offline.")
        if analysis.explanation is not None:
            _values(analysis, analysis.explanation)


def graph_downloads(analysis: Analysis) -> None:
    with st.popover("Download the graph", icon=_DOWNLOAD, key="graph_downloads"):
        _button(
            "graph_csv", "Links (CSV)", "graph.csv", lambda: for_excel(export.graph_csv(analysis))
        )
        _button(
            "graph_graphml",
            "Variables and links (GraphML)",
            "graph.graphml",
            lambda: export.graph_graphml(analysis),
        )


def save_panel(analysis: Analysis) -> None:
    """Save the analysis, with the patients' rows only if the visitor asks for them."""
    with st.popover("Save analysis", icon=":material/save:", key="save_panel"):
        _save(analysis)


@st.fragment
def _save(analysis: Analysis) -> None:
    rows = analysis.cohort is not None and st.checkbox(
        "Include the patients' rows", key=f"include_rows_{analysis.report.checksum}"
    )
    st.caption(
        "The file will hold ids, measurements and diagnoses.  \nKeep it as you keep the table."
        if rows
        else "The file will hold the model, settings and each column's range, but no rows.  \n"
        "Reopened from Home, it explains new patients."
    )
    # The label and key follow the choice, so that a quick click cannot save the other kind.
    _button(
        "save_with_rows" if rows else "save_without_rows",
        "Save with patients" if rows else "Save without patients",
        "analysis.eel",
        lambda: export.analysis_bytes(analysis, include_rows=rows),
    )


def _values(analysis: Analysis, explanation: Explanation) -> None:
    _button(
        "shapley_csv",
        "Shapley values (CSV)",
        "shapley.csv",
        lambda: for_excel(export.shapley_csv(analysis, explanation)),
    )
    _button(
        "root_causes_csv",
        "Root causes and risks (CSV)",
        "root_causes.csv",
        lambda: for_excel(export.root_causes_csv(analysis, explanation)),
    )
    if fits_workbook(explanation):
        _button(
            "workbook",
            "All tables (Excel)",
            "results.xlsx",
            lambda: export.excel_workbook(analysis, explanation),
        )
    else:
        st.caption("These patients are too many for one Excel workbook.")


def _button(key: str, label: str, file_name: str, build: Callable[[], bytes | str]) -> None:
    mime = _TYPES[file_name.rpartition(".")[2]]
    st.download_button(label, build, file_name, mime, key, on_click="ignore", width="stretch")

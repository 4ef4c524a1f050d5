"""The pages' downloads. A file is built in memory when its button is pressed, and is not kept.

Use `button`, never `st.download_button`, whose file goes to anyone who has its address.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from eel_app.server import visitors
from eel_app.site import ASSETS
from eel_app.visit.state import Shown, Visit
from eel_core import export
from eel_core.analysis import Analysis
from eel_core.estimator.explanation import Explanation
from eel_core.export.tables import fits_workbook, for_excel

_ICON = ":material/download:"


def set_up() -> None:
    """Every page calls this once, and may then offer files."""
    st.html(ASSETS / "downloads.html", unsafe_allow_javascript=True)
    _redraw_on_reconnecting()


@st.fragment(run_every="20d")  # never, in effect: a browser's timer cannot wait much longer
def _redraw_on_reconnecting() -> None:
    """Streamlit reruns a page whose connection comes back only if the page has a timer.

    After a laptop's sleep the tab has a new session, and the old one's addresses lead nowhere.
    """


def button(
    visit: Visit, key: str, label: str, name: str, build: Callable[[], bytes | str], **look: Any
) -> None:
    """Offer `build()` as a file. `key` goes in its address, so must hold no user's text."""
    visit.tab.downloads[key] = re.sub(r"[^A-Za-z0-9.-]+", "_", name), build
    st.link_button(label, visitors.address("download", key), key=key, **(look or {"icon": _ICON}))


_item = partial(button, width="stretch")


def patient_menu(visit: Visit, shown: Shown) -> None:
    """This patient's report, and the values of everyone on show, fitted or new."""
    with st.popover("Download", icon=_ICON, key="patient_downloads"):
        name = f"patient-{shown.patient_id[:60].replace('.', '_')}.html"
        report = partial(export.patient_report, *shown.patient)
        _item(visit, "patient_report", "This patient's report, to print", name, report)
        st.caption("Every patient in the cohort" if shown.fitted else "Every new patient")
        _values(visit, shown.analysis, shown.explanation)


def cohort_menu(visit: Visit, analysis: Analysis) -> None:
    """The cohort's report and, where the rows are at hand, everyone's values."""
    with st.popover("Download", icon=_ICON, key="cohort_downloads"):
        report = partial(export.cohort_report, analysis)
        _item(visit, "cohort_report", "Cohort report", "report.html", report)
        st.caption("The report names no patient, and opens in any browser, offline.")
        if analysis.cohort is not None or analysis.saved_tables is not None:
            for name, label, write in (
                ("effects", "Effects and attributable fractions (CSV)", export.effects_csv),
                ("table_one", "Table 1 (CSV)", export.table_one_csv),
            ):
                _item(visit, f"{name}_csv", label, f"{name}.csv", _csv(write, analysis))
        if analysis.explanation is not None:
            _values(visit, analysis, analysis.explanation)


def graph_menu(visit: Visit, analysis: Analysis) -> None:
    with st.popover("Download the graph", icon=_ICON, key="graph_downloads"):
        _item(visit, "graph_csv", "Links (CSV)", "graph.csv", _csv(export.graph_csv, analysis))
        graphml = partial(export.graph_graphml, analysis)
        _item(visit, "graph_graphml", "Variables and links (GraphML)", "graph.graphml", graphml)


def save_menu(visit: Visit, analysis: Analysis) -> None:
    """A button for each kind of file. A switch would redraw the button under a quick click."""
    saved = partial(export.analysis_bytes, analysis)
    with st.popover("Save analysis", icon=":material/save:", key="save_panel"):
        _item(visit, "save_without_rows", "Save without patients", "analysis.eel", saved)
        st.caption(
            "The results, settings and each column's range, but no rows.  \n"
            "Reopened from Home, it explains new patients."
        )
        if analysis.cohort is not None:
            whole = partial(saved, include_rows=True)
            _item(visit, "save_with_rows", "Save with patients", "analysis.eel", whole)
            st.caption(
                "Also their ids, measurements and diagnoses.  \nKeep it as you keep the table."
            )


def _values(visit: Visit, analysis: Analysis, explanation: Explanation) -> None:
    for name, label, write in (
        ("shapley", "Each variable's contribution (CSV)", export.shapley_csv),
        ("root_causes", "Root causes and risks (CSV)", export.root_causes_csv),
    ):
        _item(visit, f"{name}_csv", label, f"{name}.csv", _csv(write, analysis, explanation))
    if fits_workbook(explanation):
        book = partial(export.excel_workbook, analysis, explanation)
        _item(visit, "workbook", "All tables (Excel)", "results.xlsx", book)
    else:
        st.caption("These patients are too many for one Excel workbook.")


def _csv(write: Callable[..., bytes], *arguments: object) -> Callable[[], bytes]:
    return lambda: for_excel(write(*arguments))

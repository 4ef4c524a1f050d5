"""The Analysis page's tabs of settings."""

import streamlit as st

from eel_app.analysis import (
    changes,
    column,
    groups,
    hidden,
    kept_runs,
    method,
    open_link,
    own_graph,
    table_map,
)
from eel_app.data import settings_file
from eel_app.shell import widgets
from eel_app.visit.state import Visit
from eel_core.cohort import Cohort


def show(visit: Visit, cohort: Cohort) -> None:
    views = {
        "Assumptions": _assumptions,
        "Groups": groups.show,
        "Runs": lambda visit, _: kept_runs.show(visit),
    }
    widgets.show_tabs(views, "analysis_tab", visit, cohort)


def _assumptions(visit: Visit, cohort: Cohort) -> None:
    found = table_map.current(visit)
    left, right = widgets.side_by_side([2, 1])
    with left:
        table_map.show(visit, cohort)
    with right:
        if found is not None:
            column.show(visit, cohort, found)
        hidden.show(visit, cohort)
        open_link.show(visit)
    with st.container():
        changes.show(visit, cohort)
        if found is not None and found.graph_test is not None:
            own_graph.show_test(cohort, found.graph_test)
    with st.expander("Use your own graph, or download this one"):
        own_graph.show(visit, found)
    with st.expander("Method and other settings"):
        method.show(visit, cohort)
    with st.expander("Save or load these settings"), st.container(key="settings_files"):
        settings_file.offer_download(visit)
        settings_file.offer_upload(visit)

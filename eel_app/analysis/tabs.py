"""The Analysis page's tabs of settings."""

import streamlit as st

from eel_app.analysis import groups, hidden, kept_runs, method, open_link, order, timing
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
    left, right = widgets.side_by_side([1, 1])
    with left:
        order.show(visit, cohort)
    with right:
        timing.show(visit, cohort)
        hidden.show(visit, cohort)
        open_link.show(visit)
    with st.expander("Method and other settings"):
        method.show(visit, cohort)
    with st.expander("Save or load these settings"):
        settings_file.offer_download(visit)
        settings_file.offer_upload(visit)

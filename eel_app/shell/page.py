"""What every page does first. A direct link runs a page without app.py, so it is all here."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn

import streamlit as st

from eel_app.server import privacy, sign_in, transfers, visitors, warming
from eel_app.site import ASSETS
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.basics.text import markdown

if TYPE_CHECKING:
    from eel_core.analysis import Analysis

PAGES = {
    "Home": "app.py",
    "Data": "pages/1_Data.py",
    "Analysis": "pages/2_Analysis.py",
    "Patient": "pages/3_Patient.py",
    "Cohort": "pages/4_Cohort.py",
    "Graph": "pages/5_Graph.py",
    "Trust": "pages/6_Trust.py",
}
_ICONS = {
    "Home": ":material/home:",
    "Data": ":material/table:",
    "Analysis": ":material/tune:",
    "Patient": ":material/person:",
    "Cohort": ":material/groups:",
    "Graph": ":material/hub:",
    "Trust": ":material/fact_check:",
}


def set_up(title: str) -> Visit:
    """Configure the page, check sign-in, take in finished runs and draw the navigation."""
    privacy.protect_process()
    transfers.guard()
    warming.start()
    st.set_page_config(
        page_title=f"{title} · EEL dashboard",
        page_icon=str(ASSETS / "icon.svg"),
        layout="wide",
        initial_sidebar_state=210,
    )
    st.logo(str(ASSETS / "logo.svg"), size="large", icon_image=str(ASSETS / "icon.svg"))
    st.html(ASSETS / "style.css")
    admission = sign_in.require()
    visit = visitors.current(admission)
    _catch_up(visit)
    if visit.page != title:
        visit.page = title
        runs.dismiss(visit, runs.ANALYSIS)
    runs.collect(visit)
    _show_notice(visit)
    with st.sidebar:
        _navigation(visit)
        if admission.user is not None:
            sign_in.sign_out_button()
            st.caption(f"Signed in as {markdown(admission.user)}")
    return visit


def require_analysis(visit: Visit) -> Analysis:
    """The analysis to show. Without one, the page says what to do next and stops."""
    running = runs.active(visit, runs.ANALYSIS)
    runs.show(visit, runs.ANALYSIS)
    if visit.analysis is None:
        if running:
            st.info("The result will appear here when the analysis has finished.")
        elif visit.table is None:
            show_ways_in("There is no analysis to show yet.")
        else:
            st.info("The table is loaded, but has not been analysed yet.")
            link("Analysis", "Run the analysis")
        st.stop()
    if visit.out_of_date:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.warning("**Out of date.** The table or settings have changed since this result.")
            if not running:
                link("Analysis", "Run again")
    return visit.analysis


def show_ways_in(sentence: str) -> None:
    """The empty state of a visitor who has loaded nothing."""
    st.info(sentence)
    link("Home", "Open an example")
    link("Data", "Upload your own table")


def link(name: str, label: str | None = None) -> None:
    """A link to one of `PAGES`."""
    st.page_link(PAGES[name], label=label or name, icon=_ICONS[name])


def go(name: str) -> NoReturn:
    """Leave for one of `PAGES`."""
    st.switch_page(PAGES[name])


def dark() -> bool:
    """Whether the visitor sees the dark theme."""
    return st.context.theme.type == "dark"


def _catch_up(visit: Visit) -> None:
    """Wait for any change that another tab is making. This run then draws it."""
    with visit.lock:
        tab = visit.tab
        other_table, tab.behind, tab.other_table = tab.other_table, False, False
    if other_table:
        st.toast("The table was changed in another tab.")


def _show_notice(visit: Visit) -> None:
    """Why a visit is empty stays on the page for as long as it is. Other news is said once."""
    if visit.notice and visit.empty:
        st.warning(markdown(visit.notice), icon=":material/schedule:")
    elif visit.notice:
        if visit.analysis is not None:
            st.toast(markdown(visit.notice), duration="long")
        visit.notice = ""


def _navigation(visit: Visit) -> None:
    with st.container(gap="small"):
        for name in PAGES:
            link(name)
    if visit.analysis is not None:
        source, kept = visit.analysis.report.source_name, visit.history.of(visit.analysis)
        run = f"  \nRun: {markdown(kept.name)}" if kept and kept.name != source else ""
        st.caption(f"Results for **{markdown(source)}**{run}")
    st.caption("Results rest on assumptions. They are for research, not diagnosis.")
    if st.button("Clear my data", icon=":material/delete:"):
        visitors.forget_current()
        go("Home")
    if idle_time := visitors.idle_time():
        st.caption(f"Your work is kept for {idle_time} after you close its last tab.")
    else:
        st.caption("Reloading or closing this tab clears your work.")

"""What every page does first: sign-in, finished runs and the navigation."""

from typing import NoReturn

import streamlit as st

from eel_app.data import undo
from eel_app.server import access, visitors
from eel_app.shell import downloads, widgets
from eel_app.site import ASSETS
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.basics.errors import InputError
from eel_core.basics.text import markdown

# Each page's script and icon.
PAGES = {
    "Home": ("app.py", "home"),
    "Data": ("pages/1_Data.py", "table"),
    "Analysis": ("pages/2_Analysis.py", "tune"),
    "Patient": ("pages/3_Patient.py", "person"),
    "Cohort": ("pages/4_Cohort.py", "groups"),
    "Graph": ("pages/5_Graph.py", "hub"),
    "Trust": ("pages/6_Trust.py", "fact_check"),
}


def set_up(title: str) -> Visit:
    """Every page's first call. It stops the page for anyone who may not be here."""
    st.set_page_config(
        page_title=f"{title} · EEL dashboard",
        page_icon=str(ASSETS / "icon.svg"),
        layout="wide",
        initial_sidebar_state=210,
    )
    st.logo(str(ASSETS / "logo.svg"), size="large", icon_image=str(ASSETS / "icon.svg"))
    st.html(ASSETS / "style.css")
    admission = _admit()
    visit = visitors.current(admission)
    with visit.lock:  # waits for any change that another tab is making, which this run then draws
        tab = visit.tab
        other_table, tab.behind, tab.other_table = tab.other_table, False, False
    if other_table:
        st.toast("The table was changed in another tab.")
    if tab.page != title:
        tab.page = title
        if (run := visit.runs.get(runs.ANALYSIS)) and run.end_shown:
            visit.runs.pop(runs.ANALYSIS, None)  # the visitor has been told that it gave no result
    runs.collect(visit)
    undo.note_change(visit)
    _show_notice(visit)
    with st.sidebar:
        _navigation(visit)
        if admission.user is not None:
            _sign_out_button()
            st.caption(f"Signed in as {markdown(admission.user)}")
        downloads.set_up()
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
            why = "The table is loaded, but has not been analysed yet."
            needs(why, "Analysis", "Run the analysis")
        st.stop()
    if visit.out_of_date:
        with widgets.row():
            st.warning("**Out of date.** The table or settings have changed since this result.")
            if not running:
                link("Analysis", "Run again")
    return visit.analysis


def undo_line(visit: Visit) -> None:
    """The last change, with Undo. Its place is always there, so that nothing else is redrawn."""
    with widgets.row(key="last_change"):
        for step in visit.steps[-1:]:
            st.button(
                "Undo", "undo", on_click=undo.take_back, args=(visit,), icon=":material/undo:"
            )
            widgets.say(step.words, width="stretch")


def show_ways_in(sentence: str) -> None:
    """The empty state of a visitor who has loaded nothing."""
    needs(sentence, "Home", "Open an example")
    if not access.is_demo():
        link("Data", "Upload your own table")


def link(name: str, label: str | None = None) -> None:
    """A link to one of `PAGES`."""
    script, icon = PAGES[name]
    st.page_link(script, label=label or name, icon=f":material/{icon}:")


def needs(sentence: str, name: str, label: str) -> None:
    """Say what is missing, with a link to the page that supplies it."""
    st.info(sentence)
    link(name, label)


def go(name: str) -> NoReturn:
    """Leave for one of `PAGES`."""
    st.switch_page(PAGES[name][0])


def dark() -> bool:
    """Whether the visitor sees the dark theme."""
    return st.context.theme.type == "dark"


def _admit() -> access.Admission:
    """Who is here, and until when."""
    # To Streamlit, no address means every interface and no host names means any.
    address = st.get_option("server.address") or "every address"
    names = st.get_option("server.allowedHosts") or ["any name"]
    try:
        sign_in = access.configured_sign_in()
        access.require_guard([address, *names], sign_in)
        access.require_callback(st.get_option("server.baseUrlPath"), sign_in)
        access.Limits.from_environment()
    except InputError as error:
        st.error(f"The dashboard is closed. {markdown(error)}")
        st.stop()
    if sign_in is None:
        return access.Admission()
    try:
        admission = sign_in.admission(st.user.to_dict())
    except access.Refused as refusal:
        st.title("EEL dashboard")
        st.error(str(refusal))
        _sign_out_button()
        st.stop()
    if admission and not admission.lapsed:
        return admission
    st.title("EEL dashboard")
    if admission is None:
        st.write("Sign in with your organisation's account to continue.")
    else:
        lasts = access.in_words(60 * sign_in.hours)
        st.write(f"A sign-in lasts {lasts}. Sign in again to continue.")
    if st.button("Sign in", type="primary", icon=":material/login:"):
        st.login()
    st.stop()


def _sign_out_button() -> None:
    if st.button("Sign out", icon=":material/logout:"):
        visitors.forget_current(signing_out=True)
        st.logout()
        st.stop()


def _show_notice(visit: Visit) -> None:
    """Why a visit is empty stays on the page for as long as it is. Other news is said once."""
    if visit.notice and visit.empty:
        st.warning(markdown(visit.notice), icon=":material/schedule:")
    elif visit.notice:
        if visit.analysis is not None:
            st.toast(markdown(visit.notice), duration="long")
        visit.notice = ""


def _confirm_clearing() -> None:
    st.write("Your tables, settings and results will be forgotten. This cannot be undone.")
    with widgets.row():
        if st.button("Clear everything", type="primary"):
            visitors.forget_current()
            go("Home")
        if st.button("Keep my work"):
            st.rerun()


def _navigation(visit: Visit) -> None:
    with st.container(gap="small"):
        for name in PAGES:
            link(name)
    if visit.analysis is not None:
        source, kept = visit.analysis.report.source_name, visit.history.of(visit.analysis)
        run = f"  \nRun: {markdown(kept.name)}" if kept and kept.name != source else ""
        st.caption(f"Results for **{markdown(source)}**{run}")
    st.caption("For research only. Do not use it to diagnose or treat a patient.")
    if st.button("Clear my data", icon=":material/delete:"):
        st.dialog("Clear your data?")(_confirm_clearing)()
    if idle_time := visitors.idle_time():
        st.caption(f"Your work is kept for {idle_time} after you close its last tab.")
    else:
        st.caption("Reloading or closing this tab clears your work.")

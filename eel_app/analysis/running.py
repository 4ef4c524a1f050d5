"""The three ways to get an analysis: run one, open an example, reopen a saved one.

The visit changes only when one succeeds, so a failure or Cancel leaves the last one standing.
"""

from dataclasses import replace
from functools import partial

import streamlit as st

from eel_app.analysis import kept_runs
from eel_app.shell import page
from eel_app.shell.trust import start_stability
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis, analyse
from eel_core.basics.progress import Progress
from eel_core.cohort import Table, build_cohort
from eel_core.examples import EXAMPLES
from eel_core.export import load_analysis


def run(visit: Visit) -> None:
    """Analyse the visit's cohort with the settings as they stand."""
    _drop_unusable_horizon(visit)
    cohort, settings = visit.cohort, visit.settings
    if cohort is None:
        return
    if weighing := visit.runs.pop(kept_runs.OPEN_LINKS, None):
        weighing.cancel()  # it may hold the only worker
    work = partial(analyse, cohort, settings)
    runs.start(visit, runs.ANALYSIS, work, lambda analysis: _arrive(visit, analysis, "Analysis"))


def open_example(visit: Visit, key: str) -> None:
    """Analyse one of `EXAMPLES`, and make its table and settings the visit's."""

    def work(progress: Progress) -> tuple[Table, Analysis]:
        table, settings = EXAMPLES[key].load()
        return table, analyse(build_cohort(table, settings.cohort), settings, progress)

    _open(visit, work, key)


def reopen(visit: Visit, saved: bytes) -> None:
    """Load a saved analysis. It comes without its table, and perhaps without its rows."""

    def work(progress: Progress) -> tuple[None, Analysis]:
        progress(0.0, "Reading the saved analysis")
        return None, load_analysis(saved)

    _open(visit, work)


def _open(visit: Visit, work: runs.Work, example: str | None = None) -> None:
    before = visit.table

    def finish(result: tuple[Table | None, Analysis]) -> None:
        table, analysis = result
        if visit.table is before:  # one that was uploaded meanwhile is the later wish, and stays
            visit.upload, visit.table, visit.changes, visit.other_outcomes = None, table, [], {}
            visit.settings, visit.cohort = analysis.settings, analysis.cohort
        _arrive(visit, analysis, "Home", example)

    runs.start(visit, runs.ANALYSIS, work, finish)


def _drop_unusable_horizon(visit: Visit) -> None:
    """It is picked on the Patient page, which a refusal would keep the visitor from reaching."""
    cohort, method = visit.cohort, visit.settings.method
    if cohort is None or method.horizon is None:
        return
    if cohort.time is not None:
        if method.horizon <= cohort.longest_horizon:
            return
        st.toast("The earlier horizon is beyond this follow-up, so the default is used.")
    visit.settings = replace(visit.settings, method=replace(method, horizon=None))


def _arrive(visit: Visit, analysis: Analysis, origin: str, example: str | None = None) -> None:
    """Show the result: at once to a visitor who waited for it, by a note to one who moved on."""
    visit.adopt(analysis, example)
    start_stability(visit)
    if visit.tab.page == origin:
        page.go("Patient")
    st.toast("The new analysis is ready.", icon=":material/check:")

"""The three ways to get an analysis: run one, open an example, reopen a saved one.

The visit changes only when one succeeds, so a failure or Cancel leaves the last one standing.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from eel_app.analysis import kept_runs
from eel_app.data import editing
from eel_app.shell import page
from eel_app.shell.trust import start_stability
from eel_app.visit import runs
from eel_app.visit.state import READING, File, Visit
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

    def finish(analysis: Analysis) -> None:
        visit.adopt(analysis)
        _announce(visit, "Analysis")

    runs.start(visit, runs.ANALYSIS, partial(analyse, cohort, settings), finish)


def open_example(visit: Visit, key: str) -> None:
    """Analyse one of `EXAMPLES`, and make its table and settings the visit's."""

    def work(progress: Progress) -> tuple[Table, Analysis]:
        table, settings = EXAMPLES[key].load()
        return table, analyse(build_cohort(table, settings.cohort), settings, progress)

    _open(visit, work, key)


def reopen(visit: Visit, saved: bytes, files: Sequence[File] = ()) -> None:
    """Load a saved analysis, perhaps without its rows, and then any `files` of its table."""

    def work(progress: Progress) -> tuple[None, Analysis]:
        progress(0.0, "Reading the saved analysis")
        return None, load_analysis(saved)

    _open(visit, work, files=files)


def _open(
    visit: Visit, work: runs.Work, example: str | None = None, files: Sequence[File] = ()
) -> None:
    before, origin = visit.table, visit.tab.page

    def finish(result: tuple[Table | None, Analysis]) -> None:
        table, analysis = result
        # A table that was uploaded meanwhile is the later wish, and stays.
        is_wanted = visit.table is before
        if is_wanted and (table or visit.has_other_table(analysis)):
            if (upload := editing.working_upload(visit)) and upload.files and not files:
                visit.notice = f"To go back to {upload.name}, use Undo on the Data page."
            visit.upload, visit.table, visit.other_outcomes = None, table, {}
        visit.waiting = () if is_wanted else visit.waiting
        visit.adopt(analysis, example)
        if is_wanted:
            visit.switch_to(visit.history.recent()[0])
            editing.keep_in_step(visit)
        if files:
            editing.receive_files(visit, files)
        _announce(visit, "" if files else origin)

    runs.start(visit, READING if origin == "Data" else runs.ANALYSIS, work, finish)


def _drop_unusable_horizon(visit: Visit) -> None:
    """It is picked on the Patient page, which a refusal would keep the visitor from reaching."""
    cohort, method = visit.cohort, visit.settings.method
    if cohort is None or method.horizon is None:
        return
    if cohort.time is not None:
        if method.horizon <= cohort.longest_horizon:
            return
        st.toast("The earlier time span is beyond this follow-up, so the default is used.")
    visit.settings = replace(visit.settings, method=replace(method, horizon=None))


def _announce(visit: Visit, origin: str) -> None:
    """Show the result: at once to a visitor who waited for it, by a note to one who moved on."""
    start_stability(visit)
    if visit.tab.page == origin:
        page.go("Patient")
    st.toast("The new analysis is ready.", icon=":material/check:")

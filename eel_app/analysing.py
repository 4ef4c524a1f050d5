"""The three ways to get an analysis: run one, open an example, reopen a saved one.

The visit changes only when one succeeds, so a failure or Cancel leaves the last one standing.
The numerical libraries are imported by the worker, so that Home shows without waiting for them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import streamlit as st

from eel_app import page, runs
from eel_app.state import Visit
from eel_core.progress import Progress, within

if TYPE_CHECKING:
    from eel_core.analysis import Analysis
    from eel_core.cohort import Cohort, Table
    from eel_core.settings import Settings

RUN = "analysis"
_MOMENT_SECONDS = 0.3


def run(visit: Visit) -> None:
    """Analyse the visit's table, or a reopened analysis's rows, with the settings as they stand."""
    table, cohort, settings, origin = visit.table, visit.cohort, visit.settings, visit.page
    source = table if table is not None else cohort
    if source is None:
        return

    def finish(analysis: Analysis) -> None:
        if visit.table is table and visit.settings == settings:
            visit.cohort = analysis.cohort
        _arrive(visit, analysis, origin)

    runs.start(visit, RUN, lambda progress: _analyse(source, settings, progress), finish)


def open_example(visit: Visit, key: str) -> None:
    """Analyse one of `EXAMPLES`, and make its table and settings the visit's."""

    def work(progress: Progress) -> tuple[Table, Analysis]:
        from eel_core.examples import EXAMPLES

        table, settings = EXAMPLES[key].load()
        return table, _analyse(table, settings, progress)

    def finish(result: tuple[Table, Analysis]) -> None:
        table, analysis = result
        _replace_table(visit, table, analysis)
        _arrive(visit, analysis, "Home", example=key)

    runs.start(visit, RUN, work, finish)


def reopen(visit: Visit, saved: bytes) -> None:
    """Load a saved analysis. It comes without its table, and perhaps without its rows."""

    def work(progress: Progress) -> Analysis:
        from eel_core.export import load_analysis

        progress(0.0, "Reading the saved analysis")
        return load_analysis(saved)

    def finish(analysis: Analysis) -> None:
        _replace_table(visit, None, analysis)
        _arrive(visit, analysis, "Home")

    runs.start(visit, RUN, work, finish)


def show_progress(visit: Visit) -> None:
    """Progress and Cancel, or why there is no result. A quick run is over before they show."""
    current = visit.runs.get(RUN)
    if current is not None and current.wait(_MOMENT_SECONDS):
        runs.collect(visit)
    runs.show(visit, RUN, every=0.25)


def _analyse(source: Table | Cohort, settings: Settings, progress: Progress) -> Analysis:
    from eel_core.analysis import analyse
    from eel_core.cohort import Cohort, build_cohort

    progress(0.0, "Checking the table")
    cohort = source if isinstance(source, Cohort) else build_cohort(source, settings.cohort)
    return analyse(cohort, settings, within(progress, 0.05, 1.0))


def _replace_table(visit: Visit, table: Table | None, analysis: Analysis) -> None:
    visit.upload, visit.table = None, table
    visit.settings, visit.cohort = analysis.settings, analysis.cohort


def _arrive(visit: Visit, analysis: Analysis, origin: str, example: str | None = None) -> None:
    """Show the result: at once to a visitor who waited for it, by a note to one who moved on."""
    from eel_app.trust import start_stability

    visit.adopt(analysis, example)
    if analysis.cohort is not None and analysis.stability is None:
        start_stability(visit)
    if visit.page == origin:
        page.go("Patient")
    st.toast("The new analysis is ready.", icon=":material/check:")

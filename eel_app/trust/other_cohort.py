"""Choosing the cohort on which to check an analysis: a second table, or a part of its own."""

from collections.abc import Callable
from dataclasses import replace

import streamlit as st

from eel_app.server.uploads import let_go
from eel_app.shell import page
from eel_app.trust import validation
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.analysis.validation import Split, check_on_split, check_on_table
from eel_core.basics.progress import Progress
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Cohort, Table
from eel_core.cohort.splitting import columns_to_split_by
from eel_core.study.files import read_new_files
from eel_core.tables.hints import MOST_LEVELS
from eel_core.trust.validation import Validation

_RUN = "validation"
_UPLOADS = "other_cohort_uploads"
_TABLE, _COLUMN, _RANDOM = "A second table", "Split by a column", "Split at random"


def show(visit: Visit, analysis: Analysis) -> None:
    if analysis.validation is None:
        st.markdown(
            "Try the model on patients that it has not seen, best from another site or year. "
            "The result goes into the cohort report."
        )
        _choose(visit, analysis)
        _progress(visit)
        return
    _progress(visit)
    validation.show(analysis, analysis.validation)
    with st.expander("Check on a different cohort"):
        _choose(visit, analysis)


def _progress(visit: Visit) -> None:
    if (run := visit.runs.get(_RUN)) and run.status == "failed":
        st.error(markdown(run.error), icon=":material/error:")
    else:
        runs.show(visit, _RUN)


def _choose(visit: Visit, analysis: Analysis) -> None:
    way = st.radio(
        "Check on",
        (_TABLE, _COLUMN, _RANDOM),
        horizontal=True,
        key="other_cohort_way",
        label_visibility="collapsed",
    )
    cohort, table = analysis.cohort, visit.table
    if table is not None and table.checksum != analysis.report.checksum:
        table = None
    if way == _TABLE:
        _upload(visit, analysis)
    elif cohort is None:
        st.markdown("A split needs the patients. Load the table, and run the analysis again.")
        page.link("Data", "Upload the table")
    elif way == _RANDOM:
        st.caption("The analysis is refitted to two thirds of the patients, and tried on the rest.")
        _button(visit, analysis, Split(), None)
    elif table is None:
        st.markdown("A split by a column needs the table that was analysed.")
        page.link("Data", "Upload the table")
    else:
        _by_column(visit, analysis, cohort, table)


def _upload(visit: Visit, analysis: Analysis) -> None:
    """The box is emptied once its files are taken, and only the result outlives the check."""
    edition = st.session_state.get(_UPLOADS, 0)
    key = f"other_cohort_{edition}"

    def receive() -> None:
        if not (dropped := st.session_state[key]):
            return
        st.session_state[_UPLOADS] = edition + 1
        files = [(each.name, each.getvalue()) for each in dropped]
        let_go(dropped)

        def work(progress: Progress) -> Validation:
            return check_on_table(
                analysis, read_new_files(files, analysis.settings.reading), progress
            )

        _start(visit, analysis, work)

    st.file_uploader(
        "Other patients, with the same columns and their outcomes",
        accept_multiple_files=True,
        key=key,
        on_change=receive,
    )


def _by_column(visit: Visit, analysis: Analysis, cohort: Cohort, table: Table) -> None:
    names = visit.remember("split_columns", lambda: columns_to_split_by(cohort, table))
    left, right = st.columns(2)
    name = left.selectbox("Site, year or other column", names, format_func=isolate, key="split_by")
    if name is None:
        return
    column, values = table.columns[name], []
    if column.distinct <= MOST_LEVELS:
        values = right.multiselect(
            "Values to hold out",
            list(column.values.categories),
            format_func=isolate,
            placeholder="The last, about a third of the patients",
            select_all=False,
            key=f"held_out_{names.index(name)}",
        )
    st.caption("The analysis is refitted without the held-out patients, and tried on them.")
    _button(visit, analysis, Split(name, tuple(values)), table)


def _button(visit: Visit, analysis: Analysis, split: Split, table: Table | None) -> None:
    def work(progress: Progress) -> Validation:
        return check_on_split(analysis, split, table, progress)

    # Not a callback, which would hold the choices from before one that came with the click.
    if st.button("Check", key="check_split", type="primary", disabled=runs.active(visit, _RUN)):
        _start(visit, analysis, work)
        st.rerun()


def _start(visit: Visit, analysis: Analysis, work: Callable[[Progress], Validation]) -> None:
    def keep(found: Validation) -> None:
        if visit.analysis is not None and visit.analysis.model.fitted_ is analysis.model.fitted_:
            visit.analysis = replace(visit.analysis, validation=found)

    runs.start(visit, _RUN, work, keep)

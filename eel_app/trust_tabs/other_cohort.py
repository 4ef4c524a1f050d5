"""Checking an analysis on a second table, or on a part of its own, and what that found."""

from collections.abc import Callable
from functools import partial

import streamlit as st
from streamlit.typing import UploadedFile

from eel_app.shell import charts, page, widgets
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.analysis.validation import check_on_split, check_on_table
from eel_core.answers.trust import validation_sentences as sentences
from eel_core.basics.progress import Progress
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Cohort, Table
from eel_core.cohort.splitting import Split, columns_to_split_by
from eel_core.figures.trust import check_picture
from eel_core.study.files import read_new_files
from eel_core.tables.hints import MOST_LEVELS
from eel_core.trust.validation import Validation

_RUN = "validation"
_TABLE, _COLUMN, _RANDOM = "A second table", "Split by a column", "Split at random"


def show(visit: Visit, analysis: Analysis) -> None:
    if analysis.validation is None:
        st.markdown(
            "Try the model on patients that it has not seen, best from another site or year. "
            "The result goes into the cohort report."
        )
        _choose(visit, analysis)
        runs.show(visit, _RUN)
        return
    runs.show(visit, _RUN)
    _show_result(analysis, analysis.validation)
    with st.expander("Check on a different cohort"):
        _choose(visit, analysis)


def _choose(visit: Visit, analysis: Analysis) -> None:
    ways = _TABLE, _COLUMN, _RANDOM
    way = st.radio("Check on", ways, horizontal=True, key="other_cohort_way", **widgets.UNLABELLED)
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
    """Only the result outlives the check."""

    def take(dropped: list[UploadedFile]) -> None:
        files = [(each.name, each.getvalue()) for each in dropped]

        def work(progress: Progress) -> Validation:
            table = read_new_files(files, analysis.settings.reading)
            return check_on_table(analysis, table, progress)

        _start(visit, analysis, work)

    label = "Other patients, with the same columns and their outcomes"
    widgets.uploader(label, "other_cohort", take, accept_multiple_files=True)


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
    # Not a callback, which would hold the choices from before one that came with the click.
    if st.button("Check", key="check_split", type="primary", disabled=runs.active(visit, _RUN)):
        _start(visit, analysis, partial(check_on_split, analysis, split, table))
        st.rerun()


def _start(visit: Visit, analysis: Analysis, work: Callable[[Progress], Validation]) -> None:
    runs.start(visit, _RUN, work, lambda found: visit.amend(analysis, validation=found))


def _show_result(analysis: Analysis, found: Validation) -> None:
    st.markdown(
        f"**{markdown(sentences.headline(analysis, found))}**  \n"
        f"{markdown(sentences.design_sentence(analysis, found))}"
    )
    words, picture = widgets.side_by_side([3, 2])
    paragraphs = sentences.paragraphs(analysis, found)
    for heading, paragraph in paragraphs.items():
        words.markdown(f"**{heading}.** {markdown(paragraph)}")
    for caution in sentences.cautions(analysis, found):
        words.caption(markdown(caution))
    if figure := check_picture(found.performance.calibration, page.dark()):
        with picture:
            charts.show(figure, "other_cohort_calibration", alt=paragraphs["Calibration"])
    if found.agreement and found.agreement.fates:
        with st.expander("What the refit makes of each cause"):
            widgets.first_rows(sentences.fate_table(found.agreement))
            st.caption(sentences.ABOUT_AGREEMENT)
    with st.expander("Shifts in the measurements"):
        widgets.first_rows(sentences.shift_table(analysis, found.shifts))

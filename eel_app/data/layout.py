"""What a row was taken to be, and the alternatives."""

import streamlit as st

from eel_app.data import editing
from eel_app.shell.binding import bound
from eel_app.visit.state import Visit
from eel_app.visit.upload import Upload
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Table
from eel_core.study import AmbiguousLong, Study
from eel_core.study.study import as_study

_ROWS = {
    "patients": "A patient",
    "visits": "A visit",
    "long": "One test's result",
    "columns": "A variable",
}
_EACH = "each"
_VISITS = {"first": "First", "last": "Last", "mean": "Mean"}


def account(table: Table) -> None:
    """How the files became patients, unless each row simply was one."""
    if isinstance(table, Study) and table.account != Study.account:
        st.markdown(f":material/table_rows: {markdown(table.account)}")


def choices(visit: Visit, table: Table) -> None:
    """What a row is, and which visit stands for a patient."""
    study, upload = as_study(table), editing.current_upload(visit)
    if upload is None or upload.refusal:
        return
    _rows(visit, study.layout)
    if study.layout == "long":
        _long(visit, upload, study.settled.long)
    if study.has_repeats:
        keeps_rows = study.repeats is not None or visit.settings.study.visits is not None
        labels = ({_EACH: "Show all"} if keeps_rows and study.layout != "long" else {}) | _VISITS
        st.segmented_control(
            "Visit to use",
            list(labels),
            format_func=labels.__getitem__,
            required=True,
            help="One row stands for each patient in the fit. **Show all** fits one visit of "
            "each, and explains the others too.",
            **bound(
                "visits",
                visit.settings.study.visits or next(iter(labels)),
                lambda how: editing.change_study(visit, visits=None if how == _EACH else how),
            ),
        )


def unmatched(visit: Visit, table: Table) -> None:
    """For a join: whether to keep the patients whom some of the files lack."""
    if any(finding.kind == "join" for finding in table.findings):
        st.toggle(
            "Keep unmatched patients",
            help="Those whom some of the files lack are kept, with gaps.",
            **bound(
                "unmatched",
                visit.settings.study.unmatched == "keep",
                lambda on: editing.change_study(visit, unmatched="keep" if on else "drop"),
            ),
        )


def questions(visit: Visit, upload: Upload) -> None:
    """The choices that may settle tables which were read, but could not be arranged."""
    given = upload.settings.study
    _rows(visit, given.rows)
    if given.rows == "long" or given.long or isinstance(upload.refusal, AmbiguousLong):
        _long(visit, upload, given.long)
    st.selectbox(
        "The patient's id",
        _names(upload),
        format_func=isolate,
        width=200,
        **bound(
            "join_id",
            upload.settings.cohort.id if upload.settings.cohort.id in _names(upload) else None,
            lambda name: editing.change_layout(visit, id=name),
        ),
    )


def _rows(visit: Visit, layout: str | None) -> None:
    st.selectbox(
        "A row of the file is",
        list(_ROWS),
        format_func=_ROWS.__getitem__,
        width=170,
        **bound("rows", layout, lambda rows: editing.change_layout(visit, rows=rows, long=())),
    )


def _long(visit: Visit, upload: Upload, chosen: tuple[str, ...]) -> None:
    """The pair is applied once both are chosen."""
    keys = ("long_names", "long_values")

    def store() -> None:
        pair = [st.session_state[key] for key in keys]
        if None not in pair and pair[0] != pair[1]:
            editing.change_layout(visit, long=pair)

    names = _names(upload)
    for place, (key, label) in enumerate(zip(keys, ("Test names", "Results"), strict=True)):
        if chosen and chosen[place] in names:
            st.session_state[key] = chosen[place]
        st.selectbox(label, names, None, isolate, key=key, on_change=store, width=170)


def _names(upload: Upload) -> list[str]:
    return list(dict.fromkeys(name for table in upload.tables for name in table.names))

"""The uploads, and the options for a file that can be read in more than one way."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import streamlit as st

from eel_app.analysis import changes, running
from eel_app.data import editing
from eel_app.shell import widgets
from eel_app.shell.widgets import bound, choice
from eel_app.visit.state import File, Upload, Visit
from eel_core.analysis.settings import Settings, is_settings_file
from eel_core.basics.errors import InputError
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Table
from eel_core.export.saved import is_saved_analysis
from eel_core.study import AmbiguousLong, Study
from eel_core.study.study import as_study

_EARLY = "settings_before_their_table"
_AUTOMATIC = "automatic"
_DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "spaces", ":": "colon"}
_DECIMALS = {".": "point: 1,234.5", ",": "comma: 1.234,5"}
_ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp932": "Japanese",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
    "mac-roman": "Mac Western",
}

_ROWS = {
    "patients": "A patient",
    "visits": "A visit",
    "long": "One test's result",
    "columns": "A variable",
}
_EACH = "each"
_VISITS = {"first": "First", "last": "Last", "mean": "Mean"}


def uploader(visit: Visit) -> None:
    """Take files of any name: their content decides how they are read."""
    _drop_zone("table_file", "Study files", partial(_receive, visit))
    if _EARLY in st.session_state:
        st.info("These settings will apply to the table that you upload next.")
    changes.show_refusal("dropped")


def refusal(visit: Visit) -> None:
    """Why the last attempt failed, with the options that may help."""
    upload = editing.current_upload(visit)
    if upload is None or upload.refusal is None:
        return
    kept = visit.table is not None or visit.analysis is not None
    problem = "could not be used" if upload.tables else "could not be read"
    st.error(
        f"**{markdown(upload.name)} {problem}.** {markdown(upload.refusal)}"
        + (" What you had before is unchanged." if kept else "")
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if upload.tables:
            _questions(visit, upload)
            _sheets(visit, upload)
        if len(upload.files) > 1:
            files(visit)
        if visit.table is not None:
            st.button("Dismiss", on_click=editing.dismiss_refusal, args=(visit,))
    with st.expander("Read it another way"):
        _options(visit, upload)


def reading_options(visit: Visit) -> None:
    """The overrides for a file that was read, but not as it was meant."""
    upload = editing.current_upload(visit)
    if upload and upload.files and not upload.refusal:
        _options(visit, upload)


def _drop_zone(name: str, label: str, take: Callable[[list[File]], None]) -> None:
    def receive(dropped: list[Any]) -> None:
        with st.spinner("Reading"):
            take([File(each.name, each.getvalue()) for each in dropped])

    widgets.uploader(label, name, receive, accept_multiple_files=True, **widgets.UNLABELLED)


def _receive(visit: Visit, dropped: list[File], beside: Sequence[File] = ()) -> None:
    """Tables, a settings file or a saved analysis. Tables join any that they come `beside`."""
    saved = [each for each in dropped if is_saved_analysis(each.data) or each.name.endswith(".eel")]
    told = [each for each in dropped if is_settings_file(each.data)]
    if tables := [each for each in dropped if each not in (*saved, *told)]:
        names = {each.name for each in tables}
        tables = [*(each for each in beside if each.name not in names), *tables]
    with changes.refusing("dropped"):
        if len(saved) > 1 or len(told) > 1:
            raise InputError("Give one saved analysis or settings file at a time.")
        early = st.session_state.pop(_EARLY, None)
        settings = Settings.from_json(told[0].data) if told else early
        if saved:
            running.reopen(visit, saved[0].data, tables)
        elif tables and beside and not settings:
            editing.change_files(visit, tables)
        elif tables:
            editing.receive_files(visit, tables, settings)
        elif settings and editing.current_upload(visit):
            editing.apply_settings(visit, settings)
        else:
            st.session_state[_EARLY] = settings


def files(visit: Visit) -> None:
    """Add files to the study, or remove some."""
    upload = editing.current_upload(visit)
    assert upload is not None
    count = len(upload.files)
    label = f"{count} files" if count > 1 else "Add a file"
    with st.popover(label, icon=":material/note_add:", key="files"):
        st.caption("Add tables to join on the patient's id, or a data dictionary.")
        _drop_zone("more_files", "More files", partial(_receive, visit, beside=upload.files))
        for place, file in enumerate(upload.files if count > 1 else ()):
            st.button(
                f"Remove {markdown(file.name)}",
                key=f"remove_file_{place}",
                type="tertiary",
                icon=":material/close:",
                on_click=editing.change_files,
                args=(visit, [each for each in upload.files if each is not file]),
            )


def _sheets(visit: Visit, upload: Upload) -> None:
    tables = [table for table in upload.tables if len(table.sheets) > 1]
    if not tables or len({table.sheets for table in tables}) > 1:
        return
    first, *others = [table.sheet for table in tables]

    def join(others: list[str]) -> None:
        sheets = (first, *others) if others else ()
        editing.change_reading(visit, sheet=None if others else first, sheets=sheets)

    def choose(sheet: str) -> None:
        editing.change_reading(visit, sheet=sheet, sheets=())

    names = {sheet: isolate(sheet) for sheet in tables[0].sheets}
    choice(st.selectbox, "Sheet", names, "sheet", first, choose, width=200)
    rest = {sheet: name for sheet, name in names.items() if sheet != first}
    box = partial(st.multiselect, placeholder="No other sheet", width=260)
    choice(box, "Joined with", rest, "sheets", others, join)


def _options(visit: Visit, upload: Upload) -> None:
    def store(option: str, value: object) -> None:
        editing.change_reading(visit, **{option: None if value == _AUTOMATIC else value})

    with st.container(horizontal=True):
        for label, option, names in (
            ("Delimiter", "delimiter", _DELIMITERS),
            ("Decimal mark", "decimal", _DECIMALS),
            ("Encoding", "encoding", _ENCODINGS),
        ):
            chosen = getattr(upload.options, option) or _AUTOMATIC
            offered = {each: names.get(each, each) for each in (_AUTOMATIC, *names, chosen)}
            choice(st.selectbox, label, offered, option, chosen, partial(store, option))
        row = "header_row", upload.options.header_row, partial(store, "header_row")
        widgets.number_box(
            "Header row (0 for none)", *row, value=None, step=1, placeholder=_AUTOMATIC
        )


def arrangement(visit: Visit, table: Table) -> None:
    """How the files became patients, with the choices of rows, visits, sheets and files."""
    study, upload = as_study(table), editing.current_upload(visit)
    if study.account != Study.account:
        st.markdown(f":material/table_rows: {markdown(study.account)}")
    with st.container(horizontal=True, gap="medium", vertical_alignment="bottom"):
        if upload and not upload.refusal:
            if study.layout in _ROWS:
                _rows(visit, study.layout)
            if study.layout == "long":
                _long(visit, upload, study.settled.long)
            if study.has_repeats:
                _visits(visit, study)
            if upload.files:
                _sheets(visit, upload)
                files(visit)
        if any(finding.kind == "join" for finding in table.findings):
            _unmatched(visit)


def _visits(visit: Visit, study: Study) -> None:
    def store(how: str) -> None:
        editing.change_study(visit, visits=None if how == _EACH else how)

    chosen = visit.settings.study.visits
    keeps_rows = study.layout != "long" and (study.repeats is not None or chosen is not None)
    labels = ({_EACH: "Show all"} if keeps_rows and not study.time_zero else {}) | _VISITS
    labels |= {"history": "History"} if study.layout == "visits" else {}
    about = (
        "One row stands for each patient in the fit. **Show all** fits one visit of each, and "
        "explains the others too. **History** uses each exam, to show when a cause arose."
    )
    shown = chosen or study.settled.visits or next(iter(labels))
    control = partial(st.segmented_control, required=True, help=about)
    choice(control, "Visit to use", labels, "visits", shown, store)


def _unmatched(visit: Visit) -> None:
    def store(on: bool) -> None:
        editing.change_study(visit, unmatched="keep" if on else "drop")

    st.toggle(
        "Keep unmatched patients",
        help="Those whom some of the files lack are kept, with gaps.",
        **bound("unmatched", visit.settings.study.unmatched == "keep", store),
    )


def _questions(visit: Visit, upload: Upload) -> None:
    """The choices that may settle tables which were read, but could not be arranged."""
    given = upload.settings.study
    _rows(visit, given.rows)
    if given.rows == "long" or given.long or isinstance(upload.refusal, AmbiguousLong):
        _long(visit, upload, given.long)
    names, last = _names(upload), upload.settings.cohort.id
    chosen, store = last if last in names else None, partial(editing.change_layout, visit)
    choice(st.selectbox, "The patient's id", names, "join_id", chosen, store, width=200)


def _rows(visit: Visit, layout: str | None) -> None:
    def store(rows: str) -> None:
        editing.change_layout(visit, rows=rows, long=())

    choice(st.selectbox, "A row of the file is", _ROWS, "rows", layout, store, width=170)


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
        st.selectbox(label, list(names), None, isolate, key=key, on_change=store, width=170)


def _names(upload: Upload) -> dict[str, str]:
    return {name: isolate(name) for table in upload.tables for name in table.names}

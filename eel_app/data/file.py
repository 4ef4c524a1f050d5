"""The uploads, and the options for a file that can be read in more than one way."""

from collections.abc import Callable

import streamlit as st

from eel_app.data import editing
from eel_app.server.internals import let_go
from eel_app.shell.widgets import bound
from eel_app.visit.state import File, Upload, Visit
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Table
from eel_core.study import AmbiguousLong, Study
from eel_core.study.study import as_study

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
    _drop_zone("table_file", "Study files", lambda files: editing.receive_files(visit, files))


def refusal(visit: Visit) -> None:
    """Why the last attempt failed, with the options that may help."""
    upload = editing.current_upload(visit)
    if upload is None or upload.refusal is None:
        return
    kept = visit.table is not None or visit.analysis is not None
    problem = "cannot be made one row for each patient" if upload.tables else "could not be read"
    st.error(
        f"**{markdown(upload.name)} {problem}.** {markdown(upload.refusal)}"
        + (" What you had before is unchanged." if kept else "")
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if upload.tables:
            _questions(visit, upload)
            _sheets(visit, upload)
        if len(upload.files) > 1:
            _files(visit, upload)
        if visit.table is not None:
            st.button("Dismiss", on_click=editing.dismiss_refusal, args=(visit,))
    with st.expander("Read it another way"):
        _options(visit, upload)


def parts(visit: Visit) -> None:
    """The study's files and sheets, to add to or choose from."""
    if upload := _accepted(visit):
        _sheets(visit, upload)
        _files(visit, upload)


def reading_options(visit: Visit) -> None:
    """The overrides for a file that was read, but not as it was meant."""
    if upload := _accepted(visit):
        _options(visit, upload)


def _accepted(visit: Visit) -> Upload | None:
    upload = editing.current_upload(visit)
    return upload if upload and upload.files and upload.refusal is None else None


def _drop_zone(name: str, label: str, take: Callable[[list[File]], None]) -> None:
    """It is emptied once its files are taken, so the next drop starts from nothing."""
    edition = st.session_state.get(f"{name}_edition", 0)
    key = f"{name}_{edition}" if edition else name

    def receive() -> None:
        if dropped := st.session_state[key]:
            st.session_state[f"{name}_edition"] = edition + 1
            files = [File(each.name, each.getvalue()) for each in dropped]
            let_go(dropped)
            with st.spinner("Reading"):
                take(files)

    st.file_uploader(
        label, accept_multiple_files=True, key=key, on_change=receive, label_visibility="collapsed"
    )


def _files(visit: Visit, upload: Upload) -> None:
    def add(files: list[File]) -> None:
        names = {each.name for each in files}
        others = [each for each in upload.files if each.name not in names]
        editing.change_files(visit, [*others, *files])

    count = len(upload.files)
    label = f"{count} files" if count > 1 else "Add a file"
    with st.popover(label, icon=":material/note_add:", key="files"):
        st.caption("Add tables to join on the patient's id, or a data dictionary.")
        _drop_zone("more_files", "More files", add)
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

    def choose(sheet: str | None, others: list[str]) -> None:
        sheets = (sheet, *others) if others else ()
        editing.change_reading(visit, sheet=None if others else sheet, sheets=sheets)

    st.selectbox(
        "Sheet",
        tables[0].sheets,
        format_func=isolate,
        width=200,
        **bound("sheet", first, lambda sheet: choose(sheet, [])),
    )
    st.multiselect(
        "Joined with",
        [sheet for sheet in tables[0].sheets if sheet != first],
        format_func=isolate,
        placeholder="No other sheet",
        width=260,
        **bound("sheets", others, lambda sheets: choose(first, sheets)),
    )


def _options(visit: Visit, upload: Upload) -> None:
    def choose(label: str, option: str, names: dict[str, str]) -> None:
        chosen = getattr(upload.options, option) or _AUTOMATIC

        def store(value: str) -> None:
            editing.change_reading(visit, **{option: None if value == _AUTOMATIC else value})

        st.selectbox(
            label,
            list(dict.fromkeys([_AUTOMATIC, *names, chosen])),
            format_func=lambda value: names.get(value, value),
            **bound(option, chosen, store),
        )

    with st.container(horizontal=True):
        choose("Delimiter", "delimiter", _DELIMITERS)
        choose("Decimal mark", "decimal", _DECIMALS)
        choose("Encoding", "encoding", _ENCODINGS)
        st.number_input(
            "Header row (0 for none)",
            min_value=0,
            value=None,
            placeholder=_AUTOMATIC,
            **bound(
                "header_row",
                upload.options.header_row,
                lambda row: editing.change_reading(visit, header_row=row),
            ),
        )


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


def _questions(visit: Visit, upload: Upload) -> None:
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

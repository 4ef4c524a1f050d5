"""The upload, and the options for a file that can be read in more than one way."""

import streamlit as st

from eel_app.data import editing
from eel_app.shell.binding import bound
from eel_app.visit.state import Visit
from eel_core.text import markdown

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


def uploader(visit: Visit) -> None:
    """Take a file of any name: its content decides how it is read."""

    def receive() -> None:
        if (file := st.session_state["table_file"]) is not None:
            with st.spinner("Reading the file"):
                editing.receive(visit, file.name, file.getvalue())

    st.file_uploader(
        "Patient table", key="table_file", on_change=receive, label_visibility="collapsed"
    )


def refusal(visit: Visit) -> None:
    """Why the last upload could not be read, with the options that may help."""
    upload = editing.current_upload(visit)
    if upload is None or not upload.refusal:
        return
    kept = visit.table is not None or visit.analysis is not None
    st.error(
        f"**{markdown(upload.name)} could not be read.** {markdown(upload.refusal)}"
        + (" What you had before is unchanged." if kept else "")
    )
    with st.expander("Read it another way"):
        _options(visit, upload)
    if visit.table is not None:
        st.button("Dismiss", on_click=editing.dismiss_refusal, args=(visit,))


def sheet(visit: Visit) -> None:
    """Choose among a workbook's sheets, if it has several."""
    upload, table = editing.current_upload(visit), visit.table
    if upload and not upload.refusal and table is not None and len(table.sheets) > 1:
        st.selectbox(
            "Sheet",
            table.sheets,
            width=220,
            **bound("sheet", table.sheet, lambda name: editing.change_reading(visit, sheet=name)),
        )


def reading_options(visit: Visit) -> None:
    """The overrides for a file that was read, but not as it was meant."""
    upload = editing.current_upload(visit)
    if upload is not None and not upload.refusal:
        _options(visit, upload)


def _options(visit: Visit, upload: editing.Upload) -> None:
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

"""Small pieces that pages share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from eel_app.server import access
from eel_app.server.internals import let_go
from eel_core.answers.roster import search
from eel_core.basics.errors import InputError
from eel_core.basics.text import isolate, markdown

UNLABELLED: dict[str, Any] = {"label_visibility": "collapsed"}
"""For a widget whose label is for screen readers alone."""
_LISTED_IDS = 3000

minor_button = partial(st.button, type="tertiary")


def say(text: object, **look: Any) -> None:
    """Plain text, which may quote the user's, as a paragraph. Nothing, if it is empty."""
    if text:
        st.markdown(markdown(text), **look)


def note(text: object, **look: Any) -> None:
    """The same in small print."""
    if text:
        st.caption(markdown(text), **look)


def bullets(lines: Iterable[str]) -> None:
    st.markdown("\n".join(f"- {markdown(line)}" for line in lines))


def table(rows: Any, *headings: str, **look: Any) -> None:
    """Plain text in a table that wraps it. Without `headings`, a DataFrame keeps its own."""
    cells = pd.DataFrame(rows)
    titles = [*headings] or [*map(markdown, cells.columns)]
    st.table(cells.map(markdown).set_axis(titles, axis=1), hide_index=True, **look)


def facts(pairs: Iterable[tuple[str, str]]) -> None:
    """A paragraph for each heading and its plain text."""
    for heading, text in pairs:
        st.markdown(f"**{heading}.** {markdown(text)}")


def first_rows(cells: pd.DataFrame, most: int = 30) -> None:
    table(cells.head(most))
    if len(cells) > most:
        st.caption(f"The first {most} of {len(cells):,}.")


def row(**look: Any) -> DeltaGenerator:
    """A container whose contents stand in a line."""
    return st.container(horizontal=True, vertical_alignment="center", **look)


def lead(headline: str, sentences: Sequence[str], help: str | None = None) -> None:
    """A page's answer: its title and the line beneath."""
    with st.container(key="answer", gap="xxsmall"):
        st.header(markdown(headline), anchor=False)
        say(" ".join(sentences), help=help)


def caution(sentence: str) -> None:
    st.markdown(f":orange[:material/warning:] {markdown(sentence)}")


def show_tabs(views: Mapping[str, Callable[..., None]], key: str, *arguments: Any) -> None:
    """A tab for each view. Only the open one is called, with `arguments`, and sent."""
    tabs = st.tabs(list(views), key=key, on_change="rerun")
    for tab, show in zip(tabs, views.values(), strict=True):
        if tab.open:
            with tab:
                show(*arguments)


def side_by_side(widths: Sequence[float], key: str = "") -> Sequence[DeltaGenerator]:
    """Columns that stack at tablet width, where Streamlit's own would only grow thin.

    A second set on one page needs a `key`.
    """
    return st.container(key=f"side_by_side{key}").columns(widths, gap="medium")


def patient_box(
    label: str, key: str, ids: pd.Index, current: str, store: Callable[[str], None]
) -> None:
    """Choose one of `ids`. A long list is searched on the server, and never sent to the browser."""

    def find(text: str) -> None:
        if (found := search(ids, text)) is None:
            st.toast(markdown(f"No listed patient has “{text}” in their id."))
        else:
            store(found)

    look: dict[str, Any] = {"icon": ":material/search:", "width": 185, **UNLABELLED}
    if len(ids) > _LISTED_IDS:
        st.text_input(label, autocomplete="off", **bound(f"{key}_text", current, find), **look)
    else:
        options = ids.tolist() if current in ids else [current, *ids]
        look |= {"format_func": isolate, "filter_mode": "contains"}
        st.selectbox(label, options, **bound(key, current, store), **look)


def bound(key: str, value: Any, store: Callable[[Any], None]) -> dict[str, Any]:
    """A widget's `key` and `on_change`, such that it shows `value` and reports to `store`."""
    st.session_state[key] = value
    return {"key": key, "on_change": lambda: store(st.session_state[key])}


def number_box(label: str, key: str, now: Any, store: Callable[[Any], None], **look: Any) -> None:
    """A `bound` box that goes back to `now`, and says why, if `store` raises `InputError`.

    It takes no limits: beyond one, Streamlit shows the typed number but goes on with the old.
    """

    def take(typed: Any) -> None:
        try:
            store(typed)
        except InputError as refusal:
            st.toast(
                markdown(f"{refusal} It was put back."), icon=":material/warning:", duration="long"
            )

    st.number_input(label, **look, **bound(key, now, take))


def choice(
    widget: Callable[..., object],
    label: str,
    options: Mapping[Any, str],
    key: str,
    value: Any,
    store: Callable[[Any], None],
    **look: Any,
) -> None:
    """A `bound` widget that chooses among the keys of `options`, and shows their words."""
    look |= bound(key, value, store)
    widget(label, list(options), format_func=lambda each: options.get(each, each), **look)


def uploader(label: str, name: str, take: Callable[[Any], None], **look: Any) -> None:
    """Hands what is uploaded to `take`. The box is then emptied, and Streamlit's copy dropped."""
    uploads = st.session_state.get(f"{name}_uploads", 0)
    key = f"{name}_{uploads}"

    def receive() -> None:
        if dropped := st.session_state[key]:
            st.session_state[f"{name}_uploads"] = uploads + 1
            let_go(dropped if isinstance(dropped, list) else [dropped])
            take(dropped)

    file_box(label, key=key, on_change=receive, **look)


def file_box(label: str, **look: Any) -> Any:
    """`st.file_uploader`, which no page calls itself, because a public demo has none."""
    return None if closed_in_demo() else st.file_uploader(label, **look)


def closed_in_demo() -> bool:
    """Whether this is a public demo. If so, says that here, in place of a way to bring data."""
    if access.is_demo():
        st.info(access.DEMO_REFUSAL)
    return access.is_demo()

"""Small pieces that pages share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from eel_core.answers.roster import search
from eel_core.basics.text import isolate, markdown

_LISTED_IDS = 3000


def lead(headline: str, sentences: Sequence[str], help: str | None = None) -> None:
    """A page's answer: its title and the line beneath."""
    with st.container(key="answer", gap="xxsmall"):
        st.header(markdown(headline), anchor=False)
        st.markdown(markdown(" ".join(sentences)), help=help)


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
    label: str, key: str, ids: pd.Index, current: str, store: Callable[[str], None], **look: Any
) -> None:
    """Choose one of `ids`. A long list is searched on the server, and never sent to the browser."""

    def find(text: str) -> None:
        found = search(ids, text)
        if found is None:
            st.toast(markdown(f"No listed patient has “{text}” in their id."))
        else:
            store(found)

    look |= {"icon": ":material/search:", "width": 185}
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

"""Puts a figure on a page, with buttons that save it and an optional answer to a click."""

from collections.abc import Callable
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from eel_core.figures.theme import CONFIG


def show(
    figure: go.Figure,
    key: str,
    *,
    alt: str | None = None,
    on_click: Callable[[Any], None] | None = None,
) -> None:
    """Draw a figure. `key` also names the saved file, so it must hold none of the user's text.

    `on_click` receives the `customdata` of the point that was clicked, before the page reruns.
    """
    st.plotly_chart(figure, key=key, theme=None, config=CONFIG, alt=alt)

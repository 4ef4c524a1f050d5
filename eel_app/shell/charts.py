"""Puts a figure on a page, with buttons that save it and an optional answer to a click."""

from collections.abc import Callable
from typing import Any

import plotly
import plotly.graph_objects as go
import streamlit as st

from eel_app.site import ASSETS
from eel_core.figures.chart import CONFIG

_CHART = (ASSETS / "chart.js").read_text(encoding="utf-8")
_SAME_FOR_ALL = {
    "library": f"plotly-{plotly.__version__}.js",  # a route of eel_app.server.web
    "config": CONFIG | {"responsive": False},  # the script resizes it
}
_WIDTHS = (280, 340, 460, 530, 600, 760, 900)
_RULER = """
export default ({ data, parentElement, setStateValue }) => {
  const place = parentElement.host;
  let known = data.known;
  const observer = new ResizeObserver(([{ contentRect: { width } }]) => {
    const step = data.steps.findLast((least) => least <= width) ?? data.steps[0];
    if (width && step !== known) setStateValue("width", (known = step));
  });
  observer.observe(place);
  return () => observer.disconnect();
};
"""


def show(
    figure: go.Figure | str,
    key: str,
    alt: str | None = None,
    on_click: Callable[[Any], None] | None = None,
    next_figure: str | None = None,
) -> None:
    """Draw a figure, or its JSON. `key` names the saved file, so must hold none of the user's text.

    `on_click` receives the `customdata` of the point that was clicked, before the page reruns.
    The browser draws `next_figure` out of sight, to have it ready should it be shown next.
    """

    def clicked() -> None:
        if on_click and (points := st.session_state[key].get("click")):
            on_click(points[0])

    text = figure if isinstance(figure, str) else figure.to_json()
    data = {
        "figure": text,
        "name": key,
        "alt": alt,
        "clickable": bool(on_click),
        "next": next_figure,
    }
    chart = st.components.v2.component("chart", js=_CHART, isolate_styles=False)
    chart(key=key, data=data | _SAME_FOR_ALL, on_click_change=clicked)


def width(key: str, assumed: int) -> int:
    """A width in pixels that the current container has at least. `assumed` until the browser says.

    The page reruns only if that is another of a few steps.
    """
    ruler = st.components.v2.component("ruler", js=_RULER)
    known = st.session_state.get(key, {}).get("width")
    known = known if known in _WIDTHS else assumed
    ruler(key=key, data={"steps": _WIDTHS, "known": known}, on_width_change=lambda: None)
    return int(known)

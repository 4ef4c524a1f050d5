"""Puts a figure on a page, with buttons that save it and an optional answer to a click."""

from collections.abc import Callable
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from eel_app.shell import page
from eel_core.figures.theme import CONFIG, palette

# plotly.js draws the file in the browser, so saving needs no renderer on the server. Its own
# button offers one format only.
_SAVE_BUTTONS = """
<div class="eel-save">Save
  <button data-format="png" aria-label="Save the chart as PNG">PNG</button>
  <button data-format="svg" aria-label="Save the chart as SVG">SVG</button>
</div>
<script>
  window.eelSaveChart ??= (event) => {
    const button = event.target.closest(".eel-save button");
    if (!button) return;
    const frame = button.closest("[class*=st-key-frame_]");
    const chart = frame.querySelector(".js-plotly-plot");
    window.Plotly.downloadImage(chart, {
      format: button.dataset.format,
      filename: frame.className.match(/st-key-frame_(\\S+)/)[1],
      width: chart.clientWidth,
      height: chart.clientHeight,
      scale: button.dataset.format === "png" ? 3 : 1,
    });
  };
  document.addEventListener("click", window.eelSaveChart);
</script>
"""

# A change of theme does not rerun the page. Until the next click redraws a chart, its paper and
# its ink, which plotly.js writes into each element's style, follow the page by these rules.
_FOLLOW_THEME = """
<style>
  .js-plotly-plot .main-svg {{ background: none !important; }}
  .js-plotly-plot .legend .bg {{ fill-opacity: 0 !important; }}
  .js-plotly-plot [style*="fill: {ink}"]:not(.hoverlayer *) {{ fill: currentColor !important; }}
  .js-plotly-plot [style*="stroke: {ink}"] {{ stroke: currentColor !important; }}
</style>
"""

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
    figure: go.Figure,
    key: str,
    *,
    alt: str | None = None,
    on_click: Callable[[Any], None] | None = None,
) -> None:
    """Draw a figure. `key` also names the saved file, so it must hold none of the user's text.

    `on_click` receives the `customdata` of the point that was clicked, before the page reruns.
    """

    def clicked() -> None:
        points = st.session_state[key]["selection"]["points"]
        if on_click and points and "customdata" in points[0]:
            on_click(points[0]["customdata"])

    figure.layout.dragmode = figure.layout.dragmode or False
    with st.container(key=f"frame_{key}", gap=None):
        st.plotly_chart(
            figure,
            key=key,
            theme=None,
            config=CONFIG,
            alt=alt,
            on_select=clicked if on_click else "ignore",
            selection_mode="points",
        )
        st.html(_SAVE_BUTTONS + _follow_theme(), unsafe_allow_javascript=True)


def width(key: str, assumed: int) -> int:
    """A width in pixels that the current container has at least. `assumed` until the browser says.

    The page reruns only if that is another of a few steps.
    """
    ruler = st.components.v2.component("ruler", js=_RULER)
    known = st.session_state.get(key, {}).get("width")
    known = known if known in _WIDTHS else assumed
    ruler(key=key, data={"steps": _WIDTHS, "known": known}, on_width_change=lambda: None)
    return int(known)


def _follow_theme() -> str:
    ink = tuple(bytes.fromhex(palette(page.dark()).text[1:]))
    return _FOLLOW_THEME.format(ink=f"rgb{ink}")

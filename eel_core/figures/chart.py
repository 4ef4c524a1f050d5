"""The builder that every figure is made with, its fonts, and its colour-blind-safe colours.

Plotly checks and copies each property as it is set, which takes far longer than working out what
to draw. So a chart is gathered as plain dicts, in the form of plotly's JSON, and becomes a figure
once, unchecked. The tests have plotly check every kind of figure.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from eel_core.answers.wording import shortened
from eel_core.basics import text
from eel_core.basics.arrays import Floats

FONT = '"Source Sans", "Source Sans Pro", system-ui, -apple-system, "Segoe UI", sans-serif'
FONT_SIZE = 14

CONFIG: dict[str, Any] = {
    "displayModeBar": False,
    "displaylogo": False,
    "showSendToCloud": False,
    "showTips": False,
    "responsive": True,
}
"""For plotly.js, on pages and in reports: no button that sends a chart anywhere."""

Json = dict[str, Any]

NARROW = 600
"""In pixels. A chart that is narrower is laid out for a phone."""
UNFADED: Json = {"marker": {"opacity": 1}}
"""For a trace's `unselected`: a click on one point must not fade the others."""
NO_MARGIN: Json = {"l": 0, "r": 0, "t": 0, "b": 0}
AT_THE_TOP: Json = {"yref": "container", "y": 1, "yanchor": "top"}
"""For a legend that must clear titles above the plot."""


@dataclass(frozen=True)
class Palette:
    """Hues of Okabe and Ito. Warm always means towards disease, and cool away from it."""

    raises: str
    lowers: str
    predictive: str
    accent: str
    neutral: str
    faint: str
    grid: str
    text: str
    background: str


LIGHT = Palette(
    raises="#D55E00",
    lowers="#0072B2",
    predictive="#A6508A",
    accent="#00876A",
    neutral="#66707D",
    faint="#E9EBEF",
    grid="rgba(128, 136, 148, 0.2)",
    text="#1B2733",
    background="#FFFFFF",
)
DARK = Palette(
    raises="#F08A3C",
    lowers="#56B4E9",
    predictive="#D98FBF",
    accent="#2FC49B",
    neutral="#98A1AE",
    faint="#39404B",
    grid="rgba(128, 136, 148, 0.25)",
    text="#E6ECF2",
    background="#10161D",
)


def translucent(colour: str, opacity: float) -> str:
    """A `#RRGGBB` colour that lets the page show through."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red}, {green}, {blue}, {opacity})"


class Chart:
    """Traces and a layout, in the common look."""

    def __init__(self, dark: bool) -> None:
        self.colours = DARK if dark else LIGHT
        self.traces: list[Json] = []
        self.layout: Json = {}

    def add(self, **trace: Any) -> None:
        """A scatter, unless `type` says otherwise. Only one with `hovertext` has a tooltip."""
        hover = "text" if "hovertext" in trace else "skip"
        self.traces.append({"type": "scatter", "hoverinfo": hover} | trace)

    def points(self, points: Iterable[Any], marker: Json, **more: Any) -> None:
        """A marker at each (x, y)."""
        x, y = np.reshape([*points], (-1, 2)).T.tolist()
        self.add(x=x, y=y, marker=marker, **{"mode": "markers"} | more)

    def lines(self, paths: Iterable[Floats], line: Json, **more: Any) -> None:
        """Separate paths, each of shape (points, 2), as one trace."""
        gap = np.full((1, 2), np.nan)
        x, y = np.vstack([part for path in paths for part in (gap, path)])[1:].T.astype(np.float32)
        self.add(x=x, y=y, mode="lines", line=line, **{"showlegend": False} | more)

    def boxes(self, boxes: Iterable[Sequence[float]], line: Json, fill: str) -> None:
        """Rectangles, each given by its left, top, right and bottom."""
        corners = np.array([[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]])
        self.lines((np.array(box)[corners] for box in boxes), line, fill="toself", fillcolor=fill)

    def texts(self, texts: Sequence[tuple[float, float, str]], **more: Any) -> None:
        """Escaped text to the right of each (x, y). Many draw faster than as notes."""
        x, y, words = ([each[at] for each in texts] for at in range(3))
        look = {"mode": "text", "textposition": "middle right", "showlegend": False}
        self.add(x=x, y=y, text=words, **look | more)

    def note(self, words: str, x: float, y: float, **more: Any) -> None:
        """One annotation, whose `words` are already escaped."""
        note = {"text": words, "x": x, "y": y, "showarrow": False} | more
        self.layout.setdefault("annotations", []).append(note)

    def key(self, name: str, marker: Json) -> None:
        """An entry in the legend, with nothing drawn."""
        self.add(x=[None], y=[None], mode="markers", marker=marker, name=name)

    def legend_entries(self) -> list[str]:
        return [trace["name"] for trace in self.traces if trace.get("showlegend", True)]

    def axis(self, axis: str, title: str = "", **settings: Any) -> None:
        """Add to the settings of "x", "y", "x2" and so on."""
        own = self.layout.setdefault(f"{axis[0]}axis{axis[1:]}", {})
        own |= settings | ({"title": {"text": title}} if title else {})

    def figure(self, height: int, **layout: Any) -> go.Figure:
        """The finished figure. What it sets for its own axes and legend outranks the template."""
        colours = self.colours
        axis = {
            "automargin": True,
            "fixedrange": True,
            "gridcolor": colours.grid,
            "zerolinecolor": colours.neutral,
            "title": {"font": {"size": FONT_SIZE - 1}, "standoff": 8},
        }
        template = {
            "xaxis": axis,
            "yaxis": axis,
            "colorway": [colours.lowers, colours.raises, colours.accent, colours.neutral],
            "hovermode": "closest",
            "hoverlabel": {"align": "left", "namelength": 0},
            "margin": {"l": 8, "r": 8, "t": 32, "b": 8},
            "legend": {
                "orientation": "h",
                "x": 1,
                "xanchor": "right",
                "y": 1,
                "yanchor": "bottom",
                "itemclick": False,
                "itemdoubleclick": False,
                "font": {"size": FONT_SIZE - 1},
            },
        }
        common: Json = {
            "template": {"layout": template},
            "height": height,
            "font": {"family": FONT, "size": FONT_SIZE, "color": colours.text},
            "paper_bgcolor": colours.background,
            "plot_bgcolor": "rgba(0, 0, 0, 0)",
        }
        common["font"] |= layout.pop("font", {})
        return go.Figure(self.traces, common | self.layout | layout, _validate=False)


def label(name: str, width: int = 30, among: Iterable[str] = ()) -> str:
    """The user's name for something, short enough for a label and safe in one."""
    return text.plotly(shortened(name, width, among))


def stacked(lines: Iterable[str]) -> str:
    """Lines of plain text, escaped, one under another."""
    return "<br>".join(map(text.plotly, lines))


def ticks(labels: Sequence[str]) -> Json:
    """For an axis: labels at 0, 1, 2...

    On a category axis, names that look alike once shortened would share a place, and some would
    be read as numbers or dates.
    """
    return {"tickvals": list(range(len(labels))), "ticktext": list(labels)}

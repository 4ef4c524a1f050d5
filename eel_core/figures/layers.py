"""Boxes of columns in layers, with arrows between them: what the map and the directions share."""

import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from eel_core.answers.wording import shortened, wrapped
from eel_core.basics import text
from eel_core.basics.arrays import Floats
from eel_core.figures.chart import FONT_SIZE, NO_MARGIN, UNFADED, Chart, Json, stacked, translucent
from eel_core.knowledge.clinical import BESIDE_THE_FIT
from eel_core.knowledge.names import split_words

SMALLER = 1.25  # letters of small print in the room of one
# All in pixels.
MARGIN, HEADING, _NAME, REMARK, _PAD, GAP, CHARACTER = 40, 24, 18, 14, 3, 6, 6.3


class Rect(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def y(self) -> float:
        return (self.top + self.bottom) / 2


class Box(NamedTuple):
    """Columns that are drawn together, such as those that measure one state."""

    members: tuple[str, ...]
    title: str = ""


Section = tuple[str, list[Box]]


class Layers:
    """A drawing places its boxes, and then adds them and its own arrows to a chart."""

    def __init__(
        self, labels: Mapping[str, str], roles: Mapping[str, str], selected: str | None, width: int
    ) -> None:
        self._labels, self._roles, self._selected, self._width = labels, roles, selected, width
        self._boxes: dict[Box, Rect] = {}
        self._rows: dict[str, Rect] = {}
        self._words: dict[str, list[tuple[float, float, str]]] = defaultdict(list)

    def _meaning(self, name: str) -> str:
        """The small print under a column's name."""
        return ""

    def _about(self, name: str) -> list[str]:
        """The lines of a column's tooltip."""
        return []

    def _stack(self, sections: list[Section], left: float, right: float, top: float) -> float:
        for heading, boxes in sections:
            self._words["heading"].append((left, top + HEADING / 2, heading))
            top += HEADING
            if not boxes:
                self._words["remark"].append((left, top + REMARK / 2, "None known"))
                top += _NAME
            for box in boxes:
                top = self._place(box, left, right, top) + GAP
        return top

    def _place(self, box: Box, left: float, right: float, top: float) -> float:
        """Returns its lower edge."""
        pad = _PAD * (3 if self._roles[box.members[0]] == "outcome" else 1)
        fits, y = int((right - left - 2 * GAP) / CHARACTER), top + pad

        def write(kind: str, words: str, height: float) -> None:
            nonlocal y
            self._words[kind].append((left + GAP, y + height / 2, text.plotly(words)))
            y += height

        if box.title:
            write("state", shortened(box.title, fits), REMARK + 2)
        for name in box.members:
            start, label = y, self._labels[name]
            for line in wrapped(label, fits, self._labels.values()):
                write("name", line, _NAME)
            meaning = self._meaning(name)
            if split_words(meaning) not in ((), split_words(label), split_words(box.title)):
                for line in wrapped(meaning, round(fits * SMALLER), self._labels.values()):
                    write("remark", line, REMARK)
            y += _PAD * (name != box.members[-1])
            self._rows[name] = Rect(left, start, right, y)
        self._boxes[box] = Rect(left, top, right, y + pad)
        if len(box.members) == 1:
            self._rows[box.members[0]] = self._boxes[box]
        return y + pad

    def add_boxes(self, chart: Chart, clicks: Mapping[str, object]) -> None:
        """`clicks` has each column's `customdata`."""
        self._add_targets(chart, clicks)
        colours, kinds = chart.colours, defaultdict(list)
        for box, rect in self._boxes.items():
            kinds[self._roles[box.members[0]]].append(rect)
        hues = dict.fromkeys(BESIDE_THE_FIT, colours.predictive)
        hues |= {"cause": colours.accent, "outcome": colours.raises}
        for role, rects in kinds.items():
            hue = hues.get(role, colours.neutral)
            dash, shade = ("dot", 0) if role == "unknown" else (None, 0.08)
            line = {"color": hue, "width": 1 + (role == "outcome"), "dash": dash}
            chart.boxes(rects, line, translucent(hue, shade))
        if self._selected in self._rows:
            line = {"color": colours.text, "width": 2}
            chart.boxes([self._rows[self._selected]], line, translucent(colours.text, 0))

    def _add_targets(self, chart: Chart, clicks: Mapping[str, object]) -> None:
        """Unseen bars, so that the whole of a column's row answers to the pointer."""
        rects = self._rows.values()
        said = [hover(self._labels[name], self._about(name)) for name in self._rows]
        chart.add(
            type="bar",
            orientation="h",
            base=[each.left for each in rects],
            x=[each.right - each.left for each in rects],
            y=[each.y for each in rects],
            width=[each.bottom - each.top for each in rects],
            marker={"color": translucent(chart.colours.background, 0), "line": {"width": 0}},
            customdata=[clicks[name] for name in self._rows],
            **hovering(chart, said),
        )

    def figure(self, chart: Chart, height: float) -> go.Figure:
        """The words go last, over the arrows."""
        for kind, smaller, colour, weight in (
            ("heading", 1, chart.colours.text, "bold"),
            ("state", 2, chart.colours.accent, "bold"),
            ("name", 1, chart.colours.text, "normal"),
            ("remark", 3, chart.colours.neutral, "normal"),
        ):
            font = {"size": FONT_SIZE - smaller, "color": colour, "weight": weight}
            unfaded = {"textfont": {"color": colour}}
            chart.texts(self._words[kind], textfont=font, unselected=unfaded)
        chart.axis("x", visible=False, range=[-2, self._width + 2])
        chart.axis("y", visible=False, range=[height, 0])
        chart.layout |= {"showlegend": False, "barmode": "overlay", "hoverdistance": 6}
        return chart.figure(round(height), margin=NO_MARGIN)


def add_arrows(chart: Chart, routes: Sequence[Floats], line: Json) -> None:
    chart.lines(routes, line)
    ways = [1 if route[-1, 0] > route[-2, 0] else -1 for route in routes]
    tips = [route[-1] - [4 * way, 0] for route, way in zip(routes, ways, strict=True)]
    symbols = ["triangle-right" if way > 0 else "triangle-left" for way in ways]
    chart.points(tips, {"symbol": symbols, "size": 8, "color": line["color"]}, unselected=UNFADED)


def route_between(start: Rect, end: Rect, outcome: Rect) -> Floats:
    """From side to side. Within a layer it bows out to the left, and it goes round the outcome."""
    if start.left < end.right and end.left < start.right:
        bow = min(start.left, end.left) - min(18 + abs(end.y - start.y) / 10, MARGIN + 6)
        first, last = (start.left, start.y + _PAD), (end.left, end.y - _PAD)
        if bow < -MARGIN / 3:  # at the figure's edge, the room is on the right
            first, last = (start.right, first[1]), (end.right, last[1])
            bow = max(start.right, end.right) + MARGIN / 2
        return _curve(first, last, bow)
    forward = start.right <= end.left
    first = (start.right if forward else start.left, start.y)
    last = (end.left if forward else end.right, end.y)
    stops = [first, last]
    if min(first[0], last[0]) < outcome.left and outcome.right < max(first[0], last[0]):
        y = (start.y + end.y) / 2
        above, below = outcome.top - HEADING - _PAD, outcome.bottom + 2 * GAP
        if min(start.y, end.y) < below and max(start.y, end.y) > above:
            is_above = y < outcome.y and above > HEADING
            y = min(y, above) if is_above else max(y, below)
            y += (end.y - outcome.y) / 12 * ((end.y < outcome.y) == is_above)
            stops[1:1] = [(outcome.left, y), (outcome.right, y)][:: 1 if forward else -1]
    return through(stops)


def through(stops: Sequence[tuple[float, float]]) -> Floats:
    """A smooth line that is level at each stop."""
    return np.concatenate([_curve(a, b, (a[0] + b[0]) / 2) for a, b in pairwise(stops)])


def _curve(first: tuple[float, float], last: tuple[float, float], x: float) -> Floats:
    """A cubic Bézier curve that leaves and arrives level, drawn towards `x`."""
    t = np.linspace(0, 1, 18)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    return weights @ np.array([first, (x, first[1]), (x, last[1]), last], dtype=float)


def hover(title: str, lines: Sequence[str]) -> str:
    first, *rest = (stacked(textwrap.wrap(each, 44)) for each in (title, *lines))
    return "<br>".join([f"<b>{first}</b>", *rest])


def hovering(chart: Chart, said: list[str]) -> Json:
    look = {"bgcolor": chart.colours.faint, "font": {"color": chart.colours.text}}
    return {"hovertext": said, "hoverlabel": look}

"""The map of one table: its columns in layers around the outcome, and the arrows between them."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from eel_core.answers.wording import listed, shortened, wrapped
from eel_core.basics import text
from eel_core.basics.arrays import Floats
from eel_core.figures.chart import (
    FONT_SIZE,
    NARROW,
    NO_MARGIN,
    UNFADED,
    Chart,
    Json,
    stacked,
    translucent,
)
from eel_core.knowledge.clinical import CREDIT, clinical_map
from eel_core.knowledge.names import split_words
from eel_core.knowledge.table_map import Connection, TableMap

_BESIDE = {"criterion": "Criteria", "sign": "Signs", "treatment": "Treatments"}
_LAYERS = ((0.0, 0.135), (0.19, 0.43), (0.51, 0.675), (0.755, 1.0))  # as shares of the width
_MOST_ARROWS = 24  # beyond this, only the outcome's, the user's and the selected column's are drawn
_SMALLER = 1.25  # letters of small print in the room of one
# All in pixels.
_CELL, _MARGIN, _LOWEST_OUTCOME = 165, 40, 170
_HEADING, _NAME, _REMARK, _PAD, _GAP, _CHARACTER = 24, 18, 14, 3, 6, 6.3


class _Rect(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def y(self) -> float:
        return (self.top + self.bottom) / 2


class _Box(NamedTuple):
    """Columns that are drawn together, such as those that measure one state."""

    members: tuple[str, ...]
    title: str = ""


_Section = tuple[str, list[_Box]]


def map_figure(
    found: TableMap,
    labels: Mapping[str, str],
    selected: str | None = None,
    dark: bool = False,
    width: int = 760,
) -> go.Figure:
    """Left to right, or top to bottom where `width` is too little.

    A point's `customdata` is a position in `selectable(found)`.
    """
    chart, drawing = Chart(dark), _Drawing(found, labels, selected, width)
    height = drawing.lay_out() + _HEADING
    drawing.draw(chart)
    chart.axis("x", visible=False, range=[-2, width + 2])
    chart.axis("y", visible=False, range=[height, 0])
    chart.layout |= {"showlegend": False, "barmode": "overlay", "hoverdistance": 6}
    return chart.figure(round(height), margin=NO_MARGIN)


def selectable(found: TableMap) -> list[str]:
    """The outcome, then every column."""
    return [found.outcome, *found.roles]


def _layers(found: TableMap) -> list[list[_Section]]:
    states: dict[str, list[str]] = defaultdict(list)
    for each in (found[name] for name in found.having("cause")):
        states[each.match.state if each.match else ""].append(each.name)
    known = clinical_map().states
    causes = [_Box(tuple(each), known[s].name if s in known else "") for s, each in states.items()]
    beside = [(title, _singly(found.having(role))) for role, title in _BESIDE.items()]
    return [
        [("Background", _singly(found.having("background")))],
        [("Causes", causes)],
        [("Outcome", _singly([found.outcome]))],
        [each for each in beside if each[1]] or [("Signs", [])],
    ]


def _singly(names: Sequence[str]) -> list[_Box]:
    return [_Box((name,)) for name in names]


class _Drawing:
    def __init__(
        self, found: TableMap, labels: Mapping[str, str], selected: str | None, width: int
    ) -> None:
        self._found, self._selected, self._width = found, selected, width
        self._labels = {name: labels.get(name, name) for name in selectable(found)}
        self._places = {name: place for place, name in enumerate(self._labels)}
        self._roles = found.roles | {found.outcome: "outcome"}
        self._boxes: dict[_Box, _Rect] = {}
        self._rows: dict[str, _Rect] = {}
        self._words: dict[str, list[tuple[float, float, str]]] = defaultdict(list)
        self._rule: float | None = None

    def lay_out(self) -> float:
        """Give everything its place. Returns the height."""
        layers, width = _layers(self._found), self._width
        if width < NARROW:
            bottom = self._stack([each for layer in layers for each in layer], _MARGIN, width, 0)
        else:
            sides = [(left * width, right * width) for left, right in _LAYERS]
            bottom = max(self._stack(layers[at], *sides[at], 0) for at in (0, 1, 3))
            top = min(max(bottom / 2 - 2 * _HEADING, 0), _LOWEST_OUTCOME)
            bottom = max(bottom, self._stack(layers[2], *sides[2], top))
        apart = defaultdict(list)
        for name in self._found.having("unknown"):
            is_known = self._found[name].match or not self._found.edition
            apart["Role unknown" if is_known else "Not recognised"].append(name)
        if apart:
            self._rule = bottom = bottom + _GAP
        for title in sorted(apart, reverse=True):
            bottom = self._grid(title, apart[title], bottom + _GAP)
        if self._found.edition:  # a saved picture leaves the page's caption behind
            for line in textwrap.wrap(CREDIT, round(width / _CHARACTER * _SMALLER)):
                self._words["remark"].append((0, bottom + _REMARK / 2, line))
                bottom += _REMARK
        return bottom

    def draw(self, chart: Chart) -> None:
        self._add_targets(chart)
        self._add_frames(chart)
        self._add_arrows(chart)
        for kind, smaller, colour, weight in (
            ("heading", 1, chart.colours.text, "bold"),
            ("state", 2, chart.colours.accent, "bold"),
            ("name", 1, chart.colours.text, "normal"),
            ("remark", 3, chart.colours.neutral, "normal"),
        ):
            font = {"size": FONT_SIZE - smaller, "color": colour, "weight": weight}
            unfaded = {"textfont": {"color": colour}}
            chart.texts(self._words[kind], textfont=font, unselected=unfaded)

    def _stack(self, sections: list[_Section], left: float, right: float, top: float) -> float:
        for heading, boxes in sections:
            self._words["heading"].append((left, top + _HEADING / 2, heading))
            top += _HEADING
            if not boxes:
                self._words["remark"].append((left, top + _REMARK / 2, "None known"))
                top += _NAME
            for box in boxes:
                top = self._place(box, left, right, top) + _GAP
        return top

    def _grid(self, title: str, names: list[str], top: float) -> float:
        heading = f"{title}: analysed as possible causes"
        self._words["heading"].append((0, top + _HEADING / 2, heading))
        top, across = top + _HEADING, max(self._width // _CELL, 1)
        step = (self._width + _GAP) / across
        for start in range(0, len(names), across):
            top = _GAP + max(
                self._place(box, at * step, (at + 1) * step - _GAP, top)
                for at, box in enumerate(_singly(names[start : start + across]))
            )
        return top

    def _place(self, box: _Box, left: float, right: float, top: float) -> float:
        """Returns its lower edge."""
        pad = _PAD * (3 if box.members == (self._found.outcome,) else 1)
        fits, y = int((right - left - 2 * _GAP) / _CHARACTER), top + pad

        def write(kind: str, words: str, height: float) -> None:
            nonlocal y
            self._words[kind].append((left + _GAP, y + height / 2, text.plotly(words)))
            y += height

        if box.title:
            write("state", shortened(box.title, fits), _REMARK + 2)
        for name in box.members:
            start, label = y, self._labels[name]
            for line in wrapped(label, fits, self._labels.values()):
                write("name", line, _NAME)
            meaning = self._meaning(name)
            if split_words(meaning) not in ((), split_words(label), split_words(box.title)):
                for line in wrapped(meaning, round(fits * _SMALLER), self._labels.values()):
                    write("remark", line, _REMARK)
            y += _PAD * (name != box.members[-1])
            self._rows[name] = _Rect(left, start, right, y)
        self._boxes[box] = _Rect(left, top, right, y + pad)
        if len(box.members) == 1:
            self._rows[box.members[0]] = self._boxes[box]
        return y + pad

    def _meaning(self, name: str) -> str:
        """What the map took it for."""
        if name == self._found.outcome:
            return self._found.finding or "Not recognised" * bool(self._found.edition)
        match = self._found[name].match
        return match.name if match else ""

    def _add_frames(self, chart: Chart) -> None:
        colours, kinds = chart.colours, defaultdict(list)
        for box, rect in self._boxes.items():
            kinds[self._roles[box.members[0]]].append(rect)
        hues = dict.fromkeys(_BESIDE, colours.predictive)
        hues |= {"cause": colours.accent, "outcome": colours.raises}
        for role, rects in kinds.items():
            hue = hues.get(role, colours.neutral)
            dash, shade = ("dot", 0) if role == "unknown" else (None, 0.08)
            line = {"color": hue, "width": 1 + (role == "outcome"), "dash": dash}
            chart.boxes(rects, line, translucent(hue, shade))
        if self._rule is not None:
            rule = np.array([[0, self._rule], [self._width, self._rule]])
            chart.lines([rule], {"color": colours.grid, "width": 2})
        if self._selected in self._rows:
            line = {"color": colours.text, "width": 2}
            chart.boxes([self._rows[self._selected]], line, translucent(colours.text, 0))

    def _add_targets(self, chart: Chart) -> None:
        """Unseen bars, so that the whole of a column's row answers to the pointer."""
        rects, said = self._rows.values(), []
        for name in self._rows:
            lines = [f"Recognised as: {self._meaning(name) or 'nothing'}"]
            if name == self._found.outcome:
                lines = [f"The outcome. {self._meaning(name)}"]
            else:
                lines += [f"Role: {self._roles[name]}", self._found[name].reason]
            said.append(_hover(self._labels[name], lines))
        chart.add(
            type="bar",
            orientation="h",
            base=[each.left for each in rects],
            x=[each.right - each.left for each in rects],
            y=[each.y for each in rects],
            width=[each.bottom - each.top for each in rects],
            marker={"color": translucent(chart.colours.background, 0), "line": {"width": 0}},
            customdata=[self._places[name] for name in self._rows],
            **_hovering(chart, said),
        )

    def _arrows(self) -> Iterator[tuple[_Rect, _Rect, list[Connection], bool]]:
        """Arrows that all of a box's columns share are drawn as one. The selected are flagged."""
        found, bundles = self._found, defaultdict(list)
        box_of = {name: box for box in self._boxes for name in box.members}
        reasons = {(each.cause, each.effect): each.reason for each in found.connections}
        for each in found.connections:
            tail, head = box_of[each.cause], box_of[each.effect]
            from_all = all(reasons.get((a, each.effect)) == each.reason for a in tail.members)
            to_all = all(reasons.get((each.cause, b)) == each.reason for b in head.members)
            start = self._boxes[tail] if from_all else self._rows[each.cause]
            end = self._boxes[head] if to_all else self._rows[each.effect]
            bundles[start, end].append(each)
        has_room = len(bundles) <= _MOST_ARROWS and self._width >= NARROW
        for (start, end), bundle in bundles.items():
            roles = {self._roles[name] for name in (bundle[0].cause, bundle[0].effect)}
            is_selected = any(self._selected in (each.cause, each.effect) for each in bundle)
            is_wanted = "outcome" in roles or bundle[0].source == "yours" or is_selected
            if is_wanted or (has_room and "unknown" not in roles):
                yield start, end, bundle, is_selected

    def _add_arrows(self, chart: Chart) -> None:
        colours, outcome = chart.colours, self._found.outcome
        looks, said, chosen = defaultdict(list), [], []
        points: list[Floats] = []
        for start, end, bundle, is_selected in self._arrows():
            first, route = bundle[0], _route(start, end, self._rows[outcome])
            hue = colours.lowers if first.source == "yours" else colours.neutral
            is_main = outcome in (first.cause, first.effect) or first.source == "yours"
            if is_selected:
                looks[hue if first.source == "yours" else colours.text, 2.2].append(route)
            else:
                is_faint = not is_main or self._selected in self._rows
                looks[translucent(hue, 0.4 if is_faint else 1), 1.5 if is_main else 1].append(route)
            causes = listed(list(dict.fromkeys(self._labels[each.cause] for each in bundle)))
            effects = listed(list(dict.fromkeys(self._labels[each.effect] for each in bundle)))
            marks = route[3:-2:3]
            points.extend(marks.round(1))
            said += [_hover(f"{causes} → {effects}", [first.reason])] * len(marks)
            column = first.effect if first.cause == outcome else first.cause
            chosen += [self._places[column]] * len(marks)
        for (hue, size), routes in sorted(looks.items(), key=lambda each: each[0][1]):
            chart.lines(routes, {"color": hue, "width": size})
            ways = [1 if route[-1, 0] > route[-2, 0] else -1 for route in routes]
            tips = [route[-1] - [4 * way, 0] for route, way in zip(routes, ways, strict=True)]
            symbols = ["triangle-right" if way > 0 else "triangle-left" for way in ways]
            chart.points(tips, {"symbol": symbols, "size": 8, "color": hue}, unselected=UNFADED)
        if points:
            unseen = {"size": 8, "color": translucent(colours.background, 0)}
            chart.points(points, unseen, customdata=chosen, **_hovering(chart, said))


def _route(start: _Rect, end: _Rect, outcome: _Rect) -> Floats:
    """From side to side. Within a layer it bows out to the left, and it goes round the outcome."""
    if start.left < end.right and end.left < start.right:
        bow = min(start.left, end.left) - min(18 + abs(end.y - start.y) / 10, _MARGIN + 6)
        first, last = (start.left, start.y + _PAD), (end.left, end.y - _PAD)
        if bow < -_MARGIN / 3:  # at the figure's edge, the room is on the right
            first, last = (start.right, first[1]), (end.right, last[1])
            bow = max(start.right, end.right) + _MARGIN / 2
        return _curve(first, last, bow)
    forward = start.right <= end.left
    first = (start.right if forward else start.left, start.y)
    last = (end.left if forward else end.right, end.y)
    stops = [first, last]
    if min(first[0], last[0]) < outcome.left and outcome.right < max(first[0], last[0]):
        y = (start.y + end.y) / 2
        above, below = outcome.top - _HEADING - _PAD, outcome.bottom + 2 * _GAP
        if min(start.y, end.y) < below and max(start.y, end.y) > above:
            is_above = y < outcome.y and above > _HEADING
            y = min(y, above) if is_above else max(y, below)
            y += (end.y - outcome.y) / 12 * ((end.y < outcome.y) == is_above)
            stops[1:1] = [(outcome.left, y), (outcome.right, y)][:: 1 if forward else -1]
    return np.concatenate([_curve(a, b, (a[0] + b[0]) / 2) for a, b in pairwise(stops)])


def _curve(first: tuple[float, float], last: tuple[float, float], x: float) -> Floats:
    """A cubic Bézier curve that leaves and arrives level, drawn towards `x`."""
    t = np.linspace(0, 1, 18)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    return weights @ np.array([first, (x, first[1]), (x, last[1]), last], dtype=float)


def _hover(title: str, lines: Sequence[str]) -> str:
    first, *rest = (stacked(textwrap.wrap(each, 44)) for each in (title, *lines))
    return "<br>".join([f"<b>{first}</b>", *rest])


def _hovering(chart: Chart, said: list[str]) -> Json:
    look = {"bgcolor": chart.colours.faint, "font": {"color": chart.colours.text}}
    return {"hovertext": said, "hoverlabel": look}

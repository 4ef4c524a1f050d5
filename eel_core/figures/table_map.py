"""The map of one table: its columns in layers around the outcome, and the arrows between them."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from eel_core.answers.wording import listed
from eel_core.basics.arrays import Floats
from eel_core.figures.chart import NARROW, Chart, translucent
from eel_core.figures.layers import (
    CHARACTER,
    GAP,
    HEADING,
    MARGIN,
    REMARK,
    SMALLER,
    Box,
    Layers,
    Rect,
    Section,
    add_arrows,
    hover,
    hovering,
    route_between,
)
from eel_core.knowledge.clinical import CREDIT, clinical_map
from eel_core.knowledge.table_map import Connection, TableMap

_BESIDE = {"criterion": "Criteria", "sign": "Signs", "treatment": "Treatments"}
_LAYERS = ((0.0, 0.135), (0.19, 0.43), (0.51, 0.675), (0.755, 1.0))  # as shares of the width
_MOST_ARROWS = 24  # beyond this, only the outcome's, the user's and the selected column's are drawn
_CELL, _LOWEST_OUTCOME = 165, 170  # in pixels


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
    height = drawing.lay_out() + HEADING
    drawing.draw(chart)
    return drawing.figure(chart, height)


def selectable(found: TableMap) -> list[str]:
    """The outcome, then every column."""
    return [found.outcome, *found.roles]


def _layers(found: TableMap) -> list[list[Section]]:
    states: dict[str, list[str]] = defaultdict(list)
    for each in (found[name] for name in found.having("cause")):
        states[each.match.state if each.match else ""].append(each.name)
    known = clinical_map().states
    causes = [Box(tuple(each), known[s].name if s in known else "") for s, each in states.items()]
    beside = [(title, _singly(found.having(role))) for role, title in _BESIDE.items()]
    return [
        [("Background", _singly(found.having("background")))],
        [("Causes", causes)],
        [("Outcome", _singly([found.outcome]))],
        [each for each in beside if each[1]] or [("Signs", [])],
    ]


def _singly(names: Sequence[str]) -> list[Box]:
    return [Box((name,)) for name in names]


class _Drawing(Layers):
    def __init__(
        self, found: TableMap, labels: Mapping[str, str], selected: str | None, width: int
    ) -> None:
        named = {name: labels.get(name, name) for name in selectable(found)}
        super().__init__(named, found.roles | {found.outcome: "outcome"}, selected, width)
        self._found = found
        self._places = {name: place for place, name in enumerate(named)}
        self._rule: float | None = None

    def lay_out(self) -> float:
        """Give everything its place. Returns the height."""
        layers, width = _layers(self._found), self._width
        if width < NARROW:
            bottom = self._stack([each for layer in layers for each in layer], MARGIN, width, 0)
        else:
            sides = [(left * width, right * width) for left, right in _LAYERS]
            bottom = max(self._stack(layers[at], *sides[at], 0) for at in (0, 1, 3))
            top = min(max(bottom / 2 - 2 * HEADING, 0), _LOWEST_OUTCOME)
            bottom = max(bottom, self._stack(layers[2], *sides[2], top))
        apart = defaultdict(list)
        for name in self._found.having("unknown"):
            is_known = self._found[name].match or not self._found.edition
            apart["Role unknown" if is_known else "Not recognised"].append(name)
        if apart:
            self._rule = bottom = bottom + GAP
        for title in sorted(apart, reverse=True):
            bottom = self._grid(title, apart[title], bottom + GAP)
        if self._found.edition:  # a saved picture leaves the page's caption behind
            for line in textwrap.wrap(CREDIT, round(width / CHARACTER * SMALLER)):
                self._words["remark"].append((0, bottom + REMARK / 2, line))
                bottom += REMARK
        return bottom

    def draw(self, chart: Chart) -> None:
        self.add_boxes(chart, self._places)
        if self._rule is not None:
            rule = np.array([[0, self._rule], [self._width, self._rule]])
            chart.lines([rule], {"color": chart.colours.grid, "width": 2})
        self._add_arrows(chart)

    def _grid(self, title: str, names: list[str], top: float) -> float:
        heading = f"{title}: analysed in case they are causes"
        self._words["heading"].append((0, top + HEADING / 2, heading))
        top, across = top + HEADING, max(self._width // _CELL, 1)
        step = (self._width + GAP) / across
        for start in range(0, len(names), across):
            top = GAP + max(
                self._place(box, at * step, (at + 1) * step - GAP, top)
                for at, box in enumerate(_singly(names[start : start + across]))
            )
        return top

    def _meaning(self, name: str) -> str:
        """What the map took it for."""
        if name == self._found.outcome:
            return self._found.finding or "Not recognised" * bool(self._found.edition)
        match = self._found[name].match
        return match.name if match else ""

    def _about(self, name: str) -> list[str]:
        if name == self._found.outcome:
            return [f"The outcome. {self._meaning(name)}"]
        known = f"Recognised as: {self._meaning(name) or 'nothing'}"
        return [known, f"Role: {self._roles[name]}", self._found[name].reason]

    def _arrows(self) -> Iterator[tuple[Rect, Rect, list[Connection], bool]]:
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
            first, route = bundle[0], route_between(start, end, self._rows[outcome])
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
            said += [hover(f"{causes} → {effects}", [first.reason])] * len(marks)
            column = first.effect if first.cause == outcome else first.cause
            chosen += [self._places[column]] * len(marks)
        for (hue, size), routes in sorted(looks.items(), key=lambda each: each[0][1]):
            add_arrows(chart, routes, {"color": hue, "width": size})
        if points:
            unseen = {"size": 8, "color": translucent(colours.background, 0)}
            chart.points(points, unseen, customdata=chosen, **hovering(chart, said))

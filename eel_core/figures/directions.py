"""What acts on what, in layers from the first causes to the outcome.

A point's `customdata` lists positions in `variables_`: one for a variable, and two for an arrow.
"""

from collections import defaultdict

import networkx as nx
import numpy as np
import plotly.graph_objects as go

from eel_core.analysis import Analysis
from eel_core.answers.columns import lacks_basis, plain_labels
from eel_core.answers.graph import GraphView, acting_on_outcome
from eel_core.basics.arrays import Floats
from eel_core.figures.chart import NARROW, Chart, translucent
from eel_core.figures.layers import (
    GAP,
    HEADING,
    MARGIN,
    Box,
    Layers,
    add_arrows,
    hover,
    hovering,
    route_between,
    through,
)

_MOST_MEMBERS = 4
_NARROWEST, _BETWEEN, _LANE = 100, 44, 12  # in pixels: a layer, the gap after it, a passing arrow
_KINDS = {
    "data": ("Shown by the data", "solid"),
    "order": ("Assumed, from the map or from you", "dash"),
    "cause": ("It bears on the outcome in these patients", "solid"),
    "marker": ("It goes with the outcome, but may only be a marker", "dot"),
}


def directions_figure(
    analysis: Analysis,
    view: GraphView,
    selected: tuple[str, ...] = (),
    dark: bool = False,
    width: int = 900,
) -> go.Figure:
    """Left to right, or top to bottom where `width` is too little."""
    chart, drawing = Chart(dark), _Drawing(analysis, view, selected, width)
    height = drawing.lay_out() + HEADING
    drawing.draw(chart)
    return drawing.figure(chart, height)


class _Drawing(Layers):
    """A mark is a variable, a folded group or the outcome."""

    def __init__(
        self, analysis: Analysis, view: GraphView, selected: tuple[str, ...], width: int
    ) -> None:
        model, outcome = analysis.model, analysis.report.diagnosis_name
        labels = plain_labels(analysis.recipe) | {outcome: analysis.recipe.label(outcome)}
        unfounded = lacks_basis(model)
        roles = {name: "unknown" if name in unfounded else "cause" for name in model.variables_}
        roles |= dict.fromkeys(model.background_, "background") | {outcome: "outcome"}
        super().__init__(labels, roles, selected[0] if len(selected) == 1 else None, width)
        self._chosen, self._variables = set(selected), model.variables_
        self._marks = {
            mark: _box(mark, names, mark in model.named_groups_)
            for mark, names in view.marks.items()
        }
        self._outcome = Box((outcome,))
        self._arrows = [
            (self._marks[line.ends[0]], self._marks[line.ends[1]], line.kind, line.pairs[0])
            for line in view.lines
        ]
        acting = acting_on_outcome(analysis)
        for mark, names in view.marks.items():
            if own := [name for name in names if name in acting]:
                kind = "marker" if unfounded.issuperset(own) else "cause"
                self._arrows.append((self._marks[mark], self._outcome, kind, (own[0], outcome)))
        self._lanes: dict[tuple[Box, Box], list[tuple[float, float]]] = defaultdict(list)

    def _layers(self) -> list[list[Box]]:
        """Each box follows its causes, as far as there is room. Folded groups can form loops."""
        background = [b for b in self._marks.values() if self._roles[b.members[0]] == "background"]
        graph = nx.DiGraph(arrow[:2] for arrow in self._arrows)
        graph.remove_nodes_from([*background, self._outcome])
        loops = nx.condensation(graph)
        causes = [
            [box for box in graph if loops.graph["mapping"][box] in generation]
            for generation in nx.topological_generations(loops)
        ]
        room = (self._width + _BETWEEN) // (_NARROWEST + _BETWEEN) - 1 - bool(background)
        if len(causes) > room and self._width >= NARROW:
            causes[room - 1 :] = [[box for layer in causes[room - 1 :] for box in layer]]
        return [layer for layer in (background, *causes, [self._outcome]) if layer]

    def lay_out(self) -> float:
        """Give everything its place. Returns the height."""
        layers = self._layers()
        kinds = [self._roles[layer[0].members[0]] for layer in layers]
        titles = [kind.title() if kind in ("background", "outcome") else "" for kind in kinds]
        if "" in titles:
            titles[titles.index("")] = "Earliest first"
        if self._width < NARROW:
            return self._stack(list(zip(titles, layers, strict=True)), MARGIN, self._width, 0)
        step, bottom = (self._width + _BETWEEN) / max(len(layers), 3), 0.0
        depth = {box: at for at, layer in enumerate(layers) for box in layer}
        for at, (title, layer) in enumerate(zip(titles, layers, strict=True)):
            passing = [(a, b) for a, b, *_ in self._arrows if depth[a] < at < depth[b]]
            sides = at * step, (at + 1) * step - _BETWEEN
            bottom = max(bottom, self._fill(layer, passing, *sides, HEADING))
            top = min(self._boxes[box].top for box in layer)
            self._words["heading"].append((sides[0], top - HEADING / 2, title))
        return bottom

    def _fill(
        self,
        boxes: list[Box],
        passing: list[tuple[Box, Box]],
        left: float,
        right: float,
        top: float,
    ) -> float:
        """Boxes, and lanes for the arrows that pass. Each is near the level of what leads to it.

        Arrows to the same box share a lane.
        """
        heights: dict[Box, list[float]] = {box: [] for box in boxes}
        for start, end, *_ in self._arrows:
            if start in self._boxes and (end in boxes or (start, end) in passing):
                lane = self._lanes[start, end]
                heights.setdefault(end, []).append(lane[-1][1] if lane else self._boxes[start].y)
        wanted = {box: float(np.mean(own)) if own else top for box, own in heights.items()}
        for box in sorted(wanted, key=wanted.__getitem__):
            if box in boxes:
                top = self._place(box, left, right, max(top, wanted[box] - 2 * GAP)) + 3 * GAP
                continue
            y = max(top, wanted[box])
            for pair in {pair for pair in passing if pair[1] == box}:
                self._lanes[pair] += [(left, y), (right, y)]
            top = y + _LANE
        return top

    def _route(self, start: Box, end: Box) -> Floats:
        first, last = self._boxes[start], self._boxes[end]
        if lanes := self._lanes[start, end]:
            return through([(first.right, first.y), *lanes, (last.left, last.y)])
        return route_between(first, last, self._boxes[self._outcome])

    def draw(self, chart: Chart) -> None:
        colours, place = chart.colours, {name: at for at, name in enumerate(self._variables)}
        self.add_boxes(chart, {name: [place[name]] if name in place else [] for name in self._rows})
        looks, points, said, clicks = defaultdict(list), [], [], []
        for start, end, kind, pair in self._arrows:
            route, (words, dash) = self._route(start, end), _KINDS[kind]
            hue = colours.raises if end == self._outcome else colours.neutral
            is_chosen = bool(self._chosen) and self._chosen.issubset(pair)
            looks[hue, 2.6 if is_chosen else 1.3, dash].append(route)
            marks = route[3:-2:3]
            points += marks.round(1).tolist()
            said += [hover(" → ".join(self._labels[name] for name in pair), [words])] * len(marks)
            clicks += [[place[name] for name in pair if name in place]] * len(marks)
        for (hue, size, dash), routes in looks.items():
            add_arrows(chart, routes, {"color": hue, "width": size, "dash": dash})
        unseen = {"size": 8, "color": translucent(colours.background, 0)}
        chart.points(points, unseen, customdata=clicks, name="handles", **hovering(chart, said))


def _box(mark: str, names: tuple[str, ...], is_named: bool) -> Box:
    """A large group shows its weightiest members."""
    title = mark if is_named else f"A group of {len(names)}"
    return Box(names[:_MOST_MEMBERS], title * (len(names) > 1))

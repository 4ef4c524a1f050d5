"""One patient's pathway: boxes for the measurements, and bands as wide as what flows along them.

Across a wide chart, a band that skips a column keeps a slot of its own there. Down a narrow one,
each box has a row and the bands run beside them. Either way no band crosses a box.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from eel_core.answers.outcome import level_title
from eel_core.answers.pathway import MAP, Band, Box, Pathway
from eel_core.answers.wording import wrapped
from eel_core.basics import text
from eel_core.basics.arrays import Floats
from eel_core.figures.chart import FONT_SIZE, NO_MARGIN, Chart, Json, translucent
from eel_core.model.protocol import DATA, OPEN, ORDER

_HEAD = 11.0
_NARROWEST_BOX, _NARROWEST_CHART = 115.0, 700.0
_PORT, _GAP, _THINNEST = 19.0, 14.0, 2.0  # a port has room for the band's number
_WIDEST_ACROSS, _WIDEST_DOWN = 34.0, 18.0
_NUMBER_ROOM = 50.0
_EASE = (1 - np.cos(np.linspace(0, np.pi, 25))) / 2

_Edges = Sequence[tuple[int, int, float]]
"""Each has a source, a later target, and a size. The last box is the outcome."""
_Need = Callable[[int, float], float]
"""The height that a box needs at some width."""
_Lists = list[list[Hashable]]
_Sizes = dict[Hashable, float]

_REST = "Everything else"
_THIN = 0.04  # of the widest band
_CHARACTER, _BOLD, _LINE, _KEY_ROW = 6.9, 1.1, 17, 22  # pixels, but for the bold's ratio
_BASES = {
    DATA: "The data support this direction.",
    ORDER: "This direction is assumed in the order that was set.",
    MAP: "This direction is assumed from the clinical map.",
    OPEN: "It may run either way,<br>or come from a hidden cause.",
}


@dataclass(frozen=True)
class _Layout:
    boxes: Floats
    """Shape (boxes, 4): left, top, right and bottom."""
    lines: list[Floats]
    """The middle of each band, shape (points, 2). It starts and ends level."""
    widths: Floats
    height: float


def pathway_figure(pathway: Pathway, dark: bool = False, width: int = 900) -> go.Figure:
    """Left to right, or top to bottom where `width` is too little. The pathway must have boxes."""
    chart, answer, (boxes, bands) = Chart(dark), pathway.answer, _drawn(pathway)
    places = {box.name: place for place, box in enumerate(boxes)} | {None: len(boxes)}
    edges = [(places[band.source], places[band.target], abs(band.value)) for band in bands]
    entered = {band.target for band in bands if band.value}
    said = []
    for box in boxes:
        own = f"{answer.size(box.value)} of its own" * (box.name in entered)
        said.append([box.label, *filter(None, [box.reading, own])])
    markers = {box.name for box in boxes if not box.settled} - entered
    totals = f"these results: {answer.levels[0]}", f"typical: {answer.levels[1]}"
    said.append([level_title(answer.scale, answer.outcome), *totals])
    layout = lay_out(len(said), edges, width, lambda *box: 10 + _LINE * len(_wrapped(said, *box)))
    # Not the theme's ink, which follows a change of theme before the numbers' paper does.
    font = {"size": FONT_SIZE - 2, "color": "white" if dark else "black"}
    number = {"font": font, "bgcolor": translucent(chart.colours.background, 0.85), "height": 14}
    for band, line, size in zip(bands, layout.lines, layout.widths, strict=True):
        if band.value:
            _add_ribbon(chart, line, size, band.value, band.basis, band.source in markers)
            _write(chart, answer.size(band.value), line[0, 0] + 3, line[0, 1], **number)
        else:
            chart.lines([line], {"color": chart.colours.neutral, "width": 2, "dash": "dot"})
    for place, (left, top, right, bottom) in enumerate(layout.boxes):
        is_outcome = place == len(boxes)
        dashed = not (is_outcome or boxes[place].settled)
        _add_frame(chart, [left, top, right, bottom], dashed, is_outcome)
        words = "<br>".join(_wrapped(said, place, right - left))
        _write(chart, words, (left + right) / 2, (top + bottom) / 2, xanchor="center")
    _add_hovers(chart, pathway, boxes, bands, layout)
    key_rows = _add_key(chart, boxes, bands, width, layout.height + 18)
    height = layout.height + 10 + _KEY_ROW * key_rows
    chart.axis("x", visible=False, range=[0, width], constrain="domain")
    chart.axis("y", visible=False, range=[height, 0], constrain="domain", scaleanchor="x")
    return chart.figure(round(height), showlegend=False, margin=NO_MARGIN)


def _drawn(pathway: Pathway) -> tuple[list[Box], list[Band]]:
    """A thin band to the outcome is left out, unless it is its box's only way there."""
    boxes, least = list(pathway.boxes), _THIN * max(abs(band.value) for band in pathway.bands)
    onward = {band.source for band in pathway.bands if band.target is not None}
    bands = [b for b in pathway.bands if b.target or b.source not in onward or abs(b.value) > least]
    bands += [Band(first, second, 0.0, OPEN) for first, second in pathway.links]
    if abs(pathway.rest) > least:
        name = max((box.name for box in boxes), key=len) + _REST
        boxes.append(Box(name, _REST, "", pathway.rest, settled=True))
        bands.append(Band(name, None, pathway.rest, ""))
    return boxes, bands


def _add_ribbon(
    chart: Chart, line: Floats, size: float, value: float, basis: str, is_marker: bool = False
) -> None:
    """Solid if it raises and hollow if it lowers. An open link is striped, and has no head.

    What may only be a marker is grey, since changing it may change nothing.
    """
    colour = chart.colours.raises if value > 0 else chart.colours.lowers
    colour = colour if basis and value and not is_marker else chart.colours.neutral
    is_open, tip, line = basis == OPEN, line[-1], line.copy()
    if not is_open:
        line[-1, 0] -= _HEAD * np.sign(line[-1, 0] - line[-2, 0])
    steps = np.diff(line, axis=0)
    steps /= np.maximum(np.hypot(*steps.T), 1e-9)[:, None]
    along = np.concatenate([steps[:1], steps[:-1] + steps[1:], steps[-1:]])
    side = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    barb = side[-1] * (size / 2 + 3.5)
    head = np.empty((0, 2)) if is_open else [line[-1] + barb, tip, line[-1] - barb]
    points = np.concatenate([line + side * size / 2, head, (line - side * size / 2)[::-1]])
    fill: Json = {"fillcolor": translucent(colour, 0.8 if value >= 0 else 0.14)}
    if is_open:
        stripes = {"shape": "/", "size": 7, "solidity": 0.5 if value >= 0 else 0.15}
        fill = {"fillcolor": translucent(colour, 0), "fillpattern": stripes | {"fgcolor": colour}}
    edge = {"color": colour, "width": 1.2, "dash": "dot" if is_open else "solid"}
    chart.lines([np.concatenate([points, points[:1]])], edge, fill="toself", **fill)


def _add_frame(chart: Chart, corners: Any, dashed: bool, bold: bool = False) -> None:
    colour = chart.colours.neutral
    edge = {"color": colour, "width": 1.3 + bold, "dash": "5px,4px" if dashed else None}
    chart.boxes([corners], edge, translucent(colour, 0.2 if bold else 0.07))


def _write(chart: Chart, words: str, x: float, y: float, **more: Any) -> None:
    look = {"xanchor": "left", "yanchor": "middle", "borderpad": 0, "font": {"size": FONT_SIZE - 1}}
    chart.note(words, x, y, **look | more)


def _wrapped(said: list[list[str]], box: int, room: float) -> list[str]:
    """A box's title and its other lines, escaped, each broken once if it must be."""
    lines = []
    for place, line in enumerate(said[box]):
        sizes = [2.0 if ord(each) > 0x2E7F else 1.35 if each.isupper() else 1.0 for each in line]
        fits = int((room - 8) / _CHARACTER / np.mean(sizes) / (1 if place else _BOLD) + 1e-6)
        parts = wrapped(line, fits, [] if place else [each[0] for each in said])
        lines += [text.plotly(each) if place else f"<b>{text.plotly(each)}</b>" for each in parts]
    return lines


def _add_hovers(
    chart: Chart, pathway: Pathway, boxes: list[Box], bands: list[Band], layout: _Layout
) -> None:
    labels = {box.name: box.label for box in boxes} | {None: pathway.answer.outcome.noun}
    size, points, said = pathway.answer.size, [], []
    for band, line in zip(bands, layout.lines, strict=True):
        source, target = (text.plotly(labels[each]) for each in (band.source, band.target))
        lines = [f"<b>{source} {'and' if band.basis == OPEN else 'to'} {target}</b>"]
        lines += [size(band.value)] * bool(band.value) + [_BASES.get(band.basis, "")]
        if abs(band.gathered) > _THIN * abs(band.value):
            lines.append(f"Of this, {size(band.gathered)} takes routes that are not drawn.")
        points += [line[0] + [20, 0], line[len(line) // 2], line[-1]]
        said += ["<br>".join(filter(None, lines))] * 3
    for box, corners in zip(boxes, layout.boxes, strict=False):
        points.append((corners[:2] + corners[2:]) / 2)
        said.append(f"<b>{text.plotly(box.label)}</b><br>{text.plotly(box.reading)}")
    unseen = {"size": 30, "opacity": 0, "color": chart.colours.neutral}
    chart.points(np.round(points, 1), unseen, hovertext=said)


def _add_key(chart: Chart, boxes: list[Box], bands: list[Band], width: int, top: float) -> int:
    """A sample and a name for each kind of mark that is drawn. Returns how many rows they take."""
    x, row = 2.0, 0
    for name, is_drawn, ribbon in (
        ("Raises", any(band.value > 0 for band in bands), (1, DATA)),
        ("Lowers", any(band.value < 0 for band in bands), (-1, DATA)),
        ("May run either way (stripes or dots)", any(b.basis == OPEN for b in bands), (0, OPEN)),
        ("Its own effect is uncertain", not all(box.settled for box in boxes), None),
    ):
        if not is_drawn:
            continue
        room = 44 + _CHARACTER * len(name)
        if x + room > width:
            x, row = 2.0, row + 1
        y = top + row * _KEY_ROW
        if ribbon:
            _add_ribbon(chart, np.array([[x, y], [x + 28, y]]), 8, *ribbon)
        else:
            _add_frame(chart, [x, y - 7, x + 28, y + 7], dashed=True)
        _write(chart, name, x + 33, y)
        x += room + 6
    return row + 1


def lay_out(count: int, edges: _Edges, width: float, need: _Need) -> _Layout:
    """Across if the boxes have room for their words, and otherwise down."""
    last = max(_columns(count, edges))
    box_width = min(200.0, (width - 4 - last * (_NUMBER_ROOM + 28)) / (last + 1))
    if width < _NARROWEST_CHART or box_width < _NARROWEST_BOX:
        return _down(count, edges, width, need)
    return _across(count, edges, width, need, box_width)


def _across(count: int, edges: _Edges, width: float, need: _Need, box_width: float) -> _Layout:
    widths = _widths(edges, _WIDEST_ACROSS)
    ports = np.maximum(widths + 8, _PORT)
    columns = _columns(count, edges)
    lefts = np.linspace(2, width - 2 - box_width, max(columns) + 1)
    heights: _Sizes = {}
    stacks: _Lists = [[] for _ in lefts]
    for box in range(count):
        sides = (sum(ports[[edge[end] == box for edge in edges]]) for end in (0, 1))
        heights[box] = max(need(box, box_width), *sides)
        stacks[columns[box]].append(box)
    chains: _Lists = []
    for place, (source, target, _) in enumerate(edges):
        slots = [(place, column) for column in range(columns[source] + 1, columns[target])]
        for slot in slots:
            heights[slot] = widths[place]
            stacks[slot[1]].append(slot)
        chains.append([source, *slots, target])
    middles, height = _stack(stacks, heights, chains)

    levels = [[middles[each] for each in chain] for chain in chains]
    for box in range(count):
        for end, beside in ((0, 1), (-1, -2)):
            own = [place for place, chain in enumerate(chains) if chain[end] == box]
            own.sort(key=lambda place: middles[chains[place][beside]])
            for place, level in zip(own, _spread(ports[own], middles[box]), strict=True):
                levels[place][end] = level
    lines = []
    for (source, _, _), level in zip(edges, levels, strict=True):
        points: list[ArrayLike] = [[[lefts[columns[source]] + box_width, level[0]]]]
        for column, (before, after) in enumerate(pairwise(level), columns[source]):
            start, end = lefts[column] + box_width, lefts[column + 1]
            x = np.linspace(start + 4, end - _HEAD - 2, len(_EASE))
            points += [np.column_stack([x, before + (after - before) * _EASE]), [[end, after]]]
        lines.append(np.concatenate(points))
    corners = np.array([(lefts[columns[b]], middles[b] - heights[b] / 2) for b in range(count)])
    sizes = [(box_width, heights[box]) for box in range(count)]
    return _Layout(np.hstack([corners, corners + sizes]), lines, widths, height)


def _down(count: int, edges: _Edges, width: float, need: _Need) -> _Layout:
    box_width = min(280.0, 0.53 * width)
    start = box_width + _NUMBER_ROOM
    room = width - start - 4 - (3 + _THINNEST) * len(edges)
    sizes = np.array([size for *_, size in edges])
    widths = _widths(edges, min(_WIDEST_DOWN, room * sizes.max() / sizes.sum()))
    ports = np.maximum(widths + 8, _PORT)
    # Short bands take the inner lanes, so that fewer cross.
    inward = sorted(range(len(edges)), key=lambda place: edges[place][1] - edges[place][0])
    lanes = np.empty(len(edges))
    lanes[inward] = start + np.cumsum(widths[inward] + 3) - widths[inward] / 2
    levels, boxes, top = np.empty((len(edges), 2)), [], 2.0
    for box in range(count):
        entering = [place for place in inward if edges[place][1] == box]
        leaving = [place for place in reversed(inward) if edges[place][0] == box]
        slots = np.concatenate([widths[entering] + 8, ports[leaving]])
        height = max(need(box, box_width - 2), slots.sum())
        spread = _spread(slots, top + height / 2)
        levels[entering, 1], levels[leaving, 0] = np.split(spread, [len(entering)])
        boxes.append([2, top, box_width, top + height])
        top += height + _GAP / 2
    turn = np.linspace(0, np.pi / 2, 9)
    lines = []
    for lane, (upper, lower) in zip(lanes, levels, strict=True):
        radius = min(16.0, (lower - upper) / 2)
        x, y = lane - radius * (1 - np.sin(turn)), radius * (1 - np.cos(turn))
        bends = np.column_stack([x, upper + y]), np.column_stack([x, lower - y])[::-1]
        lines.append(np.concatenate([[[box_width, upper]], *bends, [[box_width, lower]]]))
    return _Layout(np.array(boxes), lines, widths, top)


def _widths(edges: _Edges, widest: float) -> Floats:
    sizes = np.array([size for *_, size in edges])
    return np.maximum(widest * sizes / sizes.max(), _THINNEST)


def _columns(count: int, edges: _Edges) -> list[int]:
    """Each box stands just after the last one that leads to it."""
    columns = [0] * count
    for source, target, _ in sorted(edges):
        columns[target] = max(columns[target], columns[source] + 1)
    columns[-1] = max(columns[:-1]) + 1
    return columns


def _stack(stacks: _Lists, heights: _Sizes, chains: _Lists) -> tuple[_Sizes, float]:
    """The middle of each box and slot, level with what leads to it where there is room."""
    middles: _Sizes = {}
    pairs = [pair for chain in chains for pair in pairwise(chain)]
    for stack in stacks:
        wanted = {each: fmean([middles[a] for a, b in pairs if b == each] or [0]) for each in stack}
        stack.sort(key=wanted.__getitem__)
        bottom = -np.inf
        for each in stack:
            middles[each] = max(wanted[each], bottom + _GAP + heights[each] / 2)
            bottom = middles[each] + heights[each] / 2
        shift = fmean(middles[each] - wanted[each] for each in stack)
        middles.update({each: middles[each] - shift for each in stack})
    top = min(middles[each] - heights[each] / 2 for each in middles) - 2
    bottom = max(middles[each] + heights[each] / 2 for each in middles) + 2
    return {each: middle - top for each, middle in middles.items()}, bottom - top


def _spread(sizes: Floats, middle: float) -> Floats:
    return middle - sizes.sum() / 2 + np.cumsum(sizes) - sizes / 2

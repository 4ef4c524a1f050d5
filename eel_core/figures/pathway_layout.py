"""Where a pathway's boxes and bands go, in pixels from the top left.

Across a wide chart, a band that skips a column keeps a slot of its own there. Down a narrow one,
each box has a row and the bands run beside them. Either way no band crosses a box.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from eel_core.basics.arrays import Floats

HEAD = 11.0
_NARROWEST_BOX, _NARROWEST_CHART = 115.0, 700.0
_PORT, _GAP, _THINNEST = 19.0, 14.0, 2.0  # a port has room for the band's number
_WIDEST_ACROSS, _WIDEST_DOWN = 34.0, 18.0
_NUMBER_ROOM = 50.0
_EASE = (1 - np.cos(np.linspace(0, np.pi, 25))) / 2

Edge = tuple[int, int, float]
"""A source, a later target, and a size. The last box is the outcome."""
Need = Callable[[int, float], float]
"""The height that a box needs at some width."""


@dataclass(frozen=True)
class Layout:
    boxes: Floats
    """Shape (boxes, 4): left, top, right and bottom."""
    lines: list[Floats]
    """The middle of each band, shape (points, 2). It starts and ends level."""
    widths: Floats
    height: float


def lay_out(count: int, edges: Sequence[Edge], width: float, need: Need) -> Layout:
    """Across if the boxes have room for their words, and otherwise down."""
    last = max(_columns(count, edges))
    box_width = min(200.0, (width - 4 - last * (_NUMBER_ROOM + 28)) / (last + 1))
    if width < _NARROWEST_CHART or box_width < _NARROWEST_BOX:
        return _down(count, edges, width, need)
    return _across(count, edges, width, need, box_width)


def _across(
    count: int, edges: Sequence[Edge], width: float, need: Need, box_width: float
) -> Layout:
    widths = _widths(edges, _WIDEST_ACROSS)
    ports = np.maximum(widths + 8, _PORT)
    columns = _columns(count, edges)
    lefts = np.linspace(2, width - 2 - box_width, max(columns) + 1)
    heights: dict[Hashable, float] = {}
    stacks: list[list[Hashable]] = [[] for _ in lefts]
    for box in range(count):
        sides = (sum(ports[[edge[end] == box for edge in edges]]) for end in (0, 1))
        heights[box] = max(need(box, box_width), *sides)
        stacks[columns[box]].append(box)
    chains: list[list[Hashable]] = []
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
            x = np.linspace(start + 4, end - HEAD - 2, len(_EASE))
            points += [np.column_stack([x, before + (after - before) * _EASE]), [[end, after]]]
        lines.append(np.concatenate(points))
    boxes = [
        _rectangle(lefts[columns[box]], box_width, middles[box], heights[box])
        for box in range(count)
    ]
    return Layout(np.array(boxes), lines, widths, height)


def _down(count: int, edges: Sequence[Edge], width: float, need: Need) -> Layout:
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
        boxes.append(_rectangle(2, box_width - 2, top + height / 2, height))
        top += height + _GAP / 2
    turn = np.linspace(0, np.pi / 2, 9)
    lines = []
    for lane, (upper, lower) in zip(lanes, levels, strict=True):
        radius = min(16.0, (lower - upper) / 2)
        x, y = lane - radius * (1 - np.sin(turn)), radius * (1 - np.cos(turn))
        bends = np.column_stack([x, upper + y]), np.column_stack([x, lower - y])[::-1]
        lines.append(np.concatenate([[[box_width, upper]], *bends, [[box_width, lower]]]))
    return Layout(np.array(boxes), lines, widths, top)


def _widths(edges: Sequence[Edge], widest: float) -> Floats:
    sizes = np.array([size for *_, size in edges])
    return np.maximum(widest * sizes / sizes.max(), _THINNEST)


def _columns(count: int, edges: Sequence[Edge]) -> list[int]:
    """Each box stands just after the last one that leads to it."""
    columns = [0] * count
    for source, target, _ in sorted(edges):
        columns[target] = max(columns[target], columns[source] + 1)
    columns[-1] = max(columns[:-1]) + 1
    return columns


def _stack(
    stacks: list[list[Hashable]], heights: dict[Hashable, float], chains: list[list[Hashable]]
) -> tuple[dict[Hashable, float], float]:
    """The middle of each box and slot, level with what leads to it where there is room."""
    middles: dict[Hashable, float] = {}
    pairs = [pair for chain in chains for pair in pairwise(chain)]
    for stack in stacks:
        wanted = {}
        for each in stack:
            before = [middles[first] for first, second in pairs if second == each]
            wanted[each] = float(np.mean(before)) if before else 0.0
        stack.sort(key=wanted.__getitem__)
        bottom = -np.inf
        for each in stack:
            middles[each] = max(wanted[each], bottom + _GAP + heights[each] / 2)
            bottom = middles[each] + heights[each] / 2
        shift = float(np.mean([middles[each] - wanted[each] for each in stack]))
        middles.update({each: middles[each] - shift for each in stack})
    top = min(middles[each] - heights[each] / 2 for each in middles) - 2
    bottom = max(middles[each] + heights[each] / 2 for each in middles) + 2
    return {each: middle - top for each, middle in middles.items()}, bottom - top


def _spread(sizes: Floats, middle: float) -> Floats:
    return middle - sizes.sum() / 2 + np.cumsum(sizes) - sizes / 2


def _rectangle(left: float, width: float, middle: float, height: float) -> list[float]:
    return [left, middle - height / 2, left + width, middle + height / 2]

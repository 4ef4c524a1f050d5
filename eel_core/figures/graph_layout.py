"""Where the graph's marks go, such that labels cannot overlap at any number of variables.

Joined marks stand a whole row apart, in a ring or in one column. Labels point outwards and lines
bend inwards, so that no line crosses a label. The other marks fill shelves beneath.
Across, positions are shares of the width. Down, they are pixels.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from eel_core.basics.arrays import Floats

MIN_WIDTH = 600
"""In pixels: the narrowest chart for which labels are promised room, unless a width is given."""
CHARACTER_WIDTH = 6.8
LABEL_OFFSET = 16
LINE_HEIGHT = 17

_NARROWEST_RING = 460
_HEADING = 30
_SHELF_PITCH = 23
_PITCHES = (23, 64)
_RING_HEIGHT = 305
_COLUMN_HEIGHT = 430
_LEFT_EDGE = 14
_ALONG = np.linspace(0, 1, 21)[:, None]

_MOST_UNTANGLED = 40
"""With more lines than this, untangling is slow and helps little."""

_Block = tuple[str, ...]


@dataclass(frozen=True)
class Place:
    x: float
    y: float
    label_left: bool
    characters: int
    """How long a line of its label fits."""
    lines: int = 1


@dataclass(frozen=True)
class Layout:
    places: dict[str, Place]
    headings: dict[str, float]
    """How far down each shelf's heading stands."""
    width: int
    height: float
    depth: float
    """The height of the ring or column alone."""
    is_ring: bool

    def through(self, marks: Iterable[str]) -> Floats:
        """The places of some marks, in their order round the ring."""
        places = [self.places[mark] for mark in marks]
        places.sort(key=lambda place: place.y if place.label_left else 2 * self.depth - place.y)
        return np.array([(place.x, place.y) for place in places])

    def path(self, first: str, second: str) -> Floats:
        """Points along the line between two marks, shape (points, 2)."""
        ends = self.places[first], self.places[second]
        start, end = np.array([(place.x * self.width, place.y) for place in ends])
        middle, length = (start + end) / 2, math.dist(start, end)
        if not self.is_ring:
            reach = (self.width - start[0] - 12) * (length / self.depth) ** 0.8
            points = middle + (start - middle) * np.cos(np.pi * _ALONG)
            points[:, :1] += min(reach, 12 + length) * np.sin(np.pi * _ALONG)
        else:
            normal = (end - start)[::-1] * [1, -1] / length
            inwards = normal @ (np.array([self.width, self.depth]) / 2 - middle)
            pull = np.sign(inwards) * min(0.8 * abs(inwards), 16 + 0.6 * length)
            bend = 2 * _ALONG * (1 - _ALONG) * pull * normal
            points = start + _ALONG * (end - start) + bend
        return np.asarray(points / [self.width, 1])


def lay_out(
    order: Sequence[str],
    shape: str,
    shelves: Mapping[str, Sequence[str]],
    lengths: Mapping[str, int],
    width: int,
    room: float,
) -> Layout:
    """Place the joined marks in `order`, and beneath them `shelves` of others, by heading.

    The `shape` is a "ring", or a "hub", which sets the first mark opposite the rest. Either
    becomes a column on a narrow chart.
    `lengths` are those of the labels. Shelves stop short where the whole would exceed `room`.
    """
    longest = max((lengths[name] for name in order), default=0)
    is_ring = width >= _NARROWEST_RING
    left = 1 if shape == "hub" else math.ceil(len(order) / 2)
    rows = max(left, len(order) - left) if is_ring else len(order)
    pitch = int(np.clip((_RING_HEIGHT if is_ring else _COLUMN_HEIGHT) // max(rows, 1), *_PITCHES))
    lines, places = 2 if pitch > 2 * LINE_HEIGHT + 1 else 1, {}
    if is_ring:
        right = order[left:] if shape == "hub" else order[left:][::-1]
        radius = min(max(0.5 - _needed(longest) / width, 0.19), 0.3)
        for is_left, side in ((True, order[:left]), (False, right)):
            for row, name in enumerate(side):
                down = row + 0.5 + (rows - len(side)) / 2
                out = radius * math.sqrt(1 - 0.8 * (2 * down / rows - 1) ** 2)
                x, fits = 0.5 - out if is_left else 0.5 + out, _fitting((0.5 - out) * width)
                places[name] = Place(x, down * pitch, is_left, fits, lines)
    else:
        across = min(max(_needed(longest), 0.3 * width), 0.58 * width, 280)
        x, fits = across / width, _fitting(across)
        for row, name in enumerate(order):
            places[name] = Place(x, (row + 0.5) * pitch, True, fits, lines)
    y = depth = float(rows * pitch)
    headings: dict[str, float] = {}
    for heading, marks in shelves.items():
        share = (room - y) / (len(shelves) - len(headings))
        headings[heading] = y + _HEADING / 2 + 3
        filled = _shelf(marks, y + _HEADING, share - _HEADING, lengths, width)
        places |= filled
        y = max(place.y for place in filled.values()) + _SHELF_PITCH / 2
    return Layout(places, headings, width, y, depth, is_ring)


def _shelf(
    names: Sequence[str], top: float, room: float, lengths: Mapping[str, int], width: int
) -> dict[str, Place]:
    """As many of the first as there is room for, and two rows at least."""
    wanted = min(_needed(max(lengths[name] for name in names)) + _LEFT_EDGE, 290)
    columns = int(np.clip(width // wanted, 1, 5))
    rows = max(2, int(min(room / _SHELF_PITCH, len(names))))
    fits = _fitting(width / columns - _LEFT_EDGE)
    places = {}
    for at, name in enumerate(names[: rows * columns]):
        row, column = divmod(at, columns)
        x, y = _LEFT_EDGE / width + column / columns, top + (row + 0.5) * _SHELF_PITCH
        places[name] = Place(x, y, False, fits)
    return places


def _needed(characters: int) -> float:
    return characters * CHARACTER_WIDTH + LABEL_OFFSET + 1


def _fitting(pixels: float) -> int:
    return int((pixels - LABEL_OFFSET) / CHARACTER_WIDTH)


def ring_order(graph: nx.Graph, together: Sequence[Sequence[str]]) -> list[str]:
    """Neighbours near each other, and each set in `together` side by side."""
    block_of: dict[str, _Block] = {name: (name,) for name in sorted(graph)}
    for members in together:
        block = tuple(sorted(members))
        block_of |= dict.fromkeys(block, block)
    edges = sorted(sorted(edge) for edge in graph.edges)
    joins = nx.Graph()
    joins.add_nodes_from(block_of.values())
    joins.add_edges_from((block_of[a], block_of[b]) for a, b in edges if block_of[a] != block_of[b])

    def sparsest_first(blocks: Iterable[_Block]) -> list[_Block]:
        return sorted(blocks, key=lambda block: (joins.degree(block), block))

    order: list[str] = []
    for part in sorted(nx.connected_components(joins), key=lambda part: (-len(part), min(part))):
        start = sparsest_first(part)[0]
        blocks = list(nx.dfs_preorder_nodes(joins, start, sort_neighbors=sparsest_first))
        own = [(a, b) for a, b in edges if block_of[a] in part and block_of[a] != block_of[b]]
        if len(blocks) > 3 and len(own) <= _MOST_UNTANGLED:
            blocks = _untangled(blocks, own)
        order += [name for block in blocks for name in block]
    return order


def _untangled(blocks: list[_Block], edges: Sequence[tuple[str, str]]) -> list[_Block]:
    """Move each set in turn to where the fewest lines cross, and of those are shortest."""

    def tangle(order: list[_Block]) -> tuple[int, int]:
        at = {name: at for at, name in enumerate(name for block in order for name in block)}
        low, high = np.sort([(at[first], at[second]) for first, second in edges]).T
        crossing = (low[:, None] < low) & (low < high[:, None]) & (high[:, None] < high)
        return int(crossing.sum()), int((high - low).sum())

    for block in blocks * 2:
        rest = [other for other in blocks if other != block]
        blocks = min(([*rest[:at], block, *rest[at:]] for at in range(len(blocks))), key=tangle)
    return blocks

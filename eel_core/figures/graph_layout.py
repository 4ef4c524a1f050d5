"""Where the graph's variables go, such that labels cannot overlap at any number of variables.

Each linked group is a ring whose members stand a whole row apart, labelled outwards, so that no
line crosses a label or passes through a variable. Unlinked variables fill a grid of their own.
Across, positions are shares of the width. Down, they are pixels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx

MIN_WIDTH = 520
"""In pixels: the narrowest chart for which labels are promised room."""
CHARACTER_WIDTH = 6.8
LABEL_OFFSET = 16

_HEADING = 34
_GAP = 12
_SMALL_RING = 150
_LEFT_EDGE = 0.035


@dataclass(frozen=True)
class Place:
    x: float
    y: float
    label_left: bool
    characters: int
    """How long a label fits."""


@dataclass(frozen=True)
class Layout:
    places: dict[str, Place]
    unlinked_heading: float | None
    linked_heading: float | None
    pitch: int
    height: float


def lay_out(
    graph: nx.Graph,
    groups: Sequence[Sequence[str]],
    unlinked: Sequence[str],
    together: Sequence[Sequence[str]] = (),
) -> Layout:
    """Place the linked groups from the top down, and then the unlinked variables in order.

    Within a ring, the variables of each set in `together` stand side by side.
    """
    pitch = 36 if len(graph) <= 16 else 27 if len(graph) <= 40 else 22
    places: dict[str, Place] = {}
    linked_heading = unlinked_heading = None
    y = 0.0
    if groups:
        linked_heading, y = y + _HEADING / 2, y + _HEADING
    for group in groups:
        rows = math.ceil(len(group) / 2)
        apart = pitch if rows == 1 else max(pitch, min(_SMALL_RING // rows, 2 * pitch))
        places |= _ring(_gathered(_ring_order(graph, group), together), y, apart)
        y += rows * apart + _GAP
    if unlinked:
        unlinked_heading, y = y + _HEADING / 2, y + _HEADING
        columns = 3 if max(map(len, unlinked)) <= _fitting(1 / 3 - _LEFT_EDGE) else 2
        fits = _fitting(1 / columns - _LEFT_EDGE)
        for at, name in enumerate(unlinked):
            row, column = divmod(at, columns)
            places[name] = Place(
                _LEFT_EDGE + column / columns, y + (row + 0.5) * pitch, False, fits
            )
        y += math.ceil(len(unlinked) / columns) * pitch
    return Layout(places, unlinked_heading, linked_heading, pitch, y)


def _ring_order(graph: nx.Graph, group: Sequence[str]) -> list[str]:
    """Neighbours near each other. The graph is rebuilt so that column order plays no part."""
    ordered = nx.Graph()
    ordered.add_nodes_from(group)
    ordered.add_edges_from(sorted(sorted(edge) for edge in graph.edges(group)))
    start = min(group, key=ordered.degree)

    def sparsest_first(names: Sequence[str]) -> list[str]:
        return sorted(names, key=ordered.degree)

    return list(nx.dfs_preorder_nodes(ordered, start, sort_neighbors=sparsest_first))


def _gathered(order: list[str], together: Sequence[Sequence[str]]) -> list[str]:
    """The same order, with each set drawn up to its first member."""
    places = {name: at for at, name in enumerate(order)}
    for members in together:
        present = [name for name in members if name in places]
        places |= dict.fromkeys(present, min(map(order.index, present), default=0))
    return sorted(order, key=places.__getitem__)


def _ring(order: Sequence[str], top: float, pitch: int) -> dict[str, Place]:
    """Down the left side and up the right."""
    half = math.ceil(len(order) / 2)
    wanted = (max(map(len, order)) * CHARACTER_WIDTH + LABEL_OFFSET + 1) / MIN_WIDTH
    radius = min(max(0.5 - wanted, 0.16), 0.17 + 0.015 * len(order))
    places = {}
    for left, side in ((True, order[:half]), (False, order[half:][::-1])):
        for row, name in enumerate(side):
            down = row + 0.5 + (half - len(side)) / 2
            out = radius * math.sqrt(1 - (2 * down / half - 1) ** 2)
            x = 0.5 - out if left else 0.5 + out
            places[name] = Place(x, top + down * pitch, left, _fitting(0.5 - out))
    return places


def _fitting(share: float) -> int:
    return int((share * MIN_WIDTH - LABEL_OFFSET) / CHARACTER_WIDTH)

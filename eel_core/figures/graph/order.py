"""The order of a graph's marks, such that few lines cross. Column order plays no part."""

from collections.abc import Iterable, Sequence

import networkx as nx
import numpy as np

_MOST_UNTANGLED = 40
"""With more lines than this, untangling is slow and helps little."""

_Block = tuple[str, ...]


def ring_order(
    graph: nx.Graph, marks: Iterable[str], together: Sequence[Sequence[str]] = ()
) -> list[str]:
    """Neighbours near each other, and each set in `together` side by side."""
    block_of: dict[str, _Block] = {name: (name,) for name in sorted(marks)}
    for members in together:
        block = tuple(sorted(name for name in members if name in block_of))
        block_of |= dict.fromkeys(block, block)
    edges = sorted(sorted(edge) for edge in graph.edges(block_of))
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


def causal_order(arrows: Iterable[tuple[str, str]]) -> list[str]:
    """Causes before their effects, and each chain together. Folded groups can form loops."""
    graph = nx.DiGraph(sorted(arrows))
    depth = {name: len(nx.ancestors(graph, name)) for name in graph}
    parts = sorted(nx.weakly_connected_components(graph), key=lambda part: (-len(part), min(part)))
    order: list[str] = []
    for part in parts:
        order += sorted(part, key=lambda name: (depth[name], -graph.out_degree(name), name))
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

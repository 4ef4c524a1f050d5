import math
from itertools import combinations, permutations

import networkx as nx
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.figures.graph_layout import (
    CHARACTER_WIDTH,
    LABEL_OFFSET,
    MIN_WIDTH,
    lay_out,
    ring_order,
)

LINE_HEIGHT = 18


def laid_out(graph):
    alone = sorted(nx.isolates(graph))
    order = ring_order(nx.restricted_view(graph, alone, []), [])
    lengths = {name: len(name) for name in graph}
    return lay_out(order, "ring", {"Alone": alone} if alone else {}, lengths, MIN_WIDTH, math.inf)


def random_graph(size, density, length, seed):
    graph = nx.gnp_random_graph(size, density, seed)
    return nx.relabel_nodes(graph, lambda node: str(node).ljust(length, "x"))


def extent(name, place):
    """From the far side of the mark to the end of its label, in pixels."""
    x = place.x * MIN_WIDTH
    reach = LABEL_OFFSET + CHARACTER_WIDTH * min(len(name), place.characters)
    return (x - reach, x + 12) if place.label_left else (x - 12, x + reach)


GRAPHS = st.builds(
    random_graph,
    st.sampled_from([1, 2, 8, 30, 100]),
    st.sampled_from([0, 0.01, 0.05, 0.2, 1]),
    st.sampled_from([2, 12, 20, 90]),
    st.integers(0, 99),
)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(GRAPHS)
def test_labels_stay_inside_the_chart_and_clear_of_each_other(graph):
    layout = laid_out(graph)
    assert set(layout.places) == set(graph)
    boxes = [(place.y, *extent(name, place)) for name, place in layout.places.items()]
    assert all(0 <= left < right <= MIN_WIDTH and 0 < y < layout.height for y, left, right in boxes)
    for (y, left, right), (other_y, other_left, other_right) in combinations(boxes, 2):
        assert abs(y - other_y) >= LINE_HEIGHT or right <= other_left or other_right <= left


@settings(derandomize=True, deadline=None, max_examples=20)
@given(GRAPHS)
def test_the_layout_does_not_depend_on_column_order(graph):
    backwards = nx.Graph()
    backwards.add_nodes_from(reversed(list(graph)))
    backwards.add_edges_from(reversed(list(graph.edges)))
    assert laid_out(backwards) == laid_out(graph)


def test_the_lines_of_a_tree_do_not_cross():
    tree = nx.relabel_nodes(nx.random_labeled_tree(20, seed=1), str)
    at = {name: at for at, name in enumerate(ring_order(tree, []))}
    spans = [sorted(map(at.get, edge)) for edge in tree.edges]
    assert not any(a < c < b < d for (a, b), (c, d) in permutations(spans, 2))

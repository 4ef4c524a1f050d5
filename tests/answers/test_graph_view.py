import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.answers.graph import MOST_LINES, Wanted, graph_view, tally
from tests.answers import analyses


def pairs(lines):
    return [pair for line in lines for pair in line.pairs]


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.booleans(), st.sets(st.integers(0, 4)), st.floats(0, 1), st.integers(1, 30))
def test_every_edge_is_drawn_folded_or_hidden_and_is_counted(directions, opened, least, most):
    model = analyses.all_linked().model
    groups = frozenset(name for at, name in enumerate(model.groups_) if at in opened)
    view = graph_view(model, Wanted(directions, groups, least, most))
    graph = model.causes_ if directions else model.graph_
    assert sorted(name for names in view.marks.values() for name in names) == sorted(graph)
    edges = pairs(view.lines + view.hidden)
    assert all(graph.has_edge(*pair) for pair in edges)
    assert len(set(edges)) + view.folded == graph.number_of_edges()
    assert tally(view).startswith(f"{graph.number_of_edges()} ")
    assert re.search(r"(\w+) hidden", tally(view))[1] == str(len(pairs(view.hidden)) or "none")
    if not directions:
        assert all(line.strength >= least for line in view.lines)
        assert all(graph.edges[pair]["strength"] < least for pair in pairs(view.hidden))


@pytest.mark.parametrize("directions", [False, True])
@pytest.mark.parametrize("make", [analyses.all_linked, analyses.wide])
def test_a_large_graph_opens_folded_with_few_lines(make, directions):
    view = graph_view(make().model, Wanted(directions))
    assert set(make().model.groups_) <= set(view.marks)
    assert 0 < len(view.lines) <= MOST_LINES


def test_unfolding_a_group_leaves_the_filter_where_it_was():
    model = analyses.all_linked().model
    unfolded = graph_view(model, Wanted(opened=frozenset(model.groups_)))
    assert unfolded.least == graph_view(model, Wanted()).least


def test_a_declared_link_is_never_hidden():
    view = graph_view(analyses.awkward().model, Wanted(least=1.0))
    assert sorted(line.kind for line in view.lines) == ["agreed", "unseen"]


def test_a_neighbourhood_reaches_into_folded_groups():
    model = analyses.all_linked().model
    view = graph_view(model, Wanted(least=0.0, around="Mean area"))
    assert set(view.marks) == {"Mean area", *model.graph_["Mean area"]}
    assert all("Mean area" in line.ends for line in view.lines)

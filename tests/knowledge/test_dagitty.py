from contextlib import suppress

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.basics.errors import InputError
from eel_core.knowledge.dagitty import Graph, from_networkx, read_dagitty, write_dagitty

FROM_THE_SITE = """dag {
bb="-0.5,-0.5,0.5,0.5"
"Blood pressure" [exposure,pos="-0.3,0.1"]
Genes [latent,pos="0.0,-0.4"]
Stroke [outcome,pos="0.3,0.1"]
"Blood pressure" -> Stroke [pos="0.1,0.2"]
Genes -> "Blood pressure"
Salt <-> Stroke
}
"""
AWKWARD = ["graph", "node", "dag", "strict", "a b", 'a "b"', "a\\", '\\"', "%20", "5%", "血压", "#"]
NAMES = st.text() | st.sampled_from(AWKWARD) | st.text('%25aF\\"\n\r ,+')


def graph_of(nodes=(), arrows=(), bidirected=(), latent=(), outcome=None):
    graph = Graph(dict.fromkeys(nodes, 0), latent=set(latent), outcome=outcome)
    for pair in arrows:
        graph.add(*pair)
    for pair in bidirected:
        graph.add(*pair, is_bidirected=True)
    return graph


def parts(graph):
    """Without the lines."""
    return [*graph.nodes], [*graph.arrows], [*graph.bidirected], graph.latent, graph.outcome


@st.composite
def graphs(draw):
    nodes = draw(st.lists(NAMES, min_size=2, max_size=6, unique=True))
    pairs = [(a, b) for at, a in enumerate(nodes) for b in nodes[at + 1 :]]
    edges = st.lists(st.sampled_from(pairs)).map(tuple)
    latent = draw(st.lists(st.sampled_from(nodes)))
    outcome = draw(st.none() | st.sampled_from(nodes))
    order = draw(st.permutations(nodes))
    return graph_of(tuple(order), draw(edges), draw(edges), tuple(latent), outcome)


@pytest.mark.parametrize(("start", "line_end"), [("", "\n"), ("\ufeff", "\r\n"), ("", "\r")])
def test_model_code_from_the_site_is_read(start, line_end):
    graph = read_dagitty(start + FROM_THE_SITE.replace("\n", line_end))
    expected = graph_of(
        nodes=("Blood pressure", "Genes", "Stroke", "Salt"),
        arrows=(("Blood pressure", "Stroke"), ("Genes", "Blood pressure")),
        bidirected=(("Salt", "Stroke"),),
        latent=("Genes",),
        outcome="Stroke",
    )
    assert parts(graph) == parts(expected)
    assert graph.nodes == {"Blood pressure": 3, "Genes": 4, "Stroke": 5, "Salt": 8}


@pytest.mark.parametrize(
    "text",
    [
        "a -> b <- c",
        "dag{a->b;c->b;}",
        "strict DAG Name { {a c} -> b }",
        'dag "My graph" { b <- {a, c} }',
        "# a note\ndag { // another\n a -> b [beta=-.6] c -> b [beta = 1e-3] a -> b }",
        'digraph { graph [bb="0,0,1,1"] a [latent=false] {{a} {c}} -> {b} }',
    ],
)
def test_one_graph_can_be_spelt_in_many_ways(text):
    graph = read_dagitty(text)
    assert sorted(graph.nodes) == ["a", "b", "c"]
    assert ([*graph.arrows], graph.latent) == ([("a", "b"), ("c", "b")], set())


def test_an_arrow_reaches_every_member_of_a_group_that_has_arrows_itself():
    assert set(read_dagitty("a -> {b -> c}").arrows) == {("a", "b"), ("a", "c"), ("b", "c")}


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("heart%20rate", "heart rate"),
        ('"%E8%A1%80%E5%8E%8B"', "血压"),
        ("血压", "血压"),
        ('"%DBP, 5%"', "%DBP, 5%"),
        (r'"a \"b\" // #"', 'a "b" // #'),
        ('"a" + "b\\\nc"', "abc"),
        ("dag", "dag"),
        ("strict", "strict"),
    ],
)
def test_names_are_decoded(written, name):
    assert read_dagitty(f"{written} [unobserved]") == Graph({name: 1}, latent={name})


@settings(derandomize=True, deadline=None)
@given(graphs(), NAMES)
def test_a_written_graph_is_read_back_whatever_its_names(graph, comment):
    assert parts(read_dagitty(write_dagitty(graph, comment))) == parts(graph)


def test_what_dagitty_would_refuse_is_not_written():
    text = write_dagitty(graph_of(("node", "a\tb", "血压")), "One\nTwo")
    assert text == 'dag {\ncomment="One"\ncomment="Two"\n"%6Eode"\n"a%09b"\n"血压"\n}\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a -> b\nIL-6 -> b", "Line 2 .* '-6 -> b' .* double quotes"),
        ("a --> b", "Line 1 .* cannot be read"),
        ('a\n"b -> c', "Line 2 .* pair of double quotes"),
        ("dag {\na ->\n}", "Line 2 .* no name after '->'"),
        ("\n-> b", "Line 2 .* where a name should be"),
        ("\ndag {\na -> b", "Line 2 .* '{' that is never closed"),
        ("dag { a }\n}", "Line 2 .* '}' after the graph's end"),
        ("dag { a }\nb -> c", "Line 2 .* 'b' after the graph's end"),
        ("a [latent\nb -> c", r"Line 1 .* '\[' that is never closed"),
        ("a -> b [outcome]", "Line 1 .* line of its own"),
        *[
            (f"\na {edge} b", f"Line 2 .* '{edge}' between 'a' and 'b'")
            for edge in ("--", "@-@", "@->", "<-@", "--@", "@--")
        ],
        ("\na -> a", "Line 2 .* 'a' to itself"),
        ("\na <-> a", "Line 2 .* 'a' to itself"),
        ("x -> a -> b\nb -> c\nc -> a\nc -> y", "Line 3 .* cycle through 'a', 'b' and 'c'"),
        ("a [outcome]\nb [outcome]", "Line 2 .* more than one outcome: 'a' and 'b'"),
        ("", "empty"),
        ('dag { bb="0,0,1,1" }', "empty"),
        pytest.param("血" * 400_000, "over 1 MB", id="large"),
        pytest.param("{" * 5_000 + "a" + "}" * 5_000, "Line 1 .* nests braces", id="deep"),
        pytest.param(
            " -> ".join("{" + " ".join(f"{c}{n}" for n in range(500)) + "}" for c in "ab"),
            "past 200,000 arrows",
            id="dense",
        ),
    ],
)
def test_a_fault_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read_dagitty(text)


def test_a_long_chain_needs_no_recursion():
    chain = " -> ".join(f"v{place}" for place in range(3_000))
    assert len(read_dagitty(chain).arrows) == 2_999
    with pytest.raises(InputError, match="2,971 more"):
        read_dagitty(f"{chain} -> v0")


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*'ab{}[]="\\;\n', "->", "<->", "dag", "strict", "graph", "o"])))
def test_any_text_gives_a_graph_or_an_input_error(words):
    with suppress(InputError):
        assert read_dagitty(" ".join(words)).nodes


def test_a_networkx_graph_keeps_its_marks():
    graph = nx.DiGraph([("u", "a"), ("a", 1)])
    graph.add_edge(1, "a", bidirected=True)
    graph.nodes["u"]["latent"] = graph.nodes[1]["outcome"] = True
    assert parts(from_networkx(graph)) == parts(
        read_dagitty("u [latent] u -> a -> 1 <-> a; 1 [outcome]")
    )


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.DiGraph(), "empty"),
        (nx.Graph([("a", "b")]), "undirected"),
        (nx.DiGraph([("a", "b"), ("b", "a")]), "cycle through"),
        (nx.DiGraph([(1, "1")]), "two nodes named '1'"),
    ],
)
def test_a_networkx_graph_is_checked_as_text_is(graph, message):
    with pytest.raises(InputError, match=message):
        from_networkx(graph)

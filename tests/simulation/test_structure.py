import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.simulation.population import StructuralModel
from eel_core.simulation.simulator import random_model


def model_of(arrows, hidden):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(arrows)
    names = tuple(graph)
    return StructuralModel(
        names, nx.to_numpy_array(graph), np.isin(names, hidden), np.zeros(len(names))
    )


def term(model, name):
    loadings = model.term_loadings[:, model.observed.index(name)]
    return {source: value for source, value in zip(model.names, loadings, strict=True) if value}


def sources_by_walking_paths(model, variable):
    """The paper's definition to the letter: try every path from every source."""
    latents = set(np.flatnonzero(model.hidden))
    graph = model.dag.copy()
    graph.add_edges_from((f"E{i}", i) for i in list(graph) if i not in latents)
    ancestors = nx.ancestors(graph, variable)

    def induces(path):
        return all(
            middle in ancestors
            if graph.has_edge(before, middle) and graph.has_edge(after, middle)
            else middle in latents
            for before, middle, after in zip(path, path[1:], path[2:], strict=False)
        )

    undirected = graph.to_undirected()
    starts = [i if i in latents else f"E{i}" for i in range(len(model.names))]
    return [any(map(induces, nx.all_simple_paths(undirected, start, variable))) for start in starts]


def test_the_papers_example_has_the_papers_inducing_terms():
    model = model_of([("L", "O1", 2), ("L", "O2", 3), ("O1", "O2", 5)], hidden=["L"])
    assert term(model, "O1") == {"L": 2, "O1": 1}
    assert term(model, "O2") == {"O1": 5, "L": 3 + 2 * 5, "O2": 1}
    assert model.links[0, 1]


def test_a_child_of_a_confounded_variable_keeps_its_own_error():
    model = model_of([("L", "A", 1), ("L", "B", 1), ("B", "C", 2)], hidden=["L"])
    assert term(model, "C") == {"C": 1}
    assert not model.links[model.observed.index("C")].any()


def test_a_hidden_cause_confounds_through_another_hidden_variable():
    model = model_of([("L", "A", 2), ("L", "M", 3), ("M", "B", 5)], hidden=["L", "M"])
    assert term(model, "B") == {"L": 15, "M": 5, "B": 1}
    assert model.links[0, 1]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 999), st.sampled_from([0, 0.1, 0.2]))
def test_inducing_sources_are_those_on_directed_inducing_paths(seed, hidden):
    model = random_model(np.random.default_rng(seed), 11, hidden)
    walked = [sources_by_walking_paths(model, i) for i in np.flatnonzero(~model.hidden)]
    np.testing.assert_array_equal(model.inducing_sources.T, walked)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 999))
def test_inducing_terms_are_linear_combinations_of_the_measurements(seed):
    model = random_model(np.random.default_rng(seed), 15, 0.2)
    measurements = model.loadings[:, ~model.hidden]
    unmixing = np.linalg.lstsq(measurements, model.term_loadings)[0]
    np.testing.assert_allclose(measurements @ unmixing, model.term_loadings, atol=1e-9)

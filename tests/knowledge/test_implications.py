from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.basics.errors import InputError
from eel_core.knowledge.dagitty import read_dagitty
from eel_core.knowledge.implications import GraphTest, check_graph, implied
from tests.knowledge.test_dagitty import graph_of

TRUE = read_dagitty(
    """genes [latent]
    {age smoker} -> {crp pressure}
    site -> {smoker weight}
    age -> weight -> glucose
    genes -> {glucose lipids}
    {pressure glucose} -> ill"""
)


def clinic(seed, size=3_000):
    random = np.random.default_rng(seed)

    def skewed():
        return random.exponential(size=size) - 1

    age, genes, site = random.gamma(4, 0.5, size) - 2, skewed(), random.integers(3, size=size)
    smoker = (random.random(size) < np.array([0.15, 0.6, 0.3])[site]).astype(float)
    weight = np.tanh(age) + np.array([0, 1, -0.5])[site] + skewed()
    pressure = 0.5 * age**2 + smoker + skewed()
    glucose = np.exp(0.4 * (weight + genes + skewed()))
    columns = {
        "age": age,
        "site": pd.Categorical.from_codes(site, ["north", "east", "west"]),
        "smoker": smoker,
        "weight": weight,
        "pressure": pressure,
        "crp": np.exp(0.4 * age**2 + smoker + skewed()),
        "glucose": glucose,
        "lipids": genes + skewed(),
        "ill": (0.5 * pressure + np.log(glucose) + random.logistic(size=size) > 1).astype(int),
    }
    return pd.DataFrame(columns)


def linear(count, size, seed=0):
    """Skewed sums, each of up to three earlier variables."""
    random = np.random.default_rng(seed)
    values, arrows = random.exponential(size=(count, size)), []
    for effect in range(1, count):
        for cause in random.choice(effect, min(effect, random.integers(1, 4)), replace=False):
            values[effect] += random.choice([-0.6, 0.6]) * values[cause] / values[cause].std()
            arrows.append((f"v{cause}", f"v{effect}"))
    return graph_of(arrows=tuple(arrows)), pd.DataFrame(values.T).add_prefix("v")


def without(graph, arrow):
    return replace(graph, arrows=tuple(each for each in graph.arrows if each != arrow))


def pairs_denied(found):
    return [{each.first, each.second} for each in found.denied]


def test_a_true_graph_with_skew_curves_a_flag_and_a_latent_is_seldom_denied():
    found = [check_graph(TRUE, clinic(seed)) for seed in range(12)]
    assert {each.tested for each in found} == {25}
    assert sum(bool(each.denied) for each in found) <= 1


def test_sums_of_skewed_causes_are_seldom_denied():
    assert sum(bool(check_graph(*linear(12, 5_000, seed)).denied) for seed in range(8)) <= 1


@pytest.mark.parametrize(
    "arrow", [("weight", "glucose"), ("smoker", "crp"), ("site", "smoker"), ("pressure", "ill")]
)
def test_a_missing_arrow_is_denied_by_name(arrow):
    found = check_graph(without(TRUE, arrow), clinic(0))
    assert pairs_denied(found)[0] == set(arrow)
    sizes = [abs(each.correlation) for each in found.denied]
    assert sizes == sorted(sizes, reverse=True)
    assert all(each.p_value < 0.01 for each in found.denied)


def test_a_hidden_cause_may_be_latent_absent_or_a_bidirected_edge():
    table = clinic(0)
    arrows = tuple(arrow for arrow in TRUE.arrows if "genes" not in arrow)
    bare = graph_of(tuple(table), arrows)
    assert pairs_denied(check_graph(bare, table))[0] == {"glucose", "lipids"}
    assert check_graph(TRUE, table.assign(genes=table.age)) == GraphTest(25, ())
    assert check_graph(replace(TRUE, latent=()), table) == GraphTest(25, ())
    assert check_graph(replace(bare, bidirected=(("glucose", "lipids"),)), table) == GraphTest(
        25, ()
    )


def test_the_partial_correlation_and_its_conditions_are_reported():
    z, a, b = np.random.default_rng(0).normal(size=(3, 5_000))
    table = pd.DataFrame({"x": np.exp(z + a), "z": z, "y": z - 0.6 * a + 0.8 * b})
    (denied,) = check_graph(read_dagitty("x <- z -> y"), table).denied
    assert (denied.first, denied.second, denied.given) == ("x", "y", ("z",))
    assert denied.correlation == pytest.approx(-0.6, abs=0.03)


def test_a_slight_dependence_is_not_denied_however_many_rows_show_it():
    a, b = np.random.default_rng(0).normal(size=(2, 200_000))
    table = pd.DataFrame({"x": a, "y": 0.03 * a + b})
    assert check_graph(graph_of(("x", "y")), table) == GraphTest(1, ())


def test_a_missing_arrow_is_found_among_too_many_pairs_to_test():
    graph, table = linear(70, 1_500)
    found = check_graph(without(graph, [*graph.arrows][-1]), table)
    assert found.tested == 1_000
    assert pairs_denied(found)[0] == set([*graph.arrows][-1])


def test_the_result_is_the_same_each_time():
    graph, table = without(TRUE, ("age", "weight")), clinic(0, 25_000)
    assert check_graph(graph, table) == check_graph(graph, table)


def test_what_the_data_cannot_tell_is_not_counted():
    table = clinic(0, 300).assign(constant=1.0, copy=lambda each: each.age)
    table["id"] = pd.Categorical(range(300))
    for text in ("age constant", "age id", "absent age", "copy <- age -> weight"):
        assert check_graph(read_dagitty(text), table) == GraphTest(0, ())
    assert check_graph(read_dagitty("age <- constant -> lipids"), table) == GraphTest(1, ())
    for size in (0, 5):
        assert check_graph(TRUE, table[:size]) == GraphTest(0, ())


def test_gaps_are_refused():
    table = clinic(0, 100)
    with pytest.raises(InputError, match="'age' has missing"):
        check_graph(TRUE, table.assign(age=table.age.shift()))


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([*combinations("abcdefg", 2)]), max_size=14),
    st.sets(st.sampled_from("abcdefg"), max_size=3),
)
def test_separating_sets_are_minimal_and_found_whenever_networkx_finds_one(arrows, hidden):
    dag = nx.DiGraph(arrows)
    observed = [name for name in dag if name not in hidden]
    pairs = [*combinations(observed, 2)]
    found = {(a, b): set(z) for a, b, z in implied(graph_of(arrows=tuple(arrows)), observed, pairs)}
    for pair in pairs:
        theirs = nx.find_minimal_d_separator(dag, *pair, restricted=set(observed))
        assert (pair in found) == (theirs is not None)
        assert pair not in found or nx.is_minimal_d_separator(dag, *pair, found[pair])

import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.simulation.tunnel import draw_tunnel
from tests.shared_data import shared_table

COLOURS = {"red", "green", "blue"}


@pytest.fixture(scope="module")
def tunnel():
    return [pd.read_csv(shared_table(f"light_tunnel{part}.csv")) for part in ("", "_graph")]


def direct_causes(cohort):
    return set(cohort.relations.query("effect == 'diagnosis'").cause)


def test_the_rows_are_real_and_the_equations_give_them_back(tunnel):
    table, graph = tunnel
    cohort = draw_tunnel(table, graph, 200, seed=0)
    assert len(cohort.measurements.merge(table).drop_duplicates()) == 200
    assert set(cohort.edges) == set(graph.itertuples(index=False))
    solved = np.transpose(cohort.equations.solve(cohort.disturbances)[:-1])
    np.testing.assert_allclose(solved, cohort.measurements[list(cohort.equations.names)])


def test_the_equations_explain_even_the_sensors_behind_the_polarisers(tunnel):
    cohort = draw_tunnel(*tunnel, 1000, seed=0)
    left = pd.Series(cohort.disturbances.var(axis=1), cohort.equations.names)
    assert (left / cohort.measurements.var())[["ir_1", "ir_3", "vis_3"]].max() < 0.12


@pytest.mark.parametrize(("scenario", "count"), [("light-tunnel", 7), ("light-tunnel-all", 9)])
def test_the_diagnosis_follows_three_of_the_sensors_allowed(tunnel, scenario, count):
    chosen = [direct_causes(draw_tunnel(*tunnel, 10, seed, scenario)) for seed in range(10)]
    assert {len(each) for each in chosen} == {3}
    assert len(set().union(*chosen)) == count
    assert any("ir_3" in each for each in chosen) == scenario.endswith("all")


def test_a_hidden_colours_value_passes_to_the_sensors_that_it_moves(tunnel):
    whole, hiding = (
        draw_tunnel(*tunnel, 100, 1),
        draw_tunnel(*tunnel, 100, 1, "light-tunnel-hidden"),
    )
    (colour,) = hiding.hidden
    assert set(whole.measurements) - set(hiding.measurements) == {colour} < COLOURS
    sensors = list(direct_causes(whole) & set(hiding.hidden[colour]))
    before, after = (each.shapley_values[sensors].std().sum() for each in (whole, hiding))
    assert after > before


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda table, graph: (table[:80], graph), "2 to 80 patients"),
        (lambda table, graph: (table.drop(columns="ir_2"), graph), "ir_2"),
        (lambda table, graph: (table, table), "'cause' and 'effect'"),
        (lambda table, graph: (table, graph[:2]), "not the light tunnel's"),
        (lambda table, graph: (table, graph.replace({"effect": {"current": "red"}})), "cycle"),
    ],
)
def test_another_table_or_graph_is_refused_with_its_cause(tunnel, spoil, cause):
    with pytest.raises(InputError, match=cause):
        draw_tunnel(*spoil(*tunnel), 100, seed=0)

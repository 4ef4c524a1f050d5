import shutil

import numpy as np
import pandas as pd
import pytest

from eel_core.commands.cli import main
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped
from eel_core.simulation.metrics import rank_biased_overlap
from eel_core.simulation.simulator import simulate
from tests.shared_data import shared_table


def eel(line, *paths):
    return main([*line.split(), *map(str, paths)])


def test_the_files_hold_the_librarys_cohort_and_truth(tmp_path):
    assert eel("simulate --n 80 --hidden 0.1 --seed 2 --prevalence 0.3 --out", tmp_path) == 0
    cohort = simulate(80, 0.1, 2, prevalence=0.3)
    files = {path.stem: pd.read_csv(path) for path in tmp_path.iterdir()}
    np.testing.assert_allclose(files["cohort"].iloc[:, 1:-1], cohort.measurements)
    assert files["cohort"].diagnosis.equals(cohort.diagnosis)
    np.testing.assert_allclose(files["true_shapley"].iloc[:, 1:], cohort.shapley_values)
    np.testing.assert_allclose(files["true_terms"].iloc[:, 1:], cohort.terms)
    assert list(files["true_graph"].itertuples(index=False)) == list(cohort.graph.edges)
    direct = files["true_model"].query("effect == 'diagnosis'").weight
    np.testing.assert_allclose(direct, cohort.model.effects[cohort.model.effects != 0])


def test_eel_run_recovers_the_truth_of_a_simulated_cohort(tmp_path):
    eel("simulate --n 3000 --hidden 0 --variables 7 --out", tmp_path)
    line = "run --diagnosis diagnosis --id id --out"
    assert eel(line, tmp_path / "run", tmp_path / "cohort.csv") == 0
    found, true = (pd.read_csv(tmp_path / n) for n in ("run/shapley.csv", "true_shapley.csv"))
    assert rank_biased_overlap(found.iloc[:, 1:], true.iloc[:, 1:]) > 0.9


def test_errors_can_come_from_a_users_table(tmp_path):
    values = np.random.default_rng(0).exponential(size=40)
    pd.DataFrame({"crp": values, "sex": [0, 1] * 20}).to_csv(tmp_path / "real.csv", index=False)
    assert eel("simulate --hidden 0 --table", tmp_path / "real.csv", "--out", tmp_path) == 0
    terms = pd.read_csv(tmp_path / "true_terms.csv").v0
    np.testing.assert_allclose(np.unique(terms), np.sort(values - values.mean()) / values.std())


def test_an_earlier_cohort_is_replaced_only_when_asked(tmp_path, capsys):
    eel("simulate --n 20 --hidden 0 --out", tmp_path)
    assert eel("simulate --n 30 --hidden 0 --out", tmp_path) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert len(pd.read_csv(tmp_path / "cohort.csv")) == 20
    assert eel("simulate --n 30 --hidden 0 --overwrite --out", tmp_path) == 0
    assert len(pd.read_csv(tmp_path / "cohort.csv")) == 30


def test_a_clinic_shaped_cohort_comes_with_its_truth(tmp_path):
    assert eel("simulate --scenario clinic-hidden --n 60 --seed 4 --out", tmp_path) == 0
    cohort = simulate_clinic_shaped("clinic-hidden", 60, 4)
    files = {path.stem: pd.read_csv(path) for path in tmp_path.iterdir()}
    np.testing.assert_allclose(files["cohort"].iloc[:, 1:-1], cohort.measurements)
    np.testing.assert_allclose(files["true_shapley"].iloc[:, 1:], cohort.shapley_values)
    assert list(files["true_terms"]) == list(files["true_shapley"])
    assert set(files["true_graph"].stack()) == set().union(*cohort.hidden.values())
    assert set(cohort.edges) < set(files["true_model"].iloc[:, :2].itertuples(index=False))


def test_the_tunnels_graph_is_found_beside_its_table_or_where_it_is_said_to_be(tmp_path, capsys):
    table = shutil.copy(shared_table("light_tunnel.csv"), tmp_path)
    line = "simulate --scenario light-tunnel-hidden --n 60 --out"
    assert eel(line, tmp_path / "out", "--table", table) == 2
    assert "--graph" in capsys.readouterr().err
    graph = shared_table("light_tunnel_graph.csv")
    assert eel(line, tmp_path / "out", "--table", table, "--graph", graph) == 0
    assert pd.read_csv(tmp_path / "out/true_shapley.csv").shape == (60, 20)


def test_a_benchmarks_straight_scenario_can_be_written_too(tmp_path):
    assert eel("simulate --scenario rounded --n 30 --hidden 0 --out", tmp_path) == 0
    written = pd.read_csv(tmp_path / "cohort.csv").iloc[:, 1:-1]
    np.testing.assert_allclose(written, simulate(30, 0, 0, digits=2).measurements)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--scenario clinic --hidden 0", "--hidden has no meaning"),
        ("--graph edges.csv", "--graph has no meaning"),
        ("--scenario light-tunnel", "--table"),
    ],
)
def test_an_option_that_does_not_suit_the_scenario_is_refused(line, cause, tmp_path, capsys):
    assert eel(f"simulate {line} --out", tmp_path) == 2
    assert cause in capsys.readouterr().err

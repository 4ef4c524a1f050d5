import numpy as np
import pandas as pd

from eel_core.cli import main
from eel_core.simulation.metrics import rank_biased_overlap
from eel_core.simulation.simulator import simulate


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

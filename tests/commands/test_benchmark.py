import re

import pytest

from eel_core.commands.cli import main
from eel_core.simulation.clinic import simulate_clinic
from eel_core.simulation.simulator import SCENARIOS
from tests.shared_data import shared_table


def benchmark(line, *paths):
    return main(["benchmark", "--workers", "1", "--cohorts", "2", *line.split(), *map(str, paths)])


def test_figures_come_with_errors_and_a_second_run_reads_them_back(tmp_path, capsys):
    line = "--n 300 --hidden 0 --method refined rci --out"
    assert benchmark(line, tmp_path) == 0
    first = capsys.readouterr().out
    assert re.search(r"cohorts +RBO +p +MSE +p +seconds +precision +recall +wrongly causal", first)
    assert re.search(r"^rci +2 +0\.\d{3} \(0\.\d{3}\)", first, re.MULTILINE)
    benchmark(line, tmp_path)
    assert capsys.readouterr().out == first


def test_every_synthetic_scenario_changes_the_result(capsys):
    assert benchmark(f"--n 300 --hidden 0 --method logistic --scenario {' '.join(SCENARIOS)}") == 0
    rows = re.findall(r"^logistic(.*\*)", capsys.readouterr().out, re.MULTILINE)
    assert len(set(rows)) == len(SCENARIOS)


def test_a_clinic_shaped_scenario_reports_answers_directions_and_the_method_taken(capsys):
    assert (
        benchmark("--scenario clinic --n 300 --variables 9 --first-seed 0 --method auto logistic")
        == 0
    )
    out = capsys.readouterr().out
    assert re.search(r"seconds +firm +sound +named +directions .*took flexible", out)
    assert re.search(r"^auto .* 100%$", out, re.MULTILINE)
    assert re.search(r"auto: RBO \+\S+ points against logistic", out)


def test_the_light_tunnel_runs_from_a_path(capsys):
    line = "--scenario light-tunnel light-tunnel-all --n 100 --first-seed 0 --method rci --table"
    assert benchmark(line, shared_table("light_tunnel.csv")) == 0
    assert len(set(re.findall(r"^rci(.*\*)", capsys.readouterr().out, re.MULTILINE))) == 2


def test_flow_cytometry_runs_from_a_path(capsys):
    line = "--scenario flow-cytometry --cohorts 1 --method refined rci --table"
    assert benchmark(line, shared_table("sachs.csv")) == 0
    assert re.search(r"refined: RBO \S+ points against rci", capsys.readouterr().out)


def test_the_diabetes_experiment_takes_a_users_table_in_place_of_the_clinic(tmp_path, capsys):
    clinic, path = simulate_clinic(768, hidden=()), tmp_path / "own.csv"
    clinic.measurements.assign(Status=clinic.diagnosis + 1).to_csv(path, index=False)
    line = "--scenario diabetes --cohorts 1 --method rci"
    assert benchmark(line) == 0
    assert benchmark(f"{line} --diagnosis Status --disease 2 --table", path) == 0
    default, own = re.findall(r"^rci(.*\*)", capsys.readouterr().out, re.MULTILINE)
    assert own == default


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--scenario flow-cytometry", "--table"),
        ("--table x.csv", "--scenario"),
        ("--scenario diabetes --table absent.csv", "absent.csv"),
        ("--scenario light-tunnel", "--table"),
        ("--graph x.csv", "--scenario"),
        ("--stress", "--known-causes"),
        ("--known-causes x", "Leave out --method"),
        ("--cohorts 0", "at least 1"),
        ("--hidden 0 20", "0.2 for 20%"),
        ("--method magic", "magic"),
        ("--workers 0", "workers"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(line, cause, capsys):
    assert benchmark(f"--method rci {line}") == 2
    assert cause in capsys.readouterr().err

"""Both commands that take `--scheduler`, against a real one."""

import re

import pytest
from distributed import Client, get_task_stream

from eel_core.commands.cli import main
from tests.export.cohorts import patients
from tests.trust.cluster import running_cluster


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster"), workers=1) as cluster:
        yield cluster.address


def run_on(address, line):
    with Client(address, set_as_default=False) as client, get_task_stream(client) as tasks:
        assert main([*line.split(), "--scheduler", address]) == 0
    assert tasks.data


def test_eel_run_writes_the_same_files_from_a_cluster(address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    patients().to_csv("patients.csv", index=False)
    line = "run patients.csv --diagnosis sick --method refined --reruns 4 --out"
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert main([*line.split(), "local"]) == 0
    run_on(address, f"{line} remote")
    for name in ("root_causes.csv", "graph.csv", "summary.json", "analysis.eel"):
        assert (tmp_path / "remote" / name).read_bytes() == (tmp_path / "local" / name).read_bytes()


def test_eel_benchmark_gives_the_same_figures_from_a_cluster(
    address, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    line = "benchmark --n 300 --hidden 0 --cohorts 3 --method refined --out"
    assert main([*line.split(), "local", "--workers", "1"]) == 0
    run_on(address, f"{line} remote")
    rows = re.findall(r"^refined +3 (.*)", capsys.readouterr().out, re.MULTILINE)
    local, remote = (re.findall(r"\S+ \(\S+\)", row) for row in rows)
    assert local[:2] == remote[:2] != []

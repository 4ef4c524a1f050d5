import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from eel_core import EEL, export
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.basics.errors import Cancelled
from eel_core.cohort import CohortSettings, ReadOptions
from eel_core.commands import results
from eel_core.commands.cli import main
from tests.cohort.tables import mixed_ward
from tests.export.cohorts import full_analysis, patients, untidy_patients
from tests.shared_data import shared_table

RESULTS = {"shapley.csv", "root_causes.csv", "graph.csv", "summary.json", "report.html"}
RESULTS |= {"map.dagitty", "analysis.eel", "effects.csv", "table_one.csv"}
USUAL = "patients.csv --diagnosis sick --out out"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # so that reruns start no workers
    patients().to_csv("patients.csv", index=False)
    return tmp_path


def run(line, *more):
    return main(["run", *line.split(), *more])


@pytest.fixture
def settings_of(monkeypatch):
    """The settings with which a command would analyse its cohort."""
    found = []

    def stop(cohort, settings, *_):
        found.append(settings)
        raise Cancelled

    def settings_of(*words):
        assert run(*words) == 130
        return found.pop()

    monkeypatch.setattr(results, "find", stop)
    return settings_of


def summary():
    return json.loads(Path("out/summary.json").read_bytes())


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("method", ["refined", "published"])
def test_the_command_line_gives_the_librarys_numbers(method):
    options = f"--method {method} --alpha 0.03 --seed 4 --suspect FAT,mass --unmeasured liver"
    assert run(f"{USUAL} --id patient --background age --background site {options}") == 0

    frame = patients().set_index("patient")
    measurements = frame.drop(columns="sick")
    model = EEL(method, 0.03, [["fat", "mass"]], ["liver"], ["age", "site"], random_state=4)
    model.fit(measurements, frame.sick == "yes")
    written = pd.read_csv("out/shapley.csv", index_col=0)
    pd.testing.assert_frame_equal(written, model.shapley_values(measurements), rtol=0, atol=1e-12)
    risks = pd.read_csv("out/root_causes.csv").risk
    np.testing.assert_allclose(risks, model.predict_proba(measurements)[:, 1])
    links = pd.read_csv("out/graph.csv")
    assert list(zip(links.variable, links.linked_to, strict=True)) == list(model.graph_.edges)


def test_a_settings_file_repeats_an_analysis_to_the_byte_reruns_included(folder):
    analysis = full_analysis()
    untidy_patients().to_csv("patients.csv", index=False)
    (folder / "settings.json").write_text(analysis.settings.to_json())
    assert run("patients.csv --settings settings.json --reruns 6 --include-rows --out out") == 0

    assert (folder / "out/shapley.csv").read_bytes() == export.shapley_csv(analysis)
    assert (folder / "out/root_causes.csv").read_bytes() == export.root_causes_csv(analysis)
    assert export.load_analysis("out/analysis.eel").cohort is not None
    assert summary()["stability"]["reruns"] == 6
    chosen = next(row for row in summary()["sensitivity"] if row["alpha"] == 0.02)
    assert (chosen["links"], chosen["same_top"]) == (analysis.model.graph_.number_of_edges(), 1)
    assert b"0.02 (chosen)" in (folder / "out/report.html").read_bytes()


def test_every_option_reaches_the_settings_and_overrides_the_file(folder):
    patients().to_csv("patients.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    saved = Settings(
        cohort=CohortSettings("age", id="patient", ignore=("liver",)),
        method=MethodSettings(seed=9, alpha=0.2),
    )
    (folder / "settings.json").write_text(saved.to_json())
    reading = "--encoding utf-16 --delimiter ; --decimal , --header-row 1"
    roles = "--diagnosis fat --outcome continuous --ignore sick --measure age --log age"
    values = "--missing impute --missing-code age=0 --missing-code age=999 --limits half"
    rest = "--duplicates drop --max-set-size 2 --seed 0 --settings settings.json --out out"
    assert run(f"patients.csv {reading} {roles} {values} {rest}") == 0

    assert Settings.from_dict(summary()["settings"]) == Settings(
        ReadOptions(encoding="utf-16", delimiter=";", decimal=",", header_row=1),
        CohortSettings(
            "fat",
            id="patient",
            ignore=("sick",),
            outcome="continuous",
            measure=("age",),
            log=("age",),
            missing="impute",
            missing_codes={"age": ["0", "999"]},
            limits="half",
            duplicates="drop",
        ),
        MethodSettings(alpha=0.2, max_set_size=2, seed=0),
    )
    assert summary()["cases_read"] is None


def test_the_breast_cancer_table_is_explained_whole(folder, capsys):
    table = str(shared_table("wdbc_kaggle.csv"))
    assert run("--diagnosis diagnosis --disease M --id id --out out", table) == 0

    assert {path.name for path in (folder / "out").iterdir()} == RESULTS
    values, found = pd.read_csv("out/shapley.csv"), summary()
    counts = [found[key] for key in ("rows_read", "rows_used", "cases_read", "controls_read")]
    assert counts == [569, 569, 212, 357]
    assert list(values.columns) == ["id", *found["variables"]]
    assert values.shape == (569, 31)
    assert np.isfinite(values.to_numpy()).all()
    assert export.load_analysis("out/analysis.eel").cohort is None

    printed = capsys.readouterr()
    assert printed.err == ""
    said = [*found["warnings"], *found["notes"], found["trust"]["summary"]]
    assert all(line in printed.out for line in said)
    assert found["trust"]["verdict"] in {
        each["verdict"] for each in found["trust"]["checks"].values()
    }


def test_an_empty_folder_is_used_but_results_are_replaced_only_when_asked(folder, capsys):
    (folder / "out").mkdir()
    assert run(f"{USUAL} --method refined") == 0
    assert "--background age" in capsys.readouterr().out
    assert "site" in summary()["set_aside"]
    before = snapshot(folder)

    assert run(f"{USUAL} --alpha 0.2") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert run(f"{USUAL} --overwrite --ignore absent") == 2
    assert snapshot(folder) == before
    assert run(f"{USUAL} --method refined --alpha 0.2 --overwrite") == 0
    assert summary()["alpha"] == 0.2


def test_by_default_categories_are_analysed_and_age_and_sex_are_background(capsys):
    frame = mixed_ward().assign(age=patients(300)["age"], sex=["F", "M"] * 150)
    frame.to_csv("ward.csv", index=False)
    declared = "--stage smoker,cigarettes --stage glucose --group Sugar=glucose,INSULIN"
    assert run(f"ward.csv --diagnosis ill {declared} --unordered ecog --out out") == 0

    model, printed = export.load_analysis("out/analysis.eel").model, capsys.readouterr().out
    assert (model.method, model.method_, model.background_) == ("auto", "flexible", ["age", "sex"])
    assert model.variables_ == list(frame.columns.drop(["id", "ill"]))
    assert model.order == [["smoker", "cigarettes"], ["glucose"]]
    assert (model.groups_["Sugar"], model.kinds_["ecog"]) == (("glucose", "insulin"), "category")
    assert model.method_reason_ in printed
    assert "On the command line: --measure age --measure sex" in printed


@pytest.mark.parametrize("options", ["--measure age", "--background sugar", "--group A=age,fat"])
def test_age_is_not_made_background_against_the_options(options, settings_of):
    assert "age" not in settings_of(f"{USUAL} --ignore site {options}").cohort.background


def test_a_version_1_settings_file_without_a_method_still_runs_the_refined_one(folder):
    (folder / "old.json").write_text('{"format": "eel-settings", "version": 1}')
    assert run(f"{USUAL} --settings old.json") == 0
    measurements = patients().drop(columns=["patient", "site", "sick"])
    expected = EEL().fit(measurements, patients().sick == "yes").shapley_values(measurements)
    np.testing.assert_allclose(pd.read_csv("out/shapley.csv", index_col=0), expected, atol=1e-12)


def test_a_suspected_name_may_hold_a_comma(settings_of):
    patients().rename(columns={"fat": "fat, total"}).to_csv("patients.csv", index=False)
    settings = settings_of(USUAL, "--suspect", 'mass, "fat, total"')
    assert settings.method.suspected == (("mass", "fat, total"),)


def test_a_cohort_too_small_to_rerun_still_gets_its_answer():
    patients(12)[["sugar", "liver"]].assign(sick=[0, 1] * 6).to_csv("patients.csv", index=False)
    assert run(f"{USUAL} --reruns 2") == 0
    assert summary()["stability"] is None
    assert any("were not rechecked" in warning for warning in summary()["warnings"])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("absent.csv --diagnosis sick --out out", "absent.csv"),
        ("empty.csv --diagnosis sick --out out", "empty"),
        ("picture.csv --diagnosis sick --out out", "not a table"),
        ("healthy.csv --diagnosis sick --out out", "one class"),
        ("patients.csv --out out", "--diagnosis"),
        ("patients.csv --diagnosis sick", "--out"),
        ("patients.csv --diagnosis sik --out out", "Did you mean 'sick'"),
        ("patients.csv --diagnosis sick --out empty.csv", "not a folder"),
        ("patients.csv --diagnosis site --out out", "--disease"),
        (f"{USUAL} --alpha 2", "alpha"),
        (f"{USUAL} --alpha nan", "alpha"),
        (f"{USUAL} --method best", "refined"),
        (f"{USUAL} --reruns 1", "--reruns"),
        (f"{USUAL} --method refined --scheduler no-such-protocol://", "No Dask scheduler"),
        (f"{USUAL} --suspect fat", "2 or more"),
        (f"{USUAL} --suspect fat,weight", "'weight'"),
        (f"{USUAL} --stage fat,", "--stage: it takes 1 or more"),
        (f"{USUAL} --stage fat --stage FAT,mass", "'fat' is in two stages"),
        (f"{USUAL} --stage sick", "It is the diagnosis"),
        (f"{USUAL} --stage site --method refined", "It was set aside. A site or batch"),
        (f"{USUAL} --group fat,mass", "NAME=COL,COL"),
        (f"{USUAL} --group A=fat --group A=mass", "Two groups are named 'A'"),
        (f"{USUAL} --group A=fat,mass --ignore fat", "'fat' is in the group 'A', but is not"),
        (f"{USUAL} --missing-code fat", "COL=VALUE"),
        (f"{USUAL} --settings absent.json", "absent.json"),
        (f"{USUAL} --settings patients.csv", "not valid JSON"),
        (f"{USUAL} --diagnose sick", "--diagnose"),
    ],
)
def test_a_refusal_is_one_line_that_names_the_cause_and_writes_nothing(line, cause, folder, capsys):
    (folder / "empty.csv").touch()
    (folder / "picture.csv").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    patients().assign(sick="no").to_csv("healthy.csv", index=False)
    before = snapshot(folder)
    assert run(line) == 2

    printed = capsys.readouterr()
    assert printed.out == ""
    assert len(printed.err.splitlines()) == 1
    assert cause in printed.err
    assert snapshot(folder) == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("earlier", [False, True], ids=["new folder", "over earlier results"])
def test_a_run_interrupted_while_writing_changes_nothing(number, earlier, folder, monkeypatch):
    if earlier:
        (folder / "out").mkdir()
        (folder / "out/shapley.csv").write_text("earlier")
    before = snapshot(folder)
    monkeypatch.setattr(export, "cohort_report", lambda *_: signal.raise_signal(number))
    assert run(f"{USUAL} --method refined --overwrite") == 130
    assert snapshot(folder) == before


def test_the_installed_command_refuses_a_table_without_loading_the_numerical_stack():
    command = [sys.executable, "-X", "importtime", Path(sys.executable).with_name("eel"), "run"]
    done = subprocess.run([*command, *USUAL.split(), "--id", "x"], capture_output=True, text=True)
    *imports, message = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "")
    assert message.startswith("eel: The table has no column 'x'")
    assert all(line.startswith("import time:") for line in imports)
    assert not {"numba", "plotly", "sklearn"} & {line.split()[-1] for line in imports}

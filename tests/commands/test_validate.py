import json
from pathlib import Path

import pytest

from eel_core.commands.cli import main
from tests.export.cohorts import patients

RUN = "run first.csv --diagnosis sick --method refined --stage sugar"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    patients().to_csv("first.csv", index=False)
    patients(seed=1).to_csv("second.csv", index=False)


def summary(line, out):
    assert main([*line.split(), "--out", out]) == 0
    return json.loads(Path(out, "summary.json").read_bytes())


def test_a_saved_analysis_without_rows_is_checked_as_a_run_is(capsys):
    ran = summary(f"{RUN} --check-on second.csv --check-order", "ran")
    said = capsys.readouterr().out
    assert ran["validation"]["summary"] in said
    assert "Without your order" in said
    saved = summary("validate ran/analysis.eel second.csv", "saved")
    assert "go unnoticed" in saved["validation"]["notes"].pop()
    assert saved["validation"] == ran["validation"]

    ran = summary(f"{RUN} --split-by site=north,west --check-order", "split")
    line = "validate ran/analysis.eel --split-by site=north,west --check-order"
    assert main([*line.split(), "--out", "none"]) == 2
    assert "--table" in capsys.readouterr().err
    saved = summary(f"{line} --table first.csv", "again")
    assert saved["validation"]["fitted"]["name"] == "site south"
    assert (saved["validation"], saved["order_check"]) == (ran["validation"], ran["order_check"])


def test_replies_reach_the_methods_and_the_settings_and_none_is_asked_for(capsys):
    found = summary(f"{RUN} --before AGE --after liver --unsure mass", "out")
    assert "liver" not in found["variables"]
    assert found["timing"]["unanswered"] == ["fat"]
    assert "Question" not in capsys.readouterr().out
    report = Path("out/report.html").read_text(encoding="utf-8")
    for words in (
        "stated that measurement preceded the outcome for age.",
        "We left out liver, as not measured before",
        "did not know whether measurement preceded the outcome for mass.",
        "How many would change otherwise was not checked",
    ):
        assert words in report

    Path("settings.json").write_text(json.dumps(found["settings"]))
    again = summary("run first.csv --settings settings.json --before fat --after sugar", "again")
    assert (again["timing"]["before"], again["timing"]["unanswered"]) == (["age", "fat"], [])
    assert again["timing"]["after"] == ["liver", "sugar"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{RUN} --split-random --check-on second.csv", "Give one of"),
        (f"{RUN} --split-by site=", "--split-by takes COL or COL=VALUE"),
        (f"{RUN} --before fat --after fat", "two replies"),
        (f"{RUN} --before fatt", "Did you mean 'fat'"),
        ("validate analysis.eel", "Give another cohort's table"),
    ],
)
def test_options_that_cannot_be_followed_are_refused(line, message, capsys):
    assert main([*line.split(), "--out", "out"]) == 2
    assert message in capsys.readouterr().err

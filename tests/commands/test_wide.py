"""A simulated wide table, from its file to the saved analysis."""

import json

import numpy as np
import pandas as pd
import pytest

from eel_core import InputError
from eel_core.analysis import Settings, analyse, score
from eel_core.analysis.validation import check_on_table
from eel_core.cohort import CohortSettings, build_cohort, read_table, table_from_frame
from eel_core.commands import cli
from eel_core.export import load_analysis
from eel_core.trust import assess_stability

CAUSES = {"p7", "p100", "p201"}


def wide(seed=0, effect=1.5, rows=400):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1.7, 1.7, (rows, 260)).round(4)).add_prefix("p")
    ill = effect * frame[sorted(CAUSES)].sum(axis=1) > rng.logistic(size=rows)
    return frame.assign(ill=ill.astype(int))


def run(frame, folder, *options):
    frame.to_csv(file := folder / "wide.csv", index=False)
    command = ["run", str(file), "--diagnosis", "ill", "--out", str(folder / "out"), *options]
    assert cli.main(command) == 0
    named = pd.read_csv(folder / "out/root_causes.csv")["cause"].dropna()
    return json.loads((folder / "out/summary.json").read_text()), set(named)


def test_planted_causes_are_found_and_only_they_are_needed_again(tmp_path):
    frame = wide()
    frame.iloc[:, :-1] = frame.iloc[:, :-1].mask(np.random.default_rng(1).random((400, 260)) < 0.03)
    options = "--missing", "impute", "--include-rows", "--measure", "p3", "--split-random"
    summary, named = run(frame, tmp_path, *options)
    assert named == CAUSES
    assert {each["name"] for each in summary["screening"]["kept"]} == {*CAUSES, "p3"}
    assert summary["validation"]["agreement"]["same"] > 20
    assert "Of 259 columns screened" in (tmp_path / "out/report.html").read_text()
    assert pd.read_csv(tmp_path / "out/shapley.csv").shape[1] < 15

    saved = load_analysis(tmp_path / "out/analysis.eel")
    again = score(saved, table_from_frame(frame[[*CAUSES, "p3"]])).explanation.values
    assert np.allclose(again, saved.explanation.values)
    fit = saved.model, saved.cohort.measurements, saved.cohort.target
    assert assess_stability(*fit, reruns=2, workers=1).kept_frequency["p3"] == 1
    other = check_on_table(saved, table_from_frame(wide(2)[[*CAUSES, "p3", "ill"]]))
    assert other.performance.discrimination.value > 0.8
    assert "too few columns to screen" in " ".join(other.notes)


def test_with_none_planted_the_analysis_finishes_and_names_none(tmp_path, capsys):
    summary, named = run(wide(effect=0), tmp_path, "--reruns", "2")
    assert not named
    assert not summary["trust"]["predictive"]
    assert "No column passed the screening" in capsys.readouterr().out
    assert load_analysis(tmp_path / "out/analysis.eel").recipe.columns == ("p0",)


def test_gaps_that_leave_no_complete_row_get_the_offer_to_impute():
    frame = wide()
    frame.iloc[:, :-1] = frame.iloc[:, :-1].mask(np.random.default_rng(1).random((400, 260)) < 0.1)
    with pytest.raises(InputError, match="few rows are complete") as refusal:
        build_cohort(table_from_frame(frame), Settings.usual(CohortSettings("ill")).cohort)
    assert refusal.value.remedy.steps[0].values == ("impute",)


def test_too_few_patients_are_refused():
    with pytest.raises(InputError, match="59 can be fitted, and at least 60"):
        build_cohort(table_from_frame(wide(rows=59)), CohortSettings("ill"))


def test_findings_are_of_the_kept_columns_and_those_set_aside_are_counted():
    frame = wide().astype({"p7": object, "p8": object})
    frame.loc[0, ["p7", "p8"]] = "1..2"
    frame = frame.join(pd.DataFrame(1, frame.index, range(300)).add_prefix("same"))
    settings = Settings(cohort=CohortSettings("ill"))
    report = analyse(build_cohort(table_from_frame(frame), settings.cohort), settings).report
    assert [each.columns for each in report.findings if each.kind == "typos"] == [("p7",)]
    assert len(report.set_aside) == 5
    assert "295 more columns (constant)" in " ".join(report.notes)


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ",")])
def test_columns_read_together_are_as_they_would_be_alone(tmp_path, separator, decimal):
    frame = wide(rows=30).mask(np.random.default_rng(1).random((30, 261)) < 0.1)
    frame["p105"] = "<0.5"
    tables = []
    for width in (261, 110):
        file = tmp_path / f"{width}.csv"
        frame.iloc[:, :width].to_csv(
            file, sep=separator, decimal=decimal, na_rep="unknown", index=False
        )
        tables.append(read_table(file))
    for name, alone in tables[1].columns.items():
        column = tables[0].columns[name]
        np.testing.assert_array_equal(column.numbers, alone.numbers)
        assert column.written().equals(alone.written())
        assert [*column.unknown, *column.below] == [*alone.unknown, *alone.below]

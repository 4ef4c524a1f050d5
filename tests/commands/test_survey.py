"""A survey from its file to what is printed, written and shown."""

import json

import numpy as np
import pandas as pd
import pytest

from eel_core.answers import summarise_cohort
from eel_core.answers.cohort import portrait
from eel_core.answers.population import population_sentences, survey_methods
from eel_core.cohort.recipe import fit_imputer
from eel_core.cohort.splitting import split_at_random
from eel_core.commands.cli import main
from eel_core.export import load_analysis
from eel_core.figures.cohort import root_cause_counts
from tests.shared_data import shared_table
from tests.survey import study, survey_table

DESIGN = "--weights", "wt", "--strata", "region", "--cluster", "village"


@pytest.fixture
def run(tmp_path, capsys):
    def run(*words):
        assert main(["run", *map(str, words), "--out", str(tmp_path / "out")]) == 0
        return json.loads((tmp_path / "out" / "summary.json").read_text()), capsys.readouterr().out

    return run


def test_the_share_of_adults_with_diabetes_is_that_of_the_published_design(run):
    files = [shared_table(f"nhanes_2021/{name}_L.xpt") for name in ("DEMO", "DIQ")]
    summary, said = run(
        *(*files, "--diagnosis", "DIQ010", "--disease", 1, "--missing-code", "DIQ010=9"),
        *("--where", "RIDAGEYR>=20", "--method", "refined"),
        *("--weights", "WTINT2YR", "--strata", "SDMVSTRA", "--cluster", "SDMVPSU"),
    )
    assert "11.16% (standard error 0.66)" in said
    assert "unweighted, it is 13.71%" in said
    found = summary["population"]
    assert (round(found["estimate"], 4), round(found["standard_error"], 4)) == (0.1116, 0.0066)
    assert found["degrees_of_freedom"] == 15


def test_the_share_who_die_is_counted_before_missing_measurements_cost_anyone(run, tmp_path):
    columns = ["age", "sbp", "hba1c_pct", "survey_weight_mec", "died_by_2015"]
    table = pd.read_csv(shared_table("nhanes_2005_2006_mortality.csv"))[columns]
    table.to_csv(file := tmp_path / "deaths.csv", index=False)
    options = "--diagnosis", "died_by_2015", "--weights", "survey_weight_mec"
    summary, said = run(file, *options, "--method", "refined")
    assert "an estimated 10.63%" in said
    assert "4,446 patients, unweighted, it is 15.72%" in said
    assert summary["rows_used"] < 4_100


@pytest.mark.parametrize(
    "outcome",
    [
        ("ill", "--method", "flexible"),
        ("ill", "--time", "years"),
        ("score", "--outcome", "continuous"),
    ],
)
def test_a_design_survives_a_split_and_saving_without_rows(run, tmp_path, outcome):
    unused = {"ill", "years", "score"}.difference(outcome)
    survey_table().drop(columns=list(unused)).to_csv(file := tmp_path / "survey.csv", index=False)
    options = "--split-random", "--knowledge", "none"
    summary, said = run(file, "--method", "refined", "--diagnosis", *outcome, *DESIGN, *options)
    assert summary["validation"]["fitted"]["name"] == "a random two thirds of the clusters"
    calibration = summary["validation"]["calibration"]
    assert (
        calibration["observed"]["low"] < calibration["predicted"] < calibration["observed"]["high"]
    )
    saved = load_analysis(tmp_path / "out" / "analysis.eel")
    assert saved.cohort is None
    assert "In the population" in population_sentences(saved)
    assert population_sentences(saved).split(" is ")[1] in said


def test_counts_are_of_patients_and_shares_are_of_the_population():
    analysis, table = study(), survey_table()
    summary, cases = summarise_cohort(analysis), table[table["ill"] == 1]
    kind = summary.kinds[0]
    own = table[analysis.cohort.diagnosis.index.isin(kind.patients)]
    assert (kind.size, summary.size) == (len(own), len(cases))
    assert kind.share == pytest.approx(own["wt"].sum() / cases["wt"].sum())
    assert abs(kind.share - kind.size / summary.size) > 0.02
    assert f"{kind.size} ({kind.share:.0%}, weighted)" in portrait(analysis, kind).size
    bars = [each for each in root_cause_counts(summary).data if each.type == "bar"]
    assert sum(sum(each.x) for each in bars) == pytest.approx(100)


def test_a_random_split_parts_no_cluster():
    cohort = study().cohort
    held = pd.Series(split_at_random(cohort, 0).second, cohort.design.index)
    shares = held.groupby([cohort.design["strata"], cohort.design["cluster"]]).mean()
    assert shares.value_counts().to_dict() == {0.0: 12, 1.0: 6}


def test_gaps_are_filled_as_in_the_population():
    values = np.array([[0.0, 1.0], [1.0, 0.0], [2.0, 5.0], [3.0, np.nan], [4.0, 2.0]])
    weights, gap = np.array([1, 4, 1, 2, 3]), np.array([[3.0, np.nan]])
    found = fit_imputer(values, 10.0 * weights).fill(gap)
    np.testing.assert_allclose(found, fit_imputer(values.repeat(weights, 0)).fill(gap), atol=1e-3)
    assert abs(found - fit_imputer(values).fill(gap)).max() > 0.5


def test_the_methods_say_what_was_weighted_and_what_was_not():
    assert "took the rows as they were sampled, unweighted" in survey_methods(study())
    assert survey_methods(study(design=False)).startswith("The analysis was unweighted")
    assert not population_sentences(study(design=False))

import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core import export
from eel_core.analysis import Settings, analyse
from eel_core.answers import effect_table, paper, table_one
from eel_core.answers.methods import methods_paragraph
from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.epidemiology import tables
from eel_core.epidemiology.effects import Adjustment, estimate_effects
from eel_core.epidemiology.variables import Variable
from eel_core.export.archive import Part, pack, unpack
from eel_core.outcome import Scale
from tests.answers.mapped import mapped
from tests.epidemiology.cohorts import analysed, by_sex, strokes


def whole(analysis):
    table = effect_table(analysis)
    return table[table["subgroup"].isna()].set_index("variable")


def alone(values, y):
    variable = Variable.of(pd.Series(values, dtype=float), np.ones(len(y), dtype=bool), None, None)
    return estimate_effects({"x": variable}, {"x": Adjustment(())}, y, Scale())


def test_a_two_by_two_table_gives_woolfs_interval_and_levins_fraction():
    counts = [30, 70, 20, 180]
    [found] = alone(np.repeat([1, 1, 0, 0], counts), np.repeat([1.0, 0, 1, 0], counts))
    reach = 1.97 * np.sqrt(sum(1 / each for each in counts)) * np.array([0, -1, 1])
    expected = 30 * 180 / (70 * 20) * np.exp(reach)
    assert [*vars(found.result.effect).values()] == pytest.approx(expected, rel=0.002)
    assert found.fraction.value == pytest.approx(1 - 0.1 / (50 / 300), abs=1e-4)


def test_a_cause_that_parts_cases_from_controls_cannot_be_estimated():
    values = np.linspace(0, 1, 200)
    [found] = alone(values, 1.0 * (values > 0.5))
    assert (found.result.problem, found.result.effect, found.fraction) == ("separated", None, None)


def test_a_cause_is_adjusted_for_what_precedes_it_and_keeps_what_it_does_through_others():
    found = whole(by_sex())
    bmi, pressure = found.loc["BMI"], found.loc["SYSBP"]
    assert "SYSBP" not in bmi["adjusted_for"]
    assert {"Age", "BMI"} <= set(pressure["adjusted_for"].split("; "))
    assert (bmi["contrast"], bmi["reading"]) == ("per 5 kg/m²", "total effect")
    assert 1.4 < bmi["low"] < np.exp(0.8 * 0.7 * 5 / 4) < bmi["high"] + 0.2
    assert pressure["label"] == "Systolic blood pressure"
    assert set(found.index) == {"Smoker", "BMI", "SYSBP", "zeta", "omega"}


def test_a_u_shaped_cause_raises_the_risk_at_both_ends_among_those_measured():
    found = whole(by_sex()).loc["zeta"]
    assert (found["low"] > 1.5).tolist() == [True, True]
    assert [each.split()[3] for each in found["fraction_reference"]] == ["below", "above"]
    assert set(found["patients"]) == {strokes()["zeta"].count()}
    assert set(found["reading"]) == {"may only be a marker"}


def test_a_tiny_group_is_listed_without_a_number():
    found = whole(by_sex()).loc["omega"]
    assert np.isnan(found["estimate"])
    assert found["note"].startswith("Cannot be estimated: too few")


def test_an_effect_against_the_map_is_flagged_and_has_no_fraction():
    found = whole(analysed(strokes().assign(Smoker=lambda frame: 1 - frame["Smoker"])))
    assert found.index[found["against_map"]].tolist() == ["Smoker"]
    assert np.isnan(found.loc["Smoker", "fraction"])


def test_without_a_map_the_data_say_what_comes_first_and_units_scale_a_difference():
    rng = np.random.default_rng(1)
    first, second, third = rng.uniform(-1, 1, (3, 1500))
    frame = pd.DataFrame({"c": first + second + third, "a": first, "b": first + second})
    frame["y"] = 1e5 * (frame["a"] + frame["c"] + rng.normal(size=1500))
    roles = CohortSettings("y", outcome="continuous")
    settings = Settings(cohort=roles)
    found = whole(analyse(build_cohort(table_from_frame(frame), roles), settings))
    assert found["adjusted_for"].fillna("").loc[["a", "b"]].tolist() == ["", "a"]
    assert found.loc["a", "contrast"] == "per 0.5 units"
    assert found.loc["a", "low"] < 1e5 < found.loc["a", "high"] < 1.2e5


def test_only_the_effect_that_differs_between_subgroups_is_named():
    analysis = by_sex()
    assert paper.subgroups_headline(analysis).startswith("The effect of Smoking differs by sex")
    found = whole(analysis)
    assert found.index[found["p_differs_holm"] < 0.05].tolist() == ["Smoker"]
    assert (found["p_differs_holm"].dropna() >= found["p_differs"].dropna()).all()
    smoking = effect_table(analysis).query("variable == 'Smoker'").set_index("subgroup")
    assert smoking.loc["female", "high"] < 3 < smoking.loc["male", "low"]
    summary = json.loads(export.summary_json(analysis))
    women, men = summary["subgroups"]
    assert women["patients"] + men["patients"] == summary["rows_used"]
    for name, counts in summary["causes"].items():
        own = (each["causes"].get(name, {"firm": 0})["firm"] for each in (women, men))
        assert sum(own) == counts["firm"]


def test_table_one_describes_the_values_from_before_imputation_and_signs_too():
    found, frame = table_one(by_sex()).set_index("variable"), strokes()
    cases, controls = (frame.loc[frame["Stroke"] == each, "zeta"] for each in (1, 0))
    expected = [cases.isna().sum(), cases.mean(), cases.std(), cases.mean() - controls.mean()]
    cells = found.loc["zeta", ["cases_missing", "cases_mean", "cases_sd", "difference"]]
    assert cells.tolist() == pytest.approx(expected)
    reach = found.loc["zeta", "difference_high"] - found.loc["zeta", "difference"]
    assert reach == pytest.approx(1.96 * np.hypot(cases.sem(), controls.sem()), rel=0.01)
    assert found.loc["Smoker", ["level", "all_n"]].tolist() == ["yes", frame["Smoker"].sum()]
    assert found.loc["Heart rate", "difference_low"] > 6


def test_weights_undo_the_oversampling_of_cases_who_smoke():
    frame = strokes().drop(columns=["zeta", "omega"])
    is_sure = (frame["Stroke"] & frame["Smoker"]) == 1
    sample = frame.assign(w=np.where(is_sure, 1.0, 3.0))[is_sure | (frame.index % 3 == 0)]
    analysis, truth = analysed(sample, weights="w"), whole(by_sex()).loc["Smoker"]
    found = whole(analysis).loc["Smoker"]
    assert found["low"] < truth["estimate"] < found["high"] < 2 * truth["estimate"]
    assert found["fraction_low"] < truth["fraction"] < found["fraction_high"]
    share = table_one(analysis).set_index("variable").loc["Smoker", "all_mean"]
    assert share == pytest.approx(np.average(sample["Smoker"], weights=sample["w"]))


def test_a_sample_of_a_large_cohort_stands_for_all_of_it(monkeypatch):
    truth = whole(by_sex()).loc["SYSBP"]
    monkeypatch.setattr(tables, "MOST_REGRESSED", 1200)
    found = whole(replace(by_sex())).loc["SYSBP"]
    assert 1100 < found["patients"] < 1300
    assert found["low"] < truth["estimate"] < found["high"]
    assert found["fraction_low"] < truth["fraction"] < found["fraction_high"]


@pytest.mark.parametrize("include_rows", [False, True])
def test_a_saved_analysis_gives_the_same_tables(include_rows):
    reopened = export.load_analysis(export.analysis_bytes(by_sex(), include_rows))
    for write in (export.effects_csv, export.table_one_csv):
        first, second = (pd.read_csv(io.BytesIO(write(each))) for each in (by_sex(), reopened))
        pd.testing.assert_frame_equal(first, second)
    assert 'id="subgroups"' in export.cohort_report(reopened)


def test_saved_tables_of_another_model_are_refused():
    parts = unpack(export.analysis_bytes(by_sex()))
    document = parts["tables"].document
    document["effects"][0]["variable"] = "Height"
    manifest = {"product_version": "1", "input_checksum": "", "seed": 0}
    with pytest.raises(InputError, match="effects are not those"):
        export.load_analysis(pack(manifest, parts | {"tables": Part(document, {})}))


def test_a_hazard_ratio_comes_with_a_fraction_by_the_horizon_that_is_chosen():
    frame, rng = strokes()[["Age", "Sex", "SYSBP"]], np.random.default_rng(2)
    stroke, death = 9 * rng.exponential(size=(2, len(frame)))
    stroke *= np.exp((135 - frame["SYSBP"].to_numpy()) / 20)
    frame = frame.assign(years=np.minimum(stroke, death), Stroke=1 * (stroke < death))
    frame = frame.assign(died=1 - frame["Stroke"], start=rng.uniform(0, 2, len(frame)))
    frame = frame[frame["years"] > frame["start"]]
    analysis = analysed(frame, time="years", entry="start", competing=("died",))
    early, late = (whole(analysis.with_horizon(each)).loc["SYSBP"] for each in (1, 10))
    assert (early["measure"], early["contrast"]) == ("hazard ratio", "per 20 mmHg")
    assert early["low"] < np.e < early["high"]
    assert early["fraction_low"] > late["fraction_high"] > 0
    said = methods_paragraph(analysis)
    for phrase in ("left truncation", "cause-specific", "unweighted", "systolic blood pressure"):
        assert phrase in said
    assert "SYSBP" not in said


def test_the_measures_of_a_known_cause_are_never_called_markers():
    found = effect_table(mapped()).drop_duplicates("variable").set_index("variable")
    assert found.loc["zeta", "reading"] == "may only be a marker"
    assert "marker" not in found.loc["Creatinine", "reading"]
    assert "urea" not in found.loc["Creatinine", "note"].lower()

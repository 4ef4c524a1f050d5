"""Files with times and designs, by the route that `eel run` takes."""

import shlex

import pandas as pd
import pytest

from eel_core.basics.errors import InputError, steps
from eel_core.basics.survey import Survey
from eel_core.commands import cli, run
from eel_core.export import load_analysis
from tests.awkward import AWKWARD
from tests.cohort.tables import findings_of
from tests.shared_data import shared_table


def cohort_of(files, options):
    files = [AWKWARD / files] if isinstance(files, str) else files
    words = ["run", *map(str, files), *shlex.split(options), "--out", "unused"]
    return run.read_cohort(files, None, run._settings(cli._parser("run").parse_args(words)), True)[
        0
    ]


def counts(cohort):
    return cohort.report.rows_used, cohort.report.cases_used


def advice(*remedies):
    return [cli.options_for(step) for each in remedies for step in steps(each) if step.setting]


def asked(cohort):
    return advice(*(each.remedy for each in cohort.report.findings if each.warning))


def test_a_later_visit_fills_no_gap_at_the_start():
    options = "--diagnosis death --time futime"
    assert counts(cohort_of("later_visit.csv", options)) == (183, 95)
    cohort = cohort_of("later_visit.csv", f"{options} --missing impute")
    assert counts(cohort) == (300, 161)
    start = pd.read_csv(AWKWARD / "later_visit.csv").query("day == 0")
    assert cohort.imputed[cohort.fitted].sum().sum() == start.isna().sum().sum()


def test_a_start_is_asked_about_and_is_never_a_cause():
    options = "--diagnosis event --time stop"
    cohort = cohort_of("late_entry.csv", options)
    assert "--entry start" in asked(cohort)
    entered = cohort_of("late_entry.csv", f"{options} --entry start")
    assert counts(cohort) == counts(entered) == (300, 140)
    assert list(cohort.measurements) == list(entered.measurements) == ["glucose", "ldl", "crp"]
    assert (
        entered.design["entry"].tolist() == pd.read_csv(AWKWARD / "late_entry.csv").start.tolist()
    )


def test_a_third_status_is_asked_about_and_then_competes(tmp_path, capsys):
    options = "--diagnosis status --disease 1 --time years --horizon 5"
    assert "--competing 2" in asked(cohort_of("competing.csv", options))
    options += " --competing 2 --where crp>0 --method refined --include-rows"
    file = str(AWKWARD / "competing.csv")
    assert cli.main(["run", file, *options.split(), "--out", str(tmp_path / "out")]) == 0
    assert "225 had a competing event first, and 11 were still" in capsys.readouterr().out
    analysis = load_analysis(tmp_path / "out" / "analysis.eel")
    assert (counts(analysis), analysis.cohort.design["competing"].sum()) == ((300, 64), 225)
    assert analysis.explanation.risk.mean() == pytest.approx(0.187, abs=0.005)


@pytest.mark.parametrize("name", ["CNSR", "censored", "alive", "Survived"])
def test_under_some_names_1_is_no_event(name, tmp_path):
    text = (AWKWARD / "censored_flag.csv").read_text().replace("CNSR", name)
    (tmp_path / "t.csv").write_text(text)
    assert counts(cohort_of([tmp_path / "t.csv"], f"--diagnosis {name} --time AVAL")) == (240, 98)


def test_a_1_that_is_chosen_as_the_event_under_such_a_name_is_asked_about():
    cohort = cohort_of("censored_flag.csv", "--diagnosis CNSR --disease 1 --time AVAL")
    assert counts(cohort) == (240, 142)
    assert "--disease 0" in asked(cohort)


def test_one_of_several_endpoints_must_be_chosen():
    options = "--diagnosis CNSR --disease 0 --time AVAL"
    with pytest.raises(InputError) as refusal:
        cohort_of("two_endpoints.csv", options)
    for choice, events in zip(advice(refusal.value.remedy)[:2], (98, 162), strict=True):
        cohort = cohort_of("two_endpoints.csv", f"{options} {choice}")
        assert counts(cohort) == (240, events)
        assert list(cohort.measurements) == ["glucose", "ldl"]


def test_a_time_in_two_columns_is_joined():
    options = "--diagnosis vital_status --disease Dead --time days_to_death"
    with pytest.raises(InputError) as refusal:
        cohort_of("two_time_columns.csv", options)
    [choice] = advice(refusal.value.remedy)
    assert choice == "--censoring-time days_to_last_followup"
    assert counts(cohort_of("two_time_columns.csv", f"{options} {choice}")) == (200, 90)


FOLLOW_UP = r"TIME|(DEATH|ANGINA|HOSPMI|MI_FCHD|ANYCHD|STROKE|CVD|HYPERTEN)$"


def test_framinghams_new_strokes_come_from_the_raw_file():
    options = "--diagnosis STROKE --time TIMESTRK --incident --competing DEATH --missing impute"
    cohort = cohort_of([shared_table("framingham.rda")], options)
    assert [step[1:] for step in cohort.report.flow if step.lost] == [(32, 4402)]
    assert (counts(cohort), cohort.design["competing"][cohort.fitted].sum()) == ((4402, 383), 1273)
    assert not cohort.measurements.columns.str.match(f"{FOLLOW_UP}|PREVSTRK").any()


def test_no_follow_up_of_framinghams_is_a_cause_of_diabetes_or_its_time():
    cohort = cohort_of([shared_table("framingham.rda")], "--diagnosis DIABETES")
    assert not cohort.measurements.columns.str.match(FOLLOW_UP).any()
    assert not findings_of(cohort, "follow-up")


def test_the_time_to_death_in_nhanes_is_offered_for_death_alone():
    files = [shared_table("nhanes_2005_2006_mortality.csv")]
    assert not findings_of(cohort_of(files, "--diagnosis stroke_dx"), "follow-up")
    cohort = cohort_of(
        files, "--diagnosis died_by_2015 --missing impute --weights survey_weight_mec"
    )
    assert findings_of(cohort, "follow-up")[0].columns == ("followup_months",)
    assert counts(cohort) == (4446, 699)
    assert cohort.diagnosis.mean() == pytest.approx(0.1572, abs=5e-5)
    share = (cohort.diagnosis * cohort.weights).sum() / cohort.weights.sum()
    assert share == pytest.approx(0.1063, abs=5e-5)


def test_adults_in_nhanes_are_a_subpopulation_of_its_design():
    files = [shared_table(f"nhanes_2021/{name}_L.xpt") for name in ("DEMO", "DIQ")]
    options = "--diagnosis DIQ010 --disease 1 --missing impute --where RIDAGEYR>=20"
    cohort = cohort_of(files, f"{options} --weights WTINT2YR --strata SDMVSTRA --cluster SDMVPSU")
    design, diagnosis = cohort.design[cohort.fitted], cohort.diagnosis[cohort.fitted]
    assert diagnosis.mean() == pytest.approx(0.1371, abs=5e-5)
    found = Survey.of(len(design), design).mean(diagnosis)
    assert found == pytest.approx((0.1116, 0.0066), abs=5e-5)

"""Follow-up time, a survey's design and sites are no causes, and no measurement is lost."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core.cohort import (
    CohortSettings,
    background_candidates,
    build_cohort,
    read_table,
    suggest_settings,
    table_from_frame,
)
from eel_core.cohort.roles import assign_roles, with_role
from eel_core.cohort.variables import choose_variables
from eel_core.study import assemble
from eel_core.study.study import as_study
from tests.awkward import AWKWARD
from tests.cohort.tables import cohort_of, findings_of, followed, ward
from tests.shared_data import shared_table

RANDOM = np.random.default_rng(4)
NON_CAUSES = ("Follow-up", "A survey's", "A site", "Dates", "A record of")


def awkward(name):
    return pd.read_csv(AWKWARD / name)


def about(cohort, kind):
    return [name for finding in findings_of(cohort, kind) for name in finding.columns]


def variables_of(study, settings):
    return choose_variables(study, assign_roles(study, settings), settings)


@pytest.mark.parametrize("flexible", [False, True])
@pytest.mark.parametrize(
    ("file", "diagnosis", "name"),
    [("follow_up.csv", "disease", "obs_len"), ("survival.csv", "died", "Span")],
)
def test_follow_up_is_set_aside_and_asked_about_without_its_name(file, diagnosis, name, flexible):
    cohort = cohort_of(awkward(file), diagnosis, flexible=flexible)
    assert list(cohort.report.set_aside) == about(cohort, "follow-up") == [name]
    frame = awkward(file).rename(columns={name: "aaa"}).sort_index(axis=1)
    cohort = cohort_of(frame, diagnosis, flexible=flexible)
    assert "aaa" in cohort.report.set_aside
    assert about(cohort, "maybe follow-up") == ["aaa"]


@pytest.mark.parametrize("role", ["measurement", "ignored", "time"])
def test_any_role_answers_the_question(role):
    table = table_from_frame(followed())
    assert about(build_cohort(table, CohortSettings("ill")), "maybe follow-up") == ["stint"]
    cohort = build_cohort(table, with_role(table, CohortSettings("ill"), "stint", role))
    assert not about(cohort, "maybe follow-up")
    assert ("stint" in cohort.measurements) == (role == "measurement")


@pytest.mark.parametrize("name", ["lenfol", "days in study", "Tage", "weeks to ill", "OS"])
def test_any_word_of_time_makes_a_censored_shape_sure(name):
    assert about(cohort_of(followed(name)), "follow-up") == [name]


def test_a_label_counts_as_a_name_does():
    table = table_from_frame(followed())
    column = replace(table.columns["stint"], description="Length of observation (days)")
    table = replace(table, columns=table.columns | {"stint": column})
    assert about(build_cohort(table, CohortSettings("ill")), "follow-up") == ["stint"]


@pytest.mark.parametrize(
    "name",
    [
        *("duration of diabetes", "prothrombin time", "sleep hours", "body weight", "birth weight"),
        *("years of education", "pack-years", "platelets", "income", "age in days", "T4", "CD4"),
        *("gestational days", "time on treadmill", "risk at 10 years", "glucose at follow-up"),
    ],
)
def test_a_measurement_with_the_very_shape_of_follow_up_is_never_lost_without_a_question(name):
    study = as_study(table_from_frame(followed(name)[["glucose", "ill", name]]))
    found = variables_of(study, CohortSettings("ill"))
    asked = [each.columns for each in found.findings if each.kind == "maybe follow-up"]
    assert (name in found.recorded) != (asked == [(name,)])
    assert name in variables_of(study, CohortSettings("ill", before_outcome=name)).recorded


def test_a_known_measurement_or_a_panel_is_kept_with_the_very_shape_of_follow_up():
    frame = followed("ferritin_ng_ml").drop(columns="ferritin")
    frame["ferritin_ng_ml"] /= 10
    assert not cohort_of(frame).report.set_aside
    stint = frame.pop("ferritin_ng_ml")
    panel = {f"g{letter}": stint * RANDOM.uniform(0.9, 1.1, 300) for letter in "abcd"}
    assert set(panel) <= set(cohort_of(frame.assign(**panel), flexible=True).measurements)


def test_another_event_and_its_time_are_set_aside_by_their_values():
    frame = followed("span")
    other = np.ceil(RANDOM.exponential(1500, 300))
    frame = frame.assign(q=np.minimum(other, frame["span"]), r=(other < frame["span"]).astype(int))
    assert list(cohort_of(frame, time="span", flexible=True).report.set_aside) == ["q", "r"]
    assert about(cohort_of(frame, flexible=True), "follow-up") == ["span"]


def test_a_time_that_never_passes_the_follow_up_is_asked_about():
    frame = followed("span")
    frame["q"] = np.floor(frame["span"] * RANDOM.random(300))
    assert about(cohort_of(frame, time="span"), "maybe not a cause") == ["q"]


def test_the_time_to_another_event_is_not_offered_for_the_diagnosis():
    frame = followed("futime").rename(columns={"ill": "fate"})
    cohort = cohort_of(
        frame.assign(gout=RANDOM.integers(0, 2, 300))[["gout", "glucose", "futime", "fate"]],
        "gout",
        flexible=True,
    )
    assert list(cohort.report.set_aside) == ["futime", "fate"]
    assert not about(cohort, "follow-up")


@pytest.mark.parametrize(
    "names", [("WTMEC2YR", "SDMVSTRA"), ("finalwgt", "stratum"), ("wt_adj", "PSU")]
)
def test_a_surveys_design_is_set_aside_with_a_note(names):
    frame = awkward("survey_weight.csv")
    cohort = cohort_of(frame.set_axis([*frame.columns[:-2], *names], axis=1), "disease")
    assert tuple(cohort.report.set_aside) == names
    assert about(cohort, "unweighted") == sorted(names)


def test_a_nameless_design_is_asked_about():
    frame = awkward("survey_weight.csv").rename(columns={"WTMEC2YR": "q", "SDMVSTRA": "r"})
    assert about(cohort_of(frame, "disease"), "maybe not a cause") == ["q", "r"]


@pytest.mark.parametrize(
    ("name", "levels", "is_site"),
    [
        ("centre_id", [1, 2, 3], True),
        ("where", ["Hospital A", "North clinic", "Site 3"], True),
        ("site", ["colon", "rectum", "lung"], False),
        ("care", ["home", "hospital", "clinic"], False),
    ],
)
def test_a_site_is_set_aside_unless_it_is_background(name, levels, is_site):
    table = table_from_frame(ward().assign(**{name: levels * 40}))
    settings = CohortSettings("ill", flexible=True)
    assert (name in build_cohort(table, settings).report.set_aside) == is_site
    assert name in background_candidates(table, settings)
    assert build_cohort(table, replace(settings, background=(name,))).background == (name,)


def test_gaps_in_a_few_columns_do_not_collapse_the_cohort():
    row, frame = np.arange(300), ward(300)
    frame = frame.assign(
        sex=np.where(row % 5 < 3, "F", "M"),
        menarche=np.where(row % 5 < 3, RANDOM.normal(13, 1, 300), np.nan),
        zinc=np.where(row < 170, RANDOM.normal(13, 1, 300), np.nan),
        copper=np.where(row >= 110, RANDOM.normal(13, 1, 300), np.nan),
    )
    cohort = cohort_of(frame, flexible=True)
    assert about(cohort, "often empty") == ["menarche", "zinc"]
    assert cohort.report.rows_used == 190
    assert not cohort_of(frame, flexible=True, missing="impute").report.set_aside


def test_the_nhanes_files_need_only_the_disease_value():
    names = ("DEMO", "DIQ", "GHB")
    study = assemble([read_table(shared_table(f"nhanes_2021/{name}_L.xpt")) for name in names])
    settings = suggest_settings(study)
    assert (settings.id, settings.diagnosis) == ("SEQN", "DIQ010")
    assert settings.background == ("RIAGENDR", "RIDAGEYR")
    cohort = build_cohort(study, replace(settings, disease=("1",), flexible=True))
    assert cohort.report.cases_used > 0.75 * cohort.report.cases_read
    assert "LBXGH" in cohort.measurements
    assert not cohort.measurements.columns.str.match("WT|SD|RIDEX|RIDSTAT|DI").any()


@pytest.mark.parametrize(
    ("file", "diagnosis", "disease", "expected"),
    [
        ("wdbc_kaggle.csv", "diagnosis", "M", ""),
        ("indian_liver_patient.csv", "Liver_Disease", "1", ""),
        ("coimbra_dataR2.csv", "Classification", "2", ""),
        ("heart_failure_clinical_records_dataset.csv", "DEATH_EVENT", "1", "time"),
        ("pbc.csv", "status", "2", "time"),
        ("processed.cleveland.data", "last", "1", ""),
        ("electric.sav", "CHD", "1", ""),
        ("stroke.dta", "status", "dead", ""),
        ("lung.csv", "status", "1", "inst time"),
        (
            "nhanes_2005_2006_mortality.csv",
            "died_by_2015",
            "1",
            "survey_weight_mec followup_months",
        ),
        ("nhanes_fasting_complete_2005_2010.csv", "diabetes_dx", "1", "cycle"),
        ("light_tunnel.csv", "vis_3", "", ""),
        ("sachs.csv", "erk", "", ""),
    ],
)
def test_public_tables_lose_no_measurement_with_or_without_names(
    file, diagnosis, disease, expected
):
    table = as_study(read_table(shared_table(file)))
    outcome = "binary" if disease else "continuous"
    settings = CohortSettings(table.find(diagnosis), (disease,), outcome=outcome, flexible=True)
    blanked = {
        name: replace(column, name=f"q{place}z", description="")
        for place, (name, column) in enumerate(table.columns.items())
    }

    def doubted(study, settings):
        found = variables_of(study, settings)
        aside = [name for name, reason in found.set_aside.items() if reason.startswith(NON_CAUSES)]
        return aside + [each.columns[0] for each in found.findings if each.kind.startswith("maybe")]

    assert doubted(table, settings) == expected.split()
    nameless = replace(table, columns={each.name: each for each in blanked.values()})
    found = doubted(nameless, replace(settings, diagnosis=blanked[settings.diagnosis].name))
    assert set(found) <= {blanked[name].name for name in expected.split()}
    assert all(blanked[name].name in found for name in expected.split() if "time" in name)

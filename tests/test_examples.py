from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core.analysis import analyse
from eel_core.analysis.settings import Settings
from eel_core.answers.root_causes import verdicts
from eel_core.answers.roster import clear_cases
from eel_core.cohort import build_cohort
from eel_core.examples import EXAMPLES, clinic_frame, clinic_truth, known_truth
from eel_core.examples.survey import ANAEMIA, BLOOD_SUGAR, HIGH_URIC_ACID
from eel_core.simulation.clinic import BMI, CORTISOL, GLUCOSE, INSULIN, simulate_clinic
from tests.answers import analyses
from tests.shared_data import shared_table


def edges(graph):
    return set(map(frozenset, graph.edges))


def test_the_clinic_has_no_impossible_value_and_no_family_history():
    numbers = clinic_frame().select_dtypes("number")
    assert numbers.shape == (2000, 12)
    assert (numbers >= 0).all(axis=None)
    assert not any("Family" in name for name in numbers)


def test_the_clinic_shows_the_links_that_family_history_makes():
    true = edges(simulate_clinic().graph)
    assert true == set(map(frozenset, [(BMI, GLUCOSE), (BMI, INSULIN), (GLUCOSE, INSULIN)]))
    assert edges(analyses.clinic().model.graph_) == true


def test_malignant_is_the_disease_in_the_breast_cancer_table():
    table, settings = EXAMPLES["breast_cancer"].load()
    cohort = build_cohort(table, settings.cohort)
    assert cohort.measurements.shape == (569, 30)
    assert cohort.diagnosis.sum() == 212


def test_leaving_a_cause_out_passes_its_effect_to_its_child():
    whole = clinic_truth()
    without = clinic_truth(whole.columns.drop(CORTISOL))
    assert CORTISOL not in without
    assert np.corrcoef(without[GLUCOSE] - whole[GLUCOSE], whole[CORTISOL])[0, 1] > 0.8


def test_the_truth_is_offered_for_diabetes_in_the_clinic_alone():
    assert known_truth(analyses.clinic()).equals(clinic_truth())
    assert known_truth(analyses.awkward()) is None
    table, settings = EXAMPLES["clinic"].load()
    settings = replace(settings, cohort=replace(settings.cohort, disease=("no",)))
    assert known_truth(analyse(build_cohort(table, settings.cohort), settings)) is None


@pytest.mark.parametrize(
    ("key", "cycle", "people", "cases"),
    [
        ("anaemia", "2001-2002", 4143, 289),
        ("high_uric_acid", "2005-2006", 3674, 643),
        ("nhanes", "2017-2018", 3131, 352),
    ],
)
def test_a_survey_is_whole_credited_and_given_no_knowledge_of_its_own(key, cycle, people, cases):
    table, settings = EXAMPLES[key].load()
    cohort = build_cohort(table, settings.cohort)
    assert settings == Settings.usual(settings.cohort)
    assert (cohort.report.rows_used, cohort.report.cases_used) == (people, cases)
    assert (cohort.report.set_aside, cohort.recipe.units["BMI"]) == ({}, "kg/m²")
    assert f"NHANES {cycle}" in cohort.report.notes[0]
    assert "one visit, and the analysis is unweighted" in cohort.report.notes[0]
    if EXAMPLES[key].offered:
        assert f"{people:,} adults, of whom {cases} " in EXAMPLES[key].description


@pytest.mark.parametrize(
    ("extract", "other", "column", "finding"),
    [
        (ANAEMIA, "high_homocysteine", "Hemoglobin", lambda x, man: x < 12 + man),
        (HIGH_URIC_ACID, "low_potassium", "Uric acid", lambda x, man: x > 6 + man),
    ],
)
def test_a_finding_is_what_its_example_says(extract, other, column, finding):
    values = pd.read_csv(shared_table(f"aetiologies/{other}.csv"))[["Participant", column]]
    both = extract.frame().merge(values)
    assert len(both) > 3000
    assert finding(both[column], both["Sex"] == "male").equals(both[extract.outcome] == "yes")


def test_the_blood_sugar_survey_has_only_possible_values():
    people = BLOOD_SUGAR.frame()
    assert people["Diastolic pressure"].min() > 1
    assert people["Sitting"].max() <= 24


def test_body_fat_is_a_firm_cause_of_high_blood_sugar_and_neither_hdl_nor_smoking_is():
    analysis = analyses.example("nhanes")
    answers, waist = verdicts(analysis, analysis.explanation), analysis.cohort.measurements["Waist"]
    named = answers["cause"].where(answers["firm"])
    assert waist[named == "Body fat"].median() > waist.quantile(0.75)
    assert not named.isin(["HDL cholesterol", "Smoking"]).any()
    assert analysis.model.roles_["HDL cholesterol"] == "sign"


@pytest.mark.parametrize(
    ("key", "marks"),
    [
        ("anaemia", {"Iron stores": "Ferritin < 15", "Kidney function": "Creatinine > 1.3"}),
        (
            "high_uric_acid",
            {
                "Body fat": "BMI > 35 and Diuretic == 'no'",
                "Diuretic": "Diuretic == 'yes' and BMI < 35",
                "Kidney function": "Creatinine > 1.2 or BUN > 20",
            },
        ),
    ],
)
def test_an_example_shows_a_plain_case_of_each_of_its_causes(key, marks):
    analysis = analyses.example(key)
    cases, answers = clear_cases(analysis), verdicts(analysis, analysis.explanation)
    assert set(cases) == set(marks)
    for cause, patient in cases.items():
        assert (answers["cause"][patient], answers["verdict"][patient]) == (cause, "firm")
        assert analysis.cohort.diagnosis[patient] == 1
        assert analysis.cohort.measurements.eval(marks[cause])[patient]


def test_the_clinic_has_no_map_so_its_glucose_stays_a_cause():
    assert GLUCOSE in analyses.clinic().model.variables_
    assert not EXAMPLES["clinic"].load()[1].knowledge.clinical

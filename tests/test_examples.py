from dataclasses import replace

import numpy as np

from eel_core.analysis import analyse
from eel_core.cohort import build_cohort
from eel_core.examples import EXAMPLES, clinic_frame, clinic_truth, known_truth
from eel_core.simulation.clinic import BMI, CORTISOL, GLUCOSE, INSULIN, simulate_clinic
from tests.answers import analyses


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


def test_the_survey_has_only_possible_values_and_credits_its_source():
    table, settings = EXAMPLES["nhanes"].load()
    cohort = build_cohort(table, settings.cohort)
    assert (cohort.report.rows_used, cohort.report.cases_used) == (3586, 504)
    assert (cohort.report.set_aside, cohort.recipe.units["Waist"]) == ({}, "cm")
    assert cohort.measurements["Diastolic pressure"].min() > 1
    assert cohort.measurements["Sitting"].max() <= 24
    assert "one visit, and the analysis is unweighted" in cohort.report.notes[0]


def test_the_survey_names_body_size_and_low_hdl_for_people_who_have_them():
    analysis = analyses.example("nhanes")
    people, causes = analysis.cohort.measurements, analysis.explanation.attribution.causes
    named = causes["cause"].where(causes["firm"])
    assert people["Waist"][named == "Body size"].median() > people["Waist"].quantile(0.75)
    hdl = people["HDL cholesterol"]
    assert hdl[named == "HDL cholesterol"].median() < hdl.quantile(0.25)

"""The typical patient, the opening words and the record."""

from dataclasses import replace
from functools import cache

import pytest

from eel_core import export
from eel_core.analysis import analyse
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.answers import Contribution, Lead, details, headline, read_patient
from eel_core.answers.patient.beside import left_out, record, truth_sentence
from eel_core.answers.patient.sentences import opening
from eel_core.answers.patient.starting_point import about_totals, totals, typical_patient
from eel_core.answers.wording import word_count
from eel_core.cohort import CohortSettings, build_cohort, read_table
from tests.answers import analyses
from tests.answers.patient.test_patient import CASE, SUGAR
from tests.export.test_reports import text_of
from tests.shared_data import shared_table

AGE = Contribution("age", 0.4, True, "62", amount=62.0, background=True)


def given(name, measured):
    return Contribution(name, 0.1, True, measured, background=True)


@cache
def public(name, diagnosis, disease):
    roles = CohortSettings(diagnosis, (disease,), background=("age", "sex"), missing="impute")
    settings = Settings(cohort=roles, method=MethodSettings("auto"))
    return analyse(build_cohort(read_table(shared_table(name)), settings.cohort), settings)


def heart_failure():
    return public("heart_failure_clinical_records_dataset.csv", "DEATH_EVENT", "1")


def pbc():
    return public("pbc.csv", "status", "2")


def answers_of(analysis, count):
    ids = analysis.explanation.values.index
    return [read_patient(analysis, analysis.explanation, id) for id in ids[:: len(ids) // count]]


@pytest.mark.parametrize(
    ("background", "who"),
    [
        ((AGE, given("Sex", "F")), "woman of 62"),
        ((AGE, given("male", "yes")), "man of 62"),
        ((AGE, given("male", "no")), "woman of 62"),
        ((replace(AGE, amount=7.5), given("gender", "Male")), "boy of 7"),
        ((AGE, given("sex", "1")), "62-year-old of this sex"),
        ((AGE, given("Site", "West")), "patient of 62 with this site"),
        ((replace(AGE, unit="months"),), "patient with this age"),
        ((), "patient"),
    ],
)
def test_the_typical_patient_is_no_more_than_the_table_says(background, who):
    assert typical_patient(replace(CASE, contributions=(SUGAR, *background))) == who


def test_the_comparison_is_with_a_patient_of_the_same_age():
    answer = replace(CASE, contributions=(SUGAR, AGE))
    assert "against 40% for a typical patient of 62 in this study" in totals(answer)


def test_a_patient_at_low_risk_is_given_no_cause():
    low = replace(CASE, total=-3.0, diagnosis=0.0)
    assert (headline(low), low.verdict) == ("This patient's risk is low.", "none")
    assert "sugar" not in " ".join(details(low))


def test_a_typical_risk_far_from_the_share_of_cases_is_explained():
    assert "diabetes (72%)" in about_totals(replace(CASE, baseline=1.8, case_share=0.72))


@pytest.mark.parametrize("make", [heart_failure, pbc, analyses.breast_cancer, analyses.awkward])
def test_the_opening_fits_the_words_that_the_controls_leave(make):
    for answer in answers_of(make(), 25):
        for spare in (34, 24):  # beside the usual controls, and beside every one
            assert word_count(*opening(answer, spare)) <= spare
        if make in (heart_failure, pbc):
            assert " for a typical " in opening(answer, 34)[1]


def test_a_name_as_long_as_a_question_is_cut_to_fit():
    asked = replace(SUGAR, label="how " * 60 + "much sugar")
    said = opening(replace(CASE, contributions=(asked,), root_cause=asked), 24)
    assert word_count(*said) <= 24
    assert said[0].endswith("sugar stands out: 120.")


def test_the_record_has_every_value_in_words_and_marks_what_was_imputed():
    analysis = heart_failure()
    values = record(analysis, answers_of(analysis, 1)[0]).set_index("Variable")["Value"]
    assert len(values) == len(analysis.model.variables_)
    assert list(values[["High blood pressure", "Smoking", "Sex"]]) == ["yes", "no", "code 1"]
    notes = record(analyses.awkward(), answers_of(analyses.awkward(), 1)[0])["Note"]
    assert notes.str.contains("Imputed").sum() == 1


def test_the_report_says_which_columns_were_left_out_and_why():
    roles = {"diagnosis": "ill", "ignore": ("diet", "smoker")}
    analysis = analyses.analysed(
        analyses.ward_frame(300), MethodSettings(unmeasured=("glucose",)), **roles
    )
    assert list(left_out(analysis)) == ["glucose", "diet", "smoker"]
    report = export.patient_report(analysis, analysis.explanation, analysis.cohort.target.index[0])
    assert "diet, smoker: Ignored on request. glucose: Treated as unrecorded" in text_of(report)


def test_a_simulated_truth_says_when_the_answer_misses_it():
    answer = replace(CASE, contributions=(SUGAR, Contribution("salt", 0.1, True, "9"), AGE))
    assert truth_sentence(answer, {"sugar": 1, "salt": 0, "age": 3}).endswith("as found here.")
    assert "7.4), so this answer misses" in truth_sentence(answer, {"sugar": 1, "salt": 2})


def test_the_truth_is_summed_over_a_group_as_the_chart_is():
    members = tuple(Contribution(name, 0.9, False, "9") for name in "ab")
    group = Contribution("a and b", 1.8, False, "9, 9", members=members)
    answer = replace(CASE, contributions=(SUGAR, *members), groups=(group,), lead=Lead(group))
    assert truth_sentence(answer, {"sugar": 1.5, "a": 1, "b": 1}).endswith("as found here.")

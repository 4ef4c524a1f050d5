"""Earlier exams as earlier stages, and the exam at which a cause arose."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core.analysis import analyse, score
from eel_core.analysis.pipeline import map_cohort
from eel_core.answers import patient_sentence, read_patient
from eel_core.basics.errors import InputError
from eel_core.cohort import prepare_patients
from eel_core.cohort.build import second_cohort
from eel_core.export import load_analysis, patient_report, save_analysis
from eel_core.knowledge.declarations import Knowledge
from eel_core.tables.sources import table_from_frame
from tests.study.exams import exams, taken_in


@pytest.fixture(scope="module")
def analysis():
    return analyse(*taken_in(exams(700), "history", start="exam=2"))


def test_each_measure_has_a_column_for_each_exam_and_a_missed_one_is_a_gap():
    frame = exams(400).query("exam != 2 or patient_id % 9 != 0")
    cohort = taken_in(frame, "history", start="exam=3", ignore=["noise"])[0]
    wide = frame.pivot(index="patient_id", columns="exam", values="late").dropna(subset=3)
    columns = ["late (exam 1)", "late (exam 2)", "late"]
    assert list(cohort.measurements) == [
        "sex",
        "age",
        *(c.replace("late", "early") for c in columns),
        *columns,
    ]
    np.testing.assert_allclose(cohort.measurements[columns].mask(cohort.imputed), wide)
    assert cohort.recipe.label("late") == "late (exam 3)"
    at_third = frame[frame.exam == 3]
    np.testing.assert_allclose(cohort.measurements.age, at_third.age)
    np.testing.assert_allclose(cohort.time, at_third.futime - 1460)


def test_a_third_exam_is_taken_only_if_it_leaves_cases_enough():
    found = [taken_in(exams(count), "history")[0].report.time_zero for count in (100, 600)]
    assert found == ["exam 2", "exam 3"]
    with pytest.raises(InputError, match="only one exam"):
        taken_in(exams(), "history", start="100")


def test_the_map_and_the_users_word_hold_for_every_exam_of_a_measure():
    frame = exams().rename(columns={"early": "BMI", "event": "diabetes"}).eval("BMI = BMI - 22")
    cohort, settings = taken_in(frame, "history", diagnosis="diabetes")
    found = map_cohort(
        cohort, replace(settings, knowledge=Knowledge(True, roles={"noise": "sign"}))
    )
    assert found.having("cause") == ["BMI (exam 1)", "BMI"]
    assert found.having("sign") == ["noise (exam 1)", "noise"]
    assert [members for _, members in found.groups] == [
        ("BMI (exam 1)", "BMI"),
        ("late (exam 1)", "late"),
    ]


def test_a_cause_is_dated_to_the_exam_at_which_it_was_planted(analysis):
    causes = analysis.answers(analysis.explanation).cause
    assert set(causes.dropna()) == {"early", "late"}
    for name, exam, words in (
        ("early", 1, "already at the first"),
        ("late", 2, "new at the second"),
    ):
        ids = causes.index[causes == name][:15]
        found = [read_patient(analysis, analysis.explanation, each).cause for each in ids]
        assert np.mean([each.arose == exam for each in found]) > 0.9
        assert sum(dict(found[0].by_exam).values()) == pytest.approx(found[0].value)
        for tell in (patient_sentence, patient_report):
            said = tell(analysis, analysis.explanation, ids[0])
            assert words in said
            assert "When it arose" in said
    assert "New at exam 2" in said  # the report's chart


def test_noise_in_each_reading_moves_less_of_a_later_cause_to_the_first_exam():
    frame = exams(2000, seed=2)
    frame[["early", "late"]] += np.random.default_rng(2).normal(size=(len(frame), 2))
    noisy = analyse(*taken_in(frame, "history", start="exam=2"))
    assert noisy.model.graph_.has_edge("late (exam 1)", "late")
    ids = noisy.answers(noisy.explanation).query("cause == 'late'").index[:30]
    first = [read_patient(noisy, noisy.explanation, each).cause.by_exam[0][1] for each in ids]
    assert np.std(first) < 0.7 * noisy.explanation.values.loc[ids, "late (exam 1)"].std()


def test_a_saved_history_reads_new_patients_alike(analysis, tmp_path):
    save_analysis(analysis, tmp_path / "history.eel")
    reopened, frame = load_analysis(tmp_path / "history.eel"), exams(700).head(60)
    assert reopened.model.map_.is_incident
    found = score(reopened, table_from_frame(frame.drop(columns=["event", "futime"]))).explanation
    both = found.values.index.intersection(analysis.explanation.values.index)
    pd.testing.assert_frame_equal(found.values.loc[both], analysis.explanation.values.loc[both])
    other = second_cohort(table_from_frame(exams(700)), reopened.recipe, reopened.settings.cohort)
    pd.testing.assert_frame_equal(other.target, analysis.cohort.target)
    one = frame[frame.patient_id == int(both[0])].drop(columns=["exam", "day"])
    alone = prepare_patients(table_from_frame(one), reopened.recipe).measurements
    assert alone["late (exam 1)"].tolist() == [one.late.iloc[0]]

"""A patient's answer: its one table, and what a cohort's size changes about its bar."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core import EEL
from eel_core.answers import read_patient
from eel_core.model.answer import Reruns, patient_answers
from eel_core.model.fit import Checked
from eel_core.trust import Stability, assess_stability
from tests.answers.analyses import analysed
from tests.planted import diagnose, errors


def weak_cause(n):
    frame = pd.DataFrame(errors(n, 3, seed=0).T, columns=["idle", "weak", "other"])
    return frame, diagnose(0.3 * frame.weak)


@pytest.fixture(scope="module")
def explained():
    frame = pd.DataFrame(errors(1000, 3, seed=0).T, columns=list("abc"))
    model = EEL().fit(frame, diagnose(frame.a + frame.b))
    return model.fit_, model.explain(frame)


def test_reruns_are_asked_only_about_firm_answers_and_can_only_take_firmness_away(explained):
    before, asked = patient_answers(*explained), []

    def uphold(rows):
        asked.extend(rows)
        return rows % 2 == 0

    after = patient_answers(*explained, Reruns({"a": 0.9}, uphold))
    assert asked == np.flatnonzero(before.firm & (before.cause == "b")).tolist()
    assert after.firm[after.firm].index.tolist() == [row for row in asked if row % 2 == 0]
    assert set(after.reason[before.firm]) == {"hidden_cause", "reruns_disagree", "holds"}
    assert after.cause.equals(before.cause)
    assert before.provisional.equals(before.firm)
    assert not after.provisional.any()


def test_some_patients_get_the_answers_that_they_have_among_all(explained):
    reruns, rows = Reruns({}, lambda rows: rows % 3 == 0), list(range(900, 0, -7))
    whole, some = (patient_answers(*explained, reruns, each) for each in (None, rows))
    pd.testing.assert_frame_equal(some, whole.iloc[rows])


def test_a_model_that_does_not_predict_names_neither_a_cause_nor_a_top_root_cause(explained):
    fit, found = explained
    assert set(patient_answers(fit, found).top_root_cause.dropna()) == {"a", "b"}
    answers = patient_answers(replace(fit, checked=Checked(predictive=False)), found)
    assert answers[["cause", "value", "basis", "top_root_cause"]].isna().all(axis=None)
    assert set(answers.variables) == {()}


def test_a_large_cohort_names_a_slight_cause_that_is_no_top_root_cause():
    frame, diagnosis = weak_cause(20_000)
    model = EEL().fit(frame, diagnosis)
    slight = frame[model.shapley_values(frame).weak.between(0.17, 0.23)]
    assert model.clear_size_ == 0.15
    assert model.root_causes(slight).firm.all()
    stability = assess_stability(model, frame, diagnosis, reruns=4, workers=1)
    for each in (stability, Stability.from_state(*stability.to_state())):
        found = each.for_patients(slight)
        assert found.cause_shares.weak.mean() > 0.9
        assert found.top_frequency.weak.mean() < 0.1


def test_a_patients_answer_gives_both_bars():
    frame, diagnosis = weak_cause(20_000)
    analysis = analysed(frame.assign(ill=diagnosis), diagnosis="ill")
    values = analysis.explanation.values
    answer = read_patient(analysis, analysis.explanation, (values.weak - 0.2).abs().idxmin())
    assert answer.root_cause is None
    assert answer.answer_size < answer.cause.value < answer.clear_size


@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_a_small_cohort_keeps_the_bar_and_allows_for_its_search_also_once_saved(method):
    enlarged = {}
    for n in (250, 1000):
        model = EEL(method).fit(*weak_cause(n))
        assert model.clear_size_ == 0.25
        overview = model.fitted_.overview
        enlarged[n] = model.fit_.candidates.error / overview.error
        assert (
            EEL.from_state(*model.to_state()).fit_.candidates.error == model.fit_.candidates.error
        )
    assert enlarged == pytest.approx({250: 4**0.4, 1000: 1})


def test_near_ties_are_judged_more_strictly_once_anything_is_linked():
    frame = pd.DataFrame(errors(1000, 4, seed=0).T, columns=list("abcd"))
    diagnosis = diagnose(0.5 * (frame.a + frame.b))
    alone, linked = (
        EEL(suspected=pairs).fit(frame, diagnosis).root_causes(frame).firm
        for pairs in (None, [["c", "d"]])
    )
    assert alone[linked].all()
    assert alone.sum() > linked.sum() > 300

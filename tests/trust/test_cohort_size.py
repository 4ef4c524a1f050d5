"""What a cohort's size changes about the bar for an answer."""

import pandas as pd
import pytest

from eel_core import EEL
from eel_core.answers import read_patient
from eel_core.trust import Stability, assess_stability
from tests.answers.analyses import analysed
from tests.planted import diagnose, errors


def weak_cause(n):
    frame = pd.DataFrame(errors(n, 3, seed=0).T, columns=["idle", "weak", "other"])
    return frame, diagnose(0.3 * frame.weak)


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
def test_a_small_cohort_keeps_the_bar_and_allows_for_its_search(method):
    enlarged = {}
    for n in (250, 1000):
        model = EEL(method).fit(*weak_cause(n))
        assert model.clear_size_ == 0.25
        overview = model.fitted_.overview
        enlarged[n] = model.fit_.candidates.error / overview.error
    assert enlarged == pytest.approx({250: 4**0.4, 1000: 1})


@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_a_saved_model_still_knows_that_its_cohort_was_small(method):
    model = EEL(method).fit(*weak_cause(250))
    assert EEL.from_state(*model.to_state()).fitted_.overview.patients == 250


def test_near_ties_are_judged_more_strictly_once_anything_is_linked():
    frame = pd.DataFrame(errors(1000, 4, seed=0).T, columns=list("abcd"))
    diagnosis = diagnose(0.5 * (frame.a + frame.b))
    alone, linked = (
        EEL(suspected=pairs).fit(frame, diagnosis).root_causes(frame).firm
        for pairs in (None, [["c", "d"]])
    )
    assert alone[linked].all()
    assert alone.sum() > linked.sum() > 300

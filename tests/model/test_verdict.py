import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from eel_core import EEL
from eel_core.model.verdict import REASONS, Evidence, Reason

FAULTS = {
    Reason.NOT_PREDICTIVE: {"predictive": False},
    Reason.LOW_RISK: {"low_risk": True},
    Reason.NO_CLEAR_CAUSE: {"named": False},
    Reason.CHECK_FAILED: {"checks_fail": True},
    Reason.OPEN_LINKS: {"agreement": 0.5},
    Reason.SAMPLING_ERROR: {"support": 0.5},
    Reason.HIDDEN_CAUSE: {"hidden_chance": 0.9},
    Reason.RERUNS_DISAGREE: {"upheld": False},
    Reason.HOLDS: {},
}
METHODS = ["refined", "published", "flexible"]


def reason(**evidence):
    return REASONS[Evidence(**{"named": True, **evidence}).reasons().item()]


def two_causes(n, effect=1.0, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1.7, 1.7, (n, 4)), columns=list("abcd"))
    return frame, rng.random(n) < expit(effect * (frame.a + frame.b))


def patients(*pairs):
    return pd.DataFrame(pairs, columns=list("ab")).assign(c=0.0, d=0.0)


def test_the_first_fault_is_the_reason():
    faults = {}
    for expected in reversed(Reason):
        faults |= FAULTS.get(expected, {"objection": REASONS.index(expected)})
        assert reason(**faults) is expected
    assert [each.verdict for each in Reason] == ["none"] * 5 + ["possible"] * 13 + ["firm"]


def test_an_abnormal_known_cause_is_possible_at_a_low_risk():
    assert reason(low_risk=True, abnormal=True) is Reason.OUTWEIGHED


def test_a_value_that_one_explanation_reverses_is_never_firm():
    assert reason(lowest=-0.1) is Reason.OPEN_LINKS


@pytest.mark.parametrize("method", METHODS)
def test_a_close_second_makes_an_answer_possible(method):
    model = EEL(method, n_jobs=1).fit(*two_causes(1000))
    rivals = patients(*[(1.2, b) for b in np.linspace(0, 1.7, 200)])
    values, causes = model.shapley_values(rivals), model.root_causes(rivals)
    assert causes.firm.iloc[0]
    tied = (values.a - values.b).abs().idxmin()
    assert causes.cause[tied] in ("a", "b")
    assert not causes.firm[tied]


def test_a_modest_value_needs_a_larger_cohort_to_be_firm():
    small, large = (EEL().fit(*two_causes(n)).root_causes(patients((0.5, 0))) for n in (200, 5000))
    assert small.cause[0] == large.cause[0] == "a"
    assert (small.firm[0], large.firm[0]) == (False, True)


@pytest.mark.parametrize("method", METHODS)
def test_an_outcome_of_pure_chance_gives_no_firm_answer_even_far_out(method):
    frame, diagnosis = two_causes(200, effect=0.0)
    assert not EEL(method, n_jobs=1).fit(frame, diagnosis).root_causes(20 * frame).firm.any()

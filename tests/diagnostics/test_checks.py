import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core import EEL
from eel_core.basics.errors import InputError
from eel_core.diagnostics.prediction import check_calibration
from eel_core.figures.trust import check_picture
from eel_core.outcome import Scale
from eel_core.outcome.kind import binned_means
from eel_core.trust import Diagnostics, diagnose
from tests import planted
from tests.trust import faults
from tests.trust.cohorts import chain, with_rare_site


def checked(frame, diagnosis, **settings):
    return diagnose(EEL(**settings).fit(frame, diagnosis), frame, diagnosis)


@pytest.mark.parametrize("method", ["refined", "published"])
def test_a_cohort_that_meets_the_assumptions_passes_every_check(method):
    diagnostics = checked(*chain(), method=method)
    assert {check.verdict for check in diagnostics.checks} == {"pass"}
    assert diagnostics.summary == "All 7 checks passed."


@pytest.mark.parametrize(("fault", "check"), faults.CAUGHT_BY.items())
def test_a_planted_fault_is_flagged_by_its_own_check(fault, check):
    verdicts = [checked(*fault(1000, 0.2, seed))[check].verdict for seed in range(3)]
    assert "pass" not in verdicts


def test_clean_cohorts_with_hidden_causes_seldom_fail():
    verdicts = [checked(*faults.clean(1000, 0.2, seed)).verdict for seed in range(8)]
    assert verdicts.count("fail") <= 1


@pytest.mark.parametrize("outcome", ["binary", "continuous"])
def test_only_an_outcome_that_the_measurements_predict_counts_as_predictive(outcome):
    frame, diagnosis = chain()
    rng = np.random.default_rng(0)
    y = diagnosis if outcome == "binary" else frame["fat"].to_numpy() + rng.normal(size=1000)
    assert checked(frame, y, outcome=outcome).verdict == "pass"
    shuffled = [checked(frame, rng.permutation(y), outcome=outcome) for _ in range(4)]
    assert not any(each.predictive for each in shuffled)
    assert all(each.predictive != ("no causes" in each.summary) for each in shuffled)


def test_a_curve_is_found_beside_a_far_stronger_linear_relation():
    frame, diagnosis = chain()
    frame["idle"] += 8 * frame["fat"] + frame["stress"] ** 2
    model = EEL(suspected=[["idle", "fat"], ["idle", "stress"]]).fit(frame, diagnosis)
    check = diagnose(model, frame, diagnosis)["linearity"]
    assert (check.verdict, check.variables[0]) == ("fail", "idle")


def test_a_curve_is_found_and_named_even_with_no_linear_correlation():
    frame, diagnosis = chain()
    frame["idle"] += 2 * frame["stress"] ** 2
    check = checked(frame, diagnosis)["linearity"]
    assert (check.verdict, check.variables[0]) == ("fail", "idle")
    assert "idle and stress" in check.finding


def test_outliers_fail_only_where_leaving_them_out_changes_answers():
    frame, diagnosis = chain()
    idle, cause = frame.copy(), frame.copy()
    idle.loc["P0", "idle"] = 40
    cause.loc[["P0", "P1", "P2"], "fat"] = 999
    assert checked(idle, diagnosis)["outliers"].verdict == "caution"
    check = checked(cause, diagnosis)["outliers"]
    assert (check.verdict, check.variables[0]) == ("fail", "fat")
    assert "999" not in check.finding


def test_one_absurd_value_is_found_in_a_cohort_too_large_to_check_whole():
    frame, diagnosis = chain(50_000)
    frame.iloc[-1, frame.columns.get_loc("fat")] = 99_999
    check = checked(frame, diagnosis)["outliers"]
    assert (check.verdict, check.variables[0]) == ("fail", "fat")
    assert check.finding.startswith("1 of 50,000 patients has")


def test_ties_matter_only_in_a_variable_that_carries_the_explanation():
    frame, diagnosis = chain()
    assert checked(frame.assign(idle=frame["idle"].clip(0)), diagnosis)["ties"].verdict == "pass"
    tied = frame.assign(stress=frame["stress"].clip(0))
    assert checked(tied, diagnosis)["ties"].variables == ("stress",)
    assert checked(tied, diagnosis, background=["stress"])["ties"].verdict == "pass"


@pytest.mark.parametrize(("cases", "verdict"), [(12, "fail"), (40, "caution"), (80, "pass")])
def test_the_rarer_class_decides_whether_there_are_enough(cases, verdict):
    frame, diagnosis = chain()
    kept = (diagnosis == 0) | (np.cumsum(diagnosis) <= cases)
    check = checked(frame[kept], diagnosis[kept])["size"]
    assert check.verdict == verdict
    assert check.finding.startswith(f"{cases} cases")


def test_overconfident_risks_fail_calibration_and_true_ones_pass():
    rng = np.random.default_rng(0)
    risk = rng.random(2000)
    true, flatter = (1.0 * (rng.random(2000) < each) for each in (risk, 0.35 + 0.3 * risk))
    assert check_calibration(risk, true, Scale()).verdict == "pass"
    assert check_calibration(risk, flatter, Scale()).verdict == "fail"


def test_a_rare_disease_in_a_large_cohort_is_judged_on_all_its_cases():
    frame, diagnosis = chain(60_000)
    kept = (diagnosis == 0) | (np.cumsum(diagnosis) <= 70)
    diagnostics = checked(frame[kept], diagnosis[kept])
    assert diagnostics.predictive
    assert diagnostics["size"].finding.startswith("70 cases")


def test_units_change_no_verdict_or_finding():
    frame, diagnosis = faults.quadratic_link(1000, 0.2, 3)
    first, second = checked(frame, diagnosis), checked(1e6 + 1000 * frame, diagnosis)
    assert [each.finding for each in first.checks] == [each.finding for each in second.checks]


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, max_examples=15)
@given(
    n=st.integers(11, 60),
    columns=st.integers(1, 6),
    cases=st.integers(0, 5),
    method=st.sampled_from(["refined", "published"]),
    whole_numbers=st.booleans(),
)
def test_any_tiny_cohort_that_fits_can_be_checked_saved_and_drawn(
    n, columns, cases, method, whole_numbers
):
    frame, _ = chain(n, seed=n)
    frame = with_rare_site(frame.iloc[:, -columns:].round(0 if whole_numbers else 6))
    y, outcome = (np.arange(n) < cases, "binary") if cases else (np.arange(n) % 7, "continuous")
    diagnostics = checked(frame, y, outcome=outcome, background=["site"], method=method)
    assert diagnostics["size"].verdict != "pass"
    saved = json.dumps(diagnostics.to_state()[0], allow_nan=False)
    assert Diagnostics.from_state(json.loads(saved), {}) == diagnostics
    assert check_picture(diagnostics["discrimination"]).data[0].y[-1] == 100


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 12), min_size=10, max_size=200))
def test_no_point_of_a_picture_stands_for_fewer_than_ten_patients(values):
    x = np.array(values, dtype=float)
    for marked in np.eye(len(x))[[x.argmin(), x.argmax(), 0]]:
        assert binned_means(x, marked, bins=20)[1].max() <= 0.1 + 1e-12


@cache
def saved_checks():
    return json.dumps(checked(*chain(200)).to_state()[0])


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state.clear(),
        lambda state: state["checks"].pop(0),
        lambda state: state["checks"].append(state["checks"][1]),
        lambda state: state["checks"][1].update(verdict="splendid"),
        lambda state: state["checks"][1].update(name="<b>"),
        lambda state: state["checks"][1]["picture"].update(x=[1]),
        lambda state: state["checks"][2]["picture"].update(values=["many", "few"]),
    ],
)
def test_damaged_saved_checks_are_refused(damage):
    state = json.loads(saved_checks())
    damage(state)
    with pytest.raises(InputError, match="checks are damaged"):
        Diagnostics.from_state(state, {})


def test_a_yes_no_column_is_neither_tied_nor_an_outlier_in_a_linear_model():
    frame, diagnosis = chain()
    rng = np.random.default_rng(1)
    smoker, rare = rng.random((2, len(frame))) < [[0.4], [0.03]]
    ill = np.maximum(diagnosis, smoker & (rng.random(len(frame)) < 0.7))
    checks = checked(frame.assign(smoker=1.0 * smoker, rare=1.0 * rare), ill)
    assert (checks["ties"].verdict, checks["outliers"].verdict) == ("pass", "pass")
    only_flags = checked(frame[[]].assign(smoker=1.0 * smoker, rare=1.0 * rare), ill)
    assert (only_flags["ties"].verdict, only_flags["ties"].picture) == ("pass", None)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("lowest", [0.0, -3.0])
def test_a_skewed_column_that_reaches_zero_or_below_is_checked_for_outliers(lowest):
    e = planted.errors(600, 2, seed=0)
    skewed = np.exp(e[1])
    frame = pd.DataFrame({"skewed": skewed - skewed.min() + lowest, "other": e[0]})
    diagnosis = planted.diagnose(e[1])
    model = EEL("flexible").fit(frame, diagnosis)
    assert "skewed" in model.logarithmic_
    assert diagnose(model, frame, diagnosis)["outliers"].verdict == "pass"

"""Reruns, checks and sensitivity for a model that averages over its open links."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core import EEL
from eel_core.basics.errors import Cancelled, InputError
from eel_core.diagnostics.assumptions import check_relations
from eel_core.model.answer import cause_members
from eel_core.trust import Stability, assess_stability, compare_runs, diagnose, sweep_alpha
from eel_core.trust.stability import Causes
from tests.trust.cohorts import chain, curved

FRAME, DIAGNOSIS = curved()
SOME = FRAME.iloc[:60]


@pytest.fixture(scope="module")
def model():
    return EEL("auto", background=["age"], order=[["smoker", "diet"]]).fit(FRAME, DIAGNOSIS)


@pytest.fixture(scope="module")
def stability(model):
    return assess_stability(model, FRAME, DIAGNOSIS, 6, workers=1)


def assert_same(first, second):
    one, other = (vars(each.for_patients(SOME)) for each in (first, second))
    for name in one:
        assert one[name].equals(other[name]), name
    pd.testing.assert_frame_equal(first.edges, second.edges)


def test_reruns_use_the_method_that_auto_took(model):
    frame, diagnosis = chain()
    frame = frame.drop(columns=["left", "right"])
    linear = EEL("auto").fit(frame, diagnosis)
    first, second = (each.fit_.rerun_parameters() for each in (model, linear))
    assert (first["method"], second["method"]) == ("flexible", "refined")
    assert second["link_background"] is False
    refined = EEL().fit(frame, diagnosis)
    assert compare_runs(refined, linear).settings == ()


def test_the_cause_that_is_judged_is_the_one_that_is_shown(model, stability):
    causes, each = model.explain(SOME).causes, stability.for_patients(SOME)
    members = cause_members(model.fit_, model.shapley_values(SOME))
    assert [set(row.index[row]) for _, row in members.iterrows()] == list(
        map(set, causes["variables"])
    )
    shares = each.cause_shares.assign(none=1 - each.cause_shares.sum(axis=1))
    own = [shares.at[patient, cause] for patient, cause in causes["cause"].fillna("none").items()]
    np.testing.assert_allclose(each.frequency, own, atol=1e-12)
    assert each.frequency.equals(each.cause_frequency)
    assert 0.3 < each.stable[causes["firm"]].mean() < 1
    assert not each.top_frequency["age"].any()


def test_a_rerun_agrees_if_its_cause_shares_a_variable_whichever_member_is_largest():
    cause_of = np.array([[0, 0, 1, -1], [0, 1, 1, -1], [0, 1, 2, -1], [0, 1, 2, -1]])
    values = np.array([[1, 1, 1.5, 9], [1, 0.5, 1, 9], [1, 0.5, 2, 9], [0.1, 0.2, 0.1, 9]])
    cause, largest = Causes(("a and b", "c"), 1, cause_of).leading(values[:, None], 0.25)
    assert cause.ravel().tolist() == [0, 0, 1, -1]
    assert largest.ravel().tolist() == [0, 2, 2, -1]


def test_intervals_hold_the_values_that_are_shown_and_their_groups(model, stability):
    each, values = stability.for_patients(SOME), model.shapley_values(SOME)
    assert ((each.low <= values + 1e-9) & (values - 1e-9 <= each.high)).all(axis=None)
    [group] = [name for name, members in model.groups_.items() if "systolic" in members]
    total = values[list(model.groups_[group])].sum(axis=1)
    assert total.between(each.group_low[group], each.group_high[group]).all()
    assert stability.group_frequency[group] > 0.6


def test_no_chance_of_a_hidden_cause_is_estimated(stability):
    assert stability.doubt.empty
    assert np.isnan(stability.for_patient(FRAME.iloc[0]).doubt)


def test_every_rerun_explains_patients_with_values_that_its_half_may_lack():
    rows = np.arange(len(FRAME))
    frame = FRAME.assign(
        rare=rows < 2,
        grade=np.where(rows == 2, 3, rows % 3),
        site=np.where(rows == 3, "annex", np.where(rows % 2, "north", "south")),
        crp=FRAME["crp"].where(rows != 4, 0.0),
    )
    model = EEL("flexible").fit(frame, DIAGNOSIS)
    stability = assess_stability(model, frame, DIAGNOSIS, 4, workers=1)
    assert stability.reruns == 4
    assert np.isfinite(stability.for_patients(frame.iloc[:5]).high).all(axis=None)


def test_explaining_patients_in_every_rerun_can_be_cancelled(stability):
    def cancel(fraction, stage):
        raise Cancelled

    with pytest.raises(Cancelled):
        stability.for_patients(SOME, cancel)


def test_saved_reruns_give_the_same_numbers_in_no_more_arrays_than_one_model(model, stability):
    description, arrays = stability.to_state()
    assert_same(Stability.from_state(json.loads(json.dumps(description)), arrays), stability)
    assert len(arrays) <= len(model.to_state()[1]) + 4


def test_any_damaged_part_of_saved_reruns_is_refused(stability):
    description, arrays = stability.to_state()
    damaged = [({**description, key: None}, arrays) for key in description]
    damaged.append(({**description, "models": description["models"][1:]}, arrays))
    for key in ("homes", "models_equations"):
        array = arrays[key]
        for wrong in (array[1:], np.concatenate([array, array]), np.full(array.shape, np.nan)):
            damaged.append((description, {**arrays, key: wrong}))
    for state in damaged:
        with pytest.raises(InputError, match="saved reruns are damaged"):
            Stability.from_state(*state)


def test_curves_skew_and_ties_draw_no_caution(model):
    diagnostics = diagnose(model, FRAME, DIAGNOSIS)
    names = [check.name for check in diagnostics.checks]
    assert names == ["discrimination", "calibration", "size", "relations", "outliers"]
    assert diagnostics.verdict == "pass"


def test_a_shuffled_diagnosis_and_a_mistyped_value_are_still_noticed():
    frame = FRAME.assign(weight=FRAME["weight"].where(FRAME.index != "P0", 8000.0))
    shuffled = np.random.default_rng(0).permutation(DIAGNOSIS)
    diagnostics = diagnose(EEL("flexible").fit(frame, shuffled), frame, shuffled)
    assert not diagnostics.predictive
    assert diagnostics["outliers"].variables[0] == "weight"


def test_a_table_of_flags_alone_can_be_checked():
    frame = FRAME.select_dtypes("number") > FRAME.select_dtypes("number").median()
    diagnostics = diagnose(EEL("flexible").fit(frame, DIAGNOSIS), frame, DIAGNOSIS)
    assert diagnostics.predictive
    assert diagnostics["outliers"].verdict == "pass"


def test_relations_that_mostly_fail_and_bell_curves_are_explained_and_never_fail(model):
    bells = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 2)))
    check = check_relations(model.fit_, bells.set_axis(["systolic", "diastolic"], axis="columns"))
    assert (check.verdict, "follow a bell curve" in check.finding) == ("pass", True)
    doubtful = replace(model.fitted_, overview=replace(model.fitted_.overview, relations_hold=0.2))
    check = check_relations(replace(model.fit_, model=doubtful), bells[[]])
    assert check.verdict == "caution"
    assert "could run either way" in check.finding
    assert "arrows" in check.remedy


def test_a_sweep_compares_the_answers_that_are_shown(model):
    sweep = sweep_alpha(model, FRAME, DIAGNOSIS, (0.1,), workers=1)
    assert sweep.changes[0.1].settings == ("Alpha went from 0.01 to 0.1.",)
    assert sweep.table["same_top"].equals(sweep.table["same_cause"])
    causes = model.root_causes(SOME)["cause"].dropna()
    assert sweep.top_root_causes(SOME.loc[causes.index[:1]])[0.01] == causes.iloc[0]


def test_runs_of_two_methods_are_compared_by_their_leading_causes(model):
    numbers = FRAME.drop(columns=["smoker", "diet"])
    refined = EEL(background=["age"]).fit(numbers, DIAGNOSIS)
    change = compare_runs(refined, model, refined.shapley_values(SOME), model.shapley_values(SOME))
    old, new = (each.explain(SOME).causes["variables"] for each in (refined, model))
    kept = old.combine(new, lambda was, now: bool(set(was) & set(now)) or was == now)
    assert change.settings[0] == "The method went from refined to flexible."
    assert change.same_top == change.same_cause == kept.mean()

"""Signals are planted in curves, skewed scales and levels, and must be found where they began."""

import numpy as np
import pandas as pd
import pytest

from eel_core import EEL
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped
from eel_core.simulation.metrics import count_answers, count_directions, rank_biased_overlap
from tests.model.cohorts import (
    GRADES,
    STRICT,
    assert_coherent,
    chain,
    correlation,
    tangle,
    ward,
    ward_model,
)
from tests.planted import diagnose, edges, errors

pytestmark = STRICT

N = 2000
CURVES = {
    "saturating": lambda x: 1.5 * np.tanh(1.5 * x),
    "threshold": lambda x: 2 * np.maximum(x, 0),
    "steepening": lambda x: 0.6 * x * (1 + np.abs(x)),
    "u-shaped": lambda x: 1.2 * x**2,
}
KINDS = ["yes/no", "ordered", "category", "mostly zero"]


def levels(kind, latent):
    """A column of this kind, and what it adds to its effects."""
    step = np.digitize(latent, [-1.2, 0, 1.2])
    if kind == "yes/no":
        return np.where(latent > 0, "yes", "no"), 2.0 * (latent > 0)
    if kind == "ordered":
        return pd.Categorical.from_codes(step, GRADES, ordered=True), 0.9 * step
    if kind == "category":
        return np.array(["c", "a", "d", "b"])[step], 0.9 * step
    count = np.ceil(5 * np.maximum(latent - 0.8, 0))
    return count, np.log1p(count)


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_a_cause_that_acts_along_a_curve_gets_its_effect(curve):
    e = errors(N, 4, seed=1)
    effect = curve(e[1]) + 0.7 * e[3]
    frame = pd.DataFrame({"effect": effect, "cause": e[1], "noise": e[0]})
    model = EEL("auto").fit(frame, diagnose(effect - effect.mean()))
    values = model.shapley_values(frame)
    assert list(model.causes_.edges(data="basis")) == [("cause", "effect", "data")]
    assert correlation(values.cause, curve(e[1])) > 0.95
    assert correlation(values.effect, e[3]) > 0.9
    assert values.cause.std() == pytest.approx(curve(e[1]).std(), rel=0.25)
    assert values.noise.abs().mean() < 0.05


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_a_curved_outcome_is_followed(curve):
    frame = pd.DataFrame(errors(N, 3, seed=2).T, columns=["noise", "cause", "more noise"])
    truth = curve(frame.cause) - curve(frame.cause).mean()
    model = EEL("flexible").fit(frame, diagnose(truth))
    assert correlation(model.shapley_values(frame).cause, truth) > 0.97


def test_a_skewed_scale_is_chosen_reported_and_seen_through():
    e = errors(N, 6, seed=3)
    effect = 0.8 * e[1] + e[3]
    frame = pd.DataFrame({"cause": np.exp(e[1]), "effect": np.exp(0.7 * effect), "even": e[5]})
    model = EEL("auto").fit(frame, diagnose(effect))
    values = model.shapley_values(frame)
    assert model.logarithmic_ == ["cause", "effect"]
    assert list(model.causes_.edges) == [("cause", "effect")]
    assert correlation(values.cause, e[1]) > 0.95
    assert correlation(values.effect, e[3]) > 0.95


@pytest.mark.parametrize("kind", KINDS)
def test_levels_are_credited_with_what_they_cause_through_a_measurement(kind):
    e = errors(N, 2, seed=4)
    column, push = levels(kind, np.random.default_rng(4).logistic(size=N))
    frame = pd.DataFrame({"marker": push + e[1], "habit": column, "noise": e[0]})
    model = EEL("auto").fit(frame, diagnose(push - push.mean() + e[1]))
    values = model.shapley_values(frame)
    assert not model.causes_.has_edge("marker", "habit")
    assert correlation(values.habit, push) > 0.9
    assert values.habit.std() == pytest.approx(push.std(), rel=0.3)
    assert correlation(values.marker, e[1]) > 0.9


@pytest.mark.parametrize("order", [None, [["cause"]]], ids=["unaided", "with the order"])
@pytest.mark.parametrize("kind", KINDS)
def test_levels_pass_credit_back_to_the_measurement_that_causes_them(kind, order):
    e = errors(N, 2, seed=5)
    column, push = levels(kind, 1.5 * e[1] + np.random.default_rng(5).logistic(size=N))
    frame = pd.DataFrame({"state": column, "cause": e[1], "noise": e[0]})
    model = EEL("auto", order=order).fit(frame, diagnose(push - push.mean()))
    found = model.explain(frame)
    assert not model.causes_.has_edge("state", "cause")
    assert correlation(found.values.cause, e[1]) > 0.85
    if order:
        assert found.values.cause.std() == pytest.approx(correlation(push, e[1]) * push.std(), 0.3)
    assert_coherent(model, frame[:100])


def test_every_kind_of_column_is_analysed_by_default_and_named():
    model = ward_model()
    assert model.variables_ == ward()[0].columns.tolist()
    assert model.kinds_[["weight", "smoker", "site", "grade", "drinks"]].tolist() == [
        "measurement",
        "yes/no",
        "category",
        "ordered",
        "ordered",
    ]
    assert model.levels_["grade"] == tuple(GRADES)


def test_a_symptom_and_a_bystander_are_never_a_firm_cause():
    causes = ward_model().root_causes(ward()[0])
    assert causes.firm[np.asarray(ward()[1]) == 1].mean() > 0.5
    assert not causes.cause[causes.firm].isin(["grade", "noise"]).any()


def test_a_continuous_outcome_is_explained_in_its_own_units():
    e = errors(N, 4, seed=6)
    effect = CURVES["saturating"](e[1]) + 0.7 * e[3]
    frame, outcome = pd.DataFrame({"cause": e[1], "effect": effect}), effect + e[0]
    model, rescaled = (
        EEL("auto", outcome="continuous").fit(frame, each) for each in (outcome, 120 + 15 * outcome)
    )
    assert_coherent(rescaled, frame)
    assert rescaled.baseline_ == pytest.approx(120, abs=2)
    np.testing.assert_allclose(rescaled.shapley_values(frame).effect, 15 * 0.7 * e[3], atol=4)
    pd.testing.assert_frame_equal(
        rescaled.shapley_values(frame), 15 * model.shapley_values(frame), atol=1e-4
    )
    assert rescaled.root_causes(frame).cause.equals(model.root_causes(frame).cause)


@pytest.mark.parametrize("method", ["auto", "flexible"])
@pytest.mark.parametrize("seed", range(2))
def test_gaussian_errors_along_a_chain_show_no_direction(method, seed):
    e = np.random.default_rng(seed).normal(size=(4, N))
    for place in range(1, 4):
        e[place] += 0.8 * e[place - 1]
    model = EEL(method).fit(pd.DataFrame(e.T, columns=list("abcd")), diagnose(0.6 * e[3]))
    assert list(model.causes_.edges) == []
    assert not model.causal_.any()


def test_an_open_link_has_a_strength_and_its_group_a_narrower_range_than_its_members():
    frame, diagnosis = tangle()
    model = EEL("flexible").fit(frame, diagnosis)
    assert edges(model) == {frozenset({"left", "right"})}
    strength = model.graph_.edges["left", "right"]["strength"]
    assert strength == pytest.approx(correlation(frame.left, frame.right), abs=0.05)
    [(group, members)] = model.groups_.items()
    assert members == ("left", "right")

    found = model.explain(frame)
    width = (found.high - found.low).mean()
    assert (found.group_high - found.group_low)[group].mean() < width.left / 3
    assert width.apart < width.left / 3
    assert set(found.causes.cause[found.causes.firm]) == {group, "apart"}


def test_near_copies_make_one_group_however_many_they_are():
    rng = np.random.default_rng(0)
    size, apart = rng.normal(size=(2, 800))
    frame = pd.DataFrame({f"size {at}": size + 0.2 * rng.normal(size=800) for at in range(7)})
    model = EEL("auto").fit(frame.assign(apart=apart), diagnose(size + apart))
    assert list(model.groups_.values()) == [tuple(frame.columns)]


def test_auto_takes_the_refined_method_for_linear_relations_and_gives_its_numbers():
    frame, diagnosis = chain()
    model = EEL("auto").fit(frame, diagnosis)
    assert model.method_ == "refined"
    assert model.method_reason_.startswith("The refined method was taken, because")
    assert model.shapley_values(frame).equals(EEL().fit(frame, diagnosis).shapley_values(frame))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda frame: {"other": frame.other > 0}, "'other' is a yes/no"),
        (lambda frame: {"other": np.resize(list("abc"), len(frame))}, "'other' is a category"),
        (lambda frame: {"total": frame.third + frame.other}, "is computed"),
        (lambda frame: {"second": np.exp(frame.second)}, "skewed"),
    ],
)
def test_auto_says_in_one_sentence_why_it_took_the_flexible_method(change, reason):
    frame, diagnosis = chain(1000)
    model = EEL("auto").fit(frame.assign(**change(frame)), diagnosis)
    assert model.method_ == "flexible"
    assert reason in model.method_reason_
    assert model.method_reason_.count(".") == 1


def test_auto_takes_the_flexible_method_for_a_u_shaped_risk():
    frame, _ = chain()
    model = EEL("auto").fit(frame, diagnose(frame.other**2 - 1))
    assert model.method_ == "flexible"
    assert "outcome" in model.method_reason_


def test_clinic_shaped_cohorts_get_accurate_values_sound_answers_and_true_directions():
    overlaps, answers, directions = [], [], []
    for seed, kind in enumerate(["curved", "skewed", "yes-no", "clinic"], start=7100):
        cohort = simulate_clinic_shaped(kind, 1000, seed)
        model = EEL("auto").fit(cohort.measurements, cohort.diagnosis)
        truth = cohort.true_values(cohort.diagnosis.index[cohort.diagnosis == 1][:100])
        found = model.explain(cohort.measurements.loc[truth.index])
        overlaps.append(rank_biased_overlap(found.values, truth))
        answers.append(count_answers(found.causes, truth))
        directions.append(vars(count_directions(model.causes_, cohort.edges)))
    answers, directions = pd.DataFrame(answers).sum(), pd.DataFrame(directions).sum()
    assert np.mean(overlaps) > 0.84
    assert answers.firm > 0.6 * answers.cases
    assert answers.sound > 0.9 * answers.firm
    assert answers.named < 2 * answers.firm
    assert directions.right > 0.9 * directions.asserted > 10

"""What the user declares: an order, background, groups, suspicions, and the search's settings."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from eel_core import EEL, InputError
from tests.model.cohorts import METHODS, STRICT, assert_coherent, chain, correlation, tangle, ward
from tests.planted import diagnose, edges, errors

pytestmark = STRICT

FRAME, DIAGNOSIS = chain(1500)


def fitted(method="flexible", **parameters):
    return EEL(method, **parameters).fit(FRAME, DIAGNOSIS)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "order",
    [[["first"], ["second"]], [["third"], ["second"]], [["second", "other"]], [["third"]]],
    ids=["true", "reversed", "middle first", "last first"],
)
def test_nothing_causes_a_variable_of_an_earlier_stage_whatever_the_data_say(method, order):
    model = fitted(method, order=order)
    stages = dict.fromkeys(FRAME, len(order))
    stages |= {name: stage for stage, names in enumerate(order) for name in names}
    assert_coherent(model, FRAME[:100])
    for cause, effect, basis in model.causes_.edges(data="basis"):
        assert stages[cause] <= stages[effect]
        assert basis == ("order" if stages[cause] < stages[effect] else "data")
    terms = model.transform(FRAME[:20])
    for name in FRAME:
        earlier = [each for each in FRAME if stages[each] < stages[name]]
        moved = FRAME[:20].assign(**{name: FRAME[name][:20] + 1})
        pd.testing.assert_frame_equal(model.transform(moved)[earlier], terms[earlier])
        if name in model.adjustable_:
            after = model.what_if(FRAME[:20], {name: 1.0}).measurements
            pd.testing.assert_frame_equal(after[earlier], FRAME[:20][earlier])


@pytest.mark.parametrize("method", METHODS)
def test_an_order_settles_a_direction_that_the_data_leave_open(method):
    model = EEL(method, order=[["right"]]).fit(*tangle())
    assert model.causes_.edges["right", "left"]["basis"] == "order"
    assert not model.graph_.has_edge("left", "right")


@pytest.mark.parametrize("smoker", [False, True], ids=["refined", "flexible"])
def test_background_variables_that_depend_on_each_other_keep_their_effect(smoker):
    e, rng = errors(2000, 3, seed=1), np.random.default_rng(1)
    male = (rng.random(2000) < 0.5).astype(int)
    age = e[1] + 0.8 * male
    marker = 0.8 * age + male + e[0]
    frame = pd.DataFrame({"age": age, "male": male, "marker": marker})
    frame = frame.assign(smoker=e[2] > 0) if smoker else frame
    model = EEL("auto", background=["age", "male"]).fit(frame, diagnose(marker - 0.8))
    values = model.shapley_values(frame)
    assert model.method_ == ("flexible" if smoker else "refined")
    assert model.causal_.all()
    assert correlation(values.age + values.male, 0.8 * age + male) > 0.97
    assert (values.age + values.male).std() == pytest.approx((0.8 * age + male).std(), rel=0.2)
    assert set(model.root_causes(frame).cause.dropna()) <= {"marker", "smoker"}


@pytest.mark.parametrize("method", METHODS)
def test_a_suspected_pair_stays_linked_and_is_a_group(method):
    model = fitted(method, suspected=[["second", "third"]])
    assert frozenset({"second", "third"}) in edges(model)
    assert not model.causes_.has_edge("second", "third")
    assert ("second", "third") in model.groups_.values()


@pytest.mark.parametrize("method", METHODS)
def test_a_declared_group_of_any_size_is_one_answer_worth_its_members_sum(method):
    members = ["first", "second", "third", "other"]
    model = fitted(method, groups={"Everything": members})
    causes = model.root_causes(FRAME).dropna()
    assert model.groups_ == {"Everything": tuple(members)}
    assert set(causes.cause) == {"Everything"}
    np.testing.assert_allclose(causes.value, model.shapley_values(FRAME).sum(axis=1)[causes.index])


def test_declaring_a_group_changes_no_value():
    grouped = fitted(groups={"Ends": ["first", "other"]})
    assert grouped.shapley_values(FRAME).equals(fitted().shapley_values(FRAME))


def test_a_column_treated_as_latent_might_as_well_be_absent():
    frame, diagnosis = ward(600)
    rest = frame.drop(columns=["weight", "site"])
    model = EEL("auto", unmeasured=["weight", "site"], order=[["site", "age"]])
    expected = EEL("auto", order=[["age"]]).fit(rest, diagnosis).shapley_values(rest)
    pd.testing.assert_frame_equal(model.fit(frame, diagnosis).shapley_values(rest), expected)


def test_a_stricter_alpha_asserts_fewer_directions():
    usual, strict = fitted(), fitted(alpha=0.999)
    assert set(usual.causes_.edges) == {("first", "second"), ("second", "third")}
    assert list(strict.causes_.edges) == []
    assert edges(strict) >= {frozenset(edge) for edge in usual.causes_.edges}


def test_the_users_own_test_decides_whether_a_relation_holds():
    def spread(first, second):
        return spearmanr(np.abs(first), np.abs(second)).pvalue

    assert fitted(test=lambda first, second: 0.9).causal_.all()
    assert list(fitted(test=lambda first, second: 0.0).causes_.edges) == []
    assert_coherent(fitted("auto", test=spread), FRAME[:50])


def test_max_set_size_limits_the_causes_of_one_variable():
    e = errors(1500, 4, seed=0)
    frame = pd.DataFrame({"a": e[0], "b": e[1], "c": e[2], "sum": e.sum(axis=0)})
    for most in (1, 3):
        model = EEL("flexible", max_set_size=most, order=[["a", "b", "c"]])
        assert model.fit(frame, diagnose(frame["sum"])).causes_.in_degree("sum") == most


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"order": "first"}, "list of stages"),
        ({"order": 3}, "list of stages"),
        ({"order": {"first": 1}}, "list of stages"),
        ({"order": {"first", "second"}}, "list of stages"),
        ({"order": iter([["first"]])}, "iterator"),
        ({"order": [["frist"]]}, "'frist'"),
        ({"order": [["first"], ["second", "first"]]}, "two stages"),
        ({"groups": [["first", "second"]]}, "name each group"),
        ({"groups": {"": ["first"]}}, "must be text"),
        ({"groups": {"A": []}}, "no variables"),
        ({"groups": {"A": ["frist"]}}, "'frist'"),
        ({"groups": {"other": ["first", "second"]}}, "name of another column"),
        ({"groups": {"A": ["first"], "B": ["first", "second"]}}, "two groups"),
        ({"groups": {"A": ["first", "second"]}, "background": ["first"]}, "background"),
    ],
)
def test_a_bad_order_or_group_is_refused_with_its_cause(parameters, cause):
    with pytest.raises(InputError, match=cause):
        fitted("auto", **parameters)

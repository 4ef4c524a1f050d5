"""The estimator with a time to event."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from eel_core import EEL, InputError
from eel_core.outcome import SURVIVAL
from tests.survival import chain, followed

X, Y = chain(1500, 1)
TIME, EVENT = Y["time"], Y["event"]


@cache
def fitted(method):
    return EEL(method, outcome="survival").fit(X, Y)


@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_the_planted_log_hazard_ratio_is_recovered_and_the_values_add_up(method):
    model = fitted(method)
    values = model.shapley_values(X)
    assert (values["glucose"] - 0.8 * X["glucose"]).abs().mean() < 0.1
    assert values[["hba1c", "ldl"]].abs().mean().max() < 0.06
    total = model.baseline_ + values.sum(axis=1) + model.shared(X)
    np.testing.assert_allclose(total, model.decision_function(X), atol=1e-6)
    true_risk = 1 - np.exp(-200 / 365 * np.exp(0.8 * X["glucose"]))
    assert np.abs(model.risk(X, 200) - true_risk).mean() < 0.04
    assert 0.66 < model.score(X, Y) < 0.75


def test_auto_takes_the_flexible_method_only_where_the_hazard_curves():
    assert fitted("auto").method_ == "refined"
    curved = followed(0.8 * X["ldl"] ** 2, np.random.default_rng(0))
    model = EEL("auto", outcome="survival").fit(X, curved)
    assert "along a curve" in model.method_reason_
    assert model.shapley_values(X)["ldl"].corr(X["ldl"] ** 2) > 0.95


def test_neither_the_unit_of_time_nor_the_order_of_rows_changes_a_value():
    model = EEL("flexible", outcome="survival").fit(X[::-1], Y[::-1].assign(time=TIME / 365))
    np.testing.assert_allclose(
        model.shapley_values(X[:50]), fitted("flexible").shapley_values(X[:50]), atol=1e-6
    )


def test_another_horizon_needs_no_refit_and_leaves_the_model_as_it_was():
    model = fitted("refined")
    before, later = model.horizon_, model.with_horizon(500)
    refitted = EEL(outcome="survival", horizon=500).fit(X, Y)
    assert (later.fitted_, later.horizon_, model.horizon_) == (model.fitted_, 500, before)
    np.testing.assert_allclose(later.risk(X), refitted.predict_proba(X)[:, 1])
    assert (later.risk(X) > model.risk(X)).all()
    with pytest.raises(InputError, match="beyond the follow-up"):
        model.risk(X, TIME.max() + 1)


@pytest.mark.parametrize(
    "y",
    [
        Y[["event", "time"]].astype(float),
        pd.DataFrame({"died": EVENT.astype(int), "days": TIME}),
        Y.to_numpy(float),
        Y.to_numpy()[:, ::-1],
        (TIME, EVENT),
        [EVENT.tolist(), TIME.to_numpy()],
        list(zip(TIME, EVENT, strict=True)),
        np.array(list(zip(EVENT, TIME, strict=True)), dtype=[("Status", "?"), ("Days", "f8")]),
    ],
)
def test_every_form_of_the_outcome_reads_the_same(y):
    np.testing.assert_array_equal(SURVIVAL.numbers(y), Y.to_numpy(float))


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (EVENT, {}, "has 1 column"),
        (None, {}, "requires y"),
        (Y[:-1], {}, r"shape \(1499, 2\)"),
        (Y[::-1], {}, "another order"),
        ((TIME, EVENT[:5]), {}, "1500 and 5 values"),
        ((TIME, EVENT.to_numpy() + 1), {}, "Neither"),
        ((EVENT * 1, EVENT * 1), {}, "Both"),
        (Y.assign(event=EVENT + 1), {}, "must be 1, or 0"),
        (Y.assign(event="dead"), {}, "must be numbers"),
        (Y.assign(event=0), {}, "No patient has the event"),
        (Y.assign(time=-TIME), {}, "0 or more"),
        (Y.assign(time=0), {}, "Every time is 0"),
        (Y.assign(time=5, event=1), {}, "Nobody was followed"),
        (Y.assign(time=TIME.where(EVENT)), {}, "missing for 750"),
        (Y.assign(time=pd.to_timedelta(TIME, "D")), {}, "durations"),
        (Y, {"method": "published"}, "no model of time to event"),
        (Y, {"horizon": 0}, "above 0"),
        (Y, {"horizon": 1e6}, "beyond the follow-up"),
        (Y, {"outcome": "binary"}, "outcome='survival'"),
        (EVENT, {"outcome": "binary", "horizon": 5}, "needs a time to event"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_reason(y, options, message):
    with pytest.raises(InputError, match=message):
        EEL(**{"outcome": "survival", **options}).fit(X, y)

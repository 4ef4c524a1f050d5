"""Columns that follow from others by a formula."""

from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from eel_core import EEL, InputError
from tests.model.cohorts import STRICT, assert_coherent, correlation
from tests.planted import diagnose

pytestmark = STRICT

N = 800


def measured():
    rng = np.random.default_rng(0)
    height = rng.normal(170, 9, N)
    hdl, triglycerides = rng.lognormal(3.9, 0.25, N), rng.lognormal(4.8, 0.4, N)
    return pd.DataFrame(
        {
            "height": height.round(1),
            "weight": (rng.lognormal(3.3, 0.17, N) * (height / 100) ** 2).round(1),
            "hdl": hdl.round(),
            "triglycerides": triglycerides.round(),
            "cholesterol": (hdl + triglycerides / 5 + rng.gamma(12, 10, N)).round(),
            "glucose": rng.lognormal(4.6, 0.15, N).round(),
            "insulin": rng.lognormal(2.2, 0.5, N).round(2),
            "cigarettes": np.where(rng.random(N) < 0.3, rng.integers(1, 40, N), 0),
            "site": rng.choice(["a", "b", "c"], N),
        }
    )


M = measured()
BMI = M.weight / (M.height / 100) ** 2
DIAGNOSIS = diagnose(0.2 * (BMI - 27) + 0.06 * M.cigarettes + 0.05 * (M.glucose - 100))
FORMULAS = {
    "bmi": (BMI.round(1), {"height", "weight"}),
    "ldl": (
        (M.cholesterol - M.hdl - M.triglycerides / 5).round(),
        {"cholesterol", "hdl", "triglycerides"},
    ),
    "homa": ((M.glucose * M.insulin / 405).round(2), {"glucose", "insulin"}),
    "smoker": ((M.cigarettes > 0).astype(int), {"cigarettes"}),
    "diabetes": (np.where(M.glucose >= 126, "yes", "no"), {"glucose"}),
}
FRAME = M.assign(**{name: column for name, (column, _) in FORMULAS.items()})


@cache
def model():
    return EEL("auto").fit(FRAME, DIAGNOSIS)


@pytest.mark.parametrize("name", FORMULAS)
def test_a_computed_column_is_recognised_and_causes_none_of_its_parts(name):
    parts = FORMULAS[name][1]
    assert set(model().computed_[name]) == parts
    assert nx.descendants(model().causes_, name).isdisjoint(parts)
    [home] = [members for members in model().groups_.values() if name in members]
    assert parts & set(home)


def test_computed_columns_leave_the_risk_as_it_was():
    assert set(model().computed_) == set(FORMULAS)
    assert_coherent(model(), FRAME)
    plain = EEL("auto").fit(M, DIAGNOSIS)
    assert correlation(model().decision_function(FRAME), plain.decision_function(M)) > 0.97


def test_a_computed_column_follows_its_parts_and_cannot_be_set():
    after = model().what_if(FRAME[:30], {"weight": 75.0, "cigarettes": 0}).measurements
    np.testing.assert_allclose(after.bmi, 75 / (after.height / 100) ** 2, atol=0.15)
    assert (after.smoker == 0).all()
    with pytest.raises(InputError, match="'bmi' is computed from"):
        model().what_if(FRAME[:1], {"bmi": 25})


@pytest.mark.parametrize(
    "copy",
    [M.glucose, M.glucose / 18, (M.glucose / 18).round(1), np.log(M.glucose)],
    ids=["exact", "another unit", "another unit, rounded", "its logarithm"],
)
def test_a_column_and_its_copy_are_one_answer_and_neither_causes_the_other(copy):
    frame = M[["glucose", "weight", "cigarettes"]].assign(copy=copy)
    model = EEL("auto").fit(frame, DIAGNOSIS)
    assert_coherent(model, frame)
    assert ("copy", "glucose") in model.groups_.values()
    assert not model.causes_.subgraph(["copy", "glucose"]).edges
    both = model.shapley_values(frame)[["copy", "glucose"]].sum(axis=1)
    assert both.std() == pytest.approx(0.05 * M.glucose.std(), rel=0.35)


@pytest.mark.parametrize("kept", [[], ["site"]], ids=["alone", "beside their category"])
def test_the_dummies_of_a_category_do_not_cause_each_other(kept):
    dummies = pd.get_dummies(M.site, dtype=int)
    frame = pd.concat([M[["glucose", *kept]], dummies], axis=1)
    truth = 1.5 * dummies.b - 1.5 * dummies.c
    model = EEL("auto").fit(frame, diagnose(truth))
    assert_coherent(model, frame)
    assert list(model.causes_.edges) == []
    assert correlation(model.decision_function(frame), truth) > 0.95
    assert {*dummies, *kept} in map(set, model.groups_.values())


def test_columns_that_are_only_strongly_related_are_not_called_computed():
    noise = np.random.default_rng(1).normal(size=N)
    frame = M[["height", "weight"]].assign(waist=(3 * BMI + 3 * noise).round(1))
    assert EEL("auto").fit(frame, DIAGNOSIS).computed_ == {}

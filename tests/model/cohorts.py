"""Cohorts with every kind of column, and the laws that any fitted model must keep."""

from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from eel_core import EEL
from tests.planted import diagnose, errors

STRICT = pytest.mark.filterwarnings("error::RuntimeWarning")
METHODS = ["auto", "flexible", "refined", "published"]
GRADES = ["none", "mild", "moderate", "severe"]


def ward(n=1200, seed=0):
    """age -> weight -> glucose -> grade, smoker -> crp <- site; the diagnosis has three causes."""
    e, rng = errors(n, 6, seed), np.random.default_rng([seed, 1])
    age = e[1]
    weight = 0.6 * age + e[0]
    glucose = 1.5 * np.tanh(weight) + 0.7 * e[3]
    smoker = rng.logistic(size=n) > 0.8
    site = rng.choice(["north", "south", "west"], n)
    crp = 1.2 * smoker + 0.9 * (site == "south") + 0.6 * e[5]
    grade = np.digitize(1.5 * glucose + rng.logistic(size=n), [-1.5, 0, 1.5])
    drinks = np.where(rng.random(n) < 0.3, rng.integers(1, 30, n), 0)
    frame = pd.DataFrame(
        {
            "age": (55 + 10 * age).round(),
            "weight": (80 + 9 * weight).round(1),
            "glucose": (110 + 12 * glucose).round(1),
            "smoker": smoker.astype(int),
            "site": site,
            "crp": np.exp(0.7 * crp).round(3),
            "grade": pd.Categorical.from_codes(grade, GRADES, ordered=True),
            "drinks": drinks,
            "noise": e[2].round(3),
        }
    )
    return frame, diagnose(0.9 * glucose + 0.9 * crp + 0.08 * drinks - 1.2, seed)


@cache
def ward_model():
    return EEL("auto", background=["age"]).fit(*ward())


def chain(n=2000, seed=0):
    """first -> second -> third -> diagnosis by linear relations; other stands apart."""
    e = errors(n, 4, seed)
    second = 0.8 * e[0] + e[1]
    third = 0.8 * second + e[2]
    frame = pd.DataFrame({"first": e[0], "second": second, "third": third, "other": e[3]})
    return frame, diagnose(third, seed)


def tangle(n=1200, seed=0):
    """A hidden cause ties left to right, and both act on the diagnosis, as does apart."""
    rng = np.random.default_rng(seed)
    hidden, left, right, apart, noise = rng.normal(size=(5, n))
    left, right = hidden + 0.8 * left, hidden + 0.8 * right
    frame = pd.DataFrame({"left": left, "right": right, "apart": apart, "noise": noise})
    return frame, diagnose(0.7 * left + 0.7 * right + 0.8 * apart, seed)


def correlation(first, second):
    return np.corrcoef(first, second)[0, 1]


def assert_coherent(model, patients):
    """Every answer is a number, the values add up, and the graphs and groups make sense."""
    found = model.explain(patients)
    for table in (found.terms, found.values, found.low, found.high, found.log_odds):
        assert np.isfinite(table.to_numpy()).all()
    total = model.baseline_ + found.values.sum(axis=1) + found.shared
    np.testing.assert_allclose(total, model.decision_function(patients), rtol=1e-6, atol=1e-6)
    assert ((found.low <= found.values) & (found.values <= found.high)).all(axis=None)

    named = found.causes[found.causes.cause.notna()]
    assert (named.value > model.clear_size_).all()
    assert ((named.low <= named.value) & (named.value <= named.high)).all()
    assert not found.causes.firm[found.causes.cause.isna()].any()
    assert set().union(*named.variables).isdisjoint(model.background_)

    for summary in (model.coef_, model.importance_, model.scale_, model.typical_terms_):
        assert np.isfinite(summary).all()
    assert all(0 <= strength <= 1 for *_, strength in model.graph_.edges(data="strength"))
    assert nx.is_directed_acyclic_graph(model.causes_)
    grouped = [name for members in model.groups_.values() for name in members]
    assert len(grouped) == len(set(grouped))

"""Answers on real people, read as a clinician would."""

from functools import cache

import networkx as nx
import pandas as pd
import pytest

from benchmarks import nhanes
from eel_core import EEL
from tests.model.cohorts import STRICT, assert_coherent
from tests.shared_data import shared_table

pytestmark = STRICT

load = cache(nhanes.load)


def fitted(rows, order):
    measurements, diagnosis, _ = load()
    model = EEL("auto", background=nhanes.BACKGROUND, order=order)
    return model.fit(measurements[rows], diagnosis[rows])


@pytest.mark.parametrize("part", [slice(None), slice(1, 2)], ids=str)
def test_with_no_order_no_blood_test_or_pressure_causes_smoking_or_body_size(part):
    cycle = load()[2]
    causes = fitted(cycle.isin(sorted(set(cycle))[part]), None).causes_
    early = {*nhanes.SMOKING, *nhanes.BODY_SIZE}
    for name in early:
        assert nx.ancestors(causes, name) <= {*early, *nhanes.BACKGROUND}


def test_with_the_order_many_cases_of_albuminuria_get_a_firm_cause():
    measurements, diagnosis, cycle = load()
    model, cases = fitted(cycle.notna(), nhanes.ORDER), measurements[diagnosis == 1]
    assert_coherent(model, cases[:100])
    assert model.root_causes(cases).firm.mean() >= 0.45
    assert any({"bmi", "waist_cm"} <= set(members) for members in model.groups_.values())


def test_cycles_fitted_apart_agree_where_both_are_firm():
    measurements, diagnosis, cycle = load()
    one, other = (
        fitted(rows, nhanes.ORDER).root_causes(measurements[diagnosis == 1])
        for rows in (cycle == cycle.min(), cycle != cycle.min())
    )
    both = one.firm & other.firm
    pairs = zip(one.variables[both], other.variables[both], strict=True)
    assert sum(not set(mine).isdisjoint(theirs) for mine, theirs in pairs) >= 0.85 * both.sum() > 50


def test_the_breast_cancer_table_gets_a_handful_of_groups():
    table = pd.read_csv(shared_table("wdbc_kaggle.csv")).dropna(axis=1)
    frame, malignant = table.drop(columns=["id", "diagnosis"]), table.diagnosis == "M"
    model = EEL("auto").fit(frame, malignant)
    assert_coherent(model, frame[:50])
    assert not model.budget_reached_
    assert 2 <= len(model.groups_) <= 10
    assert len(model.graph_.edges) < 100
    size = {"radius_mean", "perimeter_mean", "area_mean"}
    assert any(size <= set(members) for members in model.groups_.values())
    assert not model.causes_.subgraph(size).edges
    assert size <= set(model.root_causes(frame[malignant]).variables.mode()[0])

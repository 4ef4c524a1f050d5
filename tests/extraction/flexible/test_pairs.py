"""A table's only relation gets a direction where several criteria agree, and otherwise none."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.simulated_pairs import orient, shuffled, simulate_pair
from eel_core import EEL
from eel_core.extraction.flexible.pairs import LonePair, weigh_pair
from eel_core.extraction.flexible.variables import Measurement
from tests.model.cohorts import STRICT, assert_coherent
from tests.planted import diagnose

pytestmark = STRICT


def fanning(n=1000):
    """The marker's spread grows with age, so no additive equation holds either way."""
    rng = np.random.default_rng(0)
    age = rng.uniform(-1.7, 1.7, n)
    marker = age + np.exp(0.7 * age) * rng.normal(size=n)
    return pd.DataFrame({"marker": marker, "age": age}), diagnose(marker)


def weighed(values):
    return weigh_pair((0, 1), [Measurement.of(row) for row in values], values, seed=0)


def test_a_cause_that_widens_its_effect_is_found():
    frame, diagnosis = fanning()
    model = EEL("auto").fit(frame, diagnosis)
    assert list(model.causes_.edges(data="basis")) == [("age", "marker", "data")]
    assert_coherent(model, frame[:50])


def test_the_criteria_depend_neither_on_units_nor_on_which_column_is_first():
    values = fanning()[0].to_numpy().T
    found, swapped = weighed(values), weighed(values[::-1] * [[1e4], [1e-3]] + 7)
    assert (found.cause, swapped.cause) == (1, 0)
    assert swapped.evidence == pytest.approx(found.evidence, rel=1e-3)


def test_too_few_patients_settle_nothing_by_these_criteria():
    found = weighed(fanning(250)[0].to_numpy().T)
    assert found.cause == 1
    assert found.evidence > 2
    assert not found.is_clear


def test_a_linear_gaussian_pair_stays_open():
    first, noise = np.random.default_rng(0).normal(size=(2, 1000))
    frame = pd.DataFrame({"first": first, "second": first + noise})
    model = EEL("auto").fit(frame, diagnose(first))
    assert not model.causes_.edges
    assert model.graph_.has_edge("first", "second")


def test_a_given_order_outranks_the_criteria():
    model = EEL("auto", order=[["marker"]]).fit(*fanning())
    assert list(model.causes_.edges(data="basis")) == [("marker", "age", "order")]


def test_auto_leaves_open_what_only_a_linear_fit_would_settle():
    table, outcome, _ = shuffled(simulate_pair("hidden only", 0), 0)
    assert EEL("refined").fit(table, outcome).causes_.edges
    model = EEL("auto").fit(table, outcome)
    assert "a linear relation does not settle how 'a' and 'b' are related" in model.method_reason_
    assert not model.causes_.edges


def test_a_search_and_the_criteria_together_settle_a_small_cohort():
    table, outcome, cause = shuffled(simulate_pair("additive", 84)[:200], 84)
    model = EEL("auto").fit(table, outcome)
    assert [first for first, _ in model.causes_.edges] == [cause]
    assert model.belief_ == "leaning"
    assert_coherent(model, table[:50])


def test_a_search_needs_support_a_wide_margin_and_a_hundred_patients():
    pair = LonePair(0, 1, evidence=1.5, patients=400)
    assert pair.confirms(0, 1, margin=20)
    assert not pair.confirms(1, 0, margin=20)
    assert not pair.confirms(0, 2, margin=20)
    assert not pair._replace(evidence=0.5).confirms(0, 1, margin=20)
    assert not pair._replace(patients=2_000).confirms(0, 1, margin=20)
    assert not pair._replace(patients=90).confirms(0, 1, margin=20)


def test_a_hidden_cause_with_a_narrow_margin_stays_open():
    assert orient("auto", simulate_pair("hidden only", 22), 22) == 0


def test_a_linear_fit_stands_where_the_criteria_lean_its_way():
    assert orient("auto", simulate_pair("linear", 5), 5) == 1
    assert not LonePair(0, 1, evidence=0.5, patients=200).allows_linear(0)

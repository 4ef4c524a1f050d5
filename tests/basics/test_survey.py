"""A survey's arithmetic, against the textbook's formulas and NHANES."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eel_core.basics.survey import Survey, effective_size, quantile

SEEDS = st.integers(0, 10_000)


def drawn(seed, rows=60):
    rng = np.random.default_rng(seed)
    design = {
        "weights": rng.uniform(0.2, 5, rows),
        "strata": np.array(["north", "south", "west"])[np.arange(rows) % 3],
        "cluster": np.arange(rows) // 3 % 4,
    }
    return design, rng.normal(size=(rows, 2)), rng


@given(SEEDS)
def test_the_covariance_is_that_of_cluster_totals_within_strata(seed):
    design, influence, _ = drawn(seed)
    expected = 0
    for stratum in set(design["strata"]):
        inside = design["strata"] == stratum
        totals = [influence[inside & (design["cluster"] == each)].sum(axis=0) for each in range(4)]
        expected += 4 * np.cov(totals, rowvar=False)
    survey = Survey.of(60, design)
    np.testing.assert_allclose(survey.covariance(influence), expected)
    assert survey.degrees_of_freedom == 12 - 3


@given(SEEDS)
def test_a_subpopulation_counts_the_clusters_that_lost_every_row(seed):
    design, values, rng = drawn(seed)
    survey, kept = Survey.of(60, design), (design["cluster"] > 0) & (rng.random(60) < 0.7)
    whole = survey.mean(np.where(kept, values[:, 0], np.nan))
    assert survey.take(kept).mean(values[kept, 0]) == pytest.approx(whole)
    apart = Survey.of(kept.sum(), {name: each[kept] for name, each in design.items()})
    assert apart.mean(values[kept, 0])[1] != pytest.approx(whole[1], rel=1e-9)


def test_without_a_design_the_standard_error_is_the_usual_one():
    values = drawn(0)[1][:, 0]
    assert Survey.of(60).mean(values) == pytest.approx(
        (values.mean(), values.std(ddof=1) / 60**0.5)
    )
    assert Survey.of(60).degrees_of_freedom == 59


def test_a_stratum_with_one_cluster_is_compared_with_the_mean_of_all_clusters():
    survey = Survey.of(3, {"strata": [1, 1, 2], "cluster": [1, 2, 1]})
    assert survey.alone.tolist() == [False, False, True]
    assert survey.covariance(np.array([1.0, 3.0, 8.0]))[0, 0] == pytest.approx(2 * 2 + 4**2)


@given(SEEDS, st.floats(0, 1), st.floats(1e-3, 1e6))
def test_equal_weights_in_any_unit_give_the_plain_quantile_and_size(seed, level, unit):
    values, weights = drawn(seed)[1], unit * np.linspace(1, 1 + 1e-9, 60)
    expected = np.quantile(values, level, axis=0)
    np.testing.assert_allclose(quantile(values, level, weights), expected, atol=1e-7)
    assert effective_size(weights) == pytest.approx(60)


def test_a_weighted_quantile_is_the_populations():
    values, weights = np.repeat([1.0, 2.0, 3.0], 10), np.repeat([8.0, 1.0, 1.0], 10)
    assert quantile(values, [0.5, 0.75, 0.85, 0.97], weights).tolist() == [1, 1, 2, 3]

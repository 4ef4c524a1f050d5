from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.extraction.independence import HoeffdingTest

REFERENCE = Path(__file__).parents[1] / "reference"


def hoeffding(x, y, seed=0):
    """The statistic and its p-value."""
    test = HoeffdingTest(seed)
    ranked = test.prepare(np.asarray(x), 0), test.prepare(np.asarray(y), 1)
    return test.statistic(*ranked), test.p_value(*ranked)


def naive_d(y):
    """Hoeffding's definition: a mean over ordered sets of five points."""

    def phi(values, a, b, c):
        return int(values[b] <= values[a]) - int(values[c] <= values[a])

    x = range(len(y))
    return np.mean(
        [
            phi(x, a, b, c) * phi(x, a, d, e) * phi(y, a, b, c) * phi(y, a, d, e) / 4
            for a, b, c, d, e in permutations(x, 5)
        ]
    )


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(5, 7).flatmap(lambda n: st.permutations(range(n))))
def test_the_kernel_equals_the_definition(ranks):
    statistic, _ = hoeffding(range(len(ranks)), ranks)
    assert statistic == pytest.approx(36 * (len(ranks) - 1) * naive_d(ranks), abs=1e-10)


@pytest.mark.parametrize("case", range(6))
def test_d_and_p_match_the_r_package(case):
    sample = pd.read_csv(REFERENCE / "hoeffding_samples.csv").query(f"case == {case}")
    expected = pd.read_csv(REFERENCE / "hoeffding_results.csv").iloc[case]
    statistic, p_value = hoeffding(sample.x, sample.y)
    assert statistic / 36 / (len(sample) - 1) == pytest.approx(expected.D, abs=1e-9)
    assert statistic == pytest.approx(expected.scaled, abs=1e-9)
    assert p_value == pytest.approx(expected.p, abs=0.002)


def test_ties_in_a_sorted_file_raise_no_more_alarms_than_alpha():
    rng = np.random.default_rng(0)
    alarms = [
        hoeffding(np.sort(rng.integers(3, size=200)), rng.integers(3, size=200), seed)[1] < 0.05
        for seed in range(1000)
    ]
    assert 0.03 < np.mean(alarms) < 0.07


def test_p_falls_steadily_into_the_far_tail():
    x, noise = np.random.default_rng(0).normal(size=(2, 500))
    p_values = [hoeffding(x, slope * x + noise)[1] for slope in (0.1, 0.2, 0.3, 0.4, 0.6, 1)]
    assert (np.diff(p_values) < 0).all()
    assert 0 < p_values[-1] < 1e-30

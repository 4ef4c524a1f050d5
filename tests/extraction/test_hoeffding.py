from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core import InputError
from eel_core.extraction.independence import hoeffding, hoeffding_d

REFERENCE = Path(__file__).parents[1] / "reference"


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
@given(st.integers(5, 8).flatmap(lambda n: st.permutations(range(n))))
def test_the_kernel_equals_the_definition(ranks):
    assert hoeffding_d(np.array(ranks)) == pytest.approx(naive_d(ranks), abs=1e-12)


@pytest.mark.parametrize("case", range(6))
def test_d_and_p_match_the_r_package(case):
    sample = pd.read_csv(REFERENCE / "hoeffding_samples.csv").query(f"case == {case}")
    expected = pd.read_csv(REFERENCE / "hoeffding_results.csv").iloc[case]
    result = hoeffding(sample.x, sample.y)
    assert result.d == pytest.approx(expected.D, abs=1e-9)
    assert result.statistic == pytest.approx(expected.scaled, abs=1e-9)
    assert result.p_value == pytest.approx(expected.p, abs=0.002)


def test_ties_in_a_sorted_file_raise_no_more_alarms_than_alpha():
    rng = np.random.default_rng(0)
    alarms = [
        hoeffding(np.sort(rng.integers(3, size=200)), rng.integers(3, size=200), seed).p_value
        < 0.05
        for seed in range(1000)
    ]
    assert 0.03 < np.mean(alarms) < 0.07


def test_p_falls_steadily_into_the_far_tail():
    x, noise = np.random.default_rng(0).normal(size=(2, 500))
    p_values = [hoeffding(x, slope * x + noise).p_value for slope in (0.1, 0.2, 0.3, 0.4, 0.6, 1)]
    assert (np.diff(p_values) < 0).all()
    assert 0 < p_values[-1] < 1e-30


@pytest.mark.parametrize("x", [[1, 2, 3, 4], [1, 2, 3, 4, np.nan]])
def test_short_or_incomplete_samples_are_refused(x):
    with pytest.raises(InputError, match="Hoeffding's test needs"):
        hoeffding(x, x)

import numpy as np
import pytest

from eel_core.extraction.sweep import sweep


def test_any_run_of_sweeps_leaves_the_least_squares_fit():
    rng = np.random.default_rng(0)
    samples = rng.normal(size=(7, 200)).cumsum(axis=0)
    gram = samples @ samples.T
    table, included = gram.copy(), np.zeros(7, bool)
    for column in rng.integers(6, size=20_000):
        sweep(table, column, -1.0 if included[column] else 1.0)
        included[column] = ~included[column]
    slopes, squares = np.linalg.lstsq(samples[included].T, samples[-1], rcond=None)[:2]
    assert table[included, -1] == pytest.approx(slopes)
    assert table[-1, -1] == pytest.approx(squares[0])

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.extraction.whole.graphs import listed, members, size_of
from eel_core.extraction.whole.matrices import invert, product, solve, variances


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(1, 30), st.integers(0, 99))
def test_small_matrices_equal_their_naive_twins(size, seed):
    rng = np.random.default_rng(seed)
    sample, gradient = rng.normal(size=(size, 60)), rng.normal(size=size)
    covariance = sample @ sample.T
    inverse, factor = covariance.copy(), np.empty_like(covariance)
    assert invert(inverse) == pytest.approx(np.linalg.slogdet(covariance)[1])
    assert inverse == pytest.approx(np.linalg.inv(covariance))
    assert product(inverse, sample) == pytest.approx(inverse @ sample)
    assert solve(np.tril(covariance), 0.0, gradient, factor) == pytest.approx(inverse @ gradient)
    assert variances(factor) == pytest.approx(inverse.diagonal())


@settings(deadline=None, derandomize=True)
@given(st.integers(0, 2**63 - 1))
def test_a_kernel_reads_a_set_as_python_does(group):
    assert listed(group).tolist() == members(group)
    assert size_of(group) == group.bit_count()

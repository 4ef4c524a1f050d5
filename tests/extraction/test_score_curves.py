import numpy as np
import pytest

from eel_core.extraction.score_functions import QUANTILES, score_curve
from tests.planted import standardised


def naive_curve(term):
    knots = np.quantile(term, QUANTILES)
    widths = np.maximum(np.gradient(knots), 0.02)[:, None]
    u = (term - knots[:, None]) / widths
    steps, derivatives = u / np.sqrt(1 + u * u), (1 + u * u) ** -1.5 / widths
    slopes = steps @ term / len(term)
    steps -= steps.mean(axis=1, keepdims=True) + np.outer(slopes, term)
    gram = (steps @ steps.T + 0.1 * np.eye(len(knots))) / len(term)
    return np.linalg.solve(gram, derivatives.mean(axis=1) - slopes) @ steps


@pytest.mark.parametrize("n", [300, 1_000_000])
@pytest.mark.parametrize("law", ["uniform", "exponential", "laplace"])
def test_single_precision_loses_little_to_the_naive_twin(law, n):
    term = standardised(getattr(np.random.default_rng(0), law)(size=n))
    naive = naive_curve(term)
    assert (score_curve(term) - naive).std() < 0.03 * naive.std()

import numpy as np
import pytest

from eel_core.attribution.shapley import LEAST_GAIN, MOST_HINGES, weighted_fit
from tests.planted import errors


def naive_mars(hinges, target):
    """Forward and backward selection by least squares on the rows; returns the fitted values."""

    def fitted(columns):
        return hinges[columns].T @ np.linalg.lstsq(hinges[columns].T, target, rcond=1e-9)[0]

    def squares(columns):
        return round(((target - fitted(columns)) ** 2).mean(), 10)

    chosen = []
    while len(chosen) + 2 <= MOST_HINGES:
        first = min(range(0, len(hinges), 2), key=lambda c: squares([*chosen, c, c + 1]))
        if squares(chosen) - squares([*chosen, first, first + 1]) <= LEAST_GAIN * target.var():
            break
        for column in (first, first + 1):
            if np.linalg.matrix_rank(hinges[[*chosen, column]], tol=1e-6) > len(chosen):
                chosen.append(column)
    models = [chosen]
    while chosen:
        chosen = min(([c for c in chosen if c != out] for out in chosen), key=squares)
        models.append(chosen)
    return fitted(min(models, key=lambda m: squares(m) / (1 - (2 * len(m) + 1) / len(target)) ** 2))


@pytest.mark.parametrize("seed", range(4))
def test_the_gram_matrix_gives_the_same_fits_as_the_rows(seed):
    *predictors, noise = errors(400, 4, seed)
    target = np.abs(predictors[0]) + np.sin(2 * predictors[1]) + noise
    target -= target.mean()
    hinges = np.array(
        [
            np.maximum(sign * (x - t), 0)
            for x in predictors
            for t in (-0.5, 0, 0.8)
            for sign in (1, -1)
        ]
    )
    hinges -= hinges.mean(axis=1, keepdims=True)
    subsets = np.array([[True, True, True], [False, True, True], [False, False, False]])
    weights = np.array([0.5, 0.3, 0.2])
    coefficients = weighted_fit(
        hinges @ hinges.T / 400, hinges @ target / 400, target.var(), 400, subsets, weights
    )
    expected = 0.5 * naive_mars(hinges, target) + 0.3 * naive_mars(hinges[6:], target)
    assert coefficients @ hinges == pytest.approx(expected, abs=1e-8)

"""The flexible method's test: does a disturbance depend on one of its causes?"""

import numpy as np

from eel_core.basics.arrays import Floats

_NEGLIGIBLE = 1e-6


def shape_features(residual: Floats) -> Floats:
    """Two orthonormal functions of a disturbance, which move with its spread and its skew.

    Each is less its mean derivative times the disturbance, so that no error in a slope moves it.
    """
    u = (residual - residual.mean()) / max(residual.std(), 1e-300)
    bell = 1 / (1 + u * u / 2)
    squared = bell * bell
    even = bell + (u * squared).mean() * u
    odd = u * bell - (2 * squared - bell).mean() * u
    return _orthonormal(np.array([even, odd]))


def place_features(scores: Floats) -> Floats:
    """Two orthonormal functions of a cause's normal scores; one, if it has two values."""
    return _orthonormal(np.array([scores, scores * scores]))


def statistic(shape: Floats, place: Floats) -> tuple[float, int]:
    """Chi-square under independence, and its degrees of freedom."""
    products = shape @ place.T
    return float((products * products).sum() / shape.shape[1]), products.size


def _orthonormal(rows: Floats) -> Floats:
    rows = rows - rows.mean(axis=1, keepdims=True)
    sizes, directions = np.linalg.eigh(rows @ rows.T / rows.shape[1])
    kept = sizes > _NEGLIGIBLE
    return (directions[:, kept] / np.sqrt(sizes[kept])).T @ rows

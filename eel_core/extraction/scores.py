"""A term's score function, -p'/p, fitted by score matching on four bounded features."""

from dataclasses import dataclass

import numpy as np

from eel_core.basics.arrays import Floats, Singles

_CHUNK = 8192  # rows at a time, so that the features stay in cache
_RIDGE = 1e-6  # a few-valued sample has collinear features


@dataclass(frozen=True)
class Score:
    curve: Singles
    """For each patient, the score less its straight part, which is the term itself."""
    information: float
    """The curve's variance: the Fisher information beyond a Gaussian's."""


def fit_score(term: Singles) -> Score:
    """The score of a standardised term. By Stein's identity it needs no density estimate."""
    parts = [term[start : start + _CHUNK] for start in range(0, len(term), _CHUNK)]
    gram = np.sum([part @ part.T for part in map(_features, parts)], axis=0) / len(term)
    # With u^2 e = 4 (1 - e), the features' mean derivatives are among their mean products.
    e1, e2, e3, ue2, ue3 = gram[0, 2], gram[0, 4], gram[2, 4], gram[0, 5], gram[2, 5]
    derivatives = np.array([0, 1, -ue2 / 2, 2 * e2 - e1, -ue3, 4 * e3 - 3 * e2])
    weights = np.linalg.solve(gram + np.diag([0, 0, *[_RIDGE] * 4]), derivatives)
    weights[1] -= 1
    information = max(float(weights @ gram @ weights), 1e-12)
    curve = np.concatenate([(weights @ _features(part)).astype(np.float32) for part in parts])
    return Score(curve, information)


def _features(u: Singles) -> Floats:
    """1, u, e, u e, e^2 and u e^2, where e = 1 / (1 + u^2 / 4)."""
    features = np.empty((6, len(u)))
    features[0], features[1] = 1, u
    features[2] = 4 / (4 + features[1] ** 2)
    np.multiply(features[1:3], features[2], out=features[3:5])
    np.multiply(features[3], features[2], out=features[5])
    return features

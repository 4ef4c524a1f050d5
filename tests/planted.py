"""Small simulated cohorts whose structure is plain to read."""

import numpy as np
import pandas as pd
from scipy.special import expit


def errors(n, count, seed):
    """Independent, centred and clearly non-Gaussian, shape (count, n)."""
    rng = np.random.default_rng(seed)
    laws = [lambda: rng.exponential(size=n) - 1, lambda: rng.uniform(-1.7, 1.7, n)]
    return np.array([laws[place % 2]() for place in range(count)])


def diagnose(log_odds, seed=0):
    return (np.random.default_rng(seed + 99).random(len(log_odds)) < expit(log_odds)).astype(int)


def clinic(n=3000, seed=0):
    """source -> middle -> symptom -> diagnosis <- left <- hidden -> right; noise stands apart."""
    e = errors(n, 7, seed)
    source = e[0]
    middle = 0.8 * source + e[1]
    symptom = 0.7 * middle + e[2]
    left, right = e[3] + e[4], 0.8 * e[5] + e[4]
    frame = pd.DataFrame(
        {
            "symptom": 50 + 10 * symptom,
            "left": left,
            "source": 3 + source,
            "noise": e[6],
            "right": right,
            "middle": middle,
        }
    )
    return frame, diagnose(0.8 * symptom + 0.7 * left, seed), e


def standardised(frame):
    values = np.asarray(frame, dtype=float)
    return np.ascontiguousarray(((values - values.mean(axis=0)) / values.std(axis=0)).T)


def edges(model):
    return {frozenset(edge) for edge in model.graph_.edges}

"""A measured outcome, modelled by least squares."""

import math
from typing import Any

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.outcome.kind import OutcomeFit, OutcomeKind, PosteriorMean, Words, binned_means

_CLEAR_SHARE_OF_SPREAD = 0.15
_LARGE_CLEAR_SIZES = 2.4


class Continuous(OutcomeKind):
    """`y` is a number for each patient. A total is its predicted value."""

    name = "continuous"
    has_cases, is_least_squares = False, True
    useless_score, weak_score = 0.005, 0.05  # shares of the held-out variation
    words = Words(
        scale="prediction",
        column="predicted",
        target="outcome",
        case="patient",
        control="patient",
        has=("has higher {}", "has lower {}"),
        measure="squared correlation",
    )

    def fit(self, design: Floats, y: Floats) -> OutcomeFit:
        slopes = np.linalg.solve(design.T @ design, design.T @ (y - y.mean()))
        return OutcomeFit(float(y.mean()), slopes.astype(float))

    def fit_sparse(self, design: Floats, y: Floats, posterior_mean: PosteriorMean) -> OutcomeFit:
        n, columns = design.shape
        mean, scale = float(y.mean()), y.std()
        gram, cross = design.T @ design, design.T @ ((y - mean) / scale)
        noise = max((n - cross @ np.linalg.solve(gram, cross)) / (n - columns - 1), 1e-6)
        return OutcomeFit(mean, scale * posterior_mean(gram / noise, cross / noise))

    def null_total(self, y: Floats) -> float:
        return float(y.mean())

    def loss(self, totals: Floats, y: Floats) -> float:
        return float(np.log(np.mean((y - totals) ** 2) + 1e-9 * y.var()) / 2)

    def effect_error(self, totals: Floats, y: Floats) -> float:
        return math.sqrt(max(np.var(y - totals), 1e-12 * y.var()) / len(y))

    def clear_size(self, importance: Floats, error: float = 0.0) -> float:
        return _CLEAR_SHARE_OF_SPREAD * float(np.linalg.norm(importance))

    def large_size(self, clear: float) -> float:
        return _LARGE_CLEAR_SIZES * clear

    def predicted(self, total: Any, hazard: float = 0.0) -> Any:
        return total

    def score(self, totals: Floats, y: Any, patients: pd.Index) -> float:
        from sklearn.metrics import r2_score

        return float(r2_score(y, totals))

    def discrimination(self, totals: Floats, y: Floats) -> float:
        """A model that ranks patients the wrong way round explains nothing."""
        if not (np.ptp(totals) > 1e-9 and np.ptp(y)):
            return 0.0
        return max(float(np.corrcoef(totals, y)[0, 1]), 0.0) ** 2

    def held_out_score(self, totals: Floats, y: Floats) -> tuple[float, float, str]:
        share = float(1 - np.mean((y - totals) ** 2) / y.var())
        sentence = f"The model explains {max(share, 0):.0%} of the variation in held-out patients."
        return share, math.sqrt(max(share, 0.0) * len(y)), sentence

    def calibration(self, predicted: Floats, y: Floats, horizon: float | None) -> tuple:
        expected, observed = binned_means(predicted, y, bins=10)
        statistic = len(y) * np.mean((observed - expected) ** 2) / (np.var(y - predicted) + 1e-300)
        return expected, observed, statistic

"""A measured outcome, modelled by least squares."""

import math
from typing import Any

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.outcome.design import outcome_of, total_weight, weighted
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
        effect="difference",
    )

    def fit(self, design: Floats, y: Floats) -> OutcomeFit:
        centre, gram, cross = self._moments(design, y)
        slopes = np.linalg.solve(gram, cross).astype(float)
        return OutcomeFit(self.null_total(y) - float(centre @ slopes), slopes)

    def fit_sparse(self, design: Floats, y: Floats, posterior_mean: PosteriorMean) -> OutcomeFit:
        (n, columns), scale = design.shape, math.sqrt(self._variance(outcome_of(y), y))
        centre, gram, cross = self._moments(design, y)
        cross, size = cross / scale, total_weight(y, self.weights(y))
        left = 1 - cross @ np.linalg.solve(gram, cross) / size
        noise = max(left * n / (n - columns - 1), 1e-6)
        slopes = scale * posterior_mean(gram / noise, cross / noise)
        return OutcomeFit(self.null_total(y) - float(centre @ slopes), slopes)

    def _moments(self, design: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The columns' means, and about those their products with each other and with `y`."""
        centre, weights = np.zeros(design.shape[1]), self.weights(y)
        if weights is not None:
            centre = weights @ design / weights.sum()
            design = design - centre
        columns = weighted(design.T, weights)
        return centre, columns @ design, columns @ (outcome_of(y) - self.null_total(y))

    def _variance(self, values: Floats, y: Floats) -> float:
        return self.mean((values - self.mean(values, y)) ** 2, y)

    def null_total(self, y: Floats) -> float:
        return self.observed(y, None)

    def loss(self, totals: Floats, y: Floats) -> float:
        values = outcome_of(y)
        error = self.mean((values - totals) ** 2, y) + 1e-9 * values.var()
        return math.log(error or 1e-300) / 2 * total_weight(y, self.weights(y)) / len(y)

    def effect_error(self, totals: Floats, y: Floats) -> float:
        values, size = outcome_of(y), total_weight(y, self.weights(y))
        return math.sqrt(max(self._variance(values - totals, y), 1e-12 * values.var()) / size)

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
        if not (np.ptp(totals) > 1e-9 and self.can_fit(y)):
            return 0.0
        table = np.cov(totals, outcome_of(y), ddof=0, aweights=self.weights(y))
        return float(max(table[0, 1], 0.0) ** 2 / table[0, 0] / table[1, 1])

    def held_out_score(self, totals: Floats, y: Floats) -> tuple[float, float, str]:
        values, size = outcome_of(y), total_weight(y, self.weights(y))
        share = 1 - self.mean((values - totals) ** 2, y) / (self._variance(values, y) + 1e-300)
        sentence = f"The model explains {max(share, 0):.0%} of the variation in unseen patients."
        return share, math.sqrt(max(share, 0.0) * size), sentence

    def calibration(self, predicted: Floats, y: Floats, horizon: float | None) -> tuple:
        values, weights = outcome_of(y), self.weights(y)
        expected, observed = binned_means(predicted, values, 10, weights)
        gaps = total_weight(y, weights) * np.mean((observed - expected) ** 2)
        return expected, observed, gaps / (self._variance(values - predicted, y) + 1e-300)

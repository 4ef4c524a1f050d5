"""Root Causal Analysis of Outliers: which errors make a patient's score extreme."""

from collections import defaultdict

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress
from eel_core.comparison.methods.base import Method
from eel_core.comparison.methods.lasso_score import score_weights

_COALITIONS = 200
_REDRAWS = 5000


class RCAO(Method):
    """As the paper ran it: a coalition is worth -log P(a case scores as high as the patient) once
    the coalition's errors are redrawn from controls. Only the patient's total score is used.
    """

    def _fit(self, design: Floats, cases: Flags, progress: Progress) -> None:
        rng = np.random.default_rng(self.random_state)
        self._weights = score_weights(design, cases, progress)
        self._case_parts = rng.choice(design[cases], _REDRAWS) @ self._weights
        self._control_parts = rng.choice(design[~cases], _REDRAWS) @ self._weights
        self._coalitions = _sample_coalitions(np.count_nonzero(self._weights, axis=0) > 0, rng)

    def _values(self, design: Floats) -> Floats:
        parts, values = design @ self._weights, np.zeros(design.shape)
        for members, shares in self._coalitions.items():
            scores, reference = self._compared(parts, np.isin(range(len(shares)), list(members)))
            as_high = _REDRAWS - np.searchsorted(np.sort(reference), scores)
            worth = -np.log((as_high + 1) / (_REDRAWS + 1))
            for error in np.flatnonzero(shares):
                values[:, error] += shares[error] * worth
        return values

    def _compared(self, parts: Floats, coalition: Flags) -> tuple[Floats, Floats]:
        """The patients' scores, and the sample in whose tail they are placed."""
        return parts.sum(axis=1), self._control_parts @ coalition + self._case_parts @ ~coalition


class OwnErrorsRCAO(RCAO):
    """The patient keeps their own errors in the coalition, and takes the rest from a control."""

    def _compared(self, parts: Floats, coalition: Flags) -> tuple[Floats, Floats]:
        return parts @ coalition, self._case_parts.sum(axis=1) - self._control_parts @ ~coalition


def _sample_coalitions(in_score: Flags, rng: np.random.Generator) -> dict[frozenset[int], Floats]:
    """Coalitions met along random orders, each with its weight in every error's Shapley value.

    An error outside the score changes nothing, so no coalition is spent on it.
    """
    players = np.flatnonzero(in_score)
    pairs = max(_COALITIONS // (2 * max(len(players), 1)), 1)
    shares: dict[frozenset[int], Floats] = defaultdict(lambda: np.zeros(len(in_score)))
    for _ in range(pairs):
        forwards = rng.permutation(players).tolist()
        for order in (forwards, forwards[::-1]):
            for place, player in enumerate(order):
                shares[frozenset(order[: place + 1])][player] += 0.5 / pairs
                shares[frozenset(order[:place])][player] -= 0.5 / pairs
    return dict(shares)

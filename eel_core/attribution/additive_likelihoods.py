"""What the additive outcome model needs of each kind of outcome: a quadratic, and a safe step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from eel_core.attribution.cox import RiskSets
from eel_core.attribution.outcome import fit_intercept
from eel_core.attribution.tables import read_tables
from eel_core.basics.arrays import Floats, Integers

_CHUNK = 8192
_HALVINGS = 10
_BEARABLE_LOSS = 50.0  # of log-likelihood: dropping idle effects costs some, overshooting far more


@dataclass(frozen=True)
class Regression:
    """A diagnosis, or a standardised continuous outcome."""

    positions: Floats
    y: Floats
    binary: bool

    @property
    def quadratic_is_exact(self) -> bool:
        return not self.binary

    def level(self, y: Floats) -> float:
        """The score of every patient while nothing acts, from the whole cohort's outcome."""
        return logit(np.clip(y.mean(), 1e-6, 1 - 1e-6)) if self.binary else 0.0

    def quadratic(self, tables: Floats, owners: Integers, score: Floats) -> Floats:
        """The log posterior near `score`: its precision, bordered by its linear part.

        The intercept is profiled out.
        """
        risk = expit(score) if self.binary else score
        noise = 1.0 if self.binary else max(float(np.mean((self.y - score) ** 2)), 1e-6)
        weights = risk * (1 - risk) + 1e-6 if self.binary else np.full(len(score), 1 / noise)
        roots = np.sqrt(weights)
        response = roots * score + (self.y - risk) / noise / roots
        gram = np.zeros((len(tables) + 2,) * 2)
        for start in range(0, len(score), _CHUNK):
            rows = slice(start, start + _CHUNK)
            block = np.empty((len(gram), len(score[rows])))
            np.multiply(
                read_tables(tables, owners, self.positions[:, rows]), roots[rows], out=block[:-2]
            )
            block[-2], block[-1] = response[rows], roots[rows]
            gram += block @ block.T
        table = gram[:-1, :-1] - np.outer(gram[-1, :-1], gram[-1, :-1]) / gram[-1, -1]
        return table + np.eye(len(table))

    def step(self, tables: Floats, score: Floats) -> Floats:
        """From `score` to the one that `tables` give, or part of the way if that overshoots."""
        effects = read_tables(tables, np.arange(len(tables)), self.positions).sum(axis=0)
        new = effects + self.intercept(effects, score.mean() - effects.mean())
        if self.binary:
            bearable = 1.5 * self._loss(score)
            for _ in range(_HALVINGS):
                if self._loss(new) <= bearable:
                    break
                new = (new + score) / 2
        return new

    def _loss(self, score: Floats) -> float:
        return float(np.logaddexp(0, score).sum() - self.y @ score)

    def intercept(self, effects: Floats, start: float) -> float:
        if not self.binary:
            return float(np.mean(self.y - effects))
        return fit_intercept(effects, self.y, start)


@dataclass(frozen=True)
class CoxRegression:
    """A time to event. The partial likelihood has no intercept, so the mean score is set to 0."""

    positions: Floats
    y: Floats
    quadratic_is_exact = False

    @cached_property
    def _sets(self) -> RiskSets:
        return RiskSets.of(self.y)

    def level(self, y: Floats) -> float:
        return 0.0

    def quadratic(self, tables: Floats, owners: Integers, score: Floats) -> Floats:
        """The linear part is the information times `score`, plus the gradient."""

        def columns(rows: Integers) -> Floats:
            positions = self.positions.take(rows, axis=1)
            return np.vstack([read_tables(tables, owners, positions), score[rows]])

        gradient, table = self._sets.derivatives(columns, score)
        table += np.eye(len(table))
        table[-1, :-1] = table[:-1, -1] = linear = table[-1, :-1] + gradient[:-1]
        # The corner is a constant of the log posterior. This one keeps the table positive definite.
        table[-1, -1] = 1 + linear @ np.linalg.solve(table[:-1, :-1], linear)
        return table

    def step(self, tables: Floats, score: Floats) -> Floats:
        effects = read_tables(tables, np.arange(len(tables)), self.positions).sum(axis=0)
        new = effects - effects.mean()
        bearable = self._sets.log_likelihood(score) - _BEARABLE_LOSS
        for _ in range(_HALVINGS):
            if self._sets.log_likelihood(new) >= bearable:
                break
            new = (new + score) / 2
        return new

    def intercept(self, effects: Floats, start: float) -> float:
        return -float(effects.mean())


def regression(positions: Floats, y: Floats, binary: bool) -> Regression | CoxRegression:
    """An outcome of two columns is a time and an event."""
    return CoxRegression(positions, y) if y.ndim == 2 else Regression(positions, y, binary)

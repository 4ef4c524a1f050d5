"""The traces that a hidden cause leaves in the inducing terms, found by a score test.

A cause shared by two terms blurs both alike, so that their score functions, -p'/p, move together.
The sharper a term's own distribution, the smaller the blur that shows.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Singles
from eel_core.extraction.score_functions import score_curve

_BLURRED, _SHARP, _MOST_INFORMATION = 4.0, 9.0, 20.0
# The prior variance of the correlation that a hidden cause leaves. Partialling removes most of it.
_APART, _PARTIALLED = 0.01, 0.001
_PARTIALLED_PRIOR = 0.3
_MOST_LOG_BAYES = 8.0
_PILE, _PILE_AT_END = 0.1, 0.01
_TAIL, _TAIL_VARIANCE = 0.01, 1 / 3
_FEWEST_PATIENTS = 300


@dataclass(frozen=True)
class Traces:
    """The score tests of every pair of terms. Each is a standard normal without a hidden cause."""

    together: Floats
    """How far two terms' scores move together."""
    beyond_slope: Floats
    """Entry [j, k] is for k partialled out of j. The fitted slope has absorbed the straight part
    of k's score, so only its curve can tell."""
    information: Floats
    """Each term's Fisher information beyond a Gaussian's."""
    credited: Floats
    """The same, but capped, and only as far as the term's shape is to be believed."""
    patients: int

    @classmethod
    def of(cls, terms: Floats | Singles, curves: Floats | Singles, credit: Floats) -> Self:
        """From standardised terms and their score curves, shape (variables, patients), and
        each one's `shape_credit`."""
        n = terms.shape[1]
        crossed, curved = (terms @ curves.T).astype(float), (curves @ curves.T).astype(float)
        information = np.maximum(curved.diagonal() / n, 1e-9)
        whole = terms @ terms.T + crossed + crossed.T + curved
        return cls(
            together=whole / np.sqrt(n * np.outer(1 + information, 1 + information)),
            beyond_slope=(crossed + curved) / np.sqrt(n * np.outer(1 + information, information)),
            information=information,
            credited=np.clip(credit * (1 + information) - 1, 0, _MOST_INFORMATION),
            patients=n,
        )

    @property
    def sharpness(self) -> Floats:
        """From 0 to 1. Anything added to an error blurs it, so a sharp term holds little else."""
        return np.interp(self.credited, [_BLURRED, _SHARP], [0, 1])

    def statistics(self, partialled: Flags) -> Floats:
        """The test that suits each pair. `partialled[j, k]` says that k was taken out of j."""
        others = np.where(partialled.T, self.beyond_slope.T, self.together)
        return np.where(partialled, self.beyond_slope, others)

    def odds(self, partialled: Flags) -> Floats:
        """That each pair shares a hidden cause: a Bayes factor times a prior, up to a constant."""
        n, credited = self.patients, self.credited
        power = _APART * n * np.outer(1 + credited, 1 + credited)
        odds = _bayes_factor(self.together, power) / max(len(credited) - 1, 1)
        power = _PARTIALLED * n * np.outer(1 + credited, credited)
        of_causes = _PARTIALLED_PRIOR * _bayes_factor(self.beyond_slope, power) * partialled
        odds = np.where(partialled | partialled.T, np.maximum(of_causes, of_causes.T), odds)
        np.fill_diagonal(odds, 0)
        return odds


def hidden_cause_odds(terms: Floats, partialled: Flags, credible: Flags) -> tuple[Floats, Floats]:
    """The odds that each pair of standardised terms shares a hidden cause, and each one's
    credited information."""
    traces = Traces.of(
        terms, np.array([score_curve(term) for term in terms]), credible.astype(float)
    )
    return traces.odds(partialled), traces.credited


def has_credible_shape(term: Floats, measurement: Floats) -> bool:
    """False where a standardised term could look sharp though its error is not."""
    return len(term) >= _FEWEST_PATIENTS and shape_credit(term, measurement) == 1


def shape_credit(term: Floats, measurement: Floats) -> float:
    """The share of a standardised term's Fisher information that is owed to its own shape."""
    return 0.0 if is_piled(measurement) else tail_credit(term)


def tail_credit(term: Floats) -> float:
    """Outliers or a missing logarithm make the variance, and so the rest look narrow."""
    kept = len(term) - max(round(_TAIL * len(term)), 1)
    nearest = np.argpartition(np.abs(term), kept)[:kept]
    squeezed = term[nearest] @ term[nearest] < (1 - _TAIL_VARIANCE) * len(term)
    return float(term[nearest].var()) if squeezed else 1.0


def is_piled(measurement: Floats) -> bool:
    """Coarse rounding or a detection limit makes an edge of its own."""
    shares = np.unique(measurement, return_counts=True)[1] / len(measurement)
    if shares.max() > _PILE:
        return True
    return bool((shares[[0, -1]] > np.maximum(3 * shares[[1, -2]], _PILE_AT_END)).any())


def log_bayes_factor(z: Floats, power: Floats) -> Floats:
    """For a statistic whose variance is 1 without a hidden cause, and 1 + `power` with one."""
    return (z * z * power / (1 + power) - np.log1p(power)) / 2


def _bayes_factor(z: Floats, power: Floats) -> Floats:
    return np.exp(np.minimum(log_bayes_factor(z, power), _MOST_LOG_BAYES))

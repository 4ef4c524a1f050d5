"""A 90% interval for each true value: sampling error, open links and hidden causes together."""

from typing import NamedTuple, Self

import numpy as np

from eel_core.basics.arrays import Floats
from eel_core.basics.constants import FITTED
from eel_core.estimator import EEL
from eel_core.extraction.problem import Kind
from eel_core.model.sampling import Sample
from eel_core.model.verdict import with_search_error

_NORMAL_QUANTILE, _TAIL = 1.645, 0.025
_MOST_PATIENTS = 5_000
_LARGE = 1_000  # patients


class Margins(NamedTuple):
    """What widens the intervals beyond the reruns' own spread. One entry for each variable."""

    per_term: Floats
    """What a unit of the term adds to half an interval."""
    steady: Floats
    """What is added for every patient alike."""
    per_value: Floats
    """And what a unit of the value adds."""

    @classmethod
    def of(cls, model: EEL, cohort: Sample, doubts: Floats) -> Self | None:
        """None for a model from an older file, which lacks its standard error."""
        if not (found := model.fitted_.overview).error:
            return None
        weights = FITTED["intervals"]["linear" if model.linear_ else "flexible"]
        error = with_search_error(found.error, found.patients, FITTED["intervals"]["small_power"])
        sample = cohort.draw(_MOST_PATIENTS, model.fit_.generator()).measurements
        spreads = model.transform(sample).to_numpy().std(axis=0)
        errors = error * (spreads > 0)
        unseen = (model.kinds_ != Kind.MEASUREMENT) * model.importance_ * (not model.linear_)
        return cls(
            weights["effect"] * errors / np.where(spreads > 0, spreads, 1.0),
            np.hypot(weights["steady"] * errors, FITTED["intervals"]["levels"] * unseen.to_numpy()),
            np.hypot(weights["size"], FITTED["intervals"]["hidden"] * np.nan_to_num(doubts)),
        )

    def variances(self, terms: Floats, values: Floats) -> Floats:
        """Squared half-widths, from and in the shape (patients, variables)."""
        return (self.per_term * terms) ** 2 + self.steady**2 + (self.per_value * values) ** 2


def rerun_weight(linear: bool, linked: bool, patients: int) -> float:
    """How much the reruns' spread counts. `linked` says whether the graph has any link."""
    fitted = FITTED["intervals"]
    weight = fitted["linear" if linear else "flexible"]["reruns"]
    if linear and linked:  # half of a large cohort settles links worse than the whole does
        weight *= np.clip((_LARGE / patients) ** fitted["large_power"], fitted["least_share"], 1)
    return float(weight)


def full_interval(
    values: Floats, fraction: float, explanations: Floats, margins: Floats, weight: float
) -> tuple[Floats, Floats]:
    """`values` holds the estimate, then one version for each subsample of `fraction` of the cohort.

    The interval also takes in every one of the `explanations`. `margins` are `Margins.variances`.
    """
    deviations = weight * _deviations(values, fraction)
    half = np.sqrt((deviations**2).mean(axis=0) + margins)
    low, high = explanations.min(axis=0), explanations.max(axis=0)
    return np.minimum(values[0] - half, low), np.maximum(values[0] + half, high)


def interval(values: Floats, fraction: float) -> tuple[Floats, Floats]:
    """From reruns that were saved without margins: the farther of a normal end and their tail."""
    deviations = _deviations(values, fraction)
    normal = _NORMAL_QUANTILE * deviations.std(axis=0)
    low, high = np.quantile(deviations, [_TAIL, 1 - _TAIL], axis=0)
    return values[0] + np.minimum(low, -normal), values[0] + np.maximum(high, normal)


def _deviations(values: Floats, fraction: float) -> Floats:
    # Without replacement, m of n rows vary about the whole with variance (1/m - 1/n) sigma^2,
    # and the whole varies about the truth with sigma^2 / n.
    return (values[1:] - values[0]) * np.sqrt(fraction / (1 - fraction))

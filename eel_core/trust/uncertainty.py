"""The chance of a hidden cause behind each causal variable, and a 90% interval for each value.

Reruns cannot give that chance: a hidden cause that the whole cohort misses is missed by its halves
too. An interval allows for sampling error, open links and hidden causes together.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.constants import FITTED
from eel_core.basics.survey import variance
from eel_core.estimator import EEL
from eel_core.extraction import hidden_cause
from eel_core.extraction.hidden_cause import VariableFeatures, has_credible_shape, hidden_cause_odds
from eel_core.extraction.problem import Kind
from eel_core.model.sampling import Sample
from eel_core.model.saved_parts import require
from eel_core.model.verdict import with_search_error
from eel_core.outcome.design import weights_of

NO_PARTNER = -1

_MOST_TESTED, _MOST_CELLS = 100_000, 4_000_000
_NEAR_GAUSSIAN, _FAR_FROM_GAUSSIAN = 6.0, 10.0  # Fisher information beyond a Gaussian's
_LEAST_ODDS = 0.01
_CLEAR_ODDS = 10.0

_NORMAL_QUANTILE, _TAIL = 1.645, 0.025
_MOST_PATIENTS = 5_000
_LARGE = 1_000  # patients


@dataclass(frozen=True, eq=False)
class Doubts:
    """One value for each variable."""

    chances: Floats
    """Of a hidden cause. NaN where none is estimated: for linked and background variables."""
    partners: Integers
    """The position of the variable that it would share the cause with, if the evidence is clear."""

    @classmethod
    def unknown(cls, variables: int) -> Self:
        return cls(np.full(variables, np.nan), np.full(variables, NO_PARTNER))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], variables: int) -> Self:
        """As saved, with -1 for no estimate. `InputError` if the arrays are impossible."""
        if "doubts" not in arrays and "partners" not in arrays:
            return cls.unknown(variables)
        chances, partners = arrays["doubts"], arrays["partners"]
        possible = (
            chances.shape == partners.shape == (variables,)
            and (chances.dtype.kind, partners.dtype.kind) == ("f", "i")
            and ((chances == -1) | ((chances >= 0) & (chances <= 1))).all()
            and ((partners >= NO_PARTNER) & (partners < variables)).all()
        )
        require(possible, "a doubt about a causal label is impossible")
        return cls(np.where(chances < 0, np.nan, chances), partners.astype(np.int64))


def assess_doubts(model: EEL, cohort: Sample) -> Doubts:
    """For a model and the rows that it was fitted on. The weights hold for linear ones alone."""
    doubts = Doubts.unknown(len(model.variables_))
    examined = ~model.causal_.index.isin(model.background_)
    judged = model.causal_.to_numpy() & examined
    if not model.linear_ or not judged.any():
        return doubts
    features, odds = variable_features(model, cohort)
    chances = expit(hidden_cause.log_odds(features))
    likeliest = np.flatnonzero(examined)[odds.argmax(axis=1)]
    partners = np.where(odds.max(axis=1) > _CLEAR_ODDS, likeliest, NO_PARTNER)
    doubts.chances[judged] = chances[judged[examined]]
    doubts.partners[judged] = partners[judged[examined]]
    return doubts


def variable_features(model: EEL, cohort: Sample) -> tuple[VariableFeatures, Floats]:
    """The features of each variable but the background, and each pair's odds of a hidden cause."""
    names = model.causal_.index[~model.causal_.index.isin(model.background_)]
    size = min(_MOST_TESTED, _MOST_CELLS // len(names))
    patients = cohort.draw(size, model.fit_.generator()).measurements
    terms = np.ascontiguousarray(model.transform(patients)[names].to_numpy().T)
    terms = (terms - terms.mean(axis=1, keepdims=True)) / terms.std(axis=1, keepdims=True)
    partialled = np.array([names.isin(model.partialled_[name]) for name in names])
    measurements = patients[names].to_numpy(dtype=float).T
    credible = np.array(list(map(has_credible_shape, terms, measurements)))
    odds, information = hidden_cause_odds(terms, partialled, credible)
    features = VariableFeatures(
        score_test=np.log(odds.sum(axis=1) + _LEAST_ODDS),
        non_gaussianity=np.interp(information, [_NEAR_GAUSSIAN, _FAR_FROM_GAUSSIAN], [0, 1]),
        size=np.full(len(names), np.log(len(patients) / 1000)),
        any_link=np.full(len(names), float(not model.causal_[names].all())),
    )
    return features, odds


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
        sample = cohort.draw(_MOST_PATIENTS, model.fit_.generator())
        terms = model.transform(sample.measurements).to_numpy().T
        spreads = np.sqrt(variance(terms, weights_of(sample.y)))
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

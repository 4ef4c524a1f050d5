"""How far a cohort rules out a hidden cause behind each variable that is labelled causal.

Reruns cannot say: a hidden cause that the whole cohort misses is missed by its halves too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from eel_core.basics.arrays import Floats, Integers
from eel_core.estimator import EEL
from eel_core.extraction import hidden_cause
from eel_core.extraction.hidden_cause import VariableFeatures, has_credible_shape, hidden_cause_odds
from eel_core.model.sampling import Sample
from eel_core.model.saved_parts import require

NO_PARTNER = -1

_MOST_TESTED, _MOST_CELLS = 100_000, 4_000_000
_NEAR_GAUSSIAN, _FAR_FROM_GAUSSIAN = 6.0, 10.0  # Fisher information beyond a Gaussian's
_LEAST_ODDS = 0.01
_CLEAR_ODDS = 10.0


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

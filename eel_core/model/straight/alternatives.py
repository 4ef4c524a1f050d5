"""The other fits that a cohort allows a straight model: its effects' sizes, and its open links."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from eel_core.attribution.shapley import Expectations
from eel_core.basics.arrays import Floats, Integers
from eel_core.model.leeway import beats_chance, effect_error, scarcity
from eel_core.model.plan import Plan
from eel_core.model.saved_parts import read_array, require

_EXPLANATIONS, _DRAWS_EACH = 4, 6
_ACTING = 2.0  # standard errors


@dataclass(frozen=True, eq=False)
class Alternatives:
    leeway: Floats
    error: float
    patients: int
    """All three as in `Overview`."""
    directed: Floats
    """Shape (2, linked, linked): from the linked terms to their values, were each link an effect
    that runs one way, and were it to run the other."""

    @classmethod
    def of(
        cls,
        covariance: Floats,
        coefficients: Floats,
        linked: Integers,
        groups: Mapping[str, tuple[int, ...]],
        totals: Floats,
        y: Floats,
        plan: Plan,
    ) -> Self:
        """`covariance` is that of the terms, and `totals` are the fitted patients' log-odds."""
        count, error = len(coefficients), effect_error(totals, y, plan.outcome)
        homes = np.arange(count)
        for members in groups.values():
            homes[list(members)] = members[0]
        own = (homes[:, None] == homes) * coefficients
        sizes = (
            np.sqrt(((own @ covariance) * own).sum(axis=1).clip(0)) / error
        )  # in standard errors
        # Dealt by size, so that the columns' order does not matter.
        ranks = np.argsort(np.argsort(-sizes, kind="stable"))
        leeway = (1 + _deviates(count, plan.seed)[:, ranks] / sizes.clip(1e-6))[:, homes]
        alone = np.abs(coefficients) * np.sqrt(covariance.diagonal()) / error
        shown = beats_chance(totals, error, count, int((alone > _ACTING).sum()))
        rules = plan.rules.among(linked.tolist())
        among = covariance[np.ix_(linked, linked)]
        orders = (np.argsort(sign * alone[linked], kind="stable").tolist() for sign in (-1, 1))
        directed = [
            _in_order(among, coefficients[linked], np.array(rules.in_order(each), dtype=np.int64))
            for each in orders
        ]
        leeway *= shown and not scarcity(y, plan.outcome)
        return cls(leeway, error, len(y), np.array(directed))

    def to_arrays(self) -> dict[str, np.ndarray]:
        error = np.array([self.error, self.patients])
        return {"leeway": self.leeway, "error": error, "directed": self.directed}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], count: int, linked: int) -> Self:
        error, patients = read_array(arrays, "error", 2).tolist()
        require(error > 0 and patients >= 1, "its standard error is impossible")
        return cls(
            read_array(arrays, "leeway", _EXPLANATIONS * _DRAWS_EACH, count),
            error,
            int(patients),
            read_array(arrays, "directed", 2, linked, linked),
        )


def explanations(
    terms: Floats, expectations: Expectations, coefficients: Floats, directed: Floats
) -> Floats:
    """Theorem 2's values; each term acting whole, as under a hidden cause; then the `directed`."""
    if not len(linked := expectations.linked):
        return (terms * coefficients[:, None])[None]
    each = np.array([expectations.unexpected(terms), *[terms] * (1 + len(directed))])
    each *= coefficients[:, None]
    each[2:, linked] = directed @ terms[linked]
    return each


def _deviates(count: int, seed: int) -> Floats:
    """Evenly spread normal deviates for each variable, a full range for each explanation."""
    draws = _EXPLANATIONS * _DRAWS_EACH
    slices = ndtri((np.arange(draws) + 0.5) / draws).reshape(_DRAWS_EACH, _EXPLANATIONS).T
    rng = np.random.default_rng([seed, 5])
    return rng.permuted(np.tile(slices, (count, 1, 1)), axis=2).reshape(count, draws).T


def _in_order(covariance: Floats, coefficients: Floats, order: Integers) -> Floats:
    """Each term is credited with all that follows from what the earlier ones do not predict."""
    ordered = covariance[np.ix_(order, order)]
    factor = np.linalg.cholesky(ordered + 1e-9 * np.diag(ordered.diagonal()))
    values = np.empty_like(covariance)
    values[np.ix_(order, order)] = (coefficients[order] @ factor)[:, None] * np.linalg.inv(factor)
    return values

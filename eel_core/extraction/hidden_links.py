"""Hidden causes that the refined search's own test misses.

A test that passes is weak evidence of independence: most confounded pairs pass in a cohort of a
thousand. So each apparent direct cause, and each pair that seems unrelated, gets a chance of a
hidden cause, and is linked if that is high enough.
"""

import math
from collections.abc import Iterator

import numpy as np
from numba import njit
from scipy.special import chdtrc

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.kernel_cache import KERNEL
from eel_core.extraction.evidence import Evidence
from eel_core.extraction.hidden_cause import (
    DirectCauseFeatures,
    PairFeatures,
    log_odds,
    near_gaussian,
    non_gaussianity,
)
from eel_core.extraction.problem import Link, Reason
from eel_core.extraction.sweep import sweep
from eel_core.extraction.terms import Terms

_DOUBTFUL = -0.4  # odds of 2 to 3: a false root cause is worse than a needless link
_FAINT = -1.4  # odds of 1 to 4: such a link costs a causal label, and hardly moves a value
_LEAST_SCORE_TEST = 3.84  # chi-square (1) at 5%: the other features never make a link by themselves
_FITTED_PARTNERS = 11  # of a variable, in the cohorts that the weights were fitted on
_LEAST_ODDS = 0.1

_PENALTY = 9.0  # a direct cause must lower the deviance by this much, as a slope of |z| = 3 does
_DEPENDENT = 1e-9  # a column with less variance left than this is already in the regression
_INCLUDED = -0.5  # once in, a column's pivot is -1 / variance, and no variance exceeds 1


def doubtful_causes(
    terms: Terms, evidence: Evidence, linked: Flags, shown: Flags
) -> dict[int, int]:
    """For each variable that has a doubtful direct cause, the most doubtful one.

    `shown` marks those of the `linked` pairs that do not rest on an earlier doubt.
    """
    if not terms.partialled.any():
        return {}
    pairs, features = direct_cause_features(terms, evidence, linked, shown)
    doubts = sorted(zip(log_odds(features), pairs.tolist(), strict=True))
    return {variable: cause for doubt, (variable, cause) in doubts if doubt > _DOUBTFUL}


def direct_cause_features(
    terms: Terms, evidence: Evidence, linked: Flags, shown: Flags
) -> tuple[Integers, DirectCauseFeatures]:
    """Each pair of an effect and its direct cause, shape (pairs, 2), and their features."""
    slopes, bypass = np.zeros((2, *linked.shape))
    for variable, upstream, table, cost in _regressions(terms, linked):
        for place in _chosen(table, linked[variable, upstream]).tolist():
            pair = variable, upstream[place]
            slopes[pair] = table[place, -1]
            bypass[pair] = (cost - _cost_with_term(table, place, terms.n)) / 2
    effect, cause = (pairs := np.argwhere(slopes)).T
    tests, adjacent = terms.score_tests(), _adjacent(slopes, linked)
    standardised = slopes[effect, cause] * terms.scales[cause] / terms.scales[effect]
    elsewhere = (tests.odds() * ~adjacent).sum(axis=1)
    return pairs, DirectCauseFeatures(
        proxy=tests.for_proxy(effect, cause, standardised).clip(-4, 6),
        score_test=np.minimum(tests.beyond_slope[effect, cause] ** 2, 16),
        strength=np.log(np.maximum(np.abs(standardised) * np.sqrt(terms.n), 1e-3)),
        misfit=evidence.pair_statistics(slopes != 0)[effect, cause],
        bypass=bypass[effect, cause].clip(-2, 2),
        non_gaussianity=non_gaussianity(tests.credited[pairs].max(axis=1)),
        gaussian_cause=near_gaussian(tests.information[cause]),
        triangles=np.log1p((adjacent[effect] & adjacent[cause]).sum(axis=1)),
        linked_triangle=(adjacent[effect] & shown[cause]).any(axis=1).astype(float),
        other_partners=np.log(elsewhere[effect] + _LEAST_ODDS).clip(max=3),
    )


def faint_links(terms: Terms, slopes: Floats, linked: Flags, alpha: float) -> Iterator[Link]:
    """Link each unlinked variable to its likeliest partner, if a hidden cause is likely enough."""
    pairs, features = pair_features(terms, slopes, linked)
    # A variable's chance of a hidden cause does not grow with the number of its possible partners.
    doubts = log_odds(features) - np.log(max((len(linked) - 1) / _FITTED_PARTNERS, 1))
    doubts[features.score_test < _LEAST_SCORE_TEST] = -np.inf
    has_link = linked.sum(axis=1) > 0
    for first, second in pairs[np.argsort(-doubts)[: (doubts > _FAINT).sum()]].tolist():
        if not (has_link[first] and has_link[second]):
            has_link[first] = has_link[second] = True
            p_value = float(chdtrc(1, terms.score_tests().statistics[first, second] ** 2))
            yield Link(first, second, Reason.DEPENDENT, p_value, p_value <= alpha)


def pair_features(terms: Terms, slopes: Floats, linked: Flags) -> tuple[Integers, PairFeatures]:
    """The pairs that are not adjacent and have an unlinked end, shape (pairs, 2), and features."""
    tests, adjacent, has_link = terms.score_tests(), _adjacent(slopes, linked), linked.sum(1) > 0
    first, second = (pairs := np.argwhere(np.triu(~adjacent & ~np.outer(has_link, has_link), 1))).T
    triangles, information = linked.astype(float) @ adjacent > 0, tests.credited[pairs].max(axis=1)
    return pairs, PairFeatures(
        score_test=np.minimum(tests.statistics[first, second] ** 2, 16),
        correlation=np.minimum(terms.n * terms.correlation[first, second] ** 2, 16),
        power=np.log1p(information),
        non_gaussianity=non_gaussianity(information),
        linked=has_link[pairs].any(axis=1).astype(float),
        linked_triangle=(triangles | triangles.T)[first, second].astype(float),
        any_link=np.full(len(pairs), float(has_link.any())),
        size=np.full(len(pairs), np.log(max(terms.n / 1000, 1))),
    )


def _adjacent(slopes: Floats, linked: Flags) -> Flags:
    return linked | (slopes != 0) | (slopes.T != 0)


def direct_slopes(terms: Terms, linked: Flags) -> Floats:
    """Entry [j, k] is the slope of j on k, if k is one of its direct causes: the few measurements
    that account for all that was partialled out of it."""
    slopes = np.zeros(linked.shape)
    for variable, upstream, table, _ in _regressions(terms, linked):
        chosen = _chosen(table, linked[variable, upstream])
        slopes[variable, upstream[chosen]] = table[chosen, -1]
    return slopes


def _regressions(terms: Terms, linked: Flags) -> Iterator[tuple[int, Integers, Floats, float]]:
    """Each variable, those upstream of it, its stepwise regression on them, and that one's cost.

    The regression is a swept table of the upstream measurements, their terms, and the variable.
    """
    both = np.vstack([np.eye(len(linked)), terms.unmixing])
    covariance = both @ terms.covariance @ both.T
    covariance = (covariance + covariance.T) / 2
    for variable, row in enumerate(terms.partialled):
        if not (count := len(upstream := row.nonzero()[0])):
            continue
        columns = np.concatenate([upstream, upstream + len(linked), [variable]])
        table = covariance.take(columns, axis=0).take(columns, axis=1)
        # A linked term shares a hidden cause with the variable: leaving it out biases the slopes.
        _bring_in(table, (count + linked[variable, upstream].nonzero()[0]).tolist())
        _bring_in(table, (-table.diagonal()[:count]).argsort().tolist())
        yield variable, upstream, table, _stepwise(table, terms.n)


def _bring_in(table: Floats, columns: list[int]) -> None:
    for column in columns:
        if table[column, column] > _DEPENDENT:
            sweep(table, column, 1.0)


def _chosen(table: Floats, is_linked: Flags) -> Integers:
    return ((table.diagonal()[: len(is_linked)] < _INCLUDED) & ~is_linked).nonzero()[0]


def _cost_with_term(table: Floats, place: int, n: int) -> float:
    """The regression's cost, were one cause's term to take the place of its measurement."""
    table = table.copy()
    sweep(table, place, -1.0)
    _bring_in(table, [len(table) // 2 + place])
    return _stepwise(table, n) + _PENALTY


@njit(**KERNEL)
def _stepwise(table: Floats, n: int) -> float:
    """Move measurements in or out while it pays, and return the penalised deviance."""
    count, last, cost = len(table) // 2, len(table) - 1, 0.0
    for _ in range(10 * count + 1):
        best, best_saving = last, 1e-6
        cost = n * math.log(max(table[last, last], 1e-300))
        for j in range(count):
            pivot = table[j, j]
            cost += _PENALTY * (pivot < _INCLUDED)
            if pivot < _INCLUDED or pivot > _DEPENDENT:
                left = max(1 - table[j, last] ** 2 / pivot / table[last, last], 1e-300)
                saving = -n * math.log(left) + (_PENALTY if pivot < 0 else -_PENALTY)
                if saving > best_saving:
                    best, best_saving = j, saving
        if best == last:
            break
        sweep(table, best, -1.0 if table[best, best] < 0 else 1.0)
    return cost

"""The direction of a table's only relation.

A table of many relations shows whether additive equations hold in it. A lone pair cannot, and in
real pairs the additive likelihood is little better than a coin. So three criteria are weighed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eel_core.basics.arrays import Floats
from eel_core.extraction.flexible.design import ranks, spread_ties, standardised
from eel_core.extraction.flexible.likelihoods import free_likelihood
from eel_core.extraction.flexible.variables import Measurement, Variable, natural_spline

_ROWS = 2_500
_MEAN_KNOTS, _SPREAD_KNOTS = (2, 4, 7), (2, 4)
_PENALTY = 0.3  # of a column, times log n
_TURNS, _WIDEST = 5, 3.0  # the logarithm of a spread stays this near that of the mean one
_COSINES = 4
_INDEPENDENT = 32.0  # the upper 1% of chi-square on _COSINES squared degrees of freedom
_TAIL, _FLATTER, _FLATNESS_WEIGHT = 0.01, 0.25, 1.2
# Of the criteria's sum. Flatness cannot reach the first, so it never decides alone.
_CLEAR, _SUPPORTIVE, _FAINT = 2.0, 1.0, 0.2
# Of a search's margin, times root n. A hidden cause seldom gives the first, and the second needs
# no support.
_WIDE, _DECISIVE = 0.8, 1.2
_FEWEST_PATIENTS, _FEWEST_TO_CONFIRM = 300, 100


class LonePair(NamedTuple):
    """Two variables, the likelier cause first."""

    cause: int
    effect: int
    evidence: float
    patients: int

    @property
    def is_clear(self) -> bool:
        """Whether the criteria settle the direction by themselves."""
        return self.evidence > _CLEAR and self.patients >= _FEWEST_PATIENTS

    def confirms(self, cause: int, effect: int, margin: float) -> bool:
        """Whether the criteria and a search, by `margin` in log-likelihood, settle it together."""
        return (
            (cause, effect) == (self.cause, self.effect)
            and self.evidence > _SUPPORTIVE
            and self._is_wide(margin, _WIDE)
            and self.patients >= _FEWEST_TO_CONFIRM
        )

    def allows(self, cause: int, effect: int, margin: float) -> bool:
        """Whether a search that found this direction may still be believed."""
        return self.confirms(cause, effect, margin) or self._is_wide(margin, _DECISIVE)

    def allows_linear(self, cause: int) -> bool:
        """Whether the refined method's direction may stand. Its tests have more power than the
        criteria, which with enough patients need only lean its way."""
        least = _FAINT if self.patients >= _FEWEST_PATIENTS else _SUPPORTIVE
        return cause == self.cause and self.evidence > least

    def _is_wide(self, margin: float, least: float) -> bool:
        return bool(margin > least * min(self.patients, _ROWS) ** 0.5)


def weigh_pair(
    pair: tuple[int, int], variables: Sequence[Variable], values: Floats, seed: int
) -> LonePair | None:
    """None unless both are measurements. `values` has shape (variables, patients)."""
    one, other = sorted(pair)
    own, its = variables[one], variables[other]
    if not (isinstance(own, Measurement) and isinstance(its, Measurement)):
        return None
    rng = np.random.default_rng([seed, 4])
    first, second = (spread_ties(values[each, :_ROWS], rng) for each in (one, other))
    forth, dependence = _direction(own, first, second)
    back, back_dependence = _direction(its, second, first)

    # effect = f(cause) + g(cause) x disturbance fits better one way. No scale is tried for the
    # effect: that freedom lets the wrong direction fit as well.
    likelihood = np.arcsinh((forth - back) / np.sqrt(len(first)))
    # With a constant spread, one direction leaves an independent disturbance.
    holds = min(dependence, back_dependence) < _INDEPENDENT
    ratio = (back_dependence + _COSINES**2 / 2) / (dependence + _COSINES**2 / 2)
    independence = holds * np.log(ratio)
    # A cause tends to fill its range evenly, and a curve or a disturbance gives its effect tails.
    flatness = np.tanh(np.log(_flatness(first) / _flatness(second)) / _FLATTER)

    evidence = float(likelihood + independence + _FLATNESS_WEIGHT * flatness)
    cause, effect = (one, other) if evidence > 0 else (other, one)
    return LonePair(cause, effect, abs(evidence), values.shape[1])


def _direction(own: Measurement, cause: Floats, effect: Floats) -> tuple[float, float]:
    """The log-likelihood, and the chi-square of the additive residual's dependence on the cause."""
    scaled = standardised(own.scaled(cause, own.scale))
    cause, effect = standardised(cause), standardised(effect)
    n = len(cause)
    penalty = _PENALTY * np.log(n)
    bases = [_basis(cause, 2), *(_basis(scaled, knots) for knots in _MEAN_KNOTS)]
    spreads = np.array([(effect - _fitted(each, effect)).std() + 1e-9 for each in bases])
    curve = bases[np.argmin(n * np.log(spreads) + [penalty * len(each) for each in bases])]
    left = effect - _fitted(curve, effect)
    likelihoods = [free_likelihood(left)] + [
        _with_spread(effect, curve, _basis(scaled, knots)) - penalty * (knots - 1)
        for knots in _SPREAD_KNOTS
    ]
    products = _cosines(left) @ _cosines(cause).T
    likelihood = free_likelihood(cause) + max(likelihoods) - penalty * len(curve)
    return likelihood, float((products * products).sum() / n)


def _with_spread(effect: Floats, curve: Floats, spread: Floats) -> float:
    """The log-likelihood, by turns of weighted least squares and of scoring for the mean size."""
    left = effect - _fitted(curve, effect)
    usual = np.log(np.abs(left).mean() + 1e-9)
    sizes = np.full(len(left), usual)
    for _ in range(_TURNS):
        surprise = np.minimum(np.abs(left) * np.exp(-sizes), 8) - 1
        sizes = _fitted(spread, sizes + surprise).clip(usual - _WIDEST, usual + _WIDEST)
        left = effect - _fitted(curve, effect, np.exp(2 * (usual - sizes)))
    disturbance = left * np.exp(-sizes)
    return float(free_likelihood(disturbance - disturbance.mean()) - sizes.sum())


def _basis(values: Floats, knots: int) -> Floats:
    """A natural spline's columns, as rows. With two knots it is linear."""
    curves = natural_spline(values, np.quantile(values, np.linspace(0.03, 0.97, knots)))
    return np.array([np.ones(len(values)), values, *curves])


def _fitted(basis: Floats, target: Floats, weights: Floats | float = 1.0) -> Floats:
    weighted = basis * weights
    gram = weighted @ basis.T + 1e-8 * np.eye(len(basis))
    return np.linalg.solve(gram, weighted @ target) @ basis


def _cosines(values: Floats) -> Floats:
    """Cosines of the ranks, which are orthonormal."""
    shares = (ranks(values) - 0.5) / len(values)
    return np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(1, _COSINES + 1), shares))


def _flatness(values: Floats) -> float:
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
    return float(values.clip(low, high).std() / (high - low))

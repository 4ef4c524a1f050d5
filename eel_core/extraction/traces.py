"""The traces that a hidden cause leaves in the inducing terms, when too weak to link them.

A cause shared by two terms blurs both alike, so that their score functions, -p'/p, move together.
The sharper a term's own distribution, the smaller the blur that shows.
"""

import numpy as np

from eel_core.basics.arrays import Flags, Floats

# Steps crowd into the tails, where a sharp edge lies. The search's own features are too smooth.
_STEPS = np.array([0.01, 0.04, 0.15, 0.5, 0.85, 0.96, 0.99])
_NARROWEST_STEP = 0.02  # standard deviations
_RIDGE = 0.1
_MOST_INFORMATION = 20.0
# The prior variance of the correlation that a hidden cause leaves. Partialling removes most of it.
_APART, _PARTIALLED = 0.01, 0.001
_PARTIALLED_PRIOR = 0.3
_MOST_LOG_BAYES = 8.0
_PILE, _PILE_AT_END = 0.1, 0.01
_TAIL, _TAIL_VARIANCE = 0.01, 1 / 3
_FEWEST_PATIENTS = 300


def score_curve(term: Floats) -> Floats:
    """A standardised term's score less its straight part, by score matching on smooth steps.

    Its variance is the term's Fisher information beyond a Gaussian's.
    """
    knots = np.quantile(term, _STEPS)
    widths = np.maximum(np.gradient(knots), _NARROWEST_STEP)
    steps = (term - knots[:, None]) / widths[:, None]
    damping = 1 / np.sqrt(1 + steps * steps)
    steps *= damping
    steps -= steps.mean(axis=1, keepdims=True)
    straight = steps @ term / len(term)
    steps -= np.outer(straight, term)
    # Stein's identity: a feature's covariance with the score is its mean derivative.
    derivatives = (damping * damping * damping).mean(axis=1) / widths - straight
    gram = steps @ steps.T + _RIDGE * np.eye(len(knots))
    return np.linalg.solve(gram / len(term), derivatives) @ steps


def find_traces(terms: Floats, partialled: Flags, credible: Flags) -> tuple[Floats, Floats]:
    """The odds that each pair of terms shares a hidden cause, and each one's information.

    `terms` are standardised, shape (variables, patients). `partialled[j, k]` says that k was
    partialled out of j. The odds are relative: a Bayes factor times a prior, up to a constant.
    A term whose shape is not `credible` is credited with no information.
    """
    count, n = terms.shape
    curves = np.array([score_curve(term) for term in terms])
    scores = terms + curves
    information = np.maximum(curves.var(axis=1), 1e-9)
    credited = credible * np.minimum(information, _MOST_INFORMATION)

    together = scores @ scores.T / np.sqrt(n * np.outer(1 + information, 1 + information))
    power = _APART * n * np.outer(1 + credited, 1 + credited)
    odds = _bayes_factor(together, power) / max(count - 1, 1)
    # The fitted slope has absorbed the cause's straight part, so only its curve can tell.
    together = scores @ curves.T / np.sqrt(n * np.outer(1 + information, information))
    power = _PARTIALLED * n * np.outer(1 + credited, credited)
    of_causes = _PARTIALLED_PRIOR * _bayes_factor(together, power) * partialled
    odds = np.where(partialled | partialled.T, np.maximum(of_causes, of_causes.T), odds)
    np.fill_diagonal(odds, 0)
    return odds, credited


def has_credible_shape(term: Floats, measurement: Floats) -> bool:
    """False where a standardised term could look sharp though its error is not."""
    return len(term) >= _FEWEST_PATIENTS and not (_is_piled(measurement) or _is_squeezed(term))


def _is_squeezed(term: Floats) -> bool:
    """Outliers or a missing logarithm make the variance, and so the rest look narrow."""
    farthest = np.sort(term * term)[-round(_TAIL * len(term)) :]
    return bool(farthest.sum() > _TAIL_VARIANCE * len(term))


def _is_piled(measurement: Floats) -> bool:
    """Coarse rounding or a detection limit makes an edge of its own."""
    shares = np.unique(measurement, return_counts=True)[1] / len(measurement)
    if shares.max() > _PILE:
        return True
    return bool((shares[[0, -1]] > np.maximum(3 * shares[[1, -2]], _PILE_AT_END)).any())


def _bayes_factor(z: Floats, power: Floats) -> Floats:
    """For a statistic whose variance is 1 without a hidden cause, and 1 + `power` with one."""
    log_factor = (z * z * power / (1 + power) - np.log1p(power)) / 2
    return np.exp(np.minimum(log_factor, _MOST_LOG_BAYES))

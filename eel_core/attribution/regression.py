"""The outcome model, fitted on standardised measurements of shape (patients, columns).

Each coefficient is zero or drawn from a unit normal, and the share that is not zero has a
Beta(1, 3) prior. A Gibbs sampler walks over the subsets with the sweep operator.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from eel_core.attribution.cox import fit_cox
from eel_core.basics.arrays import Floats
from eel_core.extraction.sweep import sweep

_CHUNK = 8192  # rows at a time, so that a Newton step's temporaries stay in cache
_SLAB = 2.0  # the prior's spread for a cause, in log-odds per standard deviation

_PROPOSALS = 30_000
_FEWEST_ROUNDS = 400


@dataclass(frozen=True)
class OutcomeFit:
    intercept: float
    coefficients: Floats
    penalised: bool = False
    """Whether ordinary logistic regression diverged and a unit normal prior stood in."""


def fit_logistic(design: Floats, diagnosis: Floats) -> OutcomeFit:
    """Ordinary logistic regression, penalised only where the classes are separable."""
    weights, converged = _newton(design, diagnosis, penalty=0.0)
    if not converged:
        weights, _ = _newton(design, diagnosis, penalty=1.0)
    return OutcomeFit(float(weights[0]), weights[1:], penalised=not converged)


def fit_least_squares(design: Floats, outcome: Floats) -> OutcomeFit:
    """Ordinary least squares on centred columns."""
    mean = float(outcome.mean())
    slopes = np.linalg.solve(design.T @ design, design.T @ (outcome - mean))
    return OutcomeFit(mean, slopes.astype(float))


def fit_sparse(design: Floats, y: Floats, outcome: str = "binary", seed: int = 0) -> OutcomeFit:
    """The average over subsets of the columns, each weighted by its posterior probability."""
    if outcome == "continuous":
        return _sparse_least_squares(design, y, seed)
    if outcome == "survival":
        return _sparse_cox(design, y, seed)
    # Laplace's approximation: the log-likelihood as a quadratic, with the intercept profiled out.
    weights, _ = _newton(design, y, penalty=1.0, tolerance=1e-3)
    _, gradient, hessian = _derivatives(design, y, weights)
    shift = hessian[0, 1:] / hessian[0, 0]
    precision = hessian[1:, 1:] - np.outer(shift, hessian[0, 1:])
    linear = precision @ weights[1:] + gradient[1:] - shift * gradient[0]
    coefficients = _SLAB * posterior_mean(_SLAB**2 * precision, _SLAB * linear, seed)
    start = weights[0] + shift @ (weights[1:] - coefficients)
    return OutcomeFit(fit_intercept(design @ coefficients, y, start), coefficients)


def _sparse_least_squares(design: Floats, outcome: Floats, seed: int) -> OutcomeFit:
    n, columns = design.shape
    mean, scale = float(outcome.mean()), outcome.std()
    gram, cross = design.T @ design, design.T @ ((outcome - mean) / scale)
    noise = max((n - cross @ np.linalg.solve(gram, cross)) / (n - columns - 1), 1e-6)
    return OutcomeFit(mean, scale * posterior_mean(gram / noise, cross / noise, seed))


def _sparse_cox(design: Floats, y: Floats, seed: int) -> OutcomeFit:
    """The columns are centred, so a log hazard ratio is against the average patient."""
    fit = fit_cox(design, y, penalty=1.0, tolerance=1e-3)
    linear = fit.information @ fit.coefficients + fit.gradient
    return OutcomeFit(0.0, _SLAB * posterior_mean(_SLAB**2 * fit.information, _SLAB * linear, seed))


def fit_intercept(offset: Floats, diagnosis: Floats, start: float) -> float:
    """The intercept at which the mean risk equals the share of cases."""
    intercept, cases = start, diagnosis.sum()
    for _ in range(50):
        risk = 0.5 + 0.5 * np.tanh((offset + intercept) / 2)
        step = np.clip((cases - risk.sum()) / max(risk @ (1 - risk), 1e-12), -1, 1)
        intercept += step
        if abs(step) < 1e-5:
            break
    return float(intercept)


def _newton(
    design: Floats, diagnosis: Floats, penalty: float, tolerance: float = 1e-7
) -> tuple[Floats, bool]:
    """The intercept and coefficients that maximise the likelihood, and whether they exist."""
    ridge = np.r_[0.0, np.full(design.shape[1], penalty)]
    share = diagnosis.mean()
    weights = np.r_[np.log(share / (1 - share)), np.zeros(design.shape[1])]
    best, step = -np.inf, np.zeros_like(weights)
    for _ in range(60):
        likelihood, gradient, hessian = _derivatives(design, diagnosis, weights)
        objective = likelihood - ridge @ weights**2 / 2
        if objective < best - 1e-9 * abs(best):  # overshot: go half way back
            step /= 2
            weights = weights - step
            continue
        best = objective
        curvature = hessian + np.diag(ridge)
        if not penalty and np.linalg.eigvalsh(curvature)[0] < 1e-9:
            break  # the likelihood has no summit: some direction separates the classes
        step = np.linalg.solve(curvature, gradient - ridge * weights)
        weights = weights + step
        if np.abs(step).max() < tolerance:
            return weights, True
    return weights, False


def _derivatives(
    design: Floats, diagnosis: Floats, weights: Floats
) -> tuple[float, Floats, Floats]:
    """The log-likelihood, its gradient and its negated Hessian; the intercept comes first."""
    likelihood, gradient, hessian = 0.0, np.zeros_like(weights), np.zeros((len(weights),) * 2)
    for start in range(0, len(design), _CHUNK):
        columns, cases = design[start : start + _CHUNK].T, diagnosis[start : start + _CHUNK]
        log_odds = weights[0] + weights[1:] @ columns
        small = np.exp(-np.abs(log_odds))
        likelier = 1 / (1 + small)
        error = cases - 0.5 - np.copysign(likelier - 0.5, log_odds)
        variance = small * likelier**2
        likelihood += cases @ log_odds - np.maximum(log_odds, 0).sum() + np.log(likelier).sum()
        gradient[0] += error.sum()
        gradient[1:] += columns @ error
        hessian[0, 0] += variance.sum()
        hessian[0, 1:] += columns @ variance
        hessian[1:, 1:] += (columns * variance) @ columns.T
    hessian[1:, 0] = hessian[0, 1:]
    return likelihood, gradient, hessian


def posterior_mean(precision: Floats, linear: Floats, seed: int = 0) -> Floats:
    """The mean of b under the log-likelihood `linear @ b - b @ precision @ b / 2`."""
    count = len(linear)
    # The strongest first, so that the walk does not depend on the order of the columns.
    order = np.argsort(-np.abs(linear), kind="stable")
    table = np.zeros((count + 1, count + 1))
    table[:count, :count] = precision[np.ix_(order, order)] + np.eye(count)
    table[count, :count] = table[:count, count] = linear[order]
    rounds = max(_PROPOSALS // max(count, 10), _FEWEST_ROUNDS)
    uniform = np.random.default_rng(seed).random((rounds, count))
    mean = np.empty(count)
    mean[order] = _gibbs(table, np.log(uniform / (1 - uniform)))
    return mean


@njit(cache=True, nogil=True, error_model="numpy")
def _gibbs(table: Floats, thresholds: Floats) -> Floats:
    rounds, count = thresholds.shape
    included = np.zeros(count, np.int64)
    total = np.zeros(count)
    size, burn_in = 0, rounds // 10
    for turn in range(rounds):
        for j in range(count):
            # Swept or not, the pivot and its row's last entry give this column's Bayes factor.
            pivot, others = abs(table[j, j]), size - included[j]
            prior_odds = (others + 1) / (count - others + 2)
            odds = prior_odds**2 * (pivot if included[j] else 1 / pivot)
            log_odds = (table[j, count] ** 2 / pivot + np.log(odds)) / 2
            wanted = 1 if log_odds > thresholds[turn, j] else 0
            if wanted != included[j]:
                sweep(table, j, 2.0 * wanted - 1)
                included[j], size = wanted, others + wanted
        if turn >= burn_in:
            for j in range(count):
                total[j] += included[j] * table[j, count] / (rounds - burn_in)
    return total

"""The sparse outcome model, fitted on standardised measurements of shape (patients, columns).

Each coefficient is zero or drawn from a unit normal, and the share that is not zero has a
Beta(1, 3) prior. A Gibbs sampler walks over the subsets with the sweep operator.
"""

import math
from functools import partial

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.kernel_cache import KERNEL
from eel_core.extraction.sweep import sweep
from eel_core.outcome.kind import OutcomeFit, OutcomeKind

_PROPOSALS = 30_000
_FEWEST_ROUNDS = 400


def fit_sparse(design: Floats, y: Floats, outcome: OutcomeKind, seed: int = 0) -> OutcomeFit:
    """The average over subsets of the columns, each weighted by its posterior probability."""
    return outcome.fit_sparse(design, y, partial(posterior_mean, seed=seed))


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
    mean = np.zeros(count)
    _gibbs(table, np.log(uniform / (1 - uniform)), np.zeros(count, np.int64), mean)
    return mean[np.argsort(order)]


@njit(**KERNEL)
def _gibbs(table: Floats, thresholds: Floats, included: Integers, total: Floats) -> None:
    rounds, count = thresholds.shape
    size, burn_in = 0, rounds // 10
    for turn in range(rounds):
        for j in range(count):
            # Swept or not, the pivot and its row's last entry give this column's Bayes factor.
            pivot, others = abs(table[j, j]), size - included[j]
            prior_odds = (others + 1) / (count - others + 2)
            odds = prior_odds**2 * (pivot if included[j] else 1 / pivot)
            log_odds = (table[j, count] ** 2 / pivot + math.log(odds)) / 2
            wanted = 1 if log_odds > thresholds[turn, j] else 0
            if wanted != included[j]:
                sweep(table, j, 2.0 * wanted - 1)
                included[j], size = wanted, others + wanted
        if turn >= burn_in:
            for j in range(count):
                total[j] += included[j] * table[j, count] / (rounds - burn_in)

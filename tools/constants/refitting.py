"""The two ways in which constants are refitted, and the one rule that accepts a refit.

A refit replaces the present numbers only if it does clearly better on cohorts that it was not
fitted to. Otherwise every refit would move users' answers by its own noise.
"""

from contextlib import contextmanager
from copy import deepcopy
from functools import partial, reduce

import numpy as np

from eel_core.basics.constants import FITTED
from eel_core.basics.parallel import parallel_map

LEAST_GAIN = 0.02  # of the loss
STANDARD_ERRORS = 2.0
MOST_ROUNDS = 8


def section(name):
    """A table of the constants by its dotted name. Changes to it take effect at once."""
    return reduce(dict.__getitem__, name.split("."), FITTED)


@contextmanager
def trying(name, value):
    """Give one constant, such as "verdict.trials", another value for a while."""
    table, _, key = name.rpartition(".")
    before, section(table)[key] = section(table)[key], value
    try:
        yield
    finally:
        section(table)[key] = before


def for_each(measure, tasks):
    """`measure(*task)` for each task, in worker processes that have the present constants."""
    return list(parallel_map(partial(_with_constants, deepcopy(FITTED), measure), tasks))


def _with_constants(constants, measure, task):
    _copy_into(FITTED, constants)
    return measure(*task)


def _copy_into(target, source):
    for key, value in source.items():
        if isinstance(value, dict):
            _copy_into(target[key], value)
        else:
            target[key] = value


def is_better(present, proposed):
    """From each cohort's loss under the present numbers and the proposed ones."""
    gains, total = present - proposed, present.mean()
    error = gains.std(ddof=1) / np.sqrt(len(gains))
    print(f"  held-out gain {gains.mean() / total:+.1%} ± {error / total:.1%}", flush=True)
    return gains.mean() > max(STANDARD_ERRORS * error, LEAST_GAIN * total)


def refit_weights(name, keys, collect, fit, loss):
    """Weights that are fitted together, to rows that the search meets under the present ones.

    `collect()` gives an array of rows for each cohort, `fit(cohorts)` weights in the order of
    `keys`, and `loss(weights, rows)` one cohort's loss.
    """
    table = section(name)
    for _ in range(MOST_ROUNDS):
        cohorts = [rows for rows in collect() if len(rows)]
        present, proposed = np.array([table[key] for key in keys]), fit(cohorts).round(2)
        for key, old, new in zip(keys, present, proposed, strict=True):
            print(f"  {key}: {old:g}, refitted {new:g}")
        from_the_other_half = fit(cohorts[1::2]), fit(cohorts[::2])
        losses = [
            (loss(present, rows), loss(from_the_other_half[place % 2], rows))
            for place, rows in enumerate(cohorts)
        ]
        if not is_better(*np.transpose(losses)):
            return
        table.update(zip(keys, proposed.tolist(), strict=True))
    raise SystemExit(f"The weights of {name} did not settle in {MOST_ROUNDS} rounds.")


def refit_thresholds(steps, measure, tasks):
    """Constants with no gradient: move one of them by its step, for as long as that helps.

    `steps` pairs a constant's name with a change to try.
    `measure(losses, *task)` draws a cohort, and returns `losses(loss)`, where `loss()` judges the
    cohort under whatever the constants are when it is called. Half of the cohorts choose the
    move, and the other half judge it.
    """
    for _ in range(MOST_ROUNDS):
        moves = list(_moves(steps))
        losses = np.array(for_each(partial(measure, partial(_losses, moves)), tasks))
        is_choosing = np.random.default_rng(0).permutation(len(losses)) % 2 == 0
        best = losses[is_choosing, 1:].sum(axis=0).argmin()
        name, value = moves[best]
        print(f"  the best move is {name} to {value:g}")
        if not is_better(losses[~is_choosing, 0], losses[~is_choosing, 1 + best]):
            return
        table, _, key = name.rpartition(".")
        section(table)[key] = value
    raise SystemExit(f"{name} did not settle in {MOST_ROUNDS} rounds. Run this again.")


def _moves(steps):
    for name, step in steps:
        if (value := round(section(name) + step, 4)) >= 0:
            yield name, value


def _losses(moves, loss):
    found = [loss()]
    for move in moves:
        with trying(*move):
            found.append(loss())
    return found

"""Trying a move: the graph that it leads to, refitted, and what that costs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Integers
from eel_core.extraction.whole.cost import shape_cost, size_cost
from eel_core.extraction.whole.graphs import Graph, ancestors, joined, listed
from eel_core.extraction.whole.likelihood import assess, refit
from eel_core.extraction.whole.shapes import Shapes
from eel_core.extraction.whole.starts import guess_weights

_TOLERANCE = 0.2
_SHAPES_SAVE = 15.0  # at most, as a rule, beyond the misfits that a move can mend
_PRUNING_SAVES = 15.0
_WORTH_A_THREAD = 15  # moves

Share = Callable[[Callable[[int, int], None], int], None]
"""Calls a job with (part, parts), for each of no more than so many parts."""


class Cost(NamedTuple):
    """What a graph costs beyond its deviance."""

    of_size: float
    of_shapes: float
    signs: Floats
    misfits: Floats
    """Both as in `shape_cost`."""


class Setting(NamedTuple):
    """What every trial shares."""

    correlation: Floats
    n: int
    weights: Floats
    """Of the signs in `cost.py`."""
    earlier: Integers
    later: Integers
    """The sets that the known order puts before each variable, and after it."""
    declared: Integers
    """The set with which each variable must share a hidden cause."""


class Trials(NamedTuple):
    """One entry for each move. Only those with a finite cost are filled."""

    costs: Floats
    """Less that of the graph before the move."""
    causes: Integers
    weights: Floats
    noise: Floats

    def graph(self, place: int) -> Graph:
        return Graph(self.causes[place], self.weights[place], self.noise[place])

    def take(self, places: Integers) -> "Trials":
        return Trials._make(each[places] for each in self)


def try_moves(
    setting: Setting, shapes: Shapes, graph: Graph, now: Cost, moves: Integers, share: Share
) -> Trials:
    """`now` is the cost of the `graph`."""
    copies = (np.repeat(each[None], len(moves), axis=0) for each in graph)
    trials = Trials._make([np.full(len(moves), np.inf), *copies])
    mendable = now.misfits.sum(axis=1)

    def run(first: int, parts: int) -> None:
        _refit_each(setting, graph, mendable, moves, trials, first, parts)

    share(run, len(moves) // _WORTH_A_THREAD)
    _add_shapes(setting, shapes, trials)
    trials.costs[:] -= now.of_shapes
    return trials


@njit(cache=True, nogil=True, error_model="numpy")
def _refit_each(
    setting: Setting,
    graph: Graph,
    mendable: Floats,
    moves: Integers,
    trials: Trials,
    first: int,
    stride: int,
) -> None:
    """Gives the change in deviance and size, for the moves that the shapes might make worth it."""
    correlation, n, weights = setting.correlation, setting.n, setting.weights
    count, signs = len(correlation), np.empty(len(weights))
    size = size_cost(graph.causes, n, weights, signs)
    for place in range(first, len(moves), stride):
        new = Graph(trials.causes[place], trials.weights[place], trials.noise[place])
        changed = apply_move(moves[place], graph, new)
        if not changed or not is_allowed(setting, new.causes):
            continue
        block = listed(joined(graph.causes | new.causes, changed, (1 << count) - 1))
        before = assess(correlation, n, graph, block).deviance + size
        allowed = before + _SHAPES_SAVE
        for variable in listed(changed):
            allowed += mendable[variable]
        guess_weights(correlation, n, new, block, changed)
        while True:
            new_size = size_cost(new.causes, n, weights, signs)
            worst = allowed - new_size + _PRUNING_SAVES
            deviance, effect, cause = refit(correlation, n, new, block, worst, _TOLERANCE)
            if effect < 0:
                break
            new.causes[effect] ^= 1 << cause
            new.weights[effect, cause] = 0
        if deviance + new_size < allowed:
            trials.costs[place] = deviance + new_size - before


@njit(cache=True, nogil=True, error_model="numpy")
def _add_shapes(setting: Setting, shapes: Shapes, trials: Trials) -> None:
    signs, misfits = np.empty(len(setting.weights)), np.empty(setting.correlation.shape)
    for place in range(len(trials.costs)):
        if trials.costs[place] < np.inf:
            new = Graph(trials.causes[place], trials.weights[place], trials.noise[place])
            trials.costs[place] += shape_cost(
                shapes, new, setting.earlier, setting.weights, signs, misfits
            )


@njit(cache=True, nogil=True)
def apply_move(move: Integers, old: Graph, new: Graph) -> int:
    """Returns the set of variables whose causes change. A hidden cause needs two effects."""
    count, once, twice, changed = len(old.causes), 0, 0, 0
    for variable in range(count):
        for at in (0, 3):
            if move[at] >> variable & 1:
                new.causes[variable] = new.causes[variable] & ~move[at + 2] | move[at + 1]
        twice |= once & new.causes[variable]
        once |= new.causes[variable]
    for variable in range(count):
        new.causes[variable] &= twice | (1 << count) - 1
        if new.causes[variable] != old.causes[variable]:
            changed |= 1 << variable
            for cause in range(new.weights.shape[1]):
                new.weights[variable, cause] *= new.causes[variable] >> cause & 1
    return changed


@njit(cache=True, nogil=True)
def is_allowed(setting: Setting, causes: Integers) -> bool:
    count, upstream = len(causes), ancestors(causes)
    for variable in range(count):
        if upstream[variable] & (setting.later[variable] | 1 << variable):
            return False
        for other in range(variable):
            shared = (causes[variable] & causes[other]) >> count
            if setting.declared[variable] >> other & 1 and not shared:
                return False
    return True

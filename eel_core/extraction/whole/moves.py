"""The changes to a graph that are worth a trial.

A move is two edits. Each is three sets: the variables, the causes they gain, and those they lose.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.whole.graphs import Graph, ancestors, as_flags, as_sets, members
from eel_core.extraction.whole.likelihood import Fit

Move = tuple[int, int, int, int, int, int]

_LEFT_OVER = 2.2  # the z of a correlation that the graph leaves unexplained
_MISFIT = 2.0


def moves(graph: Graph, fit: Fit, n: int, misfits: Floats) -> Integers:
    """Shape (moves, 6). `fit` is of the whole graph, and `misfits` are as in `shape_cost`."""
    count, width = graph.weights.shape
    causes: list[int] = graph.causes.tolist()
    effects: list[int] = as_sets(as_flags(graph.causes, width).T).tolist()
    hidden = [cause for cause in range(count, width) if effects[cause]]
    spare = [1 << cause for cause in range(count, width) if not effects[cause]][:1]
    found = [
        *_about_effects(causes, effects, spare),
        *_about_hidden_causes(effects, hidden),
        *_about_variables(causes, effects, ancestors(graph.causes).tolist()),
        *_additions(graph, fit, n, misfits > _MISFIT, spare),
    ]
    return np.array(list(dict.fromkeys(found)), np.int64).reshape(-1, 6)


def _edit(variables: int, gained: int, lost: int) -> Move:
    return variables, gained, lost, 0, 0, 0


def _about_effects(causes: list[int], effects: list[int], spare: list[int]) -> Iterator[Move]:
    count = len(causes)
    measured = (1 << count) - 1
    for source, own in enumerate(causes):
        cause, relatives = 1 << source, own & measured | effects[source]
        for hidden in members(own & ~measured):
            relatives |= effects[hidden]
        nearby = own
        for target in members(effects[source]):
            effect, others = 1 << target, causes[target] & ~cause
            nearby |= others
            yield _edit(effect, 0, cause)
            # The reverse effect, and the same with the causes that make it fit just as well.
            yield effect, 0, cause, cause, effect, 0
            yield effect, own, cause, cause, effect | others, 0
            for other in members(relatives & ~causes[target] & ~effect):
                yield _edit(effect, 1 << other, cause)
            for hidden in spare + [1 << each for each in members((own | others) & ~measured)]:
                # A hidden cause in place of the effect, or beside it.
                yield _edit(effect | cause, hidden, cause)
                yield effect, hidden, cause | own & measured, cause, hidden, 0
                yield effect, hidden, own & measured, cause, hidden, 0
        # The cause only stood in for a hidden one.
        for hidden in spare + [1 << each for each in members(nearby & ~measured)]:
            if effects[source]:
                yield _edit(effects[source] | cause, hidden, cause)


def _about_hidden_causes(effects: list[int], hidden: list[int]) -> Iterator[Move]:
    for source in hidden:
        cause, children = 1 << source, [1 << each for each in members(effects[source])]
        for child in children:
            yield _edit(child, 0, cause)
            # A measured cause in its place, for one of its effects or for all.
            yield from (_edit(child, other, cause) for other in children if other != child)
            if len(children) > 2:
                yield effects[source] & ~child, child, cause, child, 0, cause
    for kept, merged in combinations(hidden, 2):
        yield _edit(effects[merged], 1 << kept, 1 << merged)


def _about_variables(causes: list[int], effects: list[int], upstream: list[int]) -> Iterator[Move]:
    """Start a variable afresh, as an effect of all that is near. The trial prunes the needless."""
    count = len(causes)
    measured = (1 << count) - 1
    for variable, own in enumerate(causes):
        itself, hidden, near = 1 << variable, own & ~measured, own | effects[variable]
        downstream = sum(1 << other for other in range(count) if upstream[other] & itself)
        for source in members(hidden):
            yield _edit(itself, effects[source] & ~itself & ~downstream, 1 << source)
            near |= effects[source]
        for other in members(near & measured & ~itself):
            near |= causes[other]
        near &= measured & ~itself
        if hidden:
            yield _edit(itself, near & ~downstream, hidden)
            yield _edit(itself, near & ~downstream, 0)
        if effects[variable]:
            yield itself, near, hidden, effects[variable], own, itself


def _additions(graph: Graph, fit: Fit, n: int, unfit: Flags, spare: list[int]) -> Iterator[Move]:
    """Only where the graph leaves something over, by each weight's score or by the shapes."""
    count, width = graph.weights.shape
    precision, loadings = fit.precision, graph.weights[:, count:]
    scale = np.sqrt(precision.diagonal() / n)[:, None]
    left = (precision @ fit.observed @ precision - precision) / scale
    reach = np.sqrt((loadings * (precision @ loadings)).sum(axis=0)) + 1e-9
    scores = np.hstack([precision @ fit.crossed / scale, left @ loadings / reach])
    present = as_flags(graph.causes, width)
    wanted = (np.abs(scores) > _LEFT_OVER) | np.hstack([unfit, unfit @ present[:, count:]])
    for variable, cause in np.argwhere(wanted & ~present).tolist():
        if variable != cause:
            yield _edit(1 << variable, 1 << cause, 0)
    pairs = unfit | (np.abs(left) / np.sqrt(precision.diagonal()) > _LEFT_OVER)
    for first, second in np.argwhere(np.triu(pairs, 1)).tolist():
        yield from (_edit(1 << first | 1 << second, hidden, 0) for hidden in spare)

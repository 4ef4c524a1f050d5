"""Causal graphs whose hidden causes are variables too, and the moves from one to another.

A set of variables is the bits of an integer: first the measured ones, then the hidden.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numba import njit

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.kernel_cache import KERNEL

MOST_HIDDEN = 10

Move = tuple[int, int, int, int, int, int]
"""Two edits. Each is three sets: the variables, the causes that they gain, and those they lose."""
_ONE_EDIT = (0, 0, 0)
_UNEXPLAINED = 2.2  # the z from which a correlation that the graph leaves over suggests a move


class Graph(NamedTuple):
    """Each measurement is a weighted sum of its causes, plus its own error.

    With a leading axis, here and in the functions below, it is a batch of graphs.
    """

    causes: Integers
    """The set of each measurement's causes."""
    weights: Floats
    """A row for each measurement: its slopes on the measured causes, its loadings on the hidden
    ones, which have unit variance, and last the logarithm of its error's variance."""

    @property
    def slopes(self) -> Floats:
        return self.weights[..., : self.causes.shape[-1]]

    @property
    def loadings(self) -> Floats:
        return self.weights[..., self.causes.shape[-1] : -1]

    @property
    def error_variances(self) -> Floats:
        return np.exp(self.weights[..., -1])

    def take(self, places: np.ndarray | int | None) -> "Graph":
        """Part of a batch. `np.newaxis` makes a batch of one graph."""
        return Graph(self.causes[places], self.weights[places])


@lru_cache(maxsize=4096)
def members(group: int) -> tuple[int, ...]:
    return tuple(place for place in range(group.bit_length()) if group >> place & 1)


def as_sets(flags: Flags) -> Integers:
    return flags @ (1 << np.arange(flags.shape[-1]))


def as_flags(sets: Integers, width: int) -> Flags:
    octets = np.ascontiguousarray(sets[..., None], "<i8").view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=width, bitorder="little").view(bool)


def identities(causes: Integers) -> list[bytes]:
    """For a batch. Graphs that only number their hidden causes differently have the same."""
    count = causes.shape[-1]
    effects = np.sort(as_sets(as_flags(causes >> count, MOST_HIDDEN).mT))
    return as_bytes(np.hstack([causes & ((1 << count) - 1), effects]))


def as_bytes(rows: Integers) -> list[bytes]:
    return np.ascontiguousarray(rows).view(f"V{8 * rows.shape[1]}").ravel().tolist()


def ancestors(causes: Integers) -> Integers:
    """The measured ones. A variable on a cycle is its own."""
    found = causes & ((1 << causes.shape[-1]) - 1)
    _close_transitively(found.reshape(-1, causes.shape[-1]))
    return found


@njit(**KERNEL)
def _close_transitively(sets: Integers) -> None:
    for graph in range(len(sets)):
        for through in range(sets.shape[1]):
            for variable in range(sets.shape[1]):
                if sets[graph, variable] >> through & 1:
                    sets[graph, variable] |= sets[graph, through]


@njit(**KERNEL)
def join(causes: Integers, groups: Integers, among: Integers) -> None:
    """Add to each set in `groups`, shape (graphs, sets), its hidden causes and their other effects
    `among` the variables, until no more can be added."""
    count = causes.shape[1]
    for graph in range(len(groups)):
        for place in range(groups.shape[1]):
            group, before = groups[graph, place], 0
            while group != before:
                before = group
                for variable in range(count):
                    own = 1 << variable | causes[graph, variable] >> count << count
                    if own & group and among[graph, place] >> variable & 1:
                        group |= own
            groups[graph, place] = group


def apply_moves(causes: Integers, moves: Integers) -> Integers:
    """One graph's causes after each move. A hidden cause that is left with one effect goes."""
    count = len(causes)
    for variables, gained, lost in moves.T.reshape(2, 3, -1, 1):
        causes = np.where(variables >> np.arange(count) & 1, causes & ~lost | gained, causes)
    met_before = np.bitwise_or.accumulate(causes[:, :-1], axis=1)
    met_twice = np.bitwise_or.reduce(met_before & causes[:, 1:], axis=1, keepdims=True)
    return causes & (met_twice | (1 << count) - 1)


def list_moves(graph: Graph, correlation: Floats, n: int, dependent: Flags) -> Integers:
    """The moves that are worth a trial, shape (moves, 6).

    `dependent` marks the pairs whose disturbances should be independent, but seem not to be.
    """
    count = len(graph.causes)
    present = as_flags(graph.causes, count + MOST_HIDDEN)
    causes, effects = graph.causes.tolist(), as_sets(present.T).tolist()
    hidden = [cause for cause in range(count, len(effects)) if effects[cause]]
    spare = [1 << cause for cause in range(count, len(effects)) if not effects[cause]][:1]
    missing_causes, missing_links = _unexplained(graph, correlation, n)
    missing_causes |= np.hstack([dependent, dependent @ present[:, count:]])
    moves = [
        *_about_effects(causes, effects, spare),
        *_about_hidden_causes(effects, hidden),
        *_about_variables(causes, effects, as_sets(as_flags(ancestors(graph.causes), count).T)),
    ]
    for variable, cause in np.argwhere(missing_causes & ~present).tolist():
        moves += [(1 << variable, 1 << cause, 0, *_ONE_EDIT)] if variable != cause else []
    for first, second in np.argwhere(np.triu(missing_links | dependent, 1)).tolist():
        moves += [(1 << first | 1 << second, new, 0, *_ONE_EDIT) for new in spare]
    return np.array(list(dict.fromkeys(moves)), np.int64).reshape(-1, 6)


def _about_effects(causes: list[int], effects: list[int], spare: list[int]) -> Iterator[Move]:
    measured = (1 << len(causes)) - 1
    for source, own in enumerate(causes):
        cause, relatives, nearby = 1 << source, own & measured | effects[source], own
        for hidden in members(own & ~measured):
            relatives |= effects[hidden]
        for target in members(effects[source]):
            effect, others = 1 << target, causes[target] & ~cause
            nearby |= others
            yield effect, 0, cause, *_ONE_EDIT
            # The reverse effect, and the same with the causes that make it fit just as well.
            yield effect, 0, cause, cause, effect, 0
            yield effect, own, cause, cause, effect | others, 0
            for other in members(relatives & ~causes[target] & ~effect):
                yield effect, 1 << other, cause, *_ONE_EDIT
            for hidden in spare + [1 << each for each in members((own | others) & ~measured)]:
                # A hidden cause in place of the effect, or beside it.
                yield effect | cause, hidden, cause, *_ONE_EDIT
                yield effect, hidden, cause | own & measured, cause, hidden, 0
                yield effect, hidden, own & measured, cause, hidden, 0
        if effects[source]:  # perhaps the cause only stood in for a hidden one
            for hidden in spare + [1 << each for each in members(nearby & ~measured)]:
                yield effects[source] | cause, hidden, cause, *_ONE_EDIT


def _about_hidden_causes(effects: list[int], hidden: list[int]) -> Iterator[Move]:
    for source in hidden:
        cause, children = 1 << source, [1 << each for each in members(effects[source])]
        for child in children:
            yield child, 0, cause, *_ONE_EDIT
            # A measured cause in its place, for one of its effects or for all.
            yield from ((child, other, cause, *_ONE_EDIT) for other in children if other != child)
            if len(children) > 2:
                yield effects[source] & ~child, child, cause, child, 0, cause
    for kept, merged in combinations(hidden, 2):
        yield effects[merged], 1 << kept, 1 << merged, *_ONE_EDIT


def _about_variables(causes: list[int], effects: list[int], later: Integers) -> Iterator[Move]:
    """Start a variable afresh, as an effect of all that is near. The refit prunes the needless."""
    measured = (1 << len(causes)) - 1
    for variable, (own, descendants) in enumerate(zip(causes, later.tolist(), strict=True)):
        itself, hidden, near = 1 << variable, own & ~measured, own | effects[variable]
        for source in members(hidden):
            yield itself, effects[source] & ~itself & ~descendants, 1 << source, *_ONE_EDIT
            near |= effects[source]
        for other in members(near & measured & ~itself):
            near |= causes[other]
        near &= measured & ~itself
        if hidden:
            yield itself, near & ~descendants, hidden, *_ONE_EDIT
            yield itself, near & ~descendants, 0, *_ONE_EDIT
        if effects[variable]:
            yield itself, near, hidden, effects[variable], own, itself


def _unexplained(graph: Graph, correlation: Floats, n: int) -> tuple[Flags, Flags]:
    """By the score test of each absent weight: the causes that each variable may lack, and the
    pairs that may lack a hidden cause."""
    loadings, to_disturbances = graph.loadings, np.eye(len(correlation)) - graph.slopes
    precision = np.linalg.inv(loadings @ loadings.T + np.diag(graph.error_variances))
    crossed = precision @ to_disturbances @ correlation
    spread = np.sqrt(precision.diagonal())
    scale = spread[:, None] / np.sqrt(n)
    left = (crossed @ to_disturbances.T @ precision - precision) / scale
    reach = np.sqrt((loadings * (precision @ loadings)).sum(axis=0)) + 1e-9
    scores = np.hstack([crossed / scale, left @ loadings / reach])
    return np.abs(scores) > _UNEXPLAINED, np.abs(left) / spread > _UNEXPLAINED

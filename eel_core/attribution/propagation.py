"""Shapley values of disturbances, by giving a patient their own one at a time.

Each draw starts from other disturbances, and walks one order of the variables and then its
reverse, which is exact for interactions of two. Only what lies downstream is recomputed. Every
patient gets the same draws, so nobody's values depend on who else is explained.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.special import logit

from eel_core.attribution.tables import Points, add_tables, locate, read_tables
from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.kernel_cache import INNER_KERNEL, KERNEL

MEASURED, ORDERED, UNORDERED = 0, 1, 2
NO_CUT = 1e6

_BLOCK = 256  # patients at a time, so that a walk stays in the processor's cache
_NEARLY_ONE = 1 - 1e-13
_INSIDE = 1e-9  # keeps a drawn noise on its own side of a cut, whatever the rounding


@dataclass(frozen=True, eq=False)
class Equations:
    """Equations as arrays. Each is a node, with a channel for each of its disturbances. An edge
    adds a function of a cause to a channel. The last channel is the outcome."""

    variables: Integers
    kinds: Integers
    first_channel: Integers
    cuts: Floats
    """These four are by node. The cuts have a column for each level, padded with `NO_CUT`."""
    offsets: Floats
    """For each channel."""
    causes: Integers
    targets: Integers
    tables: Floats
    """For each edge: its variable, its channel and its function."""

    @cached_property
    def owners(self) -> Integers:
        """Each channel's node."""
        return np.repeat(np.arange(len(self.kinds)), np.diff(self.first_channel))

    @cached_property
    def unseen(self) -> Integers:
        """The channels of the variables with levels, whose noise is never seen."""
        return np.flatnonzero(self.kinds[self.owners] != MEASURED)

    def bounds(self, positions: Floats) -> tuple[Floats, Floats]:
        """Each channel's disturbance, which holds for a measurement. Then, in the shape
        (4, unseen, patients): the least and most that a noise can be, and the logistic
        distribution at both."""
        sums = add_tables(self.tables, self.causes, positions, self.targets, self.offsets)[:-1]
        at, limits = positions[self.variables[self.owners]], self._limits
        found = np.empty((4, len(self.unseen), positions.shape[1]))
        places = at[self.unseen].astype(np.int64) + self._first_limits
        np.subtract(limits.take(places, axis=1), sums[self.unseen], out=found[:2])
        found[2:] = 1 / (1 + np.exp(-found[:2].clip(-30, 40)))
        return at - sums, found

    @cached_property
    def _first_limits(self) -> Integers:
        return self.cuts.shape[1] * np.arange(len(self.unseen))[:, None]

    @cached_property
    def _limits(self) -> Floats:
        """For each unseen channel and level: the least and most that its sum and noise can be."""
        nodes, levels = self.owners[self.unseen], np.arange(self.cuts.shape[1])
        own, cuts = (self.unseen - self.first_channel[nodes])[:, None], self.cuts[nodes]
        ordered = np.where(levels, cuts[:, levels - 1], -NO_CUT), cuts
        unordered = np.where(levels == own, 0, -NO_CUT), np.where(levels > own, 0, NO_CUT)
        return np.where(self.kinds[nodes, None] == ORDERED, ordered, unordered).reshape(2, -1)


@dataclass(frozen=True, eq=False)
class Network(Equations):
    """One explanation. Its nodes are in causal order, and its edges in that of their causes."""

    first_edge: Integers
    """Where the edges out of each node begin."""
    linear: Flags
    """For each edge."""
    downstream: Flags
    """Entry [a, b] says that b is a, or follows from it."""
    starts: Floats
    """Shape (draws, channels): the disturbances from which each draw starts."""
    uniform: Floats
    """Shape (draws, channels): where a level's unseen noise lies, within what the level allows."""
    orders: Integers
    """Shape (draws, nodes)."""

    @cached_property
    def edge_ends(self) -> tuple[Integers, Integers]:
        """The node that each edge leaves, and the one that it enters. The outcome is the last."""
        sources = np.repeat(np.arange(len(self.kinds)), np.diff(self.first_edge))
        return sources, np.append(self.owners, len(self.kinds))[self.targets]

    def solve(
        self, noise: Floats, adjust: Callable[[int, Floats], Floats] = lambda _, at: at
    ) -> tuple[Floats, Floats, Floats]:
        """From disturbances of shape (channels, cases): each node's positions, what each edge
        adds, and each channel's sum. `adjust` may change a variable's positions on the way."""
        positions, acting = (
            np.empty((len(each), noise.shape[1])) for each in (self.kinds, self.targets)
        )
        sums = np.concatenate([noise, np.zeros((1, noise.shape[1]))]) + self.offsets[:, None]
        for node, kind in enumerate(self.kinds.tolist()):
            total = sums[self.first_channel[node] : self.first_channel[node + 1]]
            if kind == ORDERED:
                total = total > self.cuts[node, :, None]
            elif kind == UNORDERED:
                total = (total <= 0).cumprod(axis=0)
            positions[node] = adjust(self.variables[node], total.sum(axis=0))
            edges = slice(self.first_edge[node], self.first_edge[node + 1])
            acting[edges] = read_tables(self.tables[edges], self.edge_ends[0][edges], positions)
            sums[self.targets[edges]] += acting[edges]
        return positions, acting, sums

    @cached_property
    def at_start(self) -> tuple[Floats, Floats]:
        """For each draw: what each edge adds, and each channel's sum."""
        _, acting, sums = self.solve(self.starts.T)
        return acting.T.copy(), sums.T.copy()

    def own_noise(self, positions: Floats) -> Floats:
        """Shape (channels, draws, patients). A level's is drawn within its bounds."""
        known, limits = self.bounds(positions)
        noise, (least, most, below, above) = (
            known[:, None].repeat(len(self.starts), 1),
            limits[:, :, None],
        )
        drawn = logit(
            np.minimum(below + self.uniform.T[self.unseen, :, None] * (above - below), _NEARLY_ONE)
        )
        noise[self.unseen] = np.minimum(np.maximum(drawn, least + _INSIDE), most - _INSIDE)
        return noise

    def values(self, positions: Floats) -> Floats:
        """Shape (nodes, patients): the Shapley values. `positions` are of every variable."""
        values = np.zeros((len(self.kinds), positions.shape[1]))
        heights = len(self.targets), len(self.offsets), len(self.offsets), 3
        work = _Workspace(
            *(np.empty((height, _BLOCK)) for height in heights),
            below=np.empty(_BLOCK, np.int32),
            waiting=np.ones(len(self.kinds) + 1, np.int64),
        )
        own = read_tables(self.tables, self.causes, positions), *self.bounds(positions)
        _add_values(*self._walks, *own, work, values)
        return values * (0.5 / len(self.starts))

    @cached_property
    def _walks(self) -> tuple["_Graph", "_Walks"]:
        edges = self.first_edge, self.targets, self.edge_ends[1], self.linear, self.tables
        draws = self.starts, self.uniform, self.orders, *self.at_start
        graph = _Graph(self.kinds, self.first_channel, self.cuts, *edges)
        return graph, _Walks(self.downstream, self.downstream.sum(axis=0), *draws)

    def follow(self, before: Floats, after: Floats, fixed: Flags, ends: Floats) -> Floats:
        """Shape (variables, draws, patients): the positions, had the `fixed` ones been as in
        `after`. The rest keep their disturbances, and go no farther beyond `ends` than they were.
        """
        low, high = np.minimum(ends[:, :1], before), np.maximum(ends[:, 1:], before)
        low[fixed] = high[fixed] = after[fixed]
        shape = len(self.starts), before.shape[1]

        def adjust(variable: int, at: Floats) -> Floats:
            return at.reshape(shape).clip(low[variable], high[variable]).ravel()

        positions = self.solve(self.own_noise(before).reshape(len(self.owners), -1), adjust)[0]
        return positions[self.variables.argsort()].reshape(len(before), *shape)

    def flows(self, patient: Floats) -> Floats:
        """Shape (nodes, edges): how much of each node's value runs along each edge.

        These are the walks of `values`, for one column of positions. What a step changes in the
        outcome is traced back: a variable passes what leaves it to the edges that moved it, in
        proportion. So nothing is lost on the way, and linear paths get their products of slopes.
        """
        count, (sources, targets) = len(self.kinds), self.edge_ends
        turns = np.concatenate([self.orders, self.orders[:, ::-1]]).argsort(axis=1)
        # Shape (channels, walks, steps): at the start, and after each disturbance is handed over.
        handed = turns.T[self.owners, :, None] < np.arange(count + 1)
        own, starts = np.tile(self.own_noise(patient), (2, 1)), np.tile(self.starts.T, 2)
        noise = np.where(handed, own, starts[:, :, None]).reshape(len(own), -1)
        steps = np.diff(self.solve(noise)[1].reshape(len(targets), *handed.shape[1:]), axis=2)
        # From here on, the last axis is the node whose disturbance was handed over.
        changes = np.take_along_axis(steps, turns[None], axis=2)
        flows = changes * (targets == count)[:, None, None]
        for node in np.unique(targets[targets < count])[::-1]:
            entering, leaving = targets == node, flows[sources == node].sum(axis=0)
            leaving[:, node], moves = 0, changes[entering]
            if self.kinds[node] != MEASURED:
                # A level jumps however little its causes moved, so only those that pushed count.
                same = self.targets[entering, None] == self.targets[entering]
                moves = np.maximum(moves * np.tensordot(same, moves, axes=1), 0)
            total = moves.sum(axis=0)
            flows[entering] = leaving * (moves / np.where(total, total, np.inf))
        return flows.mean(axis=1).T


class _Graph(NamedTuple):
    kinds: Integers
    first_channel: Integers
    cuts: Floats
    first_edge: Integers
    targets: Integers
    target_nodes: Integers
    linear: Flags
    tables: Floats


class _Walks(NamedTuple):
    downstream: Flags
    upstream_counts: Integers
    starts: Floats
    uniform: Floats
    orders: Integers
    first_acting: Floats
    first_sums: Floats


class _Workspace(NamedTuple):
    """The first five have a column for each patient of a block."""

    acting: Floats
    sums: Floats
    changes: Floats
    """For each channel: the patient's disturbance, less the one that the draw starts from."""
    rows: Floats
    below: Points
    waiting: Integers
    """For each node, the disturbances upstream still to be handed over. The outcome's is 1."""


@njit(**KERNEL)
def _add_values(
    graph: _Graph,
    walks: _Walks,
    own_acting: Floats,
    known: Floats,
    limits: Floats,
    work: _Workspace,
    values: Floats,
) -> None:
    count, waiting = len(graph.kinds), work.waiting
    for start in range(0, values.shape[1], _BLOCK):
        for draw in range(len(walks.starts)):
            rows, unseen = len(values[0, start : start + _BLOCK]), 0
            for node in range(count):
                for channel in range(graph.first_channel[node], graph.first_channel[node + 1]):
                    change, first = work.changes[channel, :rows], walks.starts[draw, channel]
                    if walks.upstream_counts[node] == 1:
                        pass  # its position will simply be the patient's
                    elif graph.kinds[node] == MEASURED:
                        own = known[channel, start:]
                        for row in range(rows):
                            change[row] = own[row] - first
                    else:
                        share = walks.uniform[draw, channel]
                        for row in range(rows):
                            at = np.uint64(start + row)
                            chance = (
                                limits[2, unseen, at] * (1 - share) + limits[3, unseen, at] * share
                            )
                            chance = chance if chance < _NEARLY_ONE else _NEARLY_ONE
                            noise = np.log(chance / (1 - chance))
                            low, high = (
                                limits[0, unseen, at] + _INSIDE,
                                limits[1, unseen, at] - _INSIDE,
                            )
                            noise = noise if noise > low else low
                            change[row] = (noise if noise < high else high) - first
                    unseen += graph.kinds[node] != MEASURED
            for step in range(2 * count):
                if step % count == 0:
                    _fill(work.acting, walks.first_acting[draw])
                    _fill(work.sums, walks.first_sums[draw])
                    for node in range(count):
                        waiting[node] = walks.upstream_counts[node]
                node = walks.orders[draw, step if step < count else 2 * count - 1 - step]
                for later in range(node, count):
                    waiting[later] -= walks.downstream[node, later]
                if waiting[node]:
                    for channel in range(graph.first_channel[node], graph.first_channel[node + 1]):
                        total, change = work.sums[channel], work.changes[channel]
                        for row in range(rows):
                            total[row] += change[row]
                gain = values[node, start : start + rows]
                for later in range(node, count):
                    if walks.downstream[node, later]:
                        _act(graph, later, own_acting, start, work, gain)


@njit(**INNER_KERNEL)
def _fill(rows: Floats, values: Floats) -> None:
    for place in range(len(rows)):
        value = values[place]
        for column in range(_BLOCK):
            rows[place, column] = value


@njit(**INNER_KERNEL)
def _act(
    graph: _Graph, node: int, own_acting: Floats, start: int, work: _Workspace, gain: Floats
) -> None:
    """Pass a node's new positions on to its effects, and add the outcome's change to `gain`.

    A node that waits for nothing is as the patient's, so its sums are neither read nor kept up.
    """
    first, after, rows = graph.first_channel[node], graph.first_channel[node + 1], len(gain)
    at, beyond, is_located = work.sums[first, :rows], work.rows[1], False
    if work.waiting[node] and graph.kinds[node] != MEASURED:
        at = work.rows[0, :rows]
        for row in range(rows):
            at[row] = 0.0
        for level in range(graph.cuts.shape[1]):
            cut, sums = graph.cuts[node, level], work.sums[first]
            if cut < NO_CUT:
                for row in range(rows):
                    at[row] += 1.0 if sums[row] > cut else 0.0
            elif graph.kinds[node] == UNORDERED and first + level < after:
                for row in range(rows):
                    goes_on = (at[row] == level) & (work.sums[first + level, row] <= 0)
                    at[row] += 1.0 if goes_on else 0.0
    for edge in range(graph.first_edge[node], graph.first_edge[node + 1]):
        if not work.waiting[graph.target_nodes[edge]]:
            continue
        table, old, new = graph.tables[edge], work.acting[edge], work.rows[2]
        if not work.waiting[node]:
            new = own_acting[edge, start:]
        elif graph.linear[edge]:
            base, slope = table[0], table[1] - table[0]
            for row in range(rows):
                new[row] = base + slope * at[row]
        else:
            if not is_located:
                locate(at, len(table), work.below, beyond)
                is_located = True
            for row in range(rows):
                point = np.uint32(work.below[row])
                new[row] = table[point] + (table[point + np.uint32(1)] - table[point]) * beyond[row]
        total = gain
        if graph.targets[edge] < len(work.sums) - 1:
            total = work.sums[graph.targets[edge]]
        for row in range(rows):
            total[row] += new[row] - old[row]
            old[row] = new[row]

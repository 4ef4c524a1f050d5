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

from eel_core.attribution.tables import Points, add_tables, locate, read_tables
from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.kernel_cache import INNER_KERNEL, KERNEL

MEASURED, ORDERED, UNORDERED = 0, 1, 2
NO_CUT = 1e6

_BLOCK = 256  # patients at a time, so that a walk stays in the processor's cache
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
        """Shape (channels, draws, patients)."""
        known, limits = self.bounds(positions)
        noise = known[:, None].repeat(len(self.starts), axis=1)
        noise[self.unseen] = self._drawn(limits, self.unseen)
        return noise

    def values(self, positions: Floats) -> Floats:
        """Shape (nodes, patients): the Shapley values. `positions` are of every variable."""
        (known, limits), plan = self.bounds(positions), self._plan
        wanted = plan.drawn_rows[self.unseen] >= 0
        drawn = self._drawn(limits[:, wanted], self.unseen[wanted])
        own = read_tables(self.tables, self.causes, positions), known, drawn
        rows = np.empty((plan.states.shape[1] + 3, _BLOCK))
        work = rows, np.empty(_BLOCK, np.int32), np.ones(len(self.kinds) + 1, np.int64)
        values = np.zeros((len(self.kinds), positions.shape[1]))
        _add_values(plan, *own, *work, values)
        return values * (0.5 / len(self.starts))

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

    def _drawn(self, limits: Floats, channels: Integers) -> Floats:
        """Shape (channels, draws, patients): levels' noise, within the `limits` of `bounds`."""
        least, most, below, above = limits[:, :, None]
        noise = np.multiply(self.uniform.T[channels, :, None], above - below, order="C")
        noise += below
        noise /= 1 + 1e-13 - noise
        np.log(noise, out=noise)
        return noise.clip(least + _INSIDE, most - _INSIDE, out=noise)

    @cached_property
    def _plan(self) -> "_Plan":
        # The noise of a level without causes is not needed: it will simply be the patient's level.
        is_drawn = np.isin(np.arange(len(self.owners)), np.intersect1d(self.unseen, self.targets))
        rows = np.where(is_drawn, is_drawn.cumsum() - 1, -1)
        nodes = np.column_stack([self.first_channel, self.first_edge, [*self.downstream.sum(0), 1]])
        edges = np.column_stack([self.targets, self.edge_ends[1], self.linear])
        cuts = np.where(self.kinds[:, None] == UNORDERED, -NO_CUT, self.cuts)
        graph = nodes, edges, cuts, self.tables, self.downstream, rows
        return _Plan(*graph, self.starts, np.hstack(self.at_start), self.orders)


class _Plan(NamedTuple):
    """A network for the kernel, in few arrays, since each adds to the time of compiling."""

    nodes: Integers
    """For each node and the outcome: its first channel, first edge, and nodes upstream."""
    edges: Integers
    """For each edge: its channel, that channel's node, and whether it is linear."""
    cuts: Floats
    """A measurement's are `NO_CUT`, and an unordered category's are `-NO_CUT`."""
    tables: Floats
    downstream: Flags
    drawn_rows: Integers
    """Where each channel's noise stands among those that are drawn, or -1."""
    starts: Floats
    states: Floats
    """For each draw: `at_start`, the edges and then the channels."""
    orders: Integers


@njit(**KERNEL, fastmath=True)
def _add_values(
    plan: _Plan,
    own_acting: Floats,
    known: Floats,
    drawn: Floats,
    state: Floats,
    below: Points,
    waiting: Integers,
    values: Floats,
) -> None:
    """`state` has the rows of `plan.states` for a block of patients, and three to spare.

    `waiting` counts the disturbances upstream of each node that are not the patient's yet. A node
    that waits for none is as the patient's, so its sums are neither read nor kept up.
    """
    nodes, edges, cuts, tables, downstream, drawn_rows, starts, states, orders = plan
    count, sums = len(values), state[len(edges) :]
    levels, beyond, fresh = state[-1], state[-2], state[-3]
    for start in range(0, values.shape[1], _BLOCK):
        for step in range(2 * count * len(starts)):
            draw, turn = divmod(step, 2 * count)
            if turn == 0 or turn == count:
                for place in range(states.shape[1]):
                    value = states[draw, place]
                    for row in range(_BLOCK):
                        state[place, row] = value
                for node in range(count):
                    waiting[node] = nodes[node, 2]
            root = orders[draw, turn if turn < count else 2 * count - 1 - turn]
            gain = values[root, start : start + _BLOCK]
            rows = len(gain)
            for node in range(root, count):
                waiting[node] -= downstream[root, node]
            for channel in range(nodes[root, 0], nodes[root + 1, 0] if waiting[root] else 0):
                own, value = known[channel], starts[draw, channel]
                if drawn_rows[channel] >= 0:
                    own = drawn[drawn_rows[channel], draw]
                for row in range(rows):
                    sums[channel, row] += own[np.uint64(start + row)] - value

            for node in range(root, count):
                if not downstream[root, node]:
                    continue
                first, is_located = nodes[node, 0], False
                at = sums[first]
                if waiting[node] and cuts[node, 0] < NO_CUT:
                    at = levels
                    _find_levels(sums, first, nodes[node + 1, 0], cuts[node], levels)
                for edge in range(nodes[node, 1], nodes[node + 1, 1]):
                    if not waiting[edges[edge, 1]]:
                        continue
                    table, old, new = tables[edge], state[edge], fresh
                    if not waiting[node]:
                        new = own_acting[edge, start:]
                    elif edges[edge, 2]:
                        base, slope = table[0], table[1] - table[0]
                        for row in range(rows):
                            fresh[row] = base + slope * at[row]
                    else:
                        if not is_located:
                            locate(at, len(table), below, beyond)
                        is_located = True
                        for row in range(rows):
                            point = np.uint32(below[row])
                            low, high = table[point], table[point + np.uint32(1)]
                            fresh[row] = low + (high - low) * beyond[row]
                    total = gain
                    if edges[edge, 1] < count:
                        total = sums[edges[edge, 0]]
                    for row in range(rows):
                        value = new[row]
                        total[row] += value - old[row]
                        old[row] = value


@njit(**INNER_KERNEL, fastmath=True)
def _find_levels(sums: Floats, first: int, after: int, cuts: Floats, levels: Floats) -> None:
    """Fill `levels`, from the sums of one node's channels."""
    for row in range(len(levels)):
        levels[row] = 0.0
    for level in range(after - first if cuts[0] == -NO_CUT else len(cuts)):
        cut = cuts[level]
        if cut == -NO_CUT:
            for row in range(len(levels)):
                goes_on = (levels[row] == level) & (sums[first + level, row] <= 0)
                levels[row] += 1.0 if goes_on else 0.0
        elif cut < NO_CUT:
            for row in range(len(levels)):
                levels[row] += 1.0 if sums[first, row] > cut else 0.0

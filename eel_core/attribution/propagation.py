"""Shapley values of disturbances, by giving a patient their own one at a time.

Each draw starts from other disturbances, and walks one order of the variables and then its
reverse, which is exact for interactions of two. Only what lies downstream is recomputed. Every
patient gets the same draws, so nobody's values depend on who else is explained.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from eel_core.basics.arrays import Flags, Floats, Integers

MEASURED, ORDERED, UNORDERED = 0, 1, 2

NO_CUT = 1e6

_BLOCK = 384
_FARTHEST = 30.0  # log-odds
_INSIDE = 1e-9  # keeps a drawn noise on its own side of a cut, whatever the rounding


class Network(NamedTuple):
    """One explanation, with its variables in causal order. The last channel is the outcome."""

    variables: Integers
    kinds: Integers
    first_channel: Integers
    offsets: Floats
    """For each channel."""
    cuts: Floats
    """For each variable, padded with `NO_CUT`."""
    first_edge: Integers
    """Where the edges out of each variable begin."""
    targets: Integers
    """The channel that each edge adds to."""
    tables: Floats
    straight: Floats
    """For each edge: the positions between which it is straight, and beyond which it is flat.
    Both are 0 for a curve."""
    downstream: Flags
    """Entry [a, b] says that b is a, or follows from it."""
    starts: Floats
    """Shape (draws, channels): the disturbances from which each draw starts."""
    uniform: Floats
    """Shape (draws, channels): where a level's unseen noise lies, within what the level allows."""
    orders: Integers
    """Shape (draws, variables)."""


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _act(net: Network, node: int, at: Floats, acting: Floats, sums: Floats) -> None:
    """Pass a variable's new positions on to its effects."""
    last = net.tables.shape[1] - 2.0
    for edge in range(net.first_edge[node], net.first_edge[node + 1]):
        table, old, total = net.tables[edge], acting[edge], sums[net.targets[edge]]
        least, most = net.straight[edge, 0], net.straight[edge, 1]
        if least < most:
            slope = (table[-2] - table[1]) / (last - 1)
            base = table[1] - slope
            for row in range(len(at)):
                new = base + slope * min(max(at[row], least), most)
                total[row] += new - old[row]
                old[row] = new
        else:
            for row in range(len(at)):
                below = np.uint32(min(max(at[row], 0.0), last))
                low = table[below]
                new = low + (table[below + np.uint32(1)] - low) * (at[row] - below)
                total[row] += new - old[row]
                old[row] = new


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _solve(net: Network, node: int, sums: Floats, noise: Floats, at: Floats) -> None:
    """Fill `at` with a variable's positions."""
    first, after = net.first_channel[node], net.first_channel[node + 1]
    total, own = sums[first], noise[first]
    if net.kinds[node] == MEASURED:
        for row in range(len(at)):
            at[row] = total[row] + own[row]
    elif net.kinds[node] == ORDERED:
        for row in range(len(at)):
            at[row] = 0.0
        for cut in net.cuts[node]:
            if cut < NO_CUT:
                for row in range(len(at)):
                    at[row] += total[row] + own[row] > cut
    else:
        for row in range(len(at)):
            at[row] = after - first
        for channel in range(after - 1, first - 1, -1):
            total, own = sums[channel], noise[channel]
            for row in range(len(at)):
                at[row] = channel - first if total[row] + own[row] > 0 else at[row]


@njit(cache=True, nogil=True, error_model="numpy")
def _blank(net: Network, rows: int) -> tuple[Floats, Floats]:
    """What each edge adds, and each channel's sum, before any variable acts."""
    sums = np.empty((len(net.offsets), rows))
    for channel in range(len(sums)):
        sums[channel] = net.offsets[channel]
    return np.zeros((len(net.targets), rows)), sums


@njit(cache=True, nogil=True, error_model="numpy")
def bounds(net: Network, positions: Floats) -> Floats:
    """Shape (4, channels, patients): the least and most that each disturbance can be, and the
    logistic distribution at both. A measurement's is known, so its least is its most."""
    rows = positions.shape[1]
    acting, sums = _blank(net, rows)
    found = np.zeros((4, len(sums) - 1, rows))
    for node in range(len(net.variables)):
        at, first = positions[net.variables[node]].copy(), net.first_channel[node]
        _act(net, node, at, acting, sums)
        for channel in range(first, net.first_channel[node + 1]):
            for row in range(rows):
                low = high = at[row]
                if net.kinds[node] == ORDERED:
                    level = int(at[row])
                    low, high = (
                        net.cuts[node, level - 1] if level else -NO_CUT,
                        net.cuts[node, level],
                    )
                elif net.kinds[node] == UNORDERED:
                    low = 0.0 if at[row] == channel - first else -NO_CUT
                    high = 0.0 if at[row] > channel - first else NO_CUT
                found[0, channel, row] = low = low - sums[channel, row]
                found[1, channel, row] = high = high - sums[channel, row]
                if net.kinds[node] != MEASURED:
                    found[2, channel, row] = 1 / (1 + np.exp(min(-low, _FARTHEST)))
                    found[3, channel, row] = 1 / (1 + np.exp(min(-high, _FARTHEST)))
    return found


@njit(cache=True, nogil=True, error_model="numpy")
def _draw_own(net: Network, limits: Floats, draw: int, own: Floats) -> None:
    """Fill in the patients' own noise for the variables with levels."""
    for node in range(len(net.variables)):
        if net.kinds[node] != MEASURED:
            for channel in range(net.first_channel[node], net.first_channel[node + 1]):
                share = net.uniform[draw, channel]
                for row in range(own.shape[1]):
                    below, above = limits[2, channel, row], limits[3, channel, row]
                    chance = min(below + share * (above - below), 1 - 1e-13)
                    noise = max(np.log(chance / (1 - chance)), limits[0, channel, row] + _INSIDE)
                    own[channel, row] = min(noise, limits[1, channel, row] - _INSIDE)


@njit(cache=True, nogil=True, error_model="numpy")
def starting_states(net: Network) -> tuple[Floats, Floats]:
    """What each edge adds, and each channel's sum, at the start of each draw."""
    acting, sums = _blank(net, len(net.starts))
    noise, at = net.starts.T.copy(), np.empty(len(net.starts))
    for node in range(len(net.variables)):
        _solve(net, node, sums, noise, at)
        _act(net, node, at, acting, sums)
    return acting, sums


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _fill(rows: Floats, values: Floats) -> None:
    for place in range(len(rows)):
        row, value = rows[place], values[place]
        for column in range(len(row)):
            row[column] = value


@njit(cache=True, nogil=True, error_model="numpy")
def add_values(net: Network, positions: Floats, values: Floats) -> None:
    """Add this explanation's Shapley values to `values`. Both are (variables, patients)."""
    first_acting, first_sums = starting_states(net)
    count, share = len(net.variables), 0.5 / len(net.starts)
    for start in range(0, positions.shape[1], _BLOCK):
        block = positions[:, start : start + _BLOCK].copy()
        limits, rows = bounds(net, block), block.shape[1]
        acting, sums = _blank(net, rows)
        own, noise, at = limits[0].copy(), np.empty_like(limits[0]), np.empty(rows)
        gains, outcome = np.zeros((count, rows)), sums[-1]
        for draw in range(len(net.starts)):
            _draw_own(net, limits, draw, own)
            for way in range(2):
                _fill(acting, first_acting[:, draw])
                _fill(sums, first_sums[:, draw])
                _fill(noise, net.starts[draw])
                for turn in range(count):
                    node = net.orders[draw, count - 1 - turn if way else turn]
                    gain = gains[node]
                    for channel in range(net.first_channel[node], net.first_channel[node + 1]):
                        mine, used = own[channel], noise[channel]
                        for row in range(rows):
                            used[row] = mine[row]
                    for row in range(rows):
                        gain[row] -= outcome[row]
                    for later in range(node, count):
                        if net.downstream[node, later]:
                            _solve(net, later, sums, noise, at)
                            _act(net, later, at, acting, sums)
                    for row in range(rows):
                        gain[row] += outcome[row]
        for node in range(count):
            for row in range(rows):
                values[net.variables[node], start + row] += share * gains[node, row]


@njit(cache=True, nogil=True, error_model="numpy")
def follow(net: Network, before: Floats, after: Floats, fixed: Flags, ends: Floats) -> Floats:
    """Shape (draws, variables, patients): the positions, had the `fixed` ones been as in `after`.

    The rest keep their disturbances, and go no farther beyond `ends` than they were.
    """
    limits, rows = bounds(net, before), before.shape[1]
    own, result = limits[0].copy(), np.empty((len(net.starts), len(before), rows))
    for draw in range(len(net.starts)):
        _draw_own(net, limits, draw, own)
        acting, sums = _blank(net, rows)
        for node in range(len(net.variables)):
            variable = net.variables[node]
            at, was = result[draw, variable], before[variable]
            _solve(net, node, sums, own, at)
            for row in range(rows):
                low, high = min(ends[variable, 0], was[row]), max(ends[variable, 1], was[row])
                at[row] = after[variable, row] if fixed[variable] else min(max(at[row], low), high)
            _act(net, node, at, acting, sums)
    return result

"""One patient's Shapley values, followed along the edges of one explanation.

These are the walks of `propagation.add_values`. Each step hands over one disturbance, and what it
changes in the outcome is traced back: a variable passes what leaves it to the edges that moved it,
in proportion. So nothing is lost at a variable, and straight paths get their products of slopes.
"""

import numpy as np
from scipy.special import logit

from eel_core.attribution.propagation import MEASURED, ORDERED, Network, bounds
from eel_core.basics.arrays import Floats, Integers

_INSIDE = 1e-9  # as in `propagation`


def edge_ends(net: Network) -> tuple[Integers, Integers]:
    """The node that each edge leaves, and the one that it enters. The outcome follows the last."""
    sources = np.repeat(np.arange(len(net.variables)), np.diff(net.first_edge))
    return sources, np.searchsorted(net.first_channel, net.targets, side="right") - 1


def _read(tables: Floats, at: Floats) -> Floats:
    """Each table at the positions `at`, on a new first axis."""
    below = at.clip(0, tables.shape[1] - 2).astype(np.int64)
    low = tables[:, below]
    return low + (tables[:, below + 1] - low) * (at - below)


def edge_flows(net: Network, patient: Floats) -> Floats:
    """Shape (nodes, edges): how much of each node's value runs along each edge.

    `patient` is one column of positions.
    """
    count, (sources, targets) = len(net.variables), edge_ends(net)
    orders = np.concatenate([net.orders, net.orders[:, ::-1]])
    turns = orders.argsort(axis=1)
    steps = np.diff(_walk(net, patient, turns), axis=2)
    # From here on, the last axis is the node whose disturbance was handed over.
    changes = np.take_along_axis(steps, turns[None], axis=2)
    flows = changes * (targets == count)[:, None, None]
    for node in reversed(range(count)):
        entering = np.flatnonzero(targets == node)
        if len(entering):
            leaving = flows[sources == node].sum(axis=0)
            leaving[:, node] = 0
            flows[entering] = leaving * _shares(net, node, entering, changes[entering])
    return flows.mean(axis=1).T


def _shares(net: Network, node: int, entering: Integers, changes: Floats) -> Floats:
    """Each entering edge's part in moving a variable."""
    if net.kinds[node] != MEASURED:
        # A level jumps however little its causes moved, so only those that pushed it count.
        same = net.targets[entering, None] == net.targets[entering]
        changes = np.maximum(changes * np.tensordot(same, changes, axes=1), 0)
    total = changes.sum(axis=0)
    return np.divide(changes, total, out=np.zeros_like(changes), where=total != 0)


def _walk(net: Network, patient: Floats, turns: Integers) -> Floats:
    """Shape (edges, walks, nodes + 1): what each edge adds, at the start and after each step."""
    count = len(net.variables)
    own, starts = (np.tile(each.T, 2)[:, :, None] for each in (_own(net, patient), net.starts))
    handed = turns.T[:, :, None] < np.arange(count + 1)
    sums = np.zeros((len(net.offsets), *handed.shape[1:])) + net.offsets[:, None, None]
    acting = np.empty((len(net.targets), *handed.shape[1:]))
    for node in range(count):
        channels = slice(*net.first_channel[node : node + 2])
        total = sums[channels] + np.where(handed[node], own[channels], starts[channels])
        if net.kinds[node] == MEASURED:
            at = total[0]
        elif net.kinds[node] == ORDERED:
            at = (total > net.cuts[node, :, None, None]).sum(axis=0)
        else:
            at = (total <= 0).cumprod(axis=0).sum(axis=0)
        edges = slice(*net.first_edge[node : node + 2])
        acting[edges] = _read(net.tables[edges], at)
        sums[net.targets[edges]] += acting[edges]
    return acting


def _own(net: Network, patient: Floats) -> Floats:
    """Shape (draws, channels): the patient's disturbances. A level's is drawn within its bounds."""
    least, most, below, above = bounds(net, patient)[:, :, 0]
    drawn = logit(np.minimum(below + net.uniform * (above - below), 1 - 1e-13))
    drawn = np.minimum(np.maximum(drawn, least + _INSIDE), most - _INSIDE)
    return np.where(np.repeat(net.kinds == MEASURED, np.diff(net.first_channel)), least, drawn)

"""Starting values for the fit of a graph that has just changed."""

import numpy as np
from numba import njit

from eel_core.basics.arrays import Floats, Integers
from eel_core.extraction.whole.graphs import Graph, listed
from eel_core.extraction.whole.likelihood import assess
from eel_core.extraction.whole.matrices import invert


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def guess_weights(correlation: Floats, n: int, graph: Graph, block: Integers, changed: int) -> None:
    """For the `changed` variables' errors, and for new hidden causes' weights."""
    weights, count, size = graph.weights, len(correlation), len(block)
    for variable in block:
        if changed >> variable & 1 and not graph.causes[variable] >> count:
            _least_squares(correlation, graph, variable)
    seen = assess(correlation, n, graph, block).observed
    for hidden in range(count, weights.shape[1]):
        # The other weights follow from that of the variable that mirrors the cause best.
        anchor, best = -1, -1.0
        for a in range(size):
            if graph.causes[block[a]] >> hidden & 1:
                closeness = 100 * weights[block[a], hidden] ** 2 / seen[a, a]
                for b in range(size):
                    if b != a and graph.causes[block[b]] >> hidden & 1:
                        closeness += seen[a, b] ** 2 / seen[a, a] / seen[b, b]
                if closeness > best + 1e-9:
                    anchor, best = a, closeness
        if anchor < 0:
            continue
        known = weights[block[anchor]]
        if not known[hidden]:
            known[hidden] = np.sqrt(seen[anchor, anchor]) * min(max(best**0.25, 0.4), 0.85)
        for a in range(size):
            own = weights[block[a]]
            if graph.causes[block[a]] >> hidden & 1 and not own[hidden]:
                left, most = seen[a, anchor], 0.85 * np.sqrt(seen[a, a])
                for k in range(count, len(own)):
                    left -= own[k] * known[k]
                own[hidden] = min(max(left / known[hidden], -most), most) + 1e-3
    for a in range(size):
        if changed >> block[a] & 1:
            left = seen[a, a]
            for k in range(count, weights.shape[1]):
                left -= weights[block[a], k] ** 2
            graph.noise[block[a]] = np.log(max(left, 0.1 * seen[a, a], 1e-12))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _least_squares(correlation: Floats, graph: Graph, variable: int) -> None:
    causes = listed(graph.causes[variable])
    gram, crossed = np.empty((len(causes), len(causes))), np.empty(len(causes))
    for a in range(len(causes)):
        crossed[a] = correlation[variable, causes[a]]
        for b in range(len(causes)):
            gram[a, b] = correlation[causes[a], causes[b]]
    invert(gram)
    for a in range(len(causes)):
        graph.weights[variable, causes[a]] = 0
        for b in range(len(causes)):
            graph.weights[variable, causes[a]] += gram[a, b] * crossed[b]

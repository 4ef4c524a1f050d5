"""One set of terms and links from the graphs that fit about equally well."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.whole.graphs import (
    Graph,
    ancestors,
    as_flags,
    as_sets,
    inducing_sources,
    listed,
)

_SCALE = 3.0  # of cost, that makes a graph e times less likely. An exact likelihood would have 2
_LIKELY = 0.15  # a false root cause is worse than a needless link
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Consensus:
    unmixing: Floats
    """The mean over the graphs. Where they differ on an effect, part of it is partialled out."""
    linked: Flags
    """The pairs that enough of the graphs link, or order the other way."""


def consensus(met: Sequence[tuple[float, Graph]]) -> Consensus:
    """From graphs and their costs. One that was met twice counts once."""
    distinct: dict[bytes, tuple[float, Graph]] = {}
    for cost, graph in sorted(met, key=lambda each: round(each[0], 1)):
        distinct.setdefault(identity(graph.causes), (cost, graph))
    costs, graphs = zip(*distinct.values(), strict=True)
    shares = np.exp((min(costs) - np.array(costs)).round(1) / _SCALE)
    unmixings, links = implied_terms(graphs)
    disputed = links | (unmixings != 0) & (unmixings[0].T != 0)
    disputed = np.tensordot(shares, disputed | disputed.transpose(0, 2, 1), 1) / shares.sum()
    linked = ((disputed > _LIKELY) | links[0]) & ~np.eye(len(disputed), dtype=bool)
    shares *= _compatible(unmixings, ~(links & ~linked).any(axis=(1, 2)))
    return Consensus(np.tensordot(shares, unmixings, 1) / shares.sum(), linked)


def identity(causes: Integers) -> bytes:
    """The same for graphs that only number their hidden causes differently."""
    return _renumbered(causes).tobytes()


@njit(cache=True, nogil=True)
def _renumbered(causes: Integers) -> Integers:
    """With the hidden causes in the order of their sets of effects."""
    count, result = len(causes), causes.copy()
    effects = np.zeros(63 - count, np.int64)
    for variable in range(count):
        result[variable] &= (1 << count) - 1
        for hidden in listed(causes[variable] >> count):
            effects[hidden] |= 1 << variable
    for hidden in range(len(effects)):
        if effects[hidden]:
            place = count
            for other in range(len(effects)):
                place += effects[other] + (other < hidden) > effects[hidden]
            for variable in listed(effects[hidden]):
                result[variable] |= 1 << place
    return result


def implied_terms(graphs: Sequence[Graph]) -> tuple[Floats, Flags]:
    """Each graph's unmixing matrix, and its links: the pairs of terms that share a source."""
    count = len(graphs[0].causes)
    sources = np.array([inducing_sources(graph.causes) for graph in graphs])
    to_disturbances = np.eye(count) - np.array([graph.weights[:, :count] for graph in graphs])
    unmixings = np.linalg.inv(to_disturbances) * as_flags(sources, count) @ to_disturbances
    links = (sources[:, :, None] & sources[:, None] != 0) & ~np.eye(count, dtype=bool)
    return np.where(np.abs(unmixings) > _ROUNDING, unmixings, 0.0), links


def _compatible(unmixings: Floats, wanted: Flags) -> Flags:
    """Those of the `wanted` that close no cycle with the ones before them."""
    kept, own = wanted.copy(), 1 << np.arange(unmixings.shape[1])
    partialled, so_far = as_sets(unmixings != 0) & ~own, np.zeros_like(own)
    for place in np.flatnonzero(wanted):
        kept[place] = not (ancestors(so_far | partialled[place]) & own).any()
        so_far |= partialled[place] * kept[place]
    return kept

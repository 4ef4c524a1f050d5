"""From the steps' result to the graphs that cost least, and the terms and links that they agree on.

A step sees two or three terms at a time. So it cannot tell that one hidden cause would explain five
links, or that an effect is confounded too, though the rest of the graph often shows it.
"""

from typing import NamedTuple

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.problem import Rules
from eel_core.extraction.terms import Terms
from eel_core.extraction.whole.cost import Cost, Costs
from eel_core.extraction.whole.graphs import (
    MOST_HIDDEN,
    Graph,
    ancestors,
    apply_moves,
    as_bytes,
    as_flags,
    as_sets,
    identities,
    join,
    list_moves,
    members,
)
from eel_core.extraction.whole.likelihood import Effort, refit

_MOST_VARIABLES, _MOST_LINKED = 30, 16
_FEWEST_PATIENTS, _MOST_PATIENTS = 100, 30_000  # with more, the steps' own tests see enough
_MOST_WORK = 8_000_000  # moves, each counting as the square of the parameters that it refits
_USUAL_PARAMETERS = 10  # beside those of the confounded variables

# Changes in cost.
_BETTER, _PROMISING, _RIVAL = -0.3, 3.0, 12.0
_DEPENDENT = 2.0  # of a pair, from which moves are tried that would mend it
_SHAPES_SAVE = 15.0  # at most, as a rule, beyond what a move mends
_SCALE = 3.0  # that makes a graph e times less likely. An exact likelihood would have 2

_LIKELY = 0.15  # the weight of graphs that links a pair: a false root cause is the worse mistake


class Consensus(NamedTuple):
    unmixing: Floats
    """The mean over the graphs. Where they differ on an effect, part of it is partialled out."""
    linked: Flags
    """The pairs that enough of the graphs link, or order the other way."""


def weigh_graphs(terms: Terms, rules: Rules, direct: Flags, linked: Flags) -> Consensus | None:
    """`direct[j, k]` says that k seems to cause j. None where the steps' result is to stand."""
    count, n = terms.measurements.shape
    fits = 2 < count <= _MOST_VARIABLES and _FEWEST_PATIENTS <= n <= _MOST_PATIENTS
    if not fits or linked.any(axis=0).sum() > _MOST_LINKED:
        return None
    search = Search(terms, rules)
    inward, outward = (np.ix_(each, each) for each in (search.order, np.argsort(search.order)))
    if (causes := starting_causes(direct[inward], linked[inward])) is None:
        return None
    agreed = consensus(*search.descend(search.fitted(causes)))
    return Consensus((agreed.unmixing * search.flips)[outward], agreed.linked[outward])


def starting_causes(direct: Flags, linked: Flags) -> Integers | None:
    """Hidden causes cover the links, each taking a set of variables that are all linked."""
    count, causes = len(direct), as_sets(direct)
    neighbours: list[int] = as_sets(linked).tolist()
    left = neighbours.copy()
    for hidden in range(count, count + MOST_HIDDEN):
        if not any(left):
            return causes
        group, options = 0, (1 << count) - 1
        while options:
            chosen = max(
                members(options),
                key=lambda k: ((left[k] & group).bit_count(), (left[k] & options).bit_count()),
            )
            group, options = group | 1 << chosen, options & neighbours[chosen]
        for variable in members(group):
            causes[variable] |= 1 << hidden
            left[variable] &= ~group
    return None


class Search:
    """Its variables are the measurements in `order`, some negated. That, and the order of its rows,
    come from the values alone, so that rearranging a table changes no choice between near ties."""

    def __init__(self, terms: Terms, rules: Rules) -> None:
        count, self.n = terms.measurements.shape
        self.order = np.argsort(np.abs(terms.measurements).mean(axis=1, dtype=float), kind="stable")
        columns, inward = terms.measurements[self.order], np.ix_(self.order, self.order)
        signs = np.where((columns * np.abs(columns)).sum(axis=1, dtype=float) < 0, -1, 1)
        columns *= signs[:, None].astype(np.float32)
        rows = np.argsort((np.sqrt(np.arange(count) + 2.5)[:, None] * columns).sum(axis=0))
        earlier = rules.earlier(count)[inward]
        self.flips = np.outer(signs, signs)
        self.correlation = terms.covariance[inward] * self.flips
        self.costs = Costs(columns.take(rows, axis=1), terms.piled[self.order], as_sets(earlier))
        self._never_upstream = as_sets(earlier.T | np.eye(count, dtype=bool))
        self._declared = np.nonzero(rules.declared_pairs(count)[inward])
        self._share = terms.share

    def descend(self, graph: Graph) -> tuple[Graph, Floats]:
        """Make the best move until none pays. Returns the last graph's rivals and their costs.

        After a move, only the promising ones are retried, until none pays and all are listed anew.
        """
        level, met = 0.0, [(graph.take(np.newaxis), np.zeros(1))]
        visited, now = {*identities(graph.causes[None])}, self.costs.of(graph.take(np.newaxis))
        moves, work = np.empty((0, 6), np.int64), 0
        while work < _MOST_WORK:
            if is_whole_list := not len(moves):
                moves = list_moves(graph, self.correlation, self.n, now.of_pairs[0] > _DEPENDENT)
            work += len(moves) * _parameters(graph) ** 2
            rivals, changes, promising = self.try_moves(graph, now, moves)
            met.append((rivals, level + changes))
            # Rounded, so that rounding error does not choose between equal graphs.
            ranked = changes.round(1).argsort(kind="stable")
            better = ranked[changes[ranked] < _BETTER]
            # Costs carry a little error, so two graphs can each seem better than the other.
            for best, identity in zip(better, identities(rivals.causes[better]), strict=True):
                if identity not in visited:
                    visited.add(identity)
                    graph, level, moves = rivals.take(best), level + changes[best], promising
                    now = self.costs.of(graph.take(np.newaxis))
                    break
            else:
                if is_whole_list:
                    break
                moves = moves[:0]
        batches, costs = zip(*met, strict=True)
        above = np.concatenate(costs) - level
        graphs = Graph(*map(np.concatenate, zip(*batches, strict=True)))
        return graphs.take(above < _RIVAL), above[above < _RIVAL]

    def try_moves(self, graph: Graph, now: Cost, moves: Integers) -> tuple[Graph, Floats, Integers]:
        """The rivals that the moves lead to, their changes in cost, and the promising moves."""
        causes = apply_moves(graph.causes, moves)
        # Moves that lead to the same graph are tried once.
        first = {graph.causes.tobytes(): -1}
        twins = np.array([first.setdefault(row, at) for at, row in enumerate(as_bytes(causes))])
        tried = np.flatnonzero((twins == np.arange(len(moves))) & self.allows(causes))
        sizes = self.costs.of_size(np.vstack([graph.causes, causes[tried]]))
        mendable = (causes[tried] != graph.causes) @ now.of_pairs[0].sum(axis=1)
        allowances = sizes[0] - sizes[1:] + _SHAPES_SAVE + mendable
        graphs, rises = self.refit(graph, causes[tried], allowances, Effort())
        graphs, tried, rises = graphs.take(kept := rises < np.inf), tried[kept], rises[kept]
        changes = rises + self.costs.of(graphs).total - now.total
        promising = moves[(twins[:, None] == tried[changes < _PROMISING]).any(axis=1)]
        return graphs.take(changes < _RIVAL), changes[changes < _RIVAL], promising

    def allows(self, causes: Integers) -> Flags:
        """Whether each graph is acyclic, keeps the known order and confounds each declared pair."""
        first, second = self._declared
        confounded = (causes[:, first] & causes[:, second]) >> causes.shape[1]
        return ~(ancestors(causes) & self._never_upstream).any(axis=1) & confounded.all(axis=1)

    def fitted(self, causes: Integers) -> Graph:
        """From scratch, closely and with no pruning."""
        count = len(causes)
        # It differs from this in every variable, so that every weight is guessed.
        blank = Graph(causes | 1 << np.arange(count), np.zeros((count, count + MOST_HIDDEN + 1)))
        return self.refit(blank, causes[None], np.full(1, np.inf), Effort(0.01, 0.0))[0].take(0)

    def refit(
        self, old: Graph, causes: Integers, allowances: Floats, effort: Effort
    ) -> tuple[Graph, Floats]:
        prices = self.costs.prices
        return refit(self.correlation, self.n, old, causes, allowances, prices, effort, self._share)


def _parameters(graph: Graph) -> int:
    confounded = graph.causes[graph.causes >> len(graph.causes) != 0]
    return _USUAL_PARAMETERS + len(confounded) + int(np.bitwise_count(confounded).sum())


def consensus(graphs: Graph, costs: Floats) -> Consensus:
    """From a batch of graphs and their costs. One that was met twice counts once."""
    ranked, first = costs.round(1).argsort(kind="stable"), dict[bytes, int]()
    for place, identity in zip(ranked, identities(graphs.causes[ranked]), strict=True):
        first.setdefault(identity, place)
    distinct = np.array(list(first.values()))
    shares = np.exp((costs[distinct].min() - costs[distinct]).round(1) / _SCALE)
    unmixings, links = implied_terms(graphs.take(distinct))
    disputed = links | (unmixings != 0) & (unmixings[0].T != 0)
    disputed = np.tensordot(shares, disputed | disputed.mT, 1) / shares.sum()
    linked = ((disputed > _LIKELY) | links[0]) & ~np.eye(len(disputed), dtype=bool)
    shares *= _compatible(unmixings, ~(links & ~linked).any(axis=(1, 2)))
    return Consensus(np.tensordot(shares, unmixings, 1) / shares.sum(), linked)


def implied_terms(graphs: Graph) -> tuple[Floats, Flags]:
    """Each graph's unmixing matrix, and its links: the pairs of terms that share a source.

    A term mixes the disturbances of those ancestors that a chain of hidden causes joins to it.
    """
    count = graphs.causes.shape[-1]
    sources = np.tile(1 << np.arange(count), (len(graphs.causes), 1))
    join(graphs.causes, sources, ancestors(graphs.causes) | sources)
    to_disturbances = np.eye(count) - graphs.slopes
    unmixings = np.linalg.inv(to_disturbances) * as_flags(sources, count) @ to_disturbances
    links = (sources[:, :, None] & sources[:, None] != 0) & ~np.eye(count, dtype=bool)
    return np.where(np.abs(unmixings) > 1e-10, unmixings, 0.0), links


def _compatible(unmixings: Floats, wanted: Flags) -> Flags:
    """Those of the `wanted` that close no cycle with the ones before them."""
    kept, own = wanted.copy(), 1 << np.arange(unmixings.shape[1])
    partialled, so_far = as_sets(unmixings != 0) & ~own, np.zeros_like(own)
    for place in np.flatnonzero(wanted):
        kept[place] = not (ancestors(so_far | partialled[place]) & own).any()
        so_far |= partialled[place] * kept[place]
    return kept

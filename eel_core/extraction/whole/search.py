"""From the steps' result to the graph that costs least, with its hidden causes as variables.

A step sees two or three terms at a time. So it cannot tell that one hidden cause would explain five
links, or that an effect is confounded too, though the rest of the graph often shows it.
"""

import numpy as np

from eel_core.basics.arrays import Flags, Integers
from eel_core.extraction.problem import Rules
from eel_core.extraction.terms import Terms
from eel_core.extraction.whole.consensus import Consensus, consensus, identity
from eel_core.extraction.whole.cost import WEIGHTS, shape_cost, size_cost
from eel_core.extraction.whole.graphs import Graph, as_sets, members
from eel_core.extraction.whole.likelihood import Fit, assess, refit
from eel_core.extraction.whole.moves import moves
from eel_core.extraction.whole.shapes import empty_shapes
from eel_core.extraction.whole.starts import guess_weights
from eel_core.extraction.whole.trials import Cost, Setting, try_moves

_MOST_VARIABLES, _MOST_LINKED, _MOST_HIDDEN = 30, 16, 10
_FEWEST_PATIENTS, _MOST_PATIENTS = 100, 30_000  # with more, the steps' own tests are sharp enough
_MOST_WORK = 8_000_000  # trials, each counting as the square of the graph's size
_FREE_SIZE = 10
_BETTER, _PROMISING, _RIVAL = -0.3, 3.0, 12.0


def weigh_graphs(terms: Terms, rules: Rules, direct: Flags, linked: Flags) -> Consensus | None:
    """`direct[j, k]` says that k seems to cause j. None where the steps' result is to stand."""
    count, n = terms.measurements.shape
    if not (2 < count <= _MOST_VARIABLES and _FEWEST_PATIENTS <= n <= _MOST_PATIENTS):
        return None
    if linked.any(axis=0).sum() > _MOST_LINKED:
        return None
    search = Search(terms, rules)
    inward, back = np.ix_(search.order, search.order), np.argsort(search.order)
    if (causes := starting_causes(direct[inward], linked[inward])) is None:
        return None
    agreed = consensus(search.descend(search.fitted(causes)))
    return Consensus(
        (agreed.unmixing * search.flips)[np.ix_(back, back)], agreed.linked[np.ix_(back, back)]
    )


def starting_causes(direct: Flags, linked: Flags) -> Integers | None:
    """Hidden causes cover the links, each taking a set of variables that are all linked."""
    count, causes = len(direct), as_sets(direct)
    neighbours: list[int] = as_sets(linked).tolist()
    left = neighbours.copy()
    for hidden in range(count, count + _MOST_HIDDEN):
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


def _size(graph: Graph) -> int:
    """The parameters that a trial refits, which are mostly those of the confounded variables."""
    confounded = graph.causes >> len(graph.causes) != 0
    return int(_FREE_SIZE + confounded.sum() + np.count_nonzero(graph.weights[confounded]))


class Search:
    """Its variables are the measurements in `order`, some negated. That, and the order of its rows,
    come from the values alone, so that rearranging a table changes no choice between near ties."""

    def __init__(self, terms: Terms, rules: Rules) -> None:
        count, n = terms.measurements.shape
        self.order = np.argsort(np.abs(terms.measurements).mean(axis=1, dtype=float), kind="stable")
        self._every, inward = np.arange(count), np.ix_(self.order, self.order)
        columns = terms.measurements[self.order]
        signs = np.where((columns * np.abs(columns)).sum(axis=1, dtype=float) < 0, -1, 1)
        columns *= signs[:, None].astype(np.float32)
        self.flips = np.outer(signs, signs)
        earlier, declared = rules.earlier(count), np.zeros((count, count), bool)
        for first, second in rules.declared:
            declared[first, second] = declared[second, first] = True
        self.setting = Setting(
            terms.covariance[inward] * self.flips,
            n,
            np.array(list(WEIGHTS.values())),
            *(as_sets(each[inward]) for each in (earlier, earlier.T, declared)),
        )
        rows = np.argsort((np.sqrt(self._every + 2.5)[:, None] * columns).sum(axis=0))
        self.shapes = empty_shapes(columns.take(rows, axis=1), terms.piled[self.order])
        self._share = terms.share

    def fitted(self, causes: Integers) -> Graph:
        count = len(causes)
        graph = Graph(causes, np.zeros((count, count + _MOST_HIDDEN)), np.zeros(count))
        whole = self.setting.correlation, self.setting.n, graph, self._every
        guess_weights(*whole, (1 << count) - 1)
        refit(*whole, np.inf, 0.01)
        return graph

    def options(self, graph: Graph, cost: Cost) -> Integers:
        return moves(graph, self.fit(graph), self.setting.n, cost.misfits)

    def fit(self, graph: Graph) -> Fit:
        return assess(self.setting.correlation, self.setting.n, graph, self._every)

    def cost(self, graph: Graph) -> Cost:
        setting, count = self.setting, len(graph.causes)
        signs, misfits = np.empty(len(setting.weights)), np.zeros((count, count))
        size = size_cost(graph.causes, setting.n, setting.weights, signs)
        shapes = shape_cost(self.shapes, graph, setting.earlier, setting.weights, signs, misfits)
        return Cost(size, shapes, signs, misfits)

    def descend(self, graph: Graph) -> list[tuple[float, Graph]]:
        """The graphs met on the way that cost little more than the last, and how much more.

        After a move, only the promising ones are retried, until none pays and all are listed anew.
        """
        level, met, left = 0.0, [(0.0, graph)], {identity(graph.causes)}
        found, now, work = np.empty((0, 6), np.int64), self.cost(graph), 0
        while work < _MOST_WORK:
            if listed := not len(found):
                found = self.options(graph, now)
            trials = try_moves(self.setting, self.shapes, graph, now, found, self._share)
            work += len(found) * _size(graph) ** 2
            close = trials.take(np.flatnonzero(trials.costs < _RIVAL))
            met += [(level + cost, close.graph(at)) for at, cost in enumerate(close.costs.tolist())]
            # Rounded, so that rounding error does not choose between equal graphs.
            ranked = close.costs.round(1).argsort(kind="stable")
            better = ranked[close.costs[ranked] < _BETTER]
            # Costs carry a little error, so two graphs can each seem better than the other.
            best = next((at for at in better if identity(close.causes[at]) not in left), None)
            if best is not None:
                graph, level = close.graph(best), level + close.costs[best].item()
                found, now = found[trials.costs < _PROMISING], self.cost(graph)
                left.add(identity(graph.causes))
            elif listed:
                break
            else:
                found = found[:0]
        return [(cost - level, each) for cost, each in met if cost - level < _RIVAL]

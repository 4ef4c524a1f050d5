"""The weights of a whole graph's cost: those under which the true graph is likeliest, among its
neighbours and the graphs that the search meets."""

from functools import partial
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize

from eel_core.basics.constants import FITTED
from eel_core.extraction import refined
from eel_core.extraction.hidden_cause import GraphFeatures
from eel_core.extraction.problem import Rules
from eel_core.extraction.whole.cost import NO_EVIDENCE
from eel_core.extraction.whole.graphs import Graph, apply_moves, as_sets, identities, list_moves
from eel_core.extraction.whole.likelihood import Effort
from eel_core.extraction.whole.search import Search, starting_causes
from eel_core.simulation.simulator import simulate
from tests.planted import standardised
from tools.constants.hidden_cause import each_seed, laws
from tools.constants.refitting import for_each, refit_weights

RULES = Rules(alpha=0.01, budget=100_000)
FAR = 80  # a graph that costs this much more than the truth teaches nothing
HOPELESS = 8  # log-odds against the truth, beyond which a cohort counts less
# Errors, patients, hidden share and seeds.
CELLS = [
    ("paper", 1_000, 0.2, range(2_000, 2_300)),
    *(("paper", *cell, range(2_000, 2_100)) for cell in [(1_000, 0.1), (1_000, 0), (300, 0.2)]),
    *(
        (errors, 1_000, hidden, range(2_000, 2_100))
        for errors in ("laplace", "residuals")
        for hidden in (0, 0.2)
    ),
]
*FITTED_FEATURES, _SET_BY_HAND = GraphFeatures._fields


def present_weights():
    return np.array([FITTED["graph_cost"][name] for name in GraphFeatures._fields])


def neighbours(search, graph):
    """Every listed move and every added cause, neither screened nor pruned."""
    count, width = graph.weights.shape
    dependent = search.costs.of(graph.take(np.newaxis)).of_pairs[0] > 2
    added = [(1 << j, 1 << k, 0, 0, 0, 0) for j in range(count) for k in range(width - 1) if j != k]
    moves = np.vstack([list_moves(graph, search.correlation, search.n, dependent), added])
    causes = apply_moves(graph.causes, moves)
    causes = causes[(causes != graph.causes).any(axis=1) & search.allows(causes)]
    return search.refit(graph, causes, np.full(len(causes), np.inf), Effort(0.1, 0.0))[0]


def deviances(search, graphs):
    """With the priors of whole/likelihood.py."""
    own, loadings, identity = graphs.error_variances, graphs.loadings, np.eye(len(search.order))
    implied, hidden = loadings @ loadings.mT + own[:, None] * identity, (loadings**2).sum(axis=2)
    observed = (identity - graphs.slopes) @ search.correlation @ (identity - graphs.slopes).mT
    misfit = np.linalg.slogdet(implied)[1] + np.linalg.trace(np.linalg.solve(implied, observed))
    return search.n * misfit + (2 * hidden + np.log1p(hidden / own)).sum(axis=1)


def rivals(errors, n, hidden, seed):
    """For each rival of the true graph: the cost that has no weight, and the features, less its."""
    cohort = simulate(n, hidden, seed, errors=laws(errors))
    measurements = standardised(cohort.measurements)
    with patch.object(refined, "weigh_graphs", return_value=None) as steps:
        refined.search_refined(measurements, RULES)
    terms, _, *found = steps.call_args.args
    search = Search(terms, RULES)
    order, count = search.order, len(measurements)
    sources = np.r_[order, count : len(cohort.model.names)]
    truth = search.fitted(as_sets(cohort.model.weights.T[np.ix_(order, sources)] != 0))
    batches = [truth.take(np.newaxis), neighbours(search, truth), search.descend(truth)[0]]
    if (causes := starting_causes(*(each[np.ix_(order, order)] for each in found))) is not None:
        batches.append(search.descend(search.fitted(causes))[0])
    graphs = Graph(*map(np.concatenate, zip(*batches, strict=True)))
    first = {}
    for place, identity in enumerate(identities(graphs.causes)):
        first.setdefault(identity, place)
    graphs = graphs.take(np.array(list(first.values())))
    cost = search.costs.of(graphs)
    rows = np.column_stack([deviances(search, graphs) + cost.total, *cost.features])
    rows -= rows[0]
    # A true effect between two Gaussian-looking errors is ruled out, whatever the weights.
    rows = rows[(rows[:, 0] < FAR) & (rows[:, 0] > -NO_EVIDENCE / 2)]
    rows[:, 0] -= rows[:, 1:] @ present_weights()
    return rows


def _losses(merits, starts):
    """For each cohort, from the log-odds of each rival against the true graph."""
    return HOPELESS * np.log1p(np.logaddexp.reduceat(merits, starts) / HOPELESS)


def _with_hand_set_weight(rows):
    return np.column_stack([rows[:, 0] + present_weights()[-1] * rows[:, -1], rows[:, 1:-1]])


def fit(cohorts):
    rows, sizes = _with_hand_set_weight(np.vstack(cohorts)), list(map(len, cohorts))
    owner, starts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum([0, *sizes[:-1]])

    def total(scaled):
        merits = -rows @ scaled / 2
        against = np.logaddexp.reduceat(merits, starts)
        shares = np.exp(merits - against[owner]) / (1 + against / HOPELESS)[owner]
        return _losses(merits, starts).sum(), -shares @ rows / 2

    scaled = minimize(total, np.r_[1, present_weights()[:-1]], jac=True, method="L-BFGS-B").x
    return scaled[1:] / scaled[0]


def loss(weights, rows):
    """Whether some rival costs less than the true graph, which is what misleads the search."""
    return float((_with_hand_set_weight(rows) @ np.r_[1, weights]).min() < -1e-6)


_COLLECT = partial(for_each, rivals, each_seed(CELLS))
PARTS = {"graph_cost": partial(refit_weights, "graph_cost", FITTED_FEATURES, _COLLECT, fit, loss)}

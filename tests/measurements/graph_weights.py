"""Fit the weights of extraction/whole/cost.py, on seeds that no reported figure uses.

They are those under which the true graph is likeliest, among its neighbours and the graphs that the
search meets. Those depend on the present weights, and repeated refits drift towards larger ones.
So keep a new set only if the benchmark improves on other seeds below 10,000.
"""

from functools import partial
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize

from eel_core.extraction import refined
from eel_core.extraction.problem import Rules
from eel_core.extraction.whole.consensus import identity
from eel_core.extraction.whole.cost import NO_EVIDENCE, WEIGHTS
from eel_core.extraction.whole.graphs import Graph, as_sets
from eel_core.extraction.whole.likelihood import refit
from eel_core.extraction.whole.search import Search, starting_causes
from eel_core.extraction.whole.starts import guess_weights
from eel_core.extraction.whole.trials import apply_move, is_allowed
from eel_core.parallel import parallel_map
from eel_core.simulation.laws import named_laws
from eel_core.simulation.simulator import simulate
from tests.planted import standardised

RULES = Rules(alpha=0.01, budget=100_000)
# Errors, patients, hidden share and cohorts.
CELLS = [
    ("paper", 1_000, 0.2, 600),
    ("paper", 1_000, 0.1, 200),
    ("paper", 1_000, 0, 200),
    ("paper", 300, 0.2, 200),
    *((errors, 1_000, hidden, 200) for errors in ("laplace", "residuals") for hidden in (0, 0.2)),
]
FIRST_SEED = 2_000
FAR = 80  # a graph that costs this much more than the truth teaches nothing
HOPELESS = 8  # log-odds against the truth, beyond which a cohort counts less


def neighbours(search, graph):
    """Every listed move and every added cause, neither screened nor pruned."""
    setting, (count, width) = search.setting, graph.weights.shape
    added = [(1 << j, 1 << k, 0, 0, 0, 0) for j in range(count) for k in range(width) if j != k]
    whole = setting.correlation, setting.n
    for move in np.vstack([search.options(graph, search.cost(graph)), added]):
        new = Graph(*(each.copy() for each in graph))
        if (changed := apply_move(move, graph, new)) and is_allowed(setting, new.causes):
            guess_weights(*whole, new, np.arange(count), changed)
            refit(*whole, new, np.arange(count), np.inf, 0.1)
            yield new


def rivals(weights, task):
    """For each rival of the true graph: the cost that has no weight, and the signs, less its."""
    laws, n, hidden, seed = task
    cohort = simulate(n, hidden, seed, errors=laws)
    measurements = standardised(cohort.measurements)
    with patch.object(refined, "weigh_graphs", return_value=None) as steps:
        refined.search_refined(measurements, RULES)
    terms, _, *found = steps.call_args.args
    search = Search(terms, RULES)
    order, count = search.order, len(measurements)
    sources = np.r_[order, count : len(cohort.model.names)]
    truth = search.fitted(as_sets(cohort.model.weights.T[np.ix_(order, sources)] != 0))
    graphs = [truth, *neighbours(search, truth), *(each for _, each in search.descend(truth))]
    if (causes := starting_causes(*(each[np.ix_(order, order)] for each in found))) is not None:
        graphs += [each for _, each in search.descend(search.fitted(causes))]
    distinct = {identity(graph.causes): graph for graph in reversed(graphs)}

    def row(graph):
        cost = search.cost(graph)
        return np.r_[search.fit(graph).deviance + cost.of_size + cost.of_shapes, cost.signs]

    rows = np.array(list(map(row, distinct.values()))) - row(truth)
    # A true effect between two Gaussian-looking errors is ruled out, whatever the weights.
    rows = rows[(rows[:, 0] < FAR) & (rows[:, 0] > -NO_EVIDENCE / 2)]
    rows[:, 0] -= rows[:, 1:] @ weights
    return rows


def fit_weights(cohorts, weights):
    rows, sizes = np.vstack(cohorts), list(map(len, cohorts))
    owner, starts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum([0, *sizes[:-1]])

    def loss(scaled):
        merits = -rows @ scaled / 2
        against = np.logaddexp.reduceat(merits, starts)
        shares = np.exp(merits - against[owner]) / (1 + against / HOPELESS)[owner]
        return HOPELESS * np.log1p(against / HOPELESS).sum(), -shares @ rows / 2

    scaled = minimize(loss, np.r_[1, weights], jac=True, method="L-BFGS-B").x
    print(f"{len(rows):,} graphs. A cost of {2 / scaled[0]:.1f} makes one e times less likely.")
    return (scaled[1:] / scaled[0]).round(2)


def main():
    tasks = [
        (laws, n, hidden, FIRST_SEED + seed)
        for errors, n, hidden, cohorts in CELLS
        for laws in [named_laws(errors)]
        for seed in range(cohorts)
    ]
    weights = np.array(list(WEIGHTS.values()))
    weights = fit_weights(list(parallel_map(partial(rivals, weights), tasks)), weights)
    print(dict(list(zip(WEIGHTS, weights.tolist(), strict=True))[:-1]))


if __name__ == "__main__":
    main()

"""A fitted model's two graphs, under the variables' names."""

import networkx as nx

from eel_core.model.plan import Plan
from eel_core.model.protocol import Overview


def dependence_graph(overview: Overview) -> nx.Graph:
    names = overview.names
    graph = nx.Graph()
    graph.add_nodes_from(names)
    for link, correlation in zip(overview.links, overview.correlations, strict=True):
        graph.add_edge(
            names[link.first],
            names[link.second],
            reason=link.reason.value,
            p_value=float(link.p_value),
            correlation=float(correlation),
            supported=bool(link.supported),
            strength=abs(float(correlation)),
        )
    return graph


def asserted_graph(overview: Overview, plan: Plan) -> nx.DiGraph:
    names = overview.names
    graph = nx.DiGraph()
    graph.add_nodes_from(names)
    for cause, effect in dict.fromkeys((*overview.directions, *plan.required)):
        if (cause, effect) in plan.rules.forbidden:
            continue
        basis = "order" if plan.rules.precedes(cause, effect) else "data"
        graph.add_edge(names[cause], names[effect], basis=basis)
    return graph

"""The dependence graph for Cytoscape, Gephi, igraph and networkx."""

import io

import networkx as nx

from eel_core.analysis import Analysis
from eel_core.basics.text import printable
from eel_core.export.tables import link_table, variable_table


def graph_graphml(analysis: Analysis) -> bytes:
    """Every variable and link, undirected, with the evidence as attributes."""
    graph, ids = nx.Graph(), {}
    for variable in variable_table(analysis).to_dict("records"):
        name = variable.pop("variable")
        # XML cannot hold control characters, and two names may differ in nothing else.
        ids[name] = printable(name)
        while ids[name] in graph:
            ids[name] += "_"
        for optional in ("group", "basis"):
            if isinstance(text := variable.pop(optional), str):
                variable[optional] = printable(text)
        graph.add_node(ids[name], label=printable(name), **variable)
    for link in link_table(analysis).to_dict("records"):
        graph.add_edge(ids[link.pop("variable")], ids[link.pop("linked_to")], **link)
    buffer = io.BytesIO()
    nx.write_graphml_xml(graph, buffer, named_key_ids=True)
    return buffer.getvalue()

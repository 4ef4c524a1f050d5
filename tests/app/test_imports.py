"""The dashboard's own layers. Imports under TYPE_CHECKING count."""

import networkx as nx

from tests.test_layers import SOURCES, imports

APP = {
    name: set(imports(path.read_bytes()))
    for name, path in SOURCES.items()
    if not name.startswith("eel_core")
}


def test_no_import_cycle_passes_through_the_visit():
    graph = nx.DiGraph((name, imported) for name in APP for imported in APP[name])
    assert graph.has_edge("eel_app.visit.runs", "eel_app.visit.state")
    cycles = [each for each in nx.strongly_connected_components(graph) if len(each) > 1]
    assert [each for each in cycles if any(".visit." in name for name in each)] == []

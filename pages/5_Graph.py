"""Which inducing terms depend on each other, and on what evidence?"""

import streamlit as st

import eel_app.preload  # noqa: F401
from eel_app import trust
from eel_app.graph import graph_panel
from eel_app.shell import downloads, page, widgets
from eel_core.answers.graph import graph_details, graph_headline

_HELP = (
    "Each mark is a variable's inducing term: what is left of the variable once all that lies "
    "upstream has been taken out. A line joins two terms that still depend on each other."
)

visit = page.set_up("Graph")
analysis = page.require_analysis(visit)

widgets.lead(graph_headline(analysis.model), [graph_details(analysis.model)], _HELP)
left, right = widgets.side_by_side([3, 2])
with left:
    graph_panel.chart(visit, analysis)
    downloads.graph_downloads(analysis)
with right, st.container(border=True):
    graph_panel.evidence(visit, analysis)
trust.show_stability_progress(visit)

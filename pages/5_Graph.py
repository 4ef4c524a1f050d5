"""Which inducing terms depend on each other, which directions are settled, and on what evidence?"""

import streamlit as st

import eel_app.preload  # noqa: F401
from eel_app import graph, trust
from eel_app.graph import looking
from eel_app.shell import downloads, page, widgets
from eel_core.answers import knowledge
from eel_core.basics.text import markdown

visit = page.set_up("Graph")
analysis = page.require_analysis(visit)
state = looking(visit, analysis.model)
view = state.view(analysis.model)

graph.lead(analysis.model, state)
left, right = widgets.side_by_side([3, 2])
with left:
    graph.row(analysis.model, state, view)
    graph.chart(visit, analysis, state, view)
    downloads.graph_downloads(analysis)
with right, st.container(border=True):
    graph.evidence(analysis, state, view)
if credited := knowledge.credit(analysis):
    st.caption(markdown(credited))
trust.show_stability_progress(visit)

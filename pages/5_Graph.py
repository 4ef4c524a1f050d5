"""Which variables are linked, which acts on which, and on what evidence?"""

import streamlit as st

from eel_app import graph
from eel_app.shell import downloads, page, trust, widgets
from eel_core.answers import knowledge

visit = page.set_up("Graph")
analysis = page.require_analysis(visit)
state = graph.choices(visit, analysis.model)
view = state.view(analysis.model)

graph.lead(analysis.model, state)
if view.wanted.directions:  # its layers need the page's whole width
    left, right = st.container(), st.container()
else:
    left, right = widgets.side_by_side([3, 2])
with left:
    graph.toolbar(analysis.model, state, view)
    if view.wanted.directions:
        graph.directions(analysis, state, view)
    else:
        graph.chart(visit, analysis, state, view)
with right, st.container(border=True):
    graph.evidence(analysis, state, view)
downloads.graph_menu(visit, analysis)
widgets.note(knowledge.credit(analysis))
trust.show_stability_progress(visit)

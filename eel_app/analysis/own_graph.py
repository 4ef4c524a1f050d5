"""A graph in dagitty's text: the user's own going in, the map going out, and the data's test."""

import pandas as pd
import streamlit as st

from eel_app.analysis import changes, controls, mending
from eel_app.server.uploads import let_go
from eel_app.visit.state import Visit
from eel_core.answers.wording import listed
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate
from eel_core.cohort import Cohort
from eel_core.knowledge.declarations import graph_text
from eel_core.knowledge.implications import GraphTest
from eel_core.knowledge.table_map import TableMap
from eel_core.settings import Settings

_EDITION = "graph_file_edition"


def show(visit: Visit, found: TableMap | None) -> None:
    graph = visit.settings.knowledge.graph
    text_key = f"graph_text_{changes.key_of(graph)}"
    file_key = f"graph_file_{st.session_state.get(_EDITION, 0)}"

    def paste() -> None:
        changes.make(visit, "graph", _with_graph, st.session_state[text_key])

    def load() -> None:
        if (file := st.session_state[file_key]) is not None:
            st.session_state[_EDITION] = st.session_state.get(_EDITION, 0) + 1
            changes.make(visit, "graph", _with_graph, file.getvalue())
            let_go([file])

    with st.form("own_graph", border=False):
        st.text_area(
            "Paste dagitty's model code. Name each node as the table does, or mark it as latent.",
            graph,
            key=text_key,
            placeholder="dag { smoker -> crp; crp -> anaemia }",
        )
        st.form_submit_button("Use this graph", key="use_graph", on_click=paste)
    controls.show_refusal("graph")
    st.file_uploader("Or upload it", key=file_key, on_change=load, max_upload_size=2)
    if found is not None:
        st.download_button(
            "Download the map",
            found.to_dagitty,
            file_name="map.dagitty",
            mime="text/plain",
            key="map_dagitty",
            icon=":material/download:",
            on_click="ignore",
        )


def show_test(cohort: Cohort, test: GraphTest) -> None:
    """The independences that the graph implies and the data deny."""
    tested, label = counted(test.tested, "independence"), cohort.recipe.label
    if not test.tested:
        finding = "It implies no independence that this table can test."
    elif not test.denied:
        finding = f"Of {tested} tested, the data deny none. That does not prove it right."
    else:
        finding = (
            f"Of {tested} tested, the data deny {len(test.denied):,}. These columns go together "
            "where your graph says that they should not: it may lack an arrow or a hidden cause."
        )
    with controls.card("Does your graph fit the data?", finding):
        rows = [
            {
                "Columns": listed([label(each.first), label(each.second)]),
                "Allowing for": ", ".join(isolate(label(name)) for name in each.given) or "nothing",
                "Correlation": f"{each.correlation:+.2f}",
                "Adjusted p": "< 0.001" if each.p_value < 0.001 else f"{each.p_value:.3f}",
            }
            for each in test.denied
        ]
        if rows:
            st.dataframe(pd.DataFrame(rows), hide_index=True, alt="The independences denied")


def _with_graph(settings: Settings, given: str | bytes) -> Settings:
    text = given if isinstance(given, str) else graph_text(given)
    return mending.knowing(settings, graph=text if text.strip() else "")

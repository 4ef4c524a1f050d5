"""The Graph page's chart, and the evidence for what is selected in it."""

import streamlit as st

from eel_app.shell import charts, page
from eel_app.shell.binding import bound
from eel_app.visit.state import Visit
from eel_app.visit.view import patient_on_show, view
from eel_core.analysis import Analysis
from eel_core.answers.graph import first_selection, group_list, link_evidence, variable_evidence
from eel_core.answers.parts import linked_to
from eel_core.figures.graph import dependence_graph, term_scatter
from eel_core.text import isolate, markdown


def chart(visit: Visit, analysis: Analysis) -> None:
    def select(positions: list[int] | dict[str, int]) -> None:
        # Streamlit's browser code may hand a list back as a mapping from position to item.
        items = positions.values() if isinstance(positions, dict) else positions
        view(visit).selected = tuple(analysis.model.variables_[at] for at in items)

    shown = patient_on_show(visit, analysis)
    coloured = shown and st.toggle(
        markdown(f"Colour by the values of patient {shown.patient_id}"), True, key="coloured"
    )
    answer = shown.answer if shown and coloured else None
    figure = dependence_graph(analysis, answer, page.dark(), _selected(visit, analysis))
    charts.show(figure, "dependence_graph", on_click=select)
    caption = "A larger mark matters more across the cohort. Click one for its evidence."
    if analysis.model.graph_.number_of_edges():
        caption += " A bolder line is a stronger link: click its square."
    st.caption(caption)
    if groups := group_list(analysis.model):
        st.markdown("**Groups**\n" + "".join(f"\n- {markdown(group)}" for group in groups))


def evidence(visit: Visit, analysis: Analysis) -> None:
    state, model = view(visit), analysis.model
    name, *other = _selected(visit, analysis)

    def select(*names: str | None) -> None:
        state.selected = tuple(name for name in names if name is not None)

    neighbours = linked_to(model, name)
    with st.container(horizontal=True):
        st.selectbox(
            "Variable", model.variables_, format_func=isolate, **bound("variable", name, select)
        )
        if neighbours:
            chosen = other[0] if other else neighbours[0]
            st.selectbox(
                "Its link to",
                neighbours,
                format_func=isolate,
                **bound("neighbour", chosen, lambda neighbour: select(name, neighbour)),
            )
    facts = link_evidence(analysis, name, chosen) if neighbours else []
    facts = facts if other else variable_evidence(analysis, name) + facts[:3]
    with st.container(key="evidence", gap="xsmall"):
        for heading, sentence in facts:
            st.markdown(f"**{heading}.** {markdown(sentence)}")
    if neighbours and analysis.explanation is not None:
        charts.show(term_scatter(analysis, name, chosen, page.dark()), "linked_terms")


def _selected(visit: Visit, analysis: Analysis) -> tuple[str, ...]:
    return view(visit).selected or first_selection(analysis.model)

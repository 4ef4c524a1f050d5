"""The Graph page's chart, and the evidence for what is selected in it."""

from functools import partial

import streamlit as st

from eel_app.graph.looking import Looking
from eel_app.shell import charts, page
from eel_app.shell.binding import bound
from eel_app.visit.state import Visit
from eel_app.visit.view import patient_on_show
from eel_core.analysis import Analysis
from eel_core.answers.graph.sentences import (
    direction_evidence,
    group_list,
    link_evidence,
    variable_evidence,
)
from eel_core.answers.graph.view import GraphView
from eel_core.answers.parts import group_of, linked_to
from eel_core.basics.text import isolate, markdown
from eel_core.figures.graph.figure import graph_figure, term_scatter

_TECHNICAL = ("Test", "Influences removed", "Scale")


def chart(visit: Visit, analysis: Analysis, state: Looking, view: GraphView) -> None:
    model = analysis.model
    folded = [mark for mark, names in view.marks.items() if len(names) > 1]

    def select(positions: list[int] | dict[str, int]) -> None:
        # Streamlit's browser code may hand a list back as a mapping from position to item.
        items = positions.values() if isinstance(positions, dict) else positions
        names = [model.variables_[at] for at in items]
        if len(names) == 1 and (mark := view.mark_of(names[0])) in folded:
            state.want(opened=view.opened | {mark})
        state.select(*names)

    shown = patient_on_show(visit, analysis)
    with st.container(gap=None):
        state.width = charts.width("graph_width", state.width)
        if view.wanted.directions and not model.causes_.number_of_edges():
            page.link("Analysis", "Say what comes first")
            return
        figure = graph_figure(
            analysis,
            view,
            shown.answer if shown and state.coloured else None,
            page.dark(),
            state.selected,
            width=state.width,
            zoom=state.zoom,
            everything=state.everything,
        )
        charts.show(figure, "dependence_graph", on_click=select)
    hint = "Click a mark, or the point on a line, for its evidence."
    hint += " Click a group to unfold it." * bool(folded)
    st.caption("Drag to move. " * (state.zoom > 1) + hint)
    with st.container(horizontal=True):
        if shown:
            label = markdown(f"Colour by the values of patient {shown.patient_id}")
            _switch(label, state, "coloured")
        listed = sum(note.name == "label" for note in figure.layout.annotations)
        if (state.everything or listed < len(view.marks)) and not view.wanted.directions:
            _switch("List every variable", state, "everything")
    if groups := group_list(model, analysis.recipe.label):
        st.expander("What is in each group").markdown(
            "\n".join(f"- {markdown(group)}" for group in groups)
        )


def evidence(analysis: Analysis, state: Looking, view: GraphView) -> None:
    model, (name, *rest) = analysis.model, state.selected

    def label(variable: str) -> str:
        return isolate(analysis.recipe.label(variable))

    def link_to(neighbour: str | None) -> None:
        state.selected = (name,) if neighbour is None else (name, neighbour)

    neighbours = () if view.wanted.directions else linked_to(model, name)
    other = rest[0] if rest and rest[0] in neighbours else None
    with st.container(gap="xsmall"):
        st.selectbox(
            "Variable", model.variables_, format_func=label, **bound("variable", name, state.select)
        )
        if neighbours:
            st.selectbox(
                "Its link to",
                neighbours,
                index=None,
                format_func=label,
                placeholder="Choose one",
                **bound("neighbour", other, link_to),
            )
    _scope(group_of(model, name), state, view)
    facts = link_evidence(analysis, name, other) if other else variable_evidence(analysis, name)
    if view.wanted.directions and rest:
        for pair in (state.selected, state.selected[::-1]):
            facts = direction_evidence(analysis, *pair) if pair in model.causes_.edges else facts
    with st.container(key="evidence", gap="xsmall"):
        _list([fact for fact in facts if fact[0] not in _TECHNICAL])
        if other and analysis.explanation is not None:
            charts.show(term_scatter(analysis, name, other, page.dark()), "linked_terms")
        if technical := [fact for fact in facts if fact[0] in _TECHNICAL]:
            with st.expander("Technical details"):
                _list(technical)


def _scope(group: str | None, state: Looking, view: GraphView) -> None:
    """How much of the selected variable's surroundings the chart shows."""
    with st.container(horizontal=True):
        near = bound("graph_near", state.near is not None, state.show_neighbours)
        st.toggle("Only its neighbours", **near)
        if group is not None and state.near is None:
            choices = {True: view.opened | {group}, False: view.opened - {group}}
            unfold = bound(
                "graph_group", group in view.opened, lambda on: state.want(opened=choices[on])
            )
            st.toggle("Unfold its group", **unfold)


def _switch(label: str, state: Looking, name: str) -> None:
    st.toggle(label, **bound(name, getattr(state, name), partial(setattr, state, name)))


def _list(facts: list[tuple[str, str]]) -> None:
    for heading, sentence in facts:
        st.markdown(f"**{heading}.** {markdown(sentence)}")

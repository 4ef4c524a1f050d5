"""The Graph page: its controls, its chart, and the evidence for what is selected."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import streamlit as st

from eel_app.shell import charts, page, widgets
from eel_app.shell.widgets import bound
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers import graph as words
from eel_core.answers.columns import group_of, linked_to
from eel_core.answers.graph import GraphView, Wanted, graph_view
from eel_core.answers.patient.sentences import summary
from eel_core.basics.text import isolate, markdown
from eel_core.estimator import EEL
from eel_core.figures.directions import directions_figure
from eel_core.figures.graph import graph_figure, term_scatter
from eel_core.figures.graph_layout import MIN_WIDTH

_TECHNICAL = ("Test", "Influences removed", "Scale")

_VIEWS = ("Links", "Directions")
_MOST_ZOOM = 4
_ABOUT_LINKS = "A bolder line is a stronger link. A larger mark matters more in these patients."
_TO_THE_OUTCOME = (
    "Orange arrows mark what bears most on the outcome in these patients. A dotted one may only be "
    "a marker. Click a box or an arrow for its evidence."
)
_ABOUT_STRENGTH = "Strength runs from 0 to 1. Hiding a link changes no answer."
_ABOUT_ARROWS = "The most important come first. Those from background, such as age, come last."


@dataclass(eq=False, repr=False)
class Choices:
    selected: tuple[str, ...]
    """One variable, or the two of a line."""
    whole: Wanted = field(default_factory=Wanted)
    near: Wanted | None = None
    """Set while a neighbourhood is on show. It has filters of its own."""
    zoom: int = 1
    coloured: bool = False
    everything: bool = False
    width: int = MIN_WIDTH

    def view(self, model: EEL) -> GraphView:
        if self.near is None:
            return graph_view(model, self.whole)
        near = replace(self.near, directions=self.whole.directions, around=self.selected[0])
        return graph_view(model, near)

    def want(self, **changes: Any) -> None:
        self.whole = replace(self.whole, **changes)

    def filter(self, **changes: Any) -> None:
        if self.near is None:
            self.want(**changes)
        else:
            self.near = replace(self.near, **changes)

    def select(self, *names: str) -> None:
        if self.near is not None and len(names) == 2 and names[1] == self.selected[0]:
            # A click on one of its lines must not move the neighbourhood.
            names = names[::-1]
        self.selected = names

    def show_neighbours(self, only: bool) -> None:
        self.near, self.zoom = Wanted() if only else None, 1


def choices(visit: Visit, model: EEL) -> Choices:
    if "graph" not in visit.view.chosen:
        visit.view.chosen["graph"] = Choices(words.first_selection(model)[:1])
    return visit.view.chosen["graph"]


def chart(visit: Visit, analysis: Analysis, state: Choices, view: GraphView) -> None:
    model = analysis.model
    folded = [mark for mark, names in view.marks.items() if len(names) > 1]

    def select(positions: list[int]) -> None:
        names = [model.variables_[at] for at in positions]
        if len(names) == 1 and (mark := view.mark_of(names[0])) in folded:
            state.want(opened=view.opened | {mark})
        state.select(*names)

    shown = visit.patient_on_show(analysis)
    with st.container(gap=None):
        state.width = charts.width("graph_width", state.width)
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
    hint = "Click a mark, or the point on a line, for its evidence. Your choice is in green."
    hint += " Click a group to unfold it." * bool(folded)
    st.caption("Drag to move. " * (state.zoom > 1) + hint)
    if shown and state.coloured:
        widgets.say(f"{summary(shown.answer)} {shown.answer.outcome.definition}")
    with st.container(horizontal=True):
        if shown:
            label = markdown(f"Colour by the values of patient {shown.patient_id}")
            _switch(label, state, "coloured")
        listed = sum(note.name == "label" for note in figure.layout.annotations)
        if state.everything or listed < len(view.marks):
            _switch("List every variable", state, "everything")
    if groups := words.group_list(model, analysis.recipe.label):
        with st.expander("What is in each group"):
            widgets.bullets(groups)


def directions(analysis: Analysis, state: Choices, view: GraphView) -> None:
    def select(positions: list[int]) -> None:
        if positions:  # the outcome has none
            state.select(*(analysis.model.variables_[at] for at in positions))

    width = charts.width("directions_width", 900)
    figure = directions_figure(analysis, view, state.selected, page.dark(), width)
    charts.show(figure, "directions", "What acts on what, from causes to outcome", select)
    st.caption(f"{_TO_THE_OUTCOME} {words.tally(view)}")


def evidence(analysis: Analysis, state: Choices, view: GraphView) -> None:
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
            look = bound("neighbour", other, link_to)
            st.selectbox("Its link to", neighbours, None, label, placeholder="Choose one", **look)
    _scope(group_of(model, name), state, view)
    pairs = (state.selected, state.selected[::-1]) if view.wanted.directions and rest else ()
    if arrows := [pair for pair in pairs if pair in model.causes_.edges]:
        facts = words.direction_evidence(analysis, *arrows[-1])
    elif other:
        facts = words.link_evidence(analysis, name, other)
    else:
        facts = words.variable_evidence(analysis, name)
    with st.container(key="evidence", gap="xsmall"):
        widgets.facts([fact for fact in facts if fact[0] not in _TECHNICAL])
        if other and analysis.explanation is not None:
            charts.show(term_scatter(analysis, name, other, page.dark()), "linked_terms")
        if technical := [fact for fact in facts if fact[0] in _TECHNICAL]:
            with st.expander("Technical details"):
                widgets.facts(technical)


def _scope(group: str | None, state: Choices, view: GraphView) -> None:
    """How much of the selected variable's surroundings the chart shows."""
    with st.container(horizontal=True):
        near = bound("graph_near", state.near is not None, state.show_neighbours)
        st.toggle("Only its neighbours", **near)
        if group is not None and state.near is None:
            opened = {True: view.opened | {group}, False: view.opened - {group}}
            is_open = group in view.opened
            look = bound("graph_group", is_open, lambda on: state.want(opened=opened[on]))
            st.toggle("Unfold its group", **look)


def _switch(label: str, state: Choices, name: str) -> None:
    st.toggle(label, **bound(name, getattr(state, name), partial(setattr, state, name)))


def lead(model: EEL, state: Choices) -> None:
    if state.whole.directions:
        widgets.lead(words.directions_headline(model), [words.directions_details(model)])
    else:
        widgets.lead(words.graph_headline(model), [words.graph_details(model)], _ABOUT_LINKS)


def toolbar(model: EEL, state: Choices, view: GraphView) -> None:
    def switch(name: str) -> None:
        state.want(directions=name == _VIEWS[1])
        state.selected, state.zoom = state.selected[:1], 1

    def open_all(every: bool) -> None:
        state.want(opened=frozenset(model.groups_ if every else ()))

    with widgets.row():
        look = bound("graph_view", _VIEWS[view.wanted.directions], switch) | widgets.UNLABELLED
        st.segmented_control("View", _VIEWS, required=True, **look)
        if not view.wanted.directions:
            _zoom(state)
        _filter(state, view)
        if model.groups_ and not view.wanted.around:
            every = len(view.opened) == len(model.groups_)
            st.toggle("Unfold groups", **bound("graph_groups", every, open_all))


def _filter(state: Choices, view: GraphView) -> None:
    lines = (*view.lines, *view.hidden)
    if len(lines) < 2 and not view.hidden:
        return
    if view.wanted.directions:
        count = bound("graph_most", len(view.lines), lambda most: state.filter(most=most))
        st.slider("Arrows shown", 1, len(lines), help=_ABOUT_ARROWS, width=200, **count)
    else:
        top = max(math.ceil(10 * max(line.strength for line in lines)) / 10, view.least, 0.1)
        least = bound("graph_least", view.least, lambda least: state.filter(least=least))
        st.slider(
            "Hide the weaker links", 0.0, top, step=0.01, help=_ABOUT_STRENGTH, width=200, **least
        )


def _zoom(state: Choices) -> None:
    with st.container(horizontal=True, gap="xxsmall", width="content"):
        for way, zoom in (("out", state.zoom - 1), ("in", state.zoom + 1)):
            key, store = f"zoom_{way}", partial(setattr, state, "zoom", zoom)
            is_beyond = not 1 <= zoom <= _MOST_ZOOM
            st.button(f":material/{key}:", key, f"Zoom {way}", on_click=store, disabled=is_beyond)

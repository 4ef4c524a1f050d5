"""The Graph page's sentence, and the row of controls above its chart."""

import math

import streamlit as st

from eel_app.graph.looking import Looking
from eel_app.shell import widgets
from eel_app.shell.binding import bound
from eel_core.answers.graph import sentences as words
from eel_core.answers.graph.view import GraphView
from eel_core.estimator import EEL

_VIEWS = ("Links", "Directions")
_MOST_ZOOM = 4
_ABOUT_LINKS = (
    "This is the dependence graph of the inducing terms. Each mark is what is left of a variable "
    "after partialling out its known causes, and a line joins two that still depend on each other. "
    "A bolder line is a stronger link, and a larger mark matters more across the cohort."
)
_ABOUT_DIRECTIONS = (
    "A dashed arrow joins two related variables in an order that the map or you gave, with "
    "background first. A solid one passed the method's tests of direction. An arrow at a folded "
    "group concerns one or more of its members."
)
_ABOUT_STRENGTH = (
    "Strength runs from 0 to 1. Hiding a link changes no answer. Links that you declared are "
    "always drawn."
)
_ABOUT_ARROWS = "Those between the variables that matter most come first, and background's last."


def lead(model: EEL, state: Looking) -> None:
    if state.whole.directions:
        details = words.directions_details(model)
        widgets.lead(words.directions_headline(model), [details], _ABOUT_DIRECTIONS)
    else:
        widgets.lead(words.graph_headline(model), [words.graph_details(model)], _ABOUT_LINKS)


def row(model: EEL, state: Looking, view: GraphView) -> None:
    def switch(name: str) -> None:
        state.want(directions=name == _VIEWS[1])
        state.selected, state.zoom = state.selected[:1], 1

    def open_all(every: bool) -> None:
        state.want(opened=frozenset(model.groups_ if every else ()))

    with st.container(horizontal=True, vertical_alignment="center"):
        st.segmented_control(
            "View",
            _VIEWS,
            required=True,
            label_visibility="collapsed",
            **bound("graph_view", _VIEWS[view.wanted.directions], switch),
        )
        _zoom(state)
        _filter(state, view)
        if model.groups_ and not view.wanted.around:
            every = len(view.opened) == len(model.groups_)
            st.toggle("Unfold groups", **bound("graph_groups", every, open_all))


def _filter(state: Looking, view: GraphView) -> None:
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
            "Hide links weaker than", 0.0, top, step=0.01, help=_ABOUT_STRENGTH, width=200, **least
        )


def _zoom(state: Looking) -> None:
    with st.container(horizontal=True, gap="xxsmall", width="content"):
        for way, zoom in (("out", state.zoom - 1), ("in", state.zoom + 1)):
            st.button(
                f":material/zoom_{way}:",
                key=f"zoom_{way}",
                help=f"Zoom {way}",
                disabled=not 1 <= zoom <= _MOST_ZOOM,
                on_click=setattr,
                args=(state, "zoom", zoom),
            )

"""The dependence graph, or the directions that the model asserts.

A point's `customdata` lists positions in `variables_`: one for a variable, two for a line, and for
a folded group its weightiest member's.
"""

import math
import textwrap

import networkx as nx
import numpy as np
import pandas as pd
import plotly.graph_objects as go

from eel_core.analysis import Analysis
from eel_core.answers.cohort.summary import evenly, rows_of
from eel_core.answers.graph import GraphView, Wanted, graph_view, tally
from eel_core.answers.measured import spoken
from eel_core.answers.patient.answer import PatientAnswer
from eel_core.basics.arrays import Floats
from eel_core.estimator import EEL
from eel_core.figures import rows
from eel_core.figures.graph import marks as graph_lines
from eel_core.figures.graph import marks as graph_marks
from eel_core.figures.graph.layout import (
    CHARACTER_WIDTH,
    LINE_HEIGHT,
    MIN_WIDTH,
    Layout,
    causal_order,
    lay_out,
)
from eel_core.figures.theme import palette, style, translucent

__all__ = ["dependence_graph", "graph_figure", "term_scatter"]

_ROOM = 440
"""In pixels: the height at which the chart still ends above the fold of a laptop's screen."""
_LEAST_HEIGHT = 80
_KEY_ROW = 21
_UNDER_THE_KEY = 32

_SCATTER_PATIENTS = 1000
_MOST_LEVELS = 10
_TERMS = "What is left of each, once its causes are taken out"


def dependence_graph(
    analysis: Analysis,
    answer: PatientAnswer | None = None,
    dark: bool = False,
    selected: tuple[str, ...] = (),
) -> go.Figure:
    """The graph as a reader first sees it: groups folded, and the weakest links hidden."""
    return graph_figure(analysis, graph_view(analysis.model, Wanted()), answer, dark, selected)


def graph_figure(
    analysis: Analysis,
    view: GraphView,
    answer: PatientAnswer | None = None,
    dark: bool = False,
    selected: tuple[str, ...] = (),
    *,
    width: int = MIN_WIDTH,
    zoom: float = 1,
    everything: bool = False,
) -> go.Figure:
    """A view, for a chart at least `width` pixels wide. Given a patient, their values colour it.

    `zoom` closes in on the first of `selected`. `everything` lists all the marks that have no line.
    """
    colours, chosen = palette(dark), {view.mark_of(name) for name in selected}
    sets = _open_sets(analysis, view)
    aside, unlinked = _shelves(analysis, view, sets)
    layout = _arranged(analysis, view, sets, aside, unlinked, width, everything)
    if missing := chosen.difference(layout.places).intersection(aside + unlinked):
        for shelf in (aside, unlinked):
            shelf.sort(key=lambda mark: mark not in missing)
        layout = _arranged(analysis, view, sets, aside, unlinked, width, everything)

    figure = go.Figure()
    graph_lines.add_bands(figure, sets, layout, colours)
    graph_lines.add_lines(figure, analysis, view, layout, selected, colours)
    graph_marks.add_marks(figure, analysis, view, layout, answer, chosen, colours)
    headings = [
        _heading(layout, layout.linked_heading, _why_aside(view, aside), aside),
        _heading(layout, layout.unlinked_heading, "No open link", unlinked),
    ]
    note = textwrap.wrap(tally(view), int(width / CHARACTER_WIDTH))
    top, depth = LINE_HEIGHT * len(note) + 10, max(math.ceil(layout.height), _LEAST_HEIGHT)
    bottom = _KEY_ROW * _key_rows(figure, width) + _UNDER_THE_KEY
    centre = layout.places.get(view.mark_of(selected[0]) or "") if selected else None
    axis = {"visible": False, "fixedrange": zoom == 1}
    figure.update_layout(
        annotations=[
            _caption("<br>".join(note)),
            *filter(None, headings),
            *graph_marks.labels(analysis, view, layout, chosen),
        ],
        xaxis=axis | {"range": _window(centre.x if centre else 0.5, 1, zoom)},
        yaxis=axis | {"range": _window(centre.y if centre else 0, depth, zoom)[::-1]},
        dragmode="pan" if zoom > 1 else False,
        margin={"l": 0, "r": 0, "t": top, "b": bottom, "autoexpand": False},
        legend={"x": 0, "xanchor": "left", "y": -4 / depth, "yanchor": "top", "maxheight": bottom},
        showlegend=True,
    )
    return style(figure, dark, height=top + depth + bottom)


def _open_sets(analysis: Analysis, view: GraphView) -> list[tuple[str, ...]]:
    """The members of each open group, where the picture keeps them together."""
    if view.wanted.directions or view.wanted.around:
        return []
    return [members for name, members in analysis.model.groups_.items() if name in view.opened]


def _shelves(
    analysis: Analysis, view: GraphView, sets: list[tuple[str, ...]]
) -> tuple[list[str], list[str]]:
    """The marks that no line reaches: those with links that are not drawn, and those with none."""
    if view.wanted.directions or view.wanted.around:
        return [], []
    joined = {mark for marks in (*sets, *(line.ends for line in view.lines)) for mark in marks}
    rest = [mark for mark in view.marks if mark not in joined]
    causal = analysis.model.causal_.to_dict()
    unlinked = [mark for mark in rest if all(map(causal.get, view.marks[mark]))]
    return [mark for mark in rest if mark not in unlinked], unlinked


def _arranged(
    analysis: Analysis,
    view: GraphView,
    sets: list[tuple[str, ...]],
    aside: list[str],
    unlinked: list[str],
    width: int,
    everything: bool,
) -> Layout:
    ends, around = [line.ends for line in view.lines], view.wanted.around
    graph = nx.Graph(ends)
    graph.add_nodes_from(name for members in sets for name in members)
    order = causal_order(ends) if view.wanted.directions else list(graph)
    if around and not (view.wanted.directions and ends):
        order = [around, *(mark for mark in order if mark != around)]
    lengths = {
        mark: len(graph_marks.full_label(analysis, mark, members))
        for mark, members in view.marks.items()
    }
    return lay_out(
        graph,
        [order],
        unlinked,
        sets,
        aside=aside,
        lengths=lengths,
        width=width,
        room=math.inf if everything else _ROOM,
        column=view.wanted.directions,
        hub=bool(around),
    )


def _why_aside(view: GraphView, aside: list[str]) -> str:
    weak = {end for line in view.hidden for end in line.ends}
    if weak.isdisjoint(aside):
        return "Linked only within the group"
    return "Weaker links only" if weak.issuperset(aside) else "Linked weakly, or within a group"


def _window(centre: float, size: float, zoom: float) -> list[float]:
    """The part of 0 to `size` that is in sight."""
    span = size / zoom
    start = min(max(centre - span / 2, 0), size - span)
    return [start, start + span]


def _key_rows(figure: go.Figure, width: int) -> int:
    """The most rows that the legend takes. Once it wraps, each entry is as wide as the widest."""
    entries = [46 + 6.2 * len(t.name) for t in figure.data if t.showlegend is not False]
    if sum(entries) <= width:
        return 1
    return math.ceil(len(entries) / max(width // max(entries), 1))


def _caption(note: str) -> dict[str, object]:
    place = {"xref": "paper", "yref": "paper", "x": 0, "y": 1, "yshift": 6}
    look = {"xanchor": "left", "yanchor": "bottom", "align": "left", "showarrow": False}
    return place | look | {"text": note, "font": {"size": 13}}


def _heading(
    layout: Layout, y: float | None, title: str, marks: list[str]
) -> dict[str, object] | None:
    if y is None:
        return None
    listed = sum(mark in layout.places for mark in marks)
    share = f": {listed} of {len(marks)} listed" if listed < len(marks) else ""
    place = {"x": 0, "y": y, "xanchor": "left", "showarrow": False}
    return place | {"text": f"<b>{title}</b>{share}", "font": {"size": 13}}


def term_scatter(analysis: Analysis, first: str, second: str, dark: bool = False) -> go.Figure:
    """Two linked variables against each other. Needs the patient rows.

    Terms that are averaged over explanations have much of the link taken out of them, so there the
    measurements show it better.
    """
    model, explanation = analysis.model, rows_of(analysis)[1]
    sample = evenly(len(explanation.terms), _SCATTER_PATIENTS)
    cells = explanation.terms.iloc[sample]
    if not model.straight_:
        cells = analysis.recipe.original_units(explanation.measurements.iloc[sample])
    (x, across), (y, up) = (
        (cells[name], {}) if model.straight_ else _placed(model, cells[name], seed)
        for seed, name in enumerate((first, second))
    )
    figure = go.Figure()
    figure.add_scatter(
        x=np.asarray(x, np.float32),
        y=np.asarray(y, np.float32),
        mode="markers",
        marker={"color": translucent(palette(dark).predictive, 0.45), "size": 5},
        hoverinfo="skip",
    )
    titles = [analysis.recipe.label(name) for name in (first, second)]
    figure.update_layout(
        xaxis={"title": rows.name(titles[0], among=titles), "zeroline": False} | across,
        yaxis={"title": rows.name(titles[1], 26, titles), "zeroline": False} | up,
        title={
            "text": _TERMS if model.straight_ else "As measured",
            "font": {"size": 13},
            "x": 0.5,
        },
        margin={"t": 24},
    )
    return style(figure, dark, height=260)


def _placed(model: EEL, values: pd.Series, seed: int) -> tuple[Floats, dict[str, object]]:
    """Where values stand on an axis, and that axis. Patients who share a level are spread out."""
    name = str(values.name)
    if name not in model.levels_ and values.nunique() > _MOST_LEVELS:
        wide = values.min() > 0 and values.max() > 20 * values.min()
        return values.to_numpy(float), {"type": "log", "dtick": 1} if wide else {}
    codes, levels = pd.factorize(values, sort=True)
    labels = [rows.name(spoken(model, name, level), 12) for level in levels]
    jitter = np.random.default_rng(seed).uniform(-0.3, 0.3, len(codes))
    return codes + jitter, {"tickvals": list(range(len(labels))), "ticktext": labels}

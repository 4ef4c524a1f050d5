"""A graph's lines: links with no arrowheads, or directions with one half way along."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from eel_core.analysis import Analysis
from eel_core.answers.graph.sentences import strength_word
from eel_core.answers.graph.view import GraphView, Line
from eel_core.answers.wording import percent
from eel_core.basics.arrays import Floats
from eel_core.basics.phrases import counted
from eel_core.figures import rows
from eel_core.figures.graph.layout import Layout
from eel_core.figures.theme import Palette, translucent

_KINDS = {
    "found": ("Open link", "solid"),
    "grouped": ("In one group", "solid"),
    "agreed": ("Declared, data agree", "dash"),
    "unseen": ("Declared, no sign in the data", "dot"),
    "data": ("Shown by the data", "solid"),
    "order": ("Assumed from what comes first", "dash"),
}
_WIDTHS = {0.6: 4.5, 0.3: 3.2, 0.15: 1.9, 0.0: 1.0}
"""From each strength upwards, a link's width."""
_MOST_HANDLES = 40
_GAP = np.full((1, 2), np.nan)


def add_lines(
    figure: go.Figure,
    analysis: Analysis,
    view: GraphView,
    layout: Layout,
    selected: Sequence[str],
    colours: Palette,
) -> None:
    """The lines, a glow under those that are selected, and a point on each to click."""
    paths = {line: layout.path(*line.ends) for line in view.lines}
    chosen = set(selected)
    near = [line for line in paths if chosen and any(map(chosen.issubset, line.pairs))]
    if near and (len(selected) > 1 or not view.wanted.around):
        glow = {"color": translucent(colours.accent, 0.3), "width": 8 if len(near) < 9 else 4}
        _add_paths(figure, [paths[line] for line in near], glow)

    crowding = min(1.0, math.sqrt(_MOST_HANDLES / max(len(paths), 1)))
    for kind, (name, dash) in _KINDS.items():
        strokes: dict[float, list[Floats]] = {}
        for line in (line for line in paths if line.kind == kind):
            strokes.setdefault(_width(line), []).append(paths[line])
        colour = translucent(_colour(kind, colours), max(0.85 * crowding, 0.25))
        for at, (width, alike) in enumerate(strokes.items()):
            stroke = {"color": colour, "width": max(width * crowding, 1), "dash": dash}
            _add_paths(figure, alike, stroke, name=name, showlegend=not at)

    handled = list(paths) if view.wanted.directions or len(paths) <= _MOST_HANDLES else near
    _add_handles(figure, analysis, view, {line: paths[line] for line in handled}, layout, colours)


def add_bands(
    figure: go.Figure, sets: Sequence[Sequence[str]], layout: Layout, colours: Palette
) -> None:
    """A band behind the members of each open group."""
    bands = []
    for members in sets:
        places = [layout.places[name] for name in members]
        places.sort(key=lambda place: place.y if place.label_left else 2 * layout.depth - place.y)
        bands.append(np.array([(place.x, place.y) for place in places]))
    if bands:
        _add_paths(figure, bands, {"color": translucent(colours.predictive, 0.18), "width": 22})


def _add_paths(
    figure: go.Figure, paths: Sequence[Floats], line: Mapping[str, object], **more: object
) -> None:
    x, y = np.concatenate([part for path in paths for part in (path, _GAP)]).astype(np.float32).T
    figure.add_scatter(
        x=x, y=y, mode="lines", line=line, hoverinfo="skip", **{"showlegend": False} | more
    )


def _width(line: Line) -> float:
    if line.kind in ("found", "grouped"):
        return next(width for least, width in _WIDTHS.items() if line.strength >= least)
    return 1.6 if line.kind in ("data", "order") else 2.5


def _colour(kind: str, colours: Palette) -> str:
    if kind == "data":
        return colours.text
    return colours.neutral if kind in ("found", "order") else colours.predictive


def _add_handles(
    figure: go.Figure,
    analysis: Analysis,
    view: GraphView,
    paths: dict[Line, Floats],
    layout: Layout,
    colours: Palette,
) -> None:
    """In a ring they are off centre, so that crossing lines keep theirs apart."""
    position = {name: at for at, name in enumerate(analysis.model.variables_)}
    points = [path[len(path) // 2 - (layout.centre is not None)] for path in paths.values()]
    marker = {"size": 7, "color": [_colour(line.kind, colours) for line in paths]}
    if view.wanted.directions:
        down = [path[0, 1] < path[-1, 1] for path in paths.values()]
        marker |= {"size": 11, "symbol": [f"triangle-{'down' if d else 'up'}" for d in down]}
    figure.add_scatter(
        x=[x for x, _ in points],
        y=[y for _, y in points],
        customdata=[[position[name] for name in line.pairs[0]] for line in paths],
        hovertext=[_note(analysis, line, view.wanted.directions) for line in paths],
        hoverinfo="text",
        mode="markers",
        marker=marker,
        unselected={"marker": {"opacity": 1}},
        name="handles",
        showlegend=False,
    )


def _note(analysis: Analysis, line: Line, direction: bool) -> str:
    first, second = (rows.name(analysis.recipe.label(name), 60) for name in line.pairs[0])
    if direction:
        notes = [f"{first} acts on", second, _KINDS[line.kind][0]]
    else:
        notes = [f"{first} and", second, f"{strength_word(line.strength)}: {line.strength:.2f}"]
        if analysis.stability is not None:
            notes.append(
                f"in {percent(analysis.stability.edge_frequency(*line.pairs[0]))} of reruns"
            )
    if others := len(line.pairs) - 1:
        notes.append(f"This line also stands for {counted(others, 'other pair')}")
    return "<br>".join(notes)

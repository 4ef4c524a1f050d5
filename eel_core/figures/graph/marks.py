"""A graph's marks, labels and lines. Shape and fill say what colour says."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from eel_core.analysis import Analysis
from eel_core.answers.graph import GraphView, Line, strength_word
from eel_core.answers.parts import group_of, lacks_basis
from eel_core.answers.patient.answer import PatientAnswer
from eel_core.answers.wording import percent, shortened
from eel_core.basics import text
from eel_core.basics.arrays import Floats
from eel_core.basics.phrases import counted
from eel_core.figures import rows
from eel_core.figures.graph.layout import LABEL_OFFSET, Layout, Place
from eel_core.figures.theme import Palette, symbol, translucent

_CAUSAL, _LINKED = rows.Kind.CAUSAL.value, rows.Kind.LINKED.value
_POSSIBLE = rows.Kind.POSSIBLE.value
_BACKGROUND, _GROUP = rows.Kind.BACKGROUND.value, "Group"
_SIZES = (9, 18)
_GROUP_SIZE = 20
_LISTED_MEMBERS = 12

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


def full_label(analysis: Analysis, mark: str, members: Sequence[str]) -> str:
    """A variable's label, a group's given name, or else its weightiest member and the rest."""
    first, *rest = map(analysis.recipe.label, members)
    if not rest:
        return first
    if mark in analysis.model.named_groups_:
        return mark
    return f"{first} + {rest[0] if len(rest) == 1 else f'{len(rest)} more'}"


def add_marks(
    figure: go.Figure,
    analysis: Analysis,
    view: GraphView,
    layout: Layout,
    answer: PatientAnswer | None,
    chosen: set[str | None],
    colours: Palette,
) -> None:
    """Variables are sized by importance, and a folded group shows how many it holds."""
    model = analysis.model
    top = model.importance_.max() or 1.0
    looks = {
        _CAUSAL: ("circle", colours.raises, colours.raises),
        _POSSIBLE: ("circle", colours.faint, colours.predictive),
        _LINKED: ("diamond", colours.background, colours.predictive),
        _GROUP: ("square", colours.background, colours.predictive),
        _BACKGROUND: ("circle", colours.background, colours.neutral),
    }
    unfounded = lacks_basis(model)
    kinds = {mark: _kind(analysis, view.marks[mark], unfounded) for mark in layout.places}
    groups = [mark for mark, kind in kinds.items() if kind == _GROUP]
    variables = [name for name in model.variables_ if name in kinds]
    for name, marks in (("groups", groups), ("variables", variables)):
        if not marks:
            continue
        marker: dict[str, object] = {
            "symbol": "square",
            "size": _GROUP_SIZE,
            "color": [looks[kinds[mark]][1] for mark in marks],
            "opacity": 1,
            "line": {
                "color": [colours.accent if m in chosen else looks[kinds[m]][2] for m in marks],
                "width": [3 if mark in chosen else 1.8 for mark in marks],
            },
        }
        if marks is variables:
            marker["symbol"] = [symbol(model.causal_[mark]) for mark in marks]
            marker["size"] = [_size(model.importance_[m] / top, model.causal_[m]) for m in marks]
        if answer is not None:
            values = {mark: _value(answer, names) for mark, names in view.marks.items()}
            limit = max(*map(abs, values.values()), answer.answer_size)
            marker |= {"color": [values[mark] for mark in marks], "colorscale": colours.diverging}
            marker |= {"cmin": -limit, "cmax": limit}
        figure.add_scatter(
            x=[layout.places[mark].x for mark in marks],
            y=[layout.places[mark].y for mark in marks],
            customdata=[[model.variables_.index(view.marks[mark][0])] for mark in marks],
            hovertext=[_note(analysis, view.marks[mark], kinds[mark], answer) for mark in marks],
            hoverinfo="text",
            mode="markers+text" if marks is groups else "markers",
            text=[str(len(view.marks[mark])) for mark in marks],
            textfont={"size": 12, "color": colours.text},
            marker=marker,
            unselected={"marker": {"opacity": 1}, "textfont": {"color": colours.text}},
            name=name,
            showlegend=False,
        )
    keys = {kind: look for kind, look in looks.items() if kind in kinds.values()}
    if answer is not None:
        subject = "outcome" if answer.continuous else "risk"
        keys = {kind: (look[0], colours.faint, look[2]) for kind, look in keys.items()}
        keys[f"Raises {subject}"] = ("square", colours.raises, colours.raises)
        keys[f"Lowers {subject}"] = ("square", colours.lowers, colours.lowers)
    for name, (shape, fill, edge) in keys.items():
        marker = {"symbol": shape, "color": fill, "size": 10, "line": {"color": edge, "width": 1.5}}
        figure.add_scatter(x=[None], y=[None], mode="markers", marker=marker, name=name)


def labels(
    analysis: Analysis, view: GraphView, layout: Layout, chosen: set[str | None]
) -> list[dict[str, object]]:
    among = [analysis.recipe.label(name) for name in analysis.model.variables_]
    return [
        {
            "x": place.x,
            "y": place.y,
            "text": "<br>".join(
                map(text.plotly, _fitted(analysis, mark, view.marks[mark], place, among))
            ),
            "font": {"size": 13, "weight": 600 if mark in chosen else 400},
            "align": "right" if place.label_left else "left",
            "xanchor": "right" if place.label_left else "left",
            "xshift": -LABEL_OFFSET + 3 if place.label_left else LABEL_OFFSET - 3,
            "showarrow": False,
            "name": "label",
        }
        for mark, place in layout.places.items()
    ]


def _fitted(
    analysis: Analysis, mark: str, members: Sequence[str], place: Place, among: Sequence[str]
) -> list[str]:
    """A label's lines, as plain text."""
    label, width = full_label(analysis, mark, members), place.characters
    first, *rest = map(analysis.recipe.label, members)
    if rest and label != mark:
        other = rest[0] if len(rest) == 1 else f"{len(rest)} more"
        if len(label) <= width:
            return [f"{text.isolate(first)} + {text.isolate(other)}"]
        if place.lines > 1:
            return [shortened(first, width, among), f"+ {shortened(other, width - 2, among)}"]
        count = f" + {len(rest)}"
        return [text.isolate(shortened(first, width - len(count), among)) + count]
    if len(label) <= width:
        return [label]
    for length in range(place.lines * width, width, -2):
        lines = textwrap.wrap(shortened(label, length, among), width, break_long_words=False)
        if len(lines) <= place.lines and all(len(line) <= width for line in lines):
            return lines
    return [shortened(label, width, among)]


def _kind(analysis: Analysis, members: Sequence[str], unfounded: set[str]) -> str:
    if len(members) > 1:
        return _GROUP
    if members[0] in analysis.model.background_:
        return _BACKGROUND
    if not analysis.model.causal_[members[0]]:
        return _LINKED
    return _POSSIBLE if members[0] in unfounded else _CAUSAL


def _size(share: float, causal: bool) -> float:
    smallest, largest = _SIZES
    return (smallest + (largest - smallest) * math.sqrt(share)) * (1 if causal else 0.85)


def _value(answer: PatientAnswer, members: Sequence[str]) -> float:
    return sum(answer.contribution(name).value for name in members)


def _note(
    analysis: Analysis, members: Sequence[str], kind: str, answer: PatientAnswer | None
) -> str:
    notes = [rows.name(analysis.recipe.label(name), 60) for name in members[:_LISTED_MEMBERS]]
    if len(members) > 1:
        notes = [f"A group of {len(members)}", *notes, *["…"] * (len(members) > len(notes))]
    else:
        grouped = group_of(analysis.model, members[0]) is not None
        notes.append("In a group" if grouped else kind)
    if answer is not None:
        if len(members) == 1:
            part = answer.contribution(members[0])
            notes.append(f"measured {text.plotly(part.measured)}{' (imputed)' * part.imputed}")
        notes.append(f"value {answer.signed(_value(answer, members))}")
    return "<br>".join(notes)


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
        hovertext=[_note_lines(analysis, line, view.wanted.directions) for line in paths],
        hoverinfo="text",
        mode="markers",
        marker=marker,
        unselected={"marker": {"opacity": 1}},
        name="handles",
        showlegend=False,
    )


def _note_lines(analysis: Analysis, line: Line, direction: bool) -> str:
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

"""A graph's marks and their labels. Shape and fill say what colour says."""

import math
import textwrap
from collections.abc import Sequence

import plotly.graph_objects as go

from eel_core.analysis import Analysis
from eel_core.answers.graph.view import GraphView
from eel_core.answers.parts import group_of, lacks_basis
from eel_core.answers.patient.answer import PatientAnswer
from eel_core.answers.wording import shortened
from eel_core.basics import text
from eel_core.figures import rows
from eel_core.figures.graph.layout import LABEL_OFFSET, Layout, Place
from eel_core.figures.theme import Palette, symbol

_CAUSAL, _LINKED = rows.Kind.CAUSAL.value, rows.Kind.LINKED.value
_POSSIBLE = rows.Kind.POSSIBLE.value
_BACKGROUND, _GROUP = rows.Kind.BACKGROUND.value, "Group"
_SIZES = (9, 18)
_GROUP_SIZE = 20
_LISTED_MEMBERS = 12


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

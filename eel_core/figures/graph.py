"""The dependence graph, and the evidence for one of its links. Lines have no arrowheads.

A point's `customdata` lists the positions in `variables_` of one variable, or of a link's two.
"""

import math

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from eel_core import text
from eel_core.analysis import Analysis
from eel_core.answers.cohort import evenly, rows_of
from eel_core.answers.graph import linked_groups
from eel_core.answers.measured import spoken
from eel_core.answers.parts import group_of
from eel_core.answers.patient import PatientAnswer
from eel_core.answers.wording import percent
from eel_core.arrays import Floats
from eel_core.estimator import EEL
from eel_core.figures import rows
from eel_core.figures.graph_layout import LABEL_OFFSET, Layout, lay_out
from eel_core.figures.theme import Palette, palette, style, symbol, translucent

_HANDLES = 24
_SCATTER_PATIENTS = 1000
_MOST_LEVELS = 10
_TERMS = "What is left of each, once its causes are taken out"
_DASHES = {
    "Found in the data": "solid",
    "Declared, data agree": "dash",
    "Declared, no sign in the data": "dot",
}
_GROUPED = "In one group"
_WIDTHS = {0.0: (1, 0.3), 0.15: (2, 0.6), 0.3: (3, 1.0)}
"""From each strength upwards, a found link's width and its share of the opacity."""


def dependence_graph(
    analysis: Analysis,
    answer: PatientAnswer | None = None,
    dark: bool = False,
    selected: tuple[str, ...] = (),
) -> go.Figure:
    """Variables sized by importance and, given a patient, coloured by that patient's values."""
    model, colours = analysis.model, palette(dark)
    ranked = model.importance_.sort_index().sort_values(ascending=False, kind="stable").index
    unlinked = [name for name in ranked if model.causal_[name]]
    layout = lay_out(model.graph_, linked_groups(model), unlinked, list(model.groups_.values()))

    figure = go.Figure()
    edges = list(model.graph_.edges)
    chosen = [edge for edge in edges if selected and set(selected) <= set(edge)]
    _add_lines(figure, model, layout, chosen, colours)
    near = [edge for edge in edges if set(selected[:1]) & set(edge)]
    _add_handles(figure, analysis, layout, edges if len(edges) <= _HANDLES else near, colours)
    _add_variables(figure, model, layout, answer, selected, colours)
    figure.update_layout(
        annotations=_headings(layout) + _labels(layout, selected),
        xaxis={"visible": False, "range": [0, 1]},
        yaxis={"visible": False, "range": [layout.height, 0]},
        margin={"l": 0, "r": 0, "t": 0, "b": 56, "autoexpand": False},
        legend={"x": 0, "xanchor": "left", "y": 0, "yanchor": "top"},
        showlegend=True,
    )
    return style(figure, dark, height=math.ceil(layout.height) + 56)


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
    figure.update_layout(
        xaxis={"title": rows.marked(first, False, among=cells), "zeroline": False} | across,
        yaxis={"title": rows.marked(second, False, 26, cells), "zeroline": False} | up,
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


def _edge_kind(edge: dict[str, object], grouped: bool) -> str:
    found, agreed, unseen = _DASHES
    if edge["reason"] != "declared":
        return _GROUPED if grouped else found
    return agreed if edge["supported"] else unseen


def _add_lines(
    figure: go.Figure, model: EEL, layout: Layout, chosen: list[tuple[str, str]], colours: Palette
) -> None:
    def ends(edges: list[tuple[str, str]]) -> dict[str, np.ndarray]:
        points = np.full((len(edges), 3, 2), np.nan, dtype=np.float32)
        points[:, :2] = [[(layout.places[end].x, layout.places[end].y) for end in e] for e in edges]
        return {"x": points[..., 0].ravel(), "y": points[..., 1].ravel()}

    if chosen:
        glow = {"color": translucent(colours.accent, 0.4), "width": 8 if len(chosen) < 5 else 3}
        figure.add_scatter(
            **ends(chosen), mode="lines", line=glow, hoverinfo="skip", showlegend=False
        )
    homes = {name: group for group, members in model.groups_.items() for name in members}
    kinds: dict[str, dict[tuple[str, str], float]] = {kind: {} for kind in (*_DASHES, _GROUPED)}
    for first, second, edge in model.graph_.edges(data=True):
        grouped = first in homes and homes[first] == homes.get(second)
        kinds[_edge_kind(edge, grouped)][first, second] = edge["strength"]
    for kind, links in kinds.items():
        for at, (edges, line) in enumerate(_strokes(kind, links, colours)):
            figure.add_scatter(
                **ends(edges),
                mode="lines",
                line=line,
                name=kind,
                showlegend=not at,
                hoverinfo="skip",
            )


def _strokes(
    kind: str, links: dict[tuple[str, str], float], colours: Palette
) -> list[tuple[list[tuple[str, str]], dict[str, object]]]:
    """The links of one kind in sets that are drawn alike, the boldest first."""
    strokes: list[tuple[list[tuple[str, str]], dict[str, object]]] = []
    if kind == _GROUPED:
        width = 4 if len(links) <= _HANDLES else 2
        strokes.append((list(links), {"color": colours.predictive, "width": width}))
    elif _DASHES[kind] != "solid":
        line = {"color": colours.predictive, "width": 2.5, "dash": _DASHES[kind]}
        strokes.append((list(links), line))
    else:
        opacity = max(0.12, min(1.0, math.sqrt(_HANDLES / max(len(links), 1))))
        thinning = 1.0 if len(links) <= 4 * _HANDLES else 0.6
        bands = {edge: max(at for at in _WIDTHS if at <= size) for edge, size in links.items()}
        for least, (width, share) in reversed(_WIDTHS.items()):
            colour = translucent(colours.neutral, opacity * share)
            edges = [edge for edge in links if bands[edge] == least]
            strokes.append((edges, {"color": colour, "width": max(width * thinning, 1)}))
    return [stroke for stroke in strokes if stroke[0]]


def _add_handles(
    figure: go.Figure,
    analysis: Analysis,
    layout: Layout,
    edges: list[tuple[str, str]],
    colours: Palette,
) -> None:
    """A point on each line to click, off centre so that crossing lines keep theirs apart."""
    model, places, notes = analysis.model, layout.places, []
    for first, second in edges:
        lines = [f"{rows.name(first, 120)} and<br>{rows.name(second, 120)}"]
        lines.append("{reason}, strength {strength:.2f}".format_map(model.graph_[first][second]))
        if analysis.stability is not None:
            lines.append(
                f"in {percent(analysis.stability.edge_frequency(first, second))} of reruns"
            )
        notes.append("<br>".join(lines))
    pairs = [sorted(edge) for edge in edges]
    figure.add_scatter(
        x=[0.57 * places[a].x + 0.43 * places[b].x for a, b in pairs],
        y=[0.57 * places[a].y + 0.43 * places[b].y for a, b in pairs],
        customdata=[[model.variables_.index(name) for name in edge] for edge in edges],
        hovertext=notes,
        hoverinfo="text",
        mode="markers",
        marker={"symbol": "square", "size": 8, "color": colours.neutral},
        unselected={"marker": {"opacity": 1}},
        showlegend=False,
    )


def _add_variables(
    figure: go.Figure,
    model: EEL,
    layout: Layout,
    answer: PatientAnswer | None,
    selected: tuple[str, ...],
    colours: Palette,
) -> None:
    names, causal = model.variables_, model.causal_
    weight = np.sqrt(model.importance_ / (model.importance_.max() or 1.0))
    largest = min(layout.pitch - 5, 24)
    marker: dict[str, object] = {
        "symbol": [symbol(causal[name]) for name in names],
        "size": [
            (8 + (largest - 8) * weight[name]) * (1 if causal[name] else 0.85) for name in names
        ],
        "color": [colours.raises if causal[name] else colours.predictive for name in names],
        "opacity": 1,
        "line": {
            "color": [colours.accent if name in selected else colours.neutral for name in names],
            "width": [3 if name in selected else 1 for name in names],
        },
    }
    notes = [f"{rows.name(name, 120)}<br>{_standing(model, name)}" for name in names]
    if answer is not None:
        parts = [answer.contribution(name) for name in names]
        limit = max(abs(answer.contributions[0].value), answer.clear_size)
        marker |= {"color": [part.value for part in parts], "colorscale": colours.diverging}
        marker |= {"cmin": -limit, "cmax": limit}
        notes = [
            f"{note}<br>measured {text.plotly(part.measured)}{' (imputed)' * part.imputed}"
            f"<br>value {answer.signed(part.value)}"
            for note, part in zip(notes, parts, strict=True)
        ]
        _add_colour_key(figure, answer, colours)
    figure.add_scatter(
        x=[layout.places[name].x for name in names],
        y=[layout.places[name].y for name in names],
        customdata=[[at] for at in range(len(names))],
        hovertext=notes,
        hoverinfo="text",
        mode="markers",
        marker=marker,
        unselected={"marker": {"opacity": 1}},
        name="variables",
        showlegend=False,
    )


def _standing(model: EEL, name: str) -> str:
    if name in model.background_:
        return "background"
    if (group := group_of(model, name)) is not None:
        return f"in the group {rows.name(group, 60)}"
    return "causal" if model.causal_[name] else "linked"


def _add_colour_key(figure: go.Figure, answer: PatientAnswer, colours: Palette) -> None:
    subject = "outcome" if answer.continuous else "risk"
    for verb, colour in (("Raises", colours.raises), ("Lowers", colours.lowers)):
        marker = {"color": colour, "size": 11}
        figure.add_scatter(
            x=[None], y=[None], mode="markers", marker=marker, name=f"{verb} {subject}"
        )


def _headings(layout: Layout) -> list[dict[str, object]]:
    headings = (
        (layout.linked_heading, "<b>◇ Linked:</b> predictive only, unless part of a firm answer"),
        (layout.unlinked_heading, "<b>● Unlinked:</b> no open link"),
    )
    return [
        {"x": 0, "y": y, "text": heading, "xanchor": "left", "showarrow": False}
        for y, heading in headings
        if y is not None
    ]


def _labels(layout: Layout, selected: tuple[str, ...]) -> list[dict[str, object]]:
    return [
        {
            "x": place.x,
            "y": place.y,
            "text": rows.name(name, place.characters, layout.places),
            "font": {"size": 13, "weight": 700 if name in selected else 400},
            "xanchor": "right" if place.label_left else "left",
            "xshift": -LABEL_OFFSET + 2 if place.label_left else LABEL_OFFSET - 2,
            "showarrow": False,
        }
        for name, place in layout.places.items()
    ]

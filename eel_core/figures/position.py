"""Where one patient's measurements sit among those of cases and controls."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots
from scipy.ndimage import gaussian_filter1d

from eel_core import text
from eel_core.analysis import Analysis
from eel_core.arrays import Floats
from eel_core.figures import rows
from eel_core.figures.theme import palette, style, translucent
from eel_core.reading.cohort import evenly, rows_of, side_names, sides
from eel_core.reading.patient import Contribution, PatientAnswer
from eel_core.reading.wording import number

_PANELS = 8
_COLUMNS = 2
_BINS = 120
_SAMPLE = 10_000
_LEVELS = 8


def position(analysis: Analysis, answer: PatientAnswer, dark: bool = False) -> go.Figure:
    """A panel for each of the patient's largest values, in original units. Needs the rows."""
    colours, parts = palette(dark), answer.contributions[:_PANELS]
    measurements = rows_of(analysis)[1].measurements
    groups = []
    for side in sides(analysis):
        members = np.flatnonzero(side)
        sample = measurements.iloc[members[evenly(len(members), _SAMPLE)]]
        groups.append(analysis.recipe.original_units(sample))

    height = -(-len(parts) // _COLUMNS)
    figure = make_subplots(
        height,
        _COLUMNS,
        subplot_titles=[_title(part, answer.variables) for part in parts],
        horizontal_spacing=0.05,
        vertical_spacing=0.5 / height,
        figure=go.Figure(layout={"template": {}}),
    )
    looks = list(
        zip(side_names(analysis), (colours.raises, colours.lowers), (True, False), strict=True)
    )
    for panel, part in enumerate(parts):
        columns = [group[part.name] for group in groups]
        draw = _shares if part.amount is None else _densities
        traces, at = draw(columns, part, looks)
        traces.append(_mark(at, colours.text))
        suffix = str(panel + 1) if panel else ""
        for trace in traces:
            trace.update(xaxis=f"x{suffix}", yaxis=f"y{suffix}", showlegend=not panel)
        figure.add_traces(traces)
        if part.amount is None:
            levels = [rows.name(level, 10) for level in _levels(columns, part)]
            figure.layout[f"xaxis{suffix}"].update(
                tickvals=list(range(len(levels))), ticktext=levels
            )
    rows.add_key(figure, dark)
    figure.update_annotations(font={"size": 14})
    figure.update_yaxes(visible=False, range=[0, 1.15])
    figure.update_xaxes(showgrid=False, zeroline=False, tickfont={"size": 12})
    figure.update_layout(
        legend={"yref": "container", "y": 1, "yanchor": "top"}, margin={"t": 56, "b": 48}
    )
    return style(figure, dark, height=80 + 94 * max(height, 2))


def _title(part: Contribution, among: list[str]) -> str:
    mark = " (imputed)" if part.imputed else ""
    name = rows.marked(part.name, part.causal, 26, among)
    return f"{name} = <b>{rows.name(part.measured, 12)}</b>{mark}"


def _densities(
    columns: list[pd.Series], part: Contribution, looks: list[tuple[str, str, bool]]
) -> tuple[list[go.Scatter], float]:
    everyone = np.concatenate(columns)
    low, high = np.quantile(everyone, [0.002, 0.998])
    edges = np.histogram_bin_edges(everyone, _BINS, (low, high))
    curves = [_smoothed(column.to_numpy(), edges) for column in columns]
    peak = max(curve.max() for curve in curves) or 1.0
    traces = [
        go.Scatter(
            x=(edges[1:] + edges[:-1]) / 2,
            y=curve / peak,
            name=name,
            mode="lines",
            line={"color": colour, "width": 2, "dash": "solid" if case else "dot"},
            fill="tozeroy",
            fillcolor=translucent(colour, 0.18),
            hoverinfo="skip",
        )
        for curve, (name, colour, case) in zip(curves, looks, strict=True)
    ]
    return traces, part.amount or 0.0


def _smoothed(values: Floats, edges: Floats) -> Floats:
    """A binned kernel density, with Scott's bandwidth."""
    shares = np.histogram(values, edges)[0] / len(values)
    spread = np.std(np.clip(values, edges[0], edges[-1])) / (edges[1] - edges[0])
    return gaussian_filter1d(shares, max(spread * len(values) ** -0.2, 1.0))


def _levels(columns: list[pd.Series], part: Contribution) -> list[str]:
    """The commonest categories, and always the patient's own."""
    counts = pd.concat(columns).value_counts()
    common = [number(level) for level in counts.index[:_LEVELS]]
    return sorted({*common, part.measured})


def _shares(
    columns: list[pd.Series], part: Contribution, looks: list[tuple[str, str, bool]]
) -> tuple[list[go.Bar], float]:
    levels, traces = _levels(columns, part), []
    for column, (name, colour, case) in zip(columns, looks, strict=True):
        shares = column.value_counts(normalize=True).rename(number).reindex(levels, fill_value=0)
        traces.append(
            go.Bar(
                x=np.arange(len(levels)) + (0.2 if case else -0.2),
                y=shares.to_numpy(),
                width=0.34,
                name=name,
                marker={"color": translucent(colour, 0.3), "line": {"color": colour, "width": 2}},
                hovertext=[
                    f"{name}<br>{text.plotly(at)}: {share:.0%}" for at, share in shares.items()
                ],
                hoverinfo="text",
            )
        )
    return traces, levels.index(part.measured)


def _mark(at: float, colour: str) -> go.Scatter:
    return go.Scatter(
        x=[at, at],
        y=[1.05, 0],
        name="This patient",
        mode="lines+markers",
        line={"color": colour, "width": 2},
        marker={"symbol": "triangle-down", "size": [11, 0], "opacity": 1, "line": {"width": 0}},
        hoverinfo="skip",
    )

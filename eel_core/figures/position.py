"""Where one patient's measurements sit among those of cases and controls."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy.ndimage import gaussian_filter1d

from eel_core.analysis import Analysis
from eel_core.answers.cohort.summary import evenly, rows_of, side_names, sides
from eel_core.answers.measured import is_category, spoken
from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.wording import number
from eel_core.basics import text
from eel_core.basics.arrays import Floats
from eel_core.figures import rows
from eel_core.figures.theme import palette, style, translucent

_PANELS = 8
_BINS = 120
_SAMPLE = 10_000
_LEVELS = 6
_NARROW = 600

_Trace = dict[str, Any]


@dataclass(frozen=True, eq=False)
class _Side:
    name: str
    colour: str
    cases: bool
    measurements: pd.DataFrame


def position(
    analysis: Analysis, answer: PatientAnswer, dark: bool = False, width: int = 900
) -> go.Figure:
    """A panel for each of the patient's largest values, in original units. Needs the rows."""
    leading = answer.cause.variables[: _PANELS // 2] if answer.cause else ()
    parts = sorted(answer.contributions, key=lambda part: part not in leading)[:_PANELS]
    both = _both_sides(analysis, [part.name for part in parts], dark)
    columns = 1 if width < _NARROW else 2
    height = max(-(-len(parts) // columns), 2)
    traces: list[_Trace] = []
    layout: dict[str, Any] = {
        "grid": {
            "rows": height,
            "columns": columns,
            "pattern": "independent",
            "xgap": 0.08,
            "ygap": 0.5,
        },
        "legend": {"yref": "container", "y": 1, "yanchor": "top"},
        "margin": {"t": 56 if columns > 1 else 130, "b": 48},
        "annotations": [],
    }
    for panel, part in enumerate(parts):
        suffix = str(panel + 1) if panel else ""
        axis: dict[str, Any] = {"showgrid": False, "zeroline": False, "tickfont": {"size": 12}}
        if _has_levels(analysis, part.name):
            order = analysis.model.levels_.get(part.name) or analysis.recipe.steps.get(
                part.name, ()
            )
            levels = _levels(both, part, tuple(map(number, order)))
            own = [_shares(side, part.name, levels) for side in both]
            own.append(_mark(levels.index(part.measured), dark))
            labels = [rows.name(level, 10, levels) for level in levels]
            axis |= {"tickvals": list(range(len(levels))), "ticktext": labels}
        else:
            own = [*_densities(both, part.name), _mark(part.amount or 0.0, dark)]
        place = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "showlegend": not panel}
        traces += [trace | place for trace in own]
        layout[f"xaxis{suffix}"] = axis
        layout[f"yaxis{suffix}"] = {"visible": False, "range": [0, 1.15]}
        layout["annotations"].append(_title(part, [each.label for each in parts], suffix))
    figure = go.Figure(traces, layout)
    rows.add_key(figure, dark)
    return style(figure, dark, height=160 // columns + 94 * height)


def _has_levels(analysis: Analysis, name: str) -> bool:
    """A score of a few steps is drawn as a category is: a density would run between them."""
    return (
        is_category(analysis.model, name) or 0 < len(analysis.recipe.steps.get(name, ())) <= _LEVELS
    )


def _both_sides(analysis: Analysis, names: list[str], dark: bool) -> list[_Side]:
    colours, measurements = palette(dark), rows_of(analysis)[1].measurements
    both = []
    for name, members, cases in zip(
        side_names(analysis), sides(analysis), (True, False), strict=True
    ):
        sample = np.flatnonzero(members)[evenly(members.sum(), _SAMPLE)]
        measured = analysis.recipe.original_units(measurements.iloc[sample])[names]
        for variable in filter(lambda each: _has_levels(analysis, each), names):
            values = measured[variable].astype(object)
            words = {value: spoken(analysis.model, variable, value) for value in values.unique()}
            measured[variable] = values.map(words)
        both.append(_Side(name, colours.raises if cases else colours.lowers, cases, measured))
    return both


def _title(part: Contribution, among: list[str], suffix: str) -> dict[str, Any]:
    name = rows.marked(part.label, part.causal and part.grounded and not part.against, 26, among)
    return {
        "text": f"{name}: <b>{rows.name(part.reading, 18)}</b>" + " (imputed)" * part.imputed,
        "xref": f"x{suffix} domain",
        "yref": f"y{suffix} domain",
        "x": 0,
        "y": 1,
        "xanchor": "left",
        "yanchor": "bottom",
        "showarrow": False,
    }


def _densities(both: list[_Side], name: str) -> list[_Trace]:
    columns = [side.measurements[name].to_numpy() for side in both]
    low, high = np.quantile(np.concatenate(columns), [0.002, 0.998])
    edges = np.histogram_bin_edges([], _BINS, (low, high))
    curves = [_smoothed(column, edges) for column in columns]
    peak = max(curve.max() for curve in curves) or 1.0
    return [
        {
            "x": (edges[1:] + edges[:-1]) / 2,
            "y": curve / peak,
            "name": side.name,
            "mode": "lines",
            "line": {"color": side.colour, "width": 2, "dash": "solid" if side.cases else "dot"},
            "fill": "tozeroy",
            "fillcolor": translucent(side.colour, 0.18),
            "hoverinfo": "skip",
        }
        for side, curve in zip(both, curves, strict=True)
    ]


def _smoothed(values: Floats, edges: Floats) -> Floats:
    """A binned kernel density, with Scott's bandwidth."""
    shares = np.histogram(values, _BINS, (edges[0], edges[-1]))[0] / len(values)
    spread = np.std(np.clip(values, edges[0], edges[-1])) / (edges[1] - edges[0])
    return gaussian_filter1d(shares, max(spread * len(values) ** -0.2, 1.0))


def _levels(both: list[_Side], part: Contribution, order: tuple[str, ...]) -> list[str]:
    """The commonest categories, and always the patient's own."""
    counts = pd.concat([side.measurements[part.name] for side in both]).value_counts()
    chosen = {*counts.index[:_LEVELS], part.measured}
    return [level for level in order if level in chosen] + sorted(chosen - set(order))


def _shares(side: _Side, name: str, levels: list[str]) -> _Trace:
    shares = side.measurements[name].value_counts(normalize=True).reindex(levels, fill_value=0)
    outline = {"color": side.colour, "width": 2}
    return {
        "type": "bar",
        "x": np.arange(len(levels)) + (0.2 if side.cases else -0.2),
        "y": shares.to_numpy(),
        "width": 0.34,
        "name": side.name,
        "marker": {"color": translucent(side.colour, 0.7 if side.cases else 0.1), "line": outline},
        "hovertext": [f"{side.name}<br>{text.plotly(at)}: {s:.0%}" for at, s in shares.items()],
        "hoverinfo": "text",
    }


def _mark(at: float, dark: bool) -> _Trace:
    return {
        "x": [at, at],
        "y": [1.05, 0],
        "name": "This patient",
        "mode": "lines+markers",
        "line": {"color": palette(dark).text, "width": 2},
        "marker": {"symbol": "triangle-down", "size": [11, 0], "opacity": 1, "line": {"width": 0}},
        "hoverinfo": "skip",
    }

"""Where one patient's measurements sit among those of cases and controls."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy.ndimage import gaussian_filter1d

from eel_core.analysis import Analysis
from eel_core.answers.columns import is_category, spoken
from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.root_causes import evenly, rows_of, sides
from eel_core.answers.wording import number
from eel_core.basics import text
from eel_core.figures.chart import AT_THE_TOP, NARROW, Chart, Json, label, ticks
from eel_core.figures.rows import Kind
from eel_core.figures.theme import translucent

_MOST_PANELS, _BINS, _MOST_LEVELS, _SAMPLE = 8, 120, 6, 10_000

_Side = tuple[str, str, pd.Series]
"""The cases' or the controls' name, their colour, and their values of one variable."""


def position(
    analysis: Analysis, answer: PatientAnswer, dark: bool = False, width: int = 900
) -> go.Figure:
    """A panel for each of the patient's largest values, in original units. Needs the rows."""
    leading = answer.cause.variables[: _MOST_PANELS // 2] if answer.cause else ()
    parts = sorted(answer.contributions, key=lambda part: part not in leading)[:_MOST_PANELS]
    measurements, chart = rows_of(analysis)[1].measurements, Chart(dark)
    drawn = (np.flatnonzero(side)[evenly(side.sum(), _SAMPLE)] for side in sides(analysis))
    samples = [analysis.recipe.original_units(measurements.iloc[at]) for at in drawn]
    hues, ink = (chart.colours.raises, chart.colours.lowers), chart.colours.text
    for panel, part in enumerate(parts):
        x, y = (f"{axis}{panel + 1 if panel else ''}" for axis in "xy")
        values = (sample[part.name] for sample in samples)
        both = list(zip(answer.outcome.sides, hues, values, strict=True))
        steps = analysis.recipe.steps.get(part.name, ())
        # A score of a few steps is drawn as a category is: a density would run between them.
        if is_category(analysis.model, part.name) or 0 < len(steps) <= _MOST_LEVELS:
            levels, traces = _shares(analysis, part, both)
            own: float = levels.index(part.measured)
            chart.axis(x, **ticks([label(level, 10, levels) for level in levels]))
        else:
            own, traces = part.amount or 0.0, list(_densities(both))
        place = {"xaxis": x, "yaxis": y, "showlegend": not panel}
        for trace in traces:
            chart.add(**trace, **place)
        pin = {"symbol": "triangle-down", "size": [11, 0], "opacity": 1, "line": {"width": 0}}
        look = {"mode": "lines+markers", "line": {"color": ink, "width": 2}, "name": "This patient"}
        chart.points([(own, 1.05), (own, 0)], pin, **look, **place)
        chart.axis(x, showgrid=False, zeroline=False, tickfont={"size": 12})
        chart.axis(y, visible=False, range=[0, 1.15])
        corner = {"xref": f"{x} domain", "yref": f"{y} domain"}
        shape = "●" if part.causal and part.grounded and not part.against else "◇"
        name = label(part.label, 26, [each.label for each in parts])
        title = f"{shape} {name}: <b>{label(part.reading, 18)}</b>" + " (imputed)" * part.imputed
        chart.note(title, 0, 1, xanchor="left", yanchor="bottom", **corner)
    for kind, symbol in ((Kind.CAUSAL, "circle"), (Kind.LINKED, "diamond-open")):
        chart.key(kind.value, {"symbol": symbol, "color": ink, "size": 7})
    columns = 1 if width < NARROW else 2
    down = max(-(-len(parts) // columns), 2)
    grid = {"rows": down, "columns": columns, "pattern": "independent", "xgap": 0.08, "ygap": 0.5}
    margin = {"t": 56 if columns > 1 else 130, "b": 48}
    return chart.figure(160 // columns + 94 * down, grid=grid, legend=AT_THE_TOP, margin=margin)


def _densities(both: list[_Side]) -> Iterator[Json]:
    """Binned kernel densities, with Scott's bandwidth."""
    low, high = np.quantile(np.concatenate([values for *_, values in both]), [0.002, 0.998])
    edges, curves = np.histogram_bin_edges([], _BINS, (low, high)), []
    for values in (each.to_numpy() for *_, each in both):
        shares = np.histogram(values, _BINS, (edges[0], edges[-1]))[0] / len(values)
        spread = np.std(np.clip(values, edges[0], edges[-1])) / (edges[1] - edges[0])
        curves.append(gaussian_filter1d(shares, max(spread * len(values) ** -0.2, 1.0)))
    peak = np.max(curves) or 1.0
    for (name, colour, _), curve, dash in zip(both, curves, ("solid", "dot"), strict=True):
        yield {
            "x": (edges[1:] + edges[:-1]) / 2,
            "y": curve / peak,
            "name": name,
            "mode": "lines",
            "line": {"color": colour, "width": 2, "dash": dash},
            "fill": "tozeroy",
            "fillcolor": translucent(colour, 0.18),
        }


def _shares(
    analysis: Analysis, part: Contribution, both: list[_Side]
) -> tuple[list[str], list[Json]]:
    """The commonest levels, with the patient's own, and each side's share in them."""
    model, name = analysis.model, part.name
    recorded = [values.astype(object) for *_, values in both]
    said = [each.map({v: spoken(analysis, name, v) for v in each.unique()}) for each in recorded]
    chosen = {*pd.concat(said).value_counts().index[:_MOST_LEVELS], part.measured}
    order = list(map(number, model.levels_.get(name) or analysis.recipe.steps.get(name, ())))
    levels = [level for level in order if level in chosen] + sorted(chosen.difference(order))
    traces = []
    looks = (0.2, 0.7), (-0.2, 0.1)
    for (side, colour, _), words, (shift, opacity) in zip(both, said, looks, strict=True):
        edge = {"color": colour, "width": 2}
        shares = words.value_counts(normalize=True).reindex(levels, fill_value=0)
        bars = {
            "type": "bar",
            "x": np.arange(len(levels)) + shift,
            "y": shares.to_numpy(),
            "width": 0.34,
            "name": side,
            "marker": {"color": translucent(colour, opacity), "line": edge},
            "hovertext": [f"{side}<br>{text.plotly(at)}: {s:.0%}" for at, s in shares.items()],
        }
        traces.append(bars)
    return levels, traces

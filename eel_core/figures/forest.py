"""The forest plot: each cause's effect with its 95% interval, in the cohort or in each subgroup."""

import math

import numpy as np
import plotly.graph_objects as go

from eel_core.analysis import Analysis
from eel_core.answers import paper
from eel_core.answers.outcome import outcome_name
from eel_core.answers.wording import shortened
from eel_core.basics import text
from eel_core.epidemiology.effects import Result
from eel_core.figures import rows
from eel_core.figures.chart import NARROW, Chart, Json, label, stacked

_SYMBOLS = ("square", "circle", "diamond", "triangle-up", "x")
_NUMBERS = 165  # pixels, at the right
_TICKS = ((1, 1.1, 1.25, 1.5, 2, 3, 5, 6, 7, 8, 9), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,))
_MOST_TICKS, _FURTHEST = 7, 1.6


def forest_plot(
    analysis: Analysis, dark: bool = False, width: int = 900, subgroups: bool = False
) -> go.Figure:
    """Ratios are on a log scale. An interval that is far wider than the rest runs off the edge."""
    chart, tables, is_ratio = Chart(dark), paper.tables_of(analysis), analysis.scale.has_risk
    effects, colours, narrow = tables.effects[: paper.MOST_SHOWN], chart.colours, width < NARROW
    series: dict[str, list[tuple[float, Result]]] = {}
    if subgroups:
        inks, looks = (colours.lowers, colours.raises, colours.accent, colours.predictive), {}
        for at, group in enumerate(tables.subgroups):
            name = text.plotly(paper.subgroup_name(analysis, group.name))
            shift = 0.7 * ((at + 0.5) / len(tables.subgroups) - 0.5)
            series[name] = [(row + shift, e.subgroups[at]) for row, e in enumerate(effects)]
            looks[name] = {"color": inks[at % 4], "symbol": _SYMBOLS[at % 5]}
    else:
        inks = colours.text, colours.text, colours.predictive, colours.neutral
        marks = zip(
            paper.READINGS, inks, ("square", "square-open", "diamond-open", "x"), strict=True
        )
        looks = {name: {"color": ink, "symbol": symbol} for name, ink, symbol in marks}
        for row, each in enumerate(effects):
            series.setdefault(paper.reading(analysis, each)[0], []).append((row, each.result))
    drawn = [_add(chart, analysis, name, series.get(name, []), looks[name]) for name in looks]
    values, lows, highs = np.vstack([np.zeros(3), *drawn]).T
    reach = _FURTHEST * max(np.abs(values).max(), np.median(highs - lows)) or 1.0
    ends = np.array([max(lows.min(), -reach), min(highs.max(), reach)])
    ends += np.array([-0.05, 0.05]) * reach
    noun = label(outcome_name(analysis).noun, 30)
    title = f"{paper.measure(analysis).capitalize()} {'for' if is_ratio else 'in'} {noun} (95% CI)"
    chart.axis("x", title, range=ends.tolist(), **(_ratio_ticks(*ends) if is_ratio else {}))
    is_numbered = not (subgroups or narrow)
    for row, each in enumerate(effects if is_numbered else ()):
        words = paper.result_words(analysis, each.result)
        chart.note(words, 1, row, xref="paper", xanchor="left", xshift=8, font={"size": 13})
    names = [paper.label_of(analysis, each.variable) for each in effects]
    contrasts = [paper.contrast_words(analysis, each) for each in effects]
    labels = [
        (shortened(name, 20 if narrow else 32, names), shortened(words, 32))
        for name, words in zip(names, contrasts, strict=True)
    ]
    texts = [stacked(each) if narrow else text.plotly(", ".join(each)) for each in labels]
    pitch = max(40 if narrow else 28, 13 * len(series) * subgroups)
    height = max(rows.label_rows(chart, texts, pitch), 84 + pitch * len(effects))
    return chart.figure(height, margin={"r": _NUMBERS if is_numbered else 8})


def _add(
    chart: Chart, analysis: Analysis, name: str, results: list[tuple[float, Result]], look: Json
) -> np.ndarray:
    """Returns each one's value and limits, as they are placed."""
    known = [(y, each, each.effect) for y, each in results if each.effect]
    places = np.reshape([(e.value, e.low, e.high) for _, _, e in known], (-1, 3))
    places = np.log(places) if analysis.scale.has_risk else places
    if known:
        heights = [y for y, _, _ in known]
        paths = (np.array([[a, y], [b, y]]) for (_, a, b), y in zip(places, heights, strict=True))
        chart.lines(paths, {"color": look["color"], "width": 1.5})
        hover = [f"{name}<br>{paper.result_words(analysis, each)}" for _, each, _ in known]
        marker = look | {"size": 9, "line": {"color": look["color"], "width": 1.5}}
        chart.points(zip(places[:, 0], heights, strict=True), marker, name=name, hovertext=hover)
    return places


def _ratio_ticks(low: float, high: float) -> Json:
    """The finest that are few enough."""
    powers = range(math.floor(low / math.log(10)), math.ceil(high / math.log(10)) + 1)
    for digits in _TICKS:
        ratios = [r for p in powers for d in digits if low <= math.log(r := d * 10.0**p) <= high]
        if len(ratios) <= _MOST_TICKS:
            break
    return {"tickvals": np.log(ratios).tolist(), "ticktext": [f"{each:g}" for each in ratios]}

"""Charts with a labelled row for each variable: the parts that they share.

Rows stand at 0, 1, 2... and not on a category axis, so that names which look alike once shortened,
or which look like numbers or dates, keep a row each.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import plotly.graph_objects as go

from eel_core.answers.wording import shortened
from eel_core.basics import text
from eel_core.figures.theme import Palette, fill, palette, style

NAME_WIDTH = 30
CHARACTER_WIDTH = 6.2
_DIGIT_WIDTH = 7.0
_FITTING_STEPS = 8
_FRAME_HEIGHT = 84


class Kind(Enum):
    """What a bar stands for, which decides how it is filled."""

    RAISES = "Causal, raises"
    LOWERS = "Causal, lowers"
    PREDICTIVE = "Predictive only"
    CAUSAL = "Causal"
    FIRM = "Firm"
    POSSIBLE = "Only possible"
    LINKED = "Predictive only, unless firm"
    BACKGROUND = "Background"
    LINKED_BACKGROUND = "Background, linked"
    UNLINKED = "Unlinked"
    ORDINARY = "Cause or symptom"
    REST = ""


@dataclass(frozen=True)
class Bar:
    """`text` and `hover` are already escaped. `notes` are plain, the fullest first."""

    value: float
    kind: Kind
    text: str
    hover: str
    low: float | None = None
    high: float | None = None
    start: float = 0.0
    notes: tuple[str, ...] = ()
    provisional: bool = False
    """`low` to `high` covers only the open links, as there are no reruns yet."""
    member: bool = False
    """It is part of the group's bar above it, and so is drawn thinner."""
    reach: float | None = None
    """The place of another mark in its row, which its text must clear."""

    @property
    def span(self) -> tuple[float, float]:
        ends = [self.start, self.start + self.value]
        ends += [end for end in (self.low, self.high, self.reach) if end is not None]
        return min(ends), max(ends)


def name(variable: str, width: int = NAME_WIDTH, among: Iterable[str] = ()) -> str:
    """The user's name for something, short enough for a label and safe in one."""
    return text.plotly(shortened(variable, width, among))


def members(names: Sequence[str], width: int, between: str = " + ") -> str:
    """A group by as many of its members as fit, and a count of the rest. Plain text."""
    for count in range(len(names), 0, -1):
        label = between.join(map(text.isolate, names[:count]))
        rest = f" and {len(names) - count} more" * (count < len(names))
        if len(label + rest) <= width:
            return label + rest
    return text.isolate(shortened(names[0], width - len(rest), names)) + rest


def marked(variable: str, causal: bool, width: int = NAME_WIDTH, among: Iterable[str] = ()) -> str:
    """A name after the shape that `add_key` explains, where a chart's marks cannot carry it."""
    return f"{'●' if causal else '◇'} {name(variable, width, among)}"


def add_key(figure: go.Figure, dark: bool) -> None:
    """Explain the shapes of `marked` in the legend."""
    for label, shape in ((Kind.CAUSAL.value, "circle"), (Kind.LINKED.value, "diamond-open")):
        marker = {"symbol": shape, "color": palette(dark).text, "size": 7}
        figure.add_scatter(x=[None], y=[None], mode="markers", marker=marker, name=label)


def add_bars(figure: go.Figure, bars: Sequence[Bar], dark: bool, axis: str = "x") -> None:
    """Draw a bar in each row, with its interval and its text beyond it."""
    colours = palette(dark)
    for kind in Kind:
        rows = [(row, bar) for row, bar in enumerate(bars) if bar.kind is kind]
        if not rows:
            continue
        figure.add_bar(
            y=[row for row, _ in rows],
            x=[bar.value for _, bar in rows],
            base=[bar.start for _, bar in rows],
            hovertext=[bar.hover for _, bar in rows],
            customdata=[row for row, _ in rows],
            marker=_marker(kind, colours),
            name=kind.value,
            showlegend=bool(kind.value) and all(kind.value != seen.name for seen in figure.data),
            hoverinfo="text",
            orientation="h",
            width=[0.36 if bar.member else 0.66 for _, bar in rows],
            unselected={"marker": {"opacity": 1}},
            xaxis=axis,
        )
    _add_intervals(figure, bars, colours, axis)
    figure.add_scatter(
        x=[max(bar.span) if bar.value >= 0 else min(bar.span) for bar in bars],
        y=list(range(len(bars))),
        text=[f"\N{NO-BREAK SPACE} {bar.text} \N{NO-BREAK SPACE}" for bar in bars],
        textposition=["middle right" if bar.value >= 0 else "middle left" for bar in bars],
        textfont={"size": 13},
        mode="text",
        cliponaxis=False,
        hoverinfo="skip",
        showlegend=False,
        xaxis=axis,
    )


def add_notes(figure: go.Figure, bars: Sequence[Bar], width: float, dark: bool) -> None:
    """Down the right edge, each bar's first note that has room in a plot `width` pixels wide."""
    low, high = figure.layout.xaxis.range
    noted = {}
    for row, bar in enumerate(bars):
        room = width * (high - bar.span[1]) / (high - low) / CHARACTER_WIDTH - len(bar.text) - 4
        if fitting := [note for note in bar.notes if len(note) <= room]:
            noted[row] = fitting[0]
    figure.add_scatter(
        x=[high] * len(noted),
        y=list(noted),
        text=[text.plotly(note) for note in noted.values()],
        textposition="middle left",
        textfont={"size": 13, "color": palette(dark).neutral, "style": "italic"},
        mode="text",
        hoverinfo="skip",
        showlegend=False,
    )


def padded_range(bars: Iterable[Bar], room: float = 0.16, least: float = 0.0) -> list[float]:
    """An axis range that leaves `room`, a share of the bars' extent, for the text either side.

    It spans at least `least`, so that negligible values are not blown up to fill the chart.
    """
    lows, highs = zip(*(bar.span for bar in bars), strict=True)
    extent = max(highs) - min(lows)
    margin = max(room * extent, (least - extent) / 2) or 1.0
    return [min(lows) - margin, max(highs) + margin]


def fitted_range(bars: Sequence[Bar], pixels: float, least: float = 0.0) -> list[float]:
    """An axis range in which every bar's text stays inside a plot that is `pixels` wide."""
    low, high = padded_range(bars, 0.02, least)
    for _ in range(_FITTING_STEPS):
        per_pixel = (high - low) / pixels
        for bar in bars:
            room = min(_DIGIT_WIDTH * (len(bar.text) + 2), 0.4 * pixels) * per_pixel
            if bar.value >= 0:
                high = max(high, bar.span[1] + room)
            else:
                low = min(low, bar.span[0] - room)
    return [low, high]


def finish(figure: go.Figure, labels: Sequence[str], dark: bool, pitch: int = 28) -> go.Figure:
    """Label the rows from the top down, and size the figure to hold them."""
    figure.update_layout(
        barmode="overlay",
        showlegend=True,
        yaxis={
            "tickvals": list(range(len(labels))),
            "ticktext": list(labels),
            "range": [len(labels) - 0.5, -0.5],
            "ticklabelstandoff": 6,
            "ticks": "",
            "showgrid": False,
            "zeroline": False,
        },
    )
    pitch = pitch if len(labels) > 9 else 36
    return style(figure, dark, height=_FRAME_HEIGHT + pitch * max(len(labels), 3))


def _marker(kind: Kind, colours: Palette) -> dict[str, Any]:
    if kind in (Kind.PREDICTIVE, Kind.POSSIBLE, Kind.LINKED):
        return fill(colours.predictive, causal=False)
    if kind is Kind.LINKED_BACKGROUND:
        return fill(colours.neutral, causal=False)
    if kind is Kind.REST:
        return {"color": colours.faint, "line": {"color": colours.neutral, "width": 1}}
    if kind is Kind.ORDINARY:
        dotted = {"shape": ".", "fillmode": "replace", "size": 5, "solidity": 0.35}
        return fill(colours.neutral, causal=True) | {"pattern": dotted}
    if kind in (Kind.BACKGROUND, Kind.UNLINKED):
        return fill(colours.neutral, causal=True)
    return fill(colours.lowers if kind is Kind.LOWERS else colours.raises, causal=True)


def _add_intervals(figure: go.Figure, bars: Sequence[Bar], colours: Palette, axis: str) -> None:
    x: list[float | None] = []
    y: list[int | None] = []
    for row, bar in enumerate(bars):
        if bar.low is not None and bar.high is not None:
            x += [bar.low, bar.high, None]
            y += [row, row, None]
    if x:
        figure.add_scatter(
            x=x,
            y=y,
            mode="lines+markers",
            line={"color": colours.text, "width": 1.5},
            marker={"symbol": "line-ns", "size": 6, "line": {"color": colours.text, "width": 1.5}},
            name="Range so far" if any(bar.provisional for bar in bars) else "90% interval",
            showlegend=axis == "x",
            hoverinfo="skip",
            xaxis=axis,
        )

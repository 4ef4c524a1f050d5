"""Charts with a labelled row for each variable, and a bar in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from eel_core.basics import text
from eel_core.figures.chart import UNFADED, Chart, Json, Palette, ticks, translucent

_CHARACTER_WIDTH, _DIGIT_WIDTH, _FRAME_HEIGHT = 6.2, 7.0, 84  # in pixels


class Kind(Enum):
    """What a bar stands for, which decides how it is filled."""

    RAISES = "Raises"
    LOWERS = "Lowers"
    PREDICTIVE = "May only be a marker"
    UNCLEAR = "May have no effect"
    CAUSAL = "Could be a cause"
    FIRM = "Firm"
    POSSIBLE = "Only possible"
    LINKED = "Hard to separate from others"
    BACKGROUND = "Background"
    ORDINARY = "Cause or sign"
    REST = ""


@dataclass(frozen=True)
class Bar:
    """`text` and `hover` are already escaped. `notes` are plain, the fullest first."""

    value: float
    kind: Kind
    text: str
    hover: str
    interval: tuple[float, float] | None = None
    provisional: bool = False
    """The interval covers only the open links, as there are no reruns yet."""
    start: float = 0.0
    notes: tuple[str, ...] = ()
    member: bool = False
    """It is part of the group's bar above it, and so is drawn thinner."""
    mark: float | None = None
    """The place of another mark in its row."""
    click: int = 0
    """What a click on it reports, as `customdata`."""

    @property
    def span(self) -> tuple[float, float]:
        ends = [self.start, self.start + self.value, *(self.interval or ()), self.mark or 0.0]
        return min(ends), max(ends)


def add_rows(
    chart: Chart, bars: Sequence[Bar], axis: str = "x", column: float | None = None
) -> None:
    """Draw a bar in each row, with its interval and its text.

    The texts follow the bars, or start at `column`: at an interval's tip, a number is taken for
    its limit.
    """
    rows, ink = list(enumerate(bars)), {"color": chart.colours.text, "width": 1.5}
    add_bars(chart, rows, axis)
    if intervals := {row: bar.interval for row, bar in rows if bar.interval}:
        is_early = any(bar.provisional for bar in bars)
        chart.add(
            x=[end for ends in intervals.values() for end in (*ends, None)],
            y=[end for row in intervals for end in (row, row, None)],
            mode="lines+markers",
            line=ink,
            marker={"symbol": "line-ns", "size": 6, "line": ink},
            name="Could be this far off" if is_early else "90% interval",
            showlegend=axis == "x",
            xaxis=axis,
        )
    pad = "\N{NO-BREAK SPACE}"
    chart.texts(
        [
            (bar.span[1] if column is None else column, row, f"{pad} {bar.text}")
            for row, bar in rows
        ],
        textfont={"size": 13, "weight": "normal" if column is None else "bold"},
        cliponaxis=False,
        xaxis=axis,
    )


def add_bars(chart: Chart, rows: Sequence[tuple[int, Bar]], axis: str = "x") -> None:
    """The bars alone, each in the row given: a trace for each kind."""
    for kind in Kind:
        if alike := [(row, bar) for row, bar in rows if bar.kind is kind]:
            chart.add(
                type="bar",
                orientation="h",
                y=[row for row, _ in alike],
                x=[bar.value for _, bar in alike],
                base=[bar.start for _, bar in alike],
                width=[0.36 if bar.member else 0.66 for _, bar in alike],
                hovertext=[bar.hover for _, bar in alike],
                customdata=[bar.click for _, bar in alike],
                marker=_fill(kind, chart.colours),
                name=kind.value,
                showlegend=bool(kind.value) and kind.value not in chart.legend_entries(),
                unselected=UNFADED,
                xaxis=axis,
            )


def add_notes(chart: Chart, bars: Sequence[Bar], extent: Sequence[float], pixels: float) -> None:
    """Down the right edge, each bar's first note that has room in a plot `pixels` wide."""
    (low, high), noted = extent, []
    for row, bar in enumerate(bars):
        room = pixels * (high - bar.span[1]) / (high - low) / _CHARACTER_WIDTH - 1
        if fitting := [note for note in bar.notes if len(note) <= room]:
            noted.append((high, row, text.plotly(fitting[0])))
    font = {"size": 13, "color": chart.colours.neutral, "style": "italic"}
    chart.texts(noted, textposition="middle left", textfont=font)


def fitted_range(
    bars: Sequence[Bar], pixels: float, least: float, noted: bool = False
) -> tuple[list[float], float]:
    """An axis range for a plot `pixels` wide, and where its first column, of texts, ends.

    It spans at least `least`, so that negligible values are not blown up to fill the chart. If
    `noted`, it has room for the notes too.
    """
    low, high = min(bar.span[0] for bar in bars), max(bar.span[1] for bar in bars)
    margin = max(0.02 * (high - low), (least - (high - low)) / 2) or 1.0
    first, high = low - margin, high + margin
    letters = max(len(bar.text) for bar in bars)
    column = min(_DIGIT_WIDTH * (letters + 5) / pixels, 0.4) if letters else 0.0
    for bar in bars:
        if noted and bar.notes:
            room = min(_CHARACTER_WIDTH * (len(bar.notes[0]) + 2) / pixels / (1 - column), 0.5)
            high = max(high, first + (bar.span[1] - first) / (1 - room))
    return [high - (high - first) / (1 - column), high], first


def label_rows(chart: Chart, labels: Sequence[str], pitch: int = 28) -> int:
    """Label the rows from the top down. Returns the height of a figure that holds them."""
    chart.layout |= {"barmode": "overlay", "showlegend": True}
    chart.axis("y", range=[len(labels) - 0.5, -0.5], ticklabelstandoff=6, **ticks(labels))
    chart.axis("y", ticks="", showgrid=False, zeroline=False)
    return _FRAME_HEIGHT + (pitch if len(labels) > 9 else 36) * max(len(labels), 3)


def _fill(kind: Kind, colours: Palette) -> Json:
    """Solid where the value counts as an effect, and hatched where it may only be a marker."""
    if kind in (Kind.REST, Kind.UNCLEAR):
        return {"color": colours.faint, "line": {"color": colours.neutral, "width": 1}}
    if kind is Kind.POSSIBLE:
        edge = {"color": colours.accent, "width": 1.5}
        return {"color": translucent(colours.accent, 0.3), "line": edge}
    hatched = {"shape": "/", "fillmode": "replace", "size": 7, "solidity": 0.3}
    colour, pattern = {
        Kind.LOWERS: (colours.lowers, None),
        Kind.PREDICTIVE: (colours.predictive, hatched),
        Kind.FIRM: (colours.accent, None),
        Kind.LINKED: (colours.raises, hatched),
        Kind.BACKGROUND: (colours.neutral, None),
        Kind.ORDINARY: (colours.neutral, hatched | {"shape": ".", "size": 5, "solidity": 0.35}),
    }.get(kind, (colours.raises, None))
    return {"color": colour, "line": {"color": colour, "width": 1.5}, "pattern": pattern or {}}

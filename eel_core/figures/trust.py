"""Pictures of the assumption checks, and of what comes back when the analysis is run again."""

import plotly.graph_objects as go

from eel_core.answers.patient.answer import PatientAnswer
from eel_core.answers.wording import capitalised
from eel_core.basics import text
from eel_core.diagnostics.findings import Bars, Check, Curve
from eel_core.figures import rows
from eel_core.figures.chart import Chart, Json, label, ticks
from eel_core.figures.rows import Bar, Kind
from eel_core.trust import PatientStability

_HEIGHT, _LONE_BAR_HEIGHT, _SMALL_HEIGHT, _PITCH = 320, 160, 210, 26  # in pixels
_MOST_ANSWERS = 6


def check_picture(check: Check, dark: bool = False, small: bool = False) -> go.Figure | None:
    """What the check saw, beside what it was judged against. None if there was nothing to see.

    A `small` one is lettered for a report's narrow column.
    """
    if (picture := check.picture) is None:
        return None
    chart, height = Chart(dark), _HEIGHT
    colour = chart.colours.accent if check.verdict == "pass" else chart.colours.raises
    dashed = {"color": chart.colours.neutral, "dash": "dash"}
    if isinstance(picture, Bars):
        _add_bars(chart, picture, colour, dashed)
        height = _HEIGHT if len(picture.labels) > 1 else _LONE_BAR_HEIGHT
    else:
        _add_curve(chart, picture, colour, dashed)
    if not small:
        return chart.figure(height)
    font = {"font": {"size": 11}}
    for axis in ("xaxis", "yaxis"):
        chart.layout[axis].setdefault("title", {}).update(font)
    return chart.figure(_SMALL_HEIGHT, legend=font, **font)


def _add_curve(chart: Chart, curve: Curve, colour: str, dashed: Json) -> None:
    chart.add(
        x=curve.x,
        y=curve.observed,
        name=text.plotly(curve.observed_name),
        mode="lines+markers",
        line={"color": colour, "width": 2.5},
        hoverinfo="all",
        hovertemplate="%{x:.3~g}, %{y:.3~g}<extra></extra>",
    )
    name = text.plotly(curve.reference_name)
    chart.add(x=curve.x, y=curve.reference, name=name, mode="lines", line=dashed)
    chart.axis("x", label(curve.x_title, 64), zeroline=False)
    chart.axis("y", label(curve.y_title, 36), zeroline=False)


def _add_bars(chart: Chart, bars: Bars, colour: str, dashed: Json) -> None:
    chart.add(
        type="bar",
        orientation="h",
        x=bars.values,
        y=list(range(len(bars.labels))),
        marker={"color": colour},
        width=0.6,
        texttemplate="%{x:,.0f}",
        textposition="outside",
    )
    limit = {"type": "line", "x0": bars.limit, "x1": bars.limit, "y0": 0, "y1": 1}
    chart.layout["shapes"] = [limit | {"xref": "x", "yref": "y domain", "line": dashed}]
    chart.note(text.plotly(bars.limit_name), bars.limit, 1, yref="paper", yanchor="bottom")
    chart.axis("x", text.plotly(bars.title), range=[0, 1.15 * max(bars.limit, *bars.values)])
    chart.axis("y", **ticks([label(name, among=bars.labels) for name in bars.labels]))
    chart.axis("y", autorange="reversed", ticklabelstandoff=6, showgrid=False, zeroline=False)


def top_frequencies(
    answer: PatientAnswer, reruns: PatientStability, dark: bool = False
) -> go.Figure:
    """In how many reruns each group or variable had one patient's longest bar."""
    found = (answer.reruns * reruns.cause_shares).round()
    shown = found[found > 0].nlargest(_MOST_ANSWERS)
    counts = [(answer.contribution(name).label, count) for name, count in shown.items()]
    counts += [("Something else", found.sum() - shown.sum())]
    counts += [("Nothing stood out", answer.reruns - found.sum())]
    chart, names = Chart(dark), [capitalised(name) for name, count in counts if count]
    said = [(count, f"{count:.0f} of {answer.reruns}") for _, count in counts if count]
    rows.add_rows(chart, [Bar(count, Kind.REST, words, words) for count, words in said])
    height = rows.label_rows(chart, [label(name, among=names) for name in names], _PITCH)
    title = "Repeat analyses in which it had the longest bar"
    chart.axis("x", title, range=[0, 1.3 * answer.reruns], tickvals=[0, answer.reruns])
    chart.axis("y", range=[max(len(names), 3) - 0.5, -0.5])
    return chart.figure(height)

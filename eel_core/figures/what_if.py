"""How a patient's risk follows one variable."""

import numpy as np
import plotly.graph_objects as go

from eel_core.answers.patient import PatientAnswer
from eel_core.answers.what_if import WhatIf
from eel_core.basics.arrays import Floats
from eel_core.figures import rows
from eel_core.figures.theme import palette, style, translucent

_WIDE_RATIO = 50
_RANGE = "Range over open links"


def what_if_curve(
    answer: PatientAnswer, change: WhatIf, setting: int, dark: bool = False
) -> go.Figure:
    """The total at every setting and its range, with the patient as measured and as imagined."""
    colours, shown = palette(dark), change.shown[change.variable].tolist()
    places = range(len(shown)) if change.stepped else change.measurements[change.variable]
    x = np.array(places, dtype=float)
    y, low, high = (
        each if answer.continuous else answer.scale.risk(each)
        for each in (change.totals, change.low, change.high)
    )
    figure = go.Figure()
    if not np.allclose(low, high):
        _add_range(figure, x, low, high, change.stepped, colours.accent)
    figure.add_scatter(
        x=x,
        y=y,
        mode="markers" if change.stepped else "lines",
        line={"color": colours.neutral, "width": 2, "dash": "dash" if change.linked_to else None},
        marker={"color": colours.neutral, "size": 9},
        hovertext=[
            f"{rows.name(label)}: {answer.level(total)}"
            for label, total in zip(shown, change.totals, strict=True)
        ],
        hoverinfo="text",
        showlegend=False,
    )
    for at, name, colour, symbol in (
        (change.actual, "As measured", colours.raises, "circle"),
        (setting, "What if", colours.accent, "star"),
    ):
        figure.add_scatter(
            x=[x[at]],
            y=[y[at]],
            name=name,
            text=[f"<b>{answer.level(change.totals[at])}</b>"],
            textposition="top center",
            mode="markers+text",
            marker={"color": colour, "size": 15, "symbol": symbol},
            cliponaxis=False,
            hoverinfo="skip",
        )
    figure.layout.xaxis = {
        "title": rows.marked(change.variable, not change.linked_to, 44, answer.variables),
        "zeroline": False,
    }
    if change.stepped:
        labels = [rows.name(label, 16, shown) for label in shown]
        figure.update_xaxes(tickvals=x, ticktext=labels, range=[-0.5, len(x) - 0.5])
    elif x.max() > _WIDE_RATIO * x.min() > 0:
        figure.update_xaxes(type="log", dtick="D2" if x.max() < 1000 * x.min() else 1)
        figure.update_xaxes(minorloglabels="complete")
    if answer.continuous:
        figure.layout.yaxis = {"title": rows.name(answer.outcome_name), "zeroline": False}
    else:
        top = min(max(1.25 * high.max(), 0.1), 1.09)
        title = rows.name(f"Risk{answer.scale.by}", 40)
        figure.layout.yaxis = {"title": title, "tickformat": ".0%", "range": [0, top]}
    return style(figure, dark, height=320)


def _add_range(
    figure: go.Figure, x: Floats, low: Floats, high: Floats, stepped: bool, colour: str
) -> None:
    tint = translucent(colour, 0.2)
    if stepped:
        figure.add_bar(
            x=x, y=high - low, base=low, width=0.2, marker_color=tint, name=_RANGE, hoverinfo="skip"
        )
        return
    figure.add_scatter(
        x=[*x, *x[::-1]],
        y=[*high, *low[::-1]],
        fill="toself",
        fillcolor=tint,
        mode="none",
        name=_RANGE,
        hoverinfo="skip",
    )

"""How a patient's risk follows one root cause."""

import plotly.graph_objects as go
from scipy.special import expit

from eel_core.answers.patient import PatientAnswer
from eel_core.answers.what_if import WhatIf
from eel_core.figures import rows
from eel_core.figures.theme import palette, style


def what_if_curve(
    answer: PatientAnswer, change: WhatIf, setting: int, dark: bool = False
) -> go.Figure:
    """The total at every setting, with the patient as measured and as imagined."""
    colours = palette(dark)
    x = change.measurements[change.variable].to_numpy()
    y = change.totals if answer.continuous else expit(change.totals)
    figure = go.Figure()
    figure.add_scatter(
        x=x,
        y=y,
        mode="lines",
        line={"color": colours.neutral, "width": 2},
        hovertext=[
            f"{change.measured(at)}: {answer.level(total)}"
            for at, total in enumerate(change.totals)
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
        "title": rows.marked(change.variable, True, 44, answer.variables),
        "zeroline": False,
    }
    if answer.continuous:
        figure.layout.yaxis = {"title": rows.name(answer.outcome_name), "zeroline": False}
    else:
        figure.layout.yaxis = {"title": "Risk", "tickformat": ".0%", "range": [0, 1.09]}
    return style(figure, dark, height=320)

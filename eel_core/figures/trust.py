"""Pictures of the assumption checks."""

import plotly.graph_objects as go

from eel_core.basics.text import plotly
from eel_core.figures import rows
from eel_core.figures.theme import Palette, palette, style
from eel_core.trust.findings import Bars, Check, Curve

_HEIGHT, _LONE_BAR_HEIGHT = 320, 160


def check_picture(check: Check, dark: bool = False) -> go.Figure | None:
    """What the check saw, beside what it was judged against. None if there was nothing to see."""
    if check.picture is None:
        return None
    colours = palette(dark)
    colour = colours.accent if check.verdict == "pass" else colours.raises
    if isinstance(check.picture, Bars):
        height = _HEIGHT if len(check.picture.labels) > 1 else _LONE_BAR_HEIGHT
        return style(_bars(check.picture, colour, colours), dark, height)
    return style(_curve(check.picture, colour, colours), dark, _HEIGHT)


def _curve(curve: Curve, colour: str, colours: Palette) -> go.Figure:
    figure = go.Figure()
    figure.add_scatter(
        x=curve.x,
        y=curve.observed,
        name=plotly(curve.observed_name),
        mode="lines+markers",
        line={"color": colour, "width": 2.5},
        hovertemplate="%{x:.3~g}, %{y:.3~g}<extra></extra>",
    )
    figure.add_scatter(
        x=curve.x,
        y=curve.reference,
        name=plotly(curve.reference_name),
        mode="lines",
        line={"color": colours.neutral, "dash": "dash"},
        hoverinfo="skip",
    )
    figure.update_xaxes(title=rows.name(curve.x_title, 64), zeroline=False)
    return figure.update_yaxes(title=rows.name(curve.y_title, 36), zeroline=False)


def _bars(bars: Bars, colour: str, colours: Palette) -> go.Figure:
    places = list(range(len(bars.labels)))
    figure = go.Figure()
    figure.add_bar(
        x=bars.values,
        y=places,
        orientation="h",
        marker={"color": colour},
        width=0.6,
        texttemplate="%{x:,.0f}",
        textposition="outside",
        hoverinfo="skip",
    )
    figure.add_vline(bars.limit, line={"color": colours.neutral, "dash": "dash"})
    figure.add_annotation(
        x=bars.limit,
        y=1,
        yref="paper",
        yanchor="bottom",
        showarrow=False,
        text=plotly(bars.limit_name),
    )
    figure.update_xaxes(title=plotly(bars.title), range=[0, 1.15 * max(bars.limit, *bars.values)])
    return figure.update_yaxes(
        tickvals=places,
        ticktext=[rows.name(label, among=bars.labels) for label in bars.labels],
        autorange="reversed",
        ticklabelstandoff=6,
        showgrid=False,
        zeroline=False,
    )

"""Pictures of the assumption checks, and of what comes back when the analysis is run again."""

from collections.abc import Mapping, Sequence

import pandas as pd
import plotly.graph_objects as go

from eel_core.answers.parts import lacks_basis, linked_to
from eel_core.answers.wording import percent
from eel_core.basics import text
from eel_core.basics.text import plotly
from eel_core.estimator import EEL
from eel_core.figures import rows
from eel_core.figures.rows import Bar, Kind
from eel_core.figures.theme import Palette, palette, style, symbol
from eel_core.trust import PatientStability, Stability
from eel_core.trust.findings import Bars, Check, Curve

_HEIGHT, _LONE_BAR_HEIGHT = 320, 160

_MOST_ROWS = 12
_MOST_ANSWERS = 6
_PITCH = 26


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


def top_frequencies(
    model: EEL, reruns: PatientStability, dark: bool = False, firm: str | None = None
) -> go.Figure:
    """How often each group or variable leads for one patient. `firm` is their firm answer."""
    found = reruns.cause_shares[reruns.cause_shares > 0]
    shown = found.nlargest(_MOST_ANSWERS)
    unfounded = lacks_basis(model)
    kinds = {
        name: _kind(model, model.groups_.get(name, (name,)), unfounded) for name in shown.index
    }
    bars = [_bar(n, share, Kind.CAUSAL if n == firm else kinds[n]) for n, share in shown.items()]
    labels = [rows.name(name, among=list(reruns.cause_shares.index)) for name in shown.index]
    others, none = found.drop(shown.index).sum(), round(1 - found.sum(), 9)
    for label, share in (("Another cause", others), ("No clear root cause", none)):
        if share > 0:
            bars.append(Bar(share, Kind.REST, percent(share), f"{label}: {percent(share)}"))
            labels.append(label)
    return _shares(bars, labels, "Reruns in which it comes top", dark, pitch=34)


def label_frequencies(model: EEL, stability: Stability, dark: bool = False) -> go.Figure:
    """How often each of the most important variables stays linked, or stays unlinked."""
    names = model.importance_.nlargest(_MOST_ROWS).index
    frequency = stability.causal_frequency.where(model.causal_, 1 - stability.causal_frequency)
    unfounded = lacks_basis(model)
    bars = [_bar(name, frequency[name], _kind(model, [name], unfounded)) for name in names]
    title = f"Reruns that give the same label{_cut_note(len(names), len(frequency))}"
    return _shares(
        bars, [rows.name(name, among=model.variables_) for name in names], title, dark, _PITCH
    )


def group_frequencies(model: EEL, stability: Stability, dark: bool = False) -> go.Figure:
    """How often the members of each of the most important groups stay together."""
    frequency = stability.group_frequency
    weights = {name: model.importance_[list(model.groups_[name])].sum() for name in frequency.index}
    shown = frequency[pd.Series(weights, dtype=float).nlargest(_MOST_ROWS).index]
    bars = [
        Bar(share, Kind.REST, percent(share), f"{text.plotly(name)}: {percent(share)} of reruns")
        for name, share in shown.items()
    ]
    labels = [rows.name(name, among=list(frequency.index)) for name in shown.index]
    title = f"Reruns that keep it together{_cut_note(len(shown), len(frequency))}"
    return _shares(bars, labels, title, dark, _PITCH)


def rankings(models: Mapping[str, EEL], dark: bool = False) -> go.Figure:
    """Each variable's rank by importance, and its label, in each model. Keys are plotly text."""
    ranks = pd.DataFrame(
        {
            key: model.importance_.rank(ascending=False, method="first")
            for key, model in models.items()
        }
    )
    leading = ranks.min(axis=1).nsmallest(_MOST_ROWS).index
    names = ranks.loc[leading].median(axis=1).sort_values(kind="stable").index
    colours, figure = palette(dark), go.Figure()
    unfounded = {key: lacks_basis(model) for key, model in models.items()}
    for kind in (Kind.CAUSAL, Kind.POSSIBLE, Kind.PREDICTIVE):
        cells = [
            (column, row, f"{ranks.at[name, key]:.0f}")
            for column, (key, model) in enumerate(models.items())
            for row, name in enumerate(names)
            if name in model.causal_ and _kind(model, [name], unfounded[key]) is kind
        ]
        if cells:
            x, y, labels = zip(*cells, strict=True)
            colour = colours.raises if kind is Kind.CAUSAL else colours.predictive
            figure.add_scatter(
                x=x,
                y=y,
                text=[f" {label}" for label in labels],
                textposition="middle right",
                mode="markers+text",
                marker={"symbol": symbol(kind is not Kind.PREDICTIVE), "size": 12, "color": colour},
                name=kind.value,
                hoverinfo="skip",
            )
    figure.update_xaxes(
        tickvals=list(range(len(models))),
        ticktext=list(models),
        tickangle=0,
        range=[-0.4, len(models) - 0.4],
        title=f"Rank by importance{_cut_note(len(names), len(ranks))}",
        showgrid=False,
        zeroline=False,
    )
    return rows.finish(
        figure, [rows.name(name, among=list(ranks.index)) for name in names], dark, _PITCH
    )


def _kind(model: EEL, members: Sequence[str], unfounded: set[str]) -> Kind:
    if linked_to(model, *members):
        return Kind.PREDICTIVE
    return Kind.CAUSAL if unfounded.isdisjoint(members) else Kind.POSSIBLE


def _bar(name: str, share: float, kind: Kind) -> Bar:
    return Bar(share, kind, percent(share), f"{text.plotly(name)}: {percent(share)} of reruns")


def _shares(bars: list[Bar], labels: list[str], title: str, dark: bool, pitch: int) -> go.Figure:
    figure = go.Figure()
    rows.add_bars(figure, bars, dark)
    figure.update_xaxes(title=title, range=[0, 1.2], tickvals=[0, 0.5, 1], tickformat=".0%")
    figure = rows.finish(figure, labels, dark, pitch)
    return figure.update_yaxes(range=[max(len(bars), 3) - 0.5, -0.5])  # a lone bar is no thicker


def _cut_note(shown: int, total: int) -> str:
    return f" (top {shown} of {total})" if shown < total else ""

"""One patient's values as bars: alone, as a waterfall, and beside something to compare with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import plotly.graph_objects as go

from eel_core import text
from eel_core.answers.patient import Contribution, PatientAnswer
from eel_core.answers.sentences import role
from eel_core.answers.wording import shortened
from eel_core.figures import rows
from eel_core.figures.rows import Bar, Kind
from eel_core.figures.theme import palette
from eel_core.phrases import counted

LARGEST = 10
_SHARED = "Shared by linked variables"
_SHARED_HOVER = "The part that belongs to linked variables together, and to none alone."


def patient_bars(answer: PatientAnswer, dark: bool = False, width: int = 760) -> go.Figure:
    """The largest ten values, then the rest as one bar, then the shared remainder.

    Notes beside the bars are chosen to fit a chart at least `width` pixels wide.
    """
    shown = _largest(answer)
    bars, labels = _bars(answer, shown), _labels(answer, shown)
    low, high = _range(answer, bars, 0.16)
    figure = go.Figure(layout={"xaxis": _axis(answer, [low, max(high, -low)])})
    rows.add_bars(figure, bars, dark)
    rows.add_notes(figure, bars, width - rows.CHARACTER_WIDTH * max(map(len, labels)), dark)
    return rows.finish(figure, labels, dark)


def waterfall(answer: PatientAnswer, dark: bool = False) -> go.Figure:
    """The same bars laid end to end, from the typical patient to this one."""
    colours, shown = palette(dark), _largest(answer)
    steps, reached = [], answer.baseline
    for bar in _bars(answer, shown):
        steps.append(replace(bar, start=reached, low=None, high=None))
        reached += bar.value
    first, last = (Bar(0, Kind.REST, "", "", start=at) for at in (answer.baseline, answer.total))
    bars = [first, *steps, last]

    title = rows.name(answer.outcome_name) if answer.continuous else "Log-odds of the diagnosis"
    axis = {"title": title, "range": _range(answer, bars, 0.2), "zeroline": False}
    figure = go.Figure(layout={"xaxis": axis})
    figure.add_scatter(
        x=[x for bar in bars[1:] for x in (bar.start, bar.start, None)],
        y=[y for row in range(len(bars) - 1) for y in (row, row + 1, None)],
        mode="lines",
        line={"color": colours.neutral, "width": 1, "dash": "dot"},
        hoverinfo="skip",
        showlegend=False,
    )
    rows.add_bars(figure, bars, dark)
    lead = "" if answer.continuous else "risk "
    figure.add_scatter(
        x=[first.start, last.start],
        y=[0, len(bars) - 1],
        text=[f"<b>{lead}{answer.level(bar.start)}</b>" for bar in (first, last)],
        textposition=["middle right", "middle left"][:: 1 if last.start > first.start else -1],
        mode="markers+text",
        marker={"symbol": "square", "size": 11, "color": colours.neutral},
        hoverinfo="skip",
        showlegend=False,
    )
    labels = ["<b>Typical patient</b>", *_labels(answer, shown), "<b>This patient</b>"]
    return rows.finish(figure, labels, dark, pitch=26)


def beside_ordinary(
    answer: PatientAnswer, ordinary: Mapping[str, float], dark: bool = False
) -> go.Figure:
    """Root causes on the left, ordinary Shapley values of the measurements on the right."""
    shown = _largest(answer, ordinary)
    usual = [
        _plain_bar(answer, ordinary[part.name], Kind.ORDINARY, text.plotly(part.name))
        for part in shown
    ]
    if len(shown) < len(ordinary):
        rest = sum(ordinary.values()) - sum(bar.value for bar in usual)
        usual.append(_plain_bar(answer, rest, Kind.REST, "All other measurements together"))
    titles = ("Where it began" if answer.root_cause else "This analysis", "Ordinary Shapley values")
    labels = _labels(answer, shown)
    return _two_panels(answer, (_bars(answer, shown), usual), titles, labels, dark)


def beside_patient(first: PatientAnswer, second: PatientAnswer, dark: bool = False) -> go.Figure:
    """Two patients on the same rows and the same scale."""
    shown = _largest(first, {part.name: part.value for part in second.contributions})
    twins = [second.contribution(part.name) for part in shown]
    labels = [
        rows.name(one.name, 26, first.variables)
        + text.plotly(f" = {_measured(one)} vs {_measured(other)}")
        for one, other in zip(shown, twins, strict=True)
    ]
    titles = [f"Patient {rows.name(answer.patient_id, 16)}" for answer in (first, second)]
    panels = (_bars(first, shown), _bars(second, twins))
    return _two_panels(first, panels, titles, labels + _closing_labels(first, shown), dark)


def _two_panels(
    answer: PatientAnswer,
    panels: tuple[list[Bar], list[Bar]],
    titles: Sequence[str],
    labels: list[str],
    dark: bool,
) -> go.Figure:
    extent = _range(answer, [*panels[0], *panels[1]], 0.3)
    unit = rows.name(answer.outcome_name, 16) if answer.continuous else "log-odds"
    figure = go.Figure()
    for suffix, domain, bars, title in zip(
        ("", "2"), ([0, 0.48], [0.52, 1]), panels, titles, strict=True
    ):
        figure.layout[f"xaxis{suffix}"] = {"range": extent, "domain": domain, "title": unit}
        rows.add_bars(figure, bars, dark, axis=f"x{suffix}")
        figure.add_annotation(
            text=f"<b>{title}</b>",
            x=sum(domain) / 2,
            y=1,
            xref="paper",
            yref="paper",
            xanchor="center",
            yanchor="bottom",
            showarrow=False,
        )
    rows.finish(figure, labels, dark, pitch=26)
    return figure.update_layout(
        legend={"yref": "container", "y": 1, "yanchor": "top"},
        margin={"t": 72},  # at tablet width the legend takes two lines above the titles
        height=figure.layout.height + 40,
    )


def _largest(answer: PatientAnswer, other: Mapping[str, float] | None = None) -> list[Contribution]:
    """The variables with a row of their own. The root cause that the sentence names has one."""

    def claim(part: Contribution) -> tuple[bool, float]:
        return part is answer.root_cause, max(
            abs(part.value), abs(other[part.name]) if other else 0
        )

    chosen = sorted(answer.contributions, key=claim, reverse=True)[:LARGEST]
    return [part for part in answer.contributions if part in chosen]


def _bars(answer: PatientAnswer, shown: Sequence[Contribution]) -> list[Bar]:
    bars = [_bar(answer, part) for part in shown]
    if len(shown) < len(answer.contributions):
        rest = sum(part.value for part in answer.contributions if part not in shown)
        bars.append(_plain_bar(answer, rest, Kind.REST, "All other variables together"))
    if _any_linked(answer):
        bars.append(_plain_bar(answer, answer.shared, Kind.REST, _SHARED_HOVER))
    return bars


def _bar(answer: PatientAnswer, part: Contribution) -> Bar:
    if not part.causal:
        kind = Kind.PREDICTIVE
    elif not answer.predictive:
        kind = Kind.UNLINKED
    else:
        kind = Kind.RAISES if part.value > 0 else Kind.LOWERS
    size = answer.signed(part.value)
    lines = [f"{part.name} = {_measured(part)}", role(answer, part), size]
    if part.low is not None and part.high is not None:
        ends = (answer.signed(end) for end in (part.low, part.high))
        lines[-1] += f" (90% interval {' to '.join(ends)})"
    hover = "<br>".join(rows.name(line, 120) for line in lines)
    return Bar(part.value, kind, size, hover, part.low, part.high, notes=_notes(answer, part))


def _plain_bar(answer: PatientAnswer, value: float, kind: Kind, about: str) -> Bar:
    size = answer.signed(value)
    return Bar(value, kind, size, f"{about}<br>{size}")


def _labels(answer: PatientAnswer, shown: Sequence[Contribution]) -> list[str]:
    labels = []
    for part in shown:
        label = f"{rows.name(part.name, among=answer.variables)} = {text.plotly(_measured(part))}"
        labels.append(f"<b>{label}</b>" if part is answer.root_cause else label)
    return labels + _closing_labels(answer, shown)


def _notes(answer: PatientAnswer, part: Contribution) -> tuple[str, ...]:
    brief, lead, names = "predictive only", ": linked to", part.linked_to
    if part.causal:
        brief, lead, names = "explained upstream", " by", part.explained_by
    if not names:
        return ()
    first = text.isolate(shortened(names[0], 24, answer.variables))
    more = f" and {len(names) - 1} more" * (len(names) > 1)
    return f"{brief}{lead} {first}{more}", brief


def _closing_labels(answer: PatientAnswer, shown: Sequence[Contribution]) -> list[str]:
    rest = len(answer.contributions) - len(shown)
    labels = [counted(rest, "other variable")] if rest else []
    return labels + [_SHARED] * _any_linked(answer)


def _any_linked(answer: PatientAnswer) -> bool:
    return not all(part.causal for part in answer.contributions)


def _measured(part: Contribution) -> str:
    marks = ["imputed"] * part.imputed + ["out of range"] * part.out_of_range
    return shortened(part.measured, 16) + (f" ({', '.join(marks)})" if marks else "")


def _range(answer: PatientAnswer, bars: list[Bar], room: float) -> list[float]:
    return rows.padded_range(bars, room, least=6 * answer.clear_size)


def _axis(answer: PatientAnswer, extent: list[float]) -> dict[str, object]:
    if answer.continuous:
        return {"range": extent, "title": f"← lowers | raises → {rows.name(answer.outcome_name)}"}
    return {"range": extent, "title": "← lowers risk | raises risk → (log-odds)"}

"""One patient's values as bars: alone, as a waterfall, and beside something to compare with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import plotly.graph_objects as go

from eel_core import text
from eel_core.answers.patient import Contribution, PatientAnswer
from eel_core.answers.sentences import role
from eel_core.answers.wording import shortened, without_units
from eel_core.figures import rows
from eel_core.figures.rows import Bar, Kind
from eel_core.figures.theme import palette
from eel_core.phrases import counted

LARGEST = 10
_WIDE = 900
_GROUP_LABEL = 60
_MEMBERS_IN_HOVER = 8
_VISIBLE_SPAN = 0.1  # of the size that a cause must exceed
_SHARED = "Shared by linked variables"
_SHARED_HOVER = "The part that belongs to linked variables together, and to none alone."


def patient_bars(answer: PatientAnswer, dark: bool = False, width: int = 760) -> go.Figure:
    """The largest ten variables or groups, then the rest as one bar, then the shared remainder.

    Notes beside the bars are chosen to fit a chart at least `width` pixels wide.
    """
    shown = _largest(answer)
    bars, labels = _bars(answer, shown), _labels(answer, shown)
    low, high = _range(answer, bars, 0.16)
    figure = go.Figure(layout={"xaxis": _axis(answer, [low, max(high, -low)])})
    rows.add_bars(figure, bars, dark)
    rows.add_notes(figure, bars, width - rows.CHARACTER_WIDTH * max(map(len, labels)), dark)
    rows.finish(figure, labels, dark)
    # In a narrow chart the legend takes up to three lines.
    return figure.update_layout(height=figure.layout.height + 36 * (width < _WIDE))


def waterfall(answer: PatientAnswer, dark: bool = False) -> go.Figure:
    """The same bars laid end to end, from the typical patient to this one."""
    colours, shown = palette(dark), _largest(answer)
    steps, reached = [], answer.baseline
    for bar in _bars(answer, shown):
        steps.append(replace(bar, start=reached, low=None, high=None, explanations=None))
        reached += bar.value
    first, last = (Bar(0, Kind.REST, "", "", start=at) for at in (answer.baseline, answer.total))
    bars = [first, *steps, last]

    scale = answer.scale
    title = rows.name(answer.outcome_name) if answer.continuous else scale.words.axis
    title += scale.by and f", with the risk {rows.name(scale.by.strip(), 40)}"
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
    summed = {
        part.name: sum(ordinary[each.name] for each in part.variables) for part in answer.parts
    }
    shown = _largest(answer, summed)
    usual = [
        _plain_bar(answer, summed[part.name], Kind.ORDINARY, text.plotly(part.name))
        for part in shown
    ]
    if len(shown) < len(summed):
        rest = sum(summed.values()) - sum(bar.value for bar in usual)
        usual.append(_plain_bar(answer, rest, Kind.REST, "All other measurements together"))
    titles = ("Where it began" if answer.firm else "This analysis", "Ordinary Shapley values")
    labels = _labels(answer, shown)
    return _two_panels(answer, (_bars(answer, shown), usual), titles, labels, dark)


def beside_patient(first: PatientAnswer, second: PatientAnswer, dark: bool = False) -> go.Figure:
    """Two patients on the same rows and the same scale."""
    shown = _largest(first, {part.name: part.value for part in second.parts})
    twins = [second.contribution(part.name) for part in shown]
    labels = [
        rows.name(one.name, 26, first.variables)
        + text.plotly(f" = {_measured(one)} vs {_measured(other)}")
        if not one.members
        else _group_name(first, one)
        for one, other in zip(shown, twins, strict=True)
    ]
    shared = _shares(first) or _shares(second)
    titles = [f"Patient {rows.name(answer.patient_id, 16)}" for answer in (first, second)]
    panels = (_bars(first, shown, shared), _bars(second, twins, shared))
    return _two_panels(first, panels, titles, labels + _closing_labels(first, shown, shared), dark)


def _two_panels(
    answer: PatientAnswer,
    panels: tuple[list[Bar], list[Bar]],
    titles: Sequence[str],
    labels: list[str],
    dark: bool,
) -> go.Figure:
    extent = _range(answer, [*panels[0], *panels[1]], 0.3)
    unit = rows.name(answer.outcome_name, 16) if answer.continuous else answer.scale.words.scale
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
    """The parts with a row of their own. The cause that the sentence names has one."""

    def claim(part: Contribution) -> tuple[bool, float]:
        return part is answer.cause, max(abs(part.value), abs(other[part.name]) if other else 0)

    chosen = sorted(answer.parts, key=claim, reverse=True)[:LARGEST]
    return [part for part in answer.parts if part in chosen]


def _bars(answer: PatientAnswer, shown: Sequence[Contribution], shared: bool = False) -> list[Bar]:
    bars = [_bar(answer, part) for part in shown]
    if rest := [part.value for part in answer.parts if part not in shown]:
        bars.append(_plain_bar(answer, sum(rest), Kind.REST, "All other variables together"))
    if shared or _shares(answer):
        bars.append(_plain_bar(answer, answer.shared, Kind.REST, _SHARED_HOVER))
    return bars


def _bar(answer: PatientAnswer, part: Contribution) -> Bar:
    size, span = answer.signed(part.value), part.span
    if span and span[1] - span[0] <= _VISIBLE_SPAN * answer.clear_size:
        span = None
    lines = [*_identity(part), role(answer, part), size]
    if part.low is not None and part.high is not None:
        lines[-1] += f" (90% interval {answer.signed(part.low)} to {answer.signed(part.high)})"
    if span:
        lines.append(f"{' to '.join(map(answer.signed, span))} over the open links")
    hover = "<br>".join(rows.name(line, 120) for line in lines)
    kind, notes = _kind(answer, part), _notes(answer, part)
    return Bar(part.value, kind, size, hover, part.low, part.high, notes=notes, explanations=span)


def _kind(answer: PatientAnswer, part: Contribution) -> Kind:
    if part.background:
        return Kind.BACKGROUND if part.causal else Kind.LINKED_BACKGROUND
    if not answer.is_settled(part):
        return Kind.PREDICTIVE
    if not answer.predictive:
        return Kind.UNLINKED
    return Kind.RAISES if part.value > 0 else Kind.LOWERS


def _identity(part: Contribution) -> list[str]:
    lines = [f"{each.name} = {_measured(each)}" for each in part.variables[:_MEMBERS_IN_HOVER]]
    if more := len(part.variables) - len(lines):
        lines.append(f"and {more} more")
    return [f"Group: {part.name}", *lines] if part.titled else lines


def _plain_bar(answer: PatientAnswer, value: float, kind: Kind, about: str) -> Bar:
    size = answer.signed(value)
    return Bar(value, kind, size, f"{about}<br>{size}")


def _labels(answer: PatientAnswer, shown: Sequence[Contribution]) -> list[str]:
    labels = []
    for part in shown:
        label = _label(answer, part)
        labels.append(f"<b>{label}</b>" if part is answer.cause else label)
    return labels + _closing_labels(answer, shown, _shares(answer))


def _label(answer: PatientAnswer, part: Contribution) -> str:
    """A variable with its value. A group has as many of its members' as there is room for."""
    if not part.members:
        return f"{rows.name(part.name, among=answer.variables)} = {text.plotly(_measured(part))}"
    if part.titled:
        return _group_name(answer, part)
    names = without_units([each.name for each in part.members])
    members = [
        f"{name} = {_measured(each)}" for name, each in zip(names, part.members, strict=True)
    ]
    return text.plotly(rows.members(members, _GROUP_LABEL, ", "))


def _group_name(answer: PatientAnswer, group: Contribution) -> str:
    if not group.titled:
        names = without_units([each.name for each in group.members])
        return text.plotly(rows.members(names, _GROUP_LABEL))
    name = rows.name(group.name, among=[each.name for each in answer.groups])
    return f"{name} (group of {len(group.members)})"


def _notes(answer: PatientAnswer, part: Contribution) -> tuple[str, ...]:
    """Said only where the bar's fill does not say it, or is of a size to be asked about."""
    brief, lead, names = "explained upstream", " by", part.explained_by
    if not answer.is_settled(part) and not part.background and not names:
        if abs(part.value) <= answer.clear_size:
            return ()
        brief, lead, names = "predictive only", ": linked to", part.linked_to
    if not names:
        return ()
    first = text.isolate(shortened(names[0], 24, answer.variables))
    more = f" and {len(names) - 1} more" * (len(names) > 1)
    return f"{brief}{lead} {first}{more}", brief


def _closing_labels(
    answer: PatientAnswer, shown: Sequence[Contribution], shared: bool
) -> list[str]:
    rest = len(answer.contributions) - sum(len(part.variables) for part in shown)
    labels = [counted(rest, "other variable")] if rest else []
    return labels + [_SHARED] * shared


def _shares(answer: PatientAnswer) -> bool:
    return abs(answer.shared) > 1e-9 * answer.clear_size


def _measured(part: Contribution) -> str:
    marks = ["imputed"] * part.imputed + ["out of range"] * part.out_of_range
    return shortened(part.measured, 16) + (f" ({', '.join(marks)})" if marks else "")


def _range(answer: PatientAnswer, bars: list[Bar], room: float) -> list[float]:
    return rows.padded_range(bars, room, least=6 * answer.clear_size)


def _axis(answer: PatientAnswer, extent: list[float]) -> dict[str, object]:
    if answer.continuous:
        return {"range": extent, "title": f"← lowers | raises → {rows.name(answer.outcome_name)}"}
    return {"range": extent, "title": f"← lowers risk | raises risk → ({answer.scale.words.scale})"}

"""One patient's values as bars: alone, and beside something to compare with."""

import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import plotly.graph_objects as go

from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.patient.sentences import doubt, joint, role
from eel_core.answers.patient.starting_point import typical_patient
from eel_core.answers.wording import capitalised, shortened
from eel_core.basics import text
from eel_core.basics.phrases import counted
from eel_core.figures import rows
from eel_core.figures.rows import Bar, Kind
from eel_core.figures.theme import FONT_SIZE, palette

_WIDE, _NARROW = 900, 530
_LINE, _NARROW_LINE = 46, 22  # characters of a label
_LETTER_WIDTH = 6.8
_PHONE_FONT = 12
_MOST_MEMBERS = 12
_MEMBER = "↳ "

_Row = tuple[Contribution | None, list[str], Bar]

LARGEST = 10
_MEMBERS_IN_HOVER = 8
_VISIBLE_SPAN = 0.1  # of the size that a cause must exceed
_SHARED = "Shared by linked variables"
_SHARED_HOVER = "The part that belongs to linked variables together, and to none alone."


def patient_bars(
    answer: PatientAnswer,
    dark: bool = False,
    width: int = 760,
    opened: Collection[str] = (),
    truth: Mapping[str, float] | None = None,
) -> go.Figure:
    """The largest ten parts beyond background, then the rest, then the shared remainder.

    It fits a chart at least `width` pixels wide. Members follow each group in `opened`.
    `truth` is a simulated patient's true values. A bar's `customdata` says if it is a group's.
    """
    narrow, shown = width < _NARROW, largest(answer)
    drawn: list[_Row] = []
    for part in shown:
        drawn.append((part, _lines(answer, part, narrow), part_bar(answer, part)))
        if part.name in opened:
            drawn += _members(answer, part, narrow)
    line = _NARROW_LINE if narrow else _LINE
    for label, bar in closing_rows(answer, shown):
        drawn.append((None, wrapped(label, line), bar))
    parts, lines, bars = zip(*drawn, strict=True)
    labels = ["<br>".join(map(text.plotly, each)) for each in lines]
    if answer.verdict != "none":
        row = parts.index(answer.cause)
        labels[row] = f"<b>{labels[row]}</b>"

    pixels = _plot_width(width, lines)
    true = {} if truth is None else _true_values(parts, truth)
    # The text stands beyond the mark of the truth, as it does beyond an interval.
    extents = [
        replace(bar, reach=true[row], text=f"\N{THIN SPACE}{bar.text}\N{THIN SPACE}")
        if row in true
        else bar
        for row, bar in enumerate(bars)
    ]
    extent = rows.fitted_range(extents, pixels, least=6 * answer.answer_size)
    figure = go.Figure(layout={"xaxis": {"range": extent, "title": _axis_title(answer, narrow)}})
    rows.add_bars(figure, extents, dark)
    for trace in figure.select_traces({"type": "bar"}):
        trace.customdata = [int(bool(getattr(parts[row], "members", ()))) for row in trace.y]
    if true:
        _add_truth(figure, answer, true, dark)
    if not narrow:
        rows.add_notes(figure, extents, pixels, dark)
    rows.finish(figure, labels, dark, pitch=max(28, 18 * max(map(len, lines)) + 2))
    if narrow:
        return _for_a_phone(figure)
    # Margins that already suffice spare the browser a second drawing of the whole chart.
    margin = {"l": width - pixels, "b": 52}
    return figure.update_layout(height=figure.layout.height + 18 * (width < _WIDE), margin=margin)


def beside_ordinary(
    answer: PatientAnswer, ordinary: Mapping[str, float], dark: bool = False, width: int = _WIDE
) -> go.Figure:
    """Root causes on the left, ordinary Shapley values on the right. Background comes last."""
    summed = {
        part.name: sum(ordinary[each.name] for each in part.variables) for part in answer.parts
    }
    shown = [*largest(answer, summed), *answer.background]
    usual = [
        plain_bar(answer, summed[part.name], text.plotly(part.label), Kind.ORDINARY)
        for part in shown
    ]
    if len(shown) < len(summed):
        rest = sum(summed.values()) - sum(bar.value for bar in usual)
        usual.append(plain_bar(answer, rest, "All other measurements together"))
    labels = [part_label(answer, part, _LINE) for part in shown]
    if width < _NARROW:
        labels = [name(answer, part, _NARROW_LINE) for part in shown]
    labels += [label for label, _ in closing_rows(answer, shown)]
    panels = _bars(answer, shown), usual
    return _two_panels(answer, panels, ("This analysis", "Ordinary"), labels, dark, width)


def beside_patient(
    first: PatientAnswer, second: PatientAnswer, dark: bool = False, width: int = _WIDE
) -> go.Figure:
    """Two patients on the same rows and the same scale. Background comes last."""
    shown = [*largest(first, {part.name: part.value for part in second.parts}), *first.background]
    twins = [second.contribution(part.name) for part in shown]
    labels = []
    for one, other in zip(shown, twins, strict=True):
        if width < _NARROW:
            labels.append(name(first, one, _NARROW_LINE))
        elif one.members:
            labels.append(part_label(first, one, _LINE))
        else:
            values = reading(replace(one, unit="")), reading(other)
            labels.append(f"{name(first, one, 26)}: {' vs '.join(values)}")
    shared = shares(first) or shares(second)
    labels += [label for label, _ in closing_rows(first, shown, shared)]
    lead = "Patient " * (width >= _NARROW)
    titles = [f"{lead}{rows.name(answer.patient_id, 14)}" for answer in (first, second)]
    panels = (_bars(first, shown, shared), _bars(second, twins, shared))
    return _two_panels(first, panels, titles, labels, dark, width)


def _two_panels(
    answer: PatientAnswer,
    panels: tuple[list[Bar], list[Bar]],
    titles: Sequence[str],
    labels: list[str],
    dark: bool,
    width: int,
) -> go.Figure:
    narrow = width < _NARROW
    lines = [wrapped(each, 13 if narrow else 2 * _LINE) for each in labels]
    pixels = 0.48 * _plot_width(width, lines)
    if narrow:
        # Two panels leave no room for numbers, which a touch on a bar still gives.
        panels = tuple([replace(bar, text="") for bar in each] for each in panels)  # type: ignore[assignment]
    extent = rows.fitted_range([*panels[0], *panels[1]], max(pixels, 80), 6 * answer.answer_size)
    unit = rows.name(answer.outcome.noun, 16) if answer.continuous else answer.scale.words.scale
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
    labels = ["<br>".join(map(text.plotly, each)) for each in lines]
    rows.finish(figure, labels, dark, pitch=max(26, 17 * max(map(len, lines))))
    if narrow:
        return _for_a_phone(figure, above=24)
    return figure.update_layout(
        legend={"yref": "container", "y": 1, "yanchor": "top"},
        margin={"t": 72},  # at tablet width the legend takes two lines above the titles
        height=figure.layout.height + 40,
    )


def _plot_width(width: int, lines: Sequence[Sequence[str]]) -> float:
    letter = _LETTER_WIDTH * (_PHONE_FONT / FONT_SIZE if width < _NARROW else 1)
    return max(width - 24 - letter * max(len(each) for row in lines for each in row), 100)


def _for_a_phone(figure: go.Figure, above: int = 0) -> go.Figure:
    """The legend gets the whole width, two entries a line, and the save buttons a line below."""
    entries = sum(trace.showlegend is not False for trace in figure.data)
    top = 14 + above + 20 * -(-entries // 2)
    legend = {"xref": "container", "x": 0, "xanchor": "left", "font": {"size": 11}}
    return figure.update_layout(
        legend=legend | {"yref": "container", "y": 1, "yanchor": "top"},
        yaxis={"tickfont": {"size": _PHONE_FONT}},
        margin={"t": top, "b": 84},
        height=figure.layout.height + top + 24,
    )


def _lines(answer: PatientAnswer, part: Contribution, narrow: bool, lead: str = "") -> list[str]:
    if narrow:
        return label_lines(answer, part, _NARROW_LINE, lead)
    return [lead + part_label(answer, part, _LINE)]


def _members(answer: PatientAnswer, group: Contribution, narrow: bool) -> list[_Row]:
    members: list[_Row] = [
        (each, _lines(answer, each, narrow, _MEMBER), part_bar(answer, each))
        for each in group.members[:_MOST_MEMBERS]
    ]
    if rest := group.members[_MOST_MEMBERS:]:
        bar = plain_bar(answer, sum(each.value for each in rest), "The group's other members")
        members.append((None, [f"{_MEMBER}{len(rest)} more"], bar))
    return [(part, lines, replace(bar, member=True)) for part, lines, bar in members]


def _true_values(
    parts: Sequence[Contribution | None], truth: Mapping[str, float]
) -> dict[int, float]:
    return {
        row: sum(truth[each.name] for each in part.variables)
        for row, part in enumerate(parts)
        if part is not None
    }


def _add_truth(
    figure: go.Figure, answer: PatientAnswer, true: Mapping[int, float], dark: bool
) -> None:
    colours = palette(dark)
    figure.add_scatter(
        x=list(true.values()),
        y=list(true),
        mode="markers",
        marker={"symbol": "diamond-open", "size": 8, "color": colours.text, "line": {"width": 1.5}},
        name="Simulated truth",
        hovertext=[f"Simulated truth: {answer.signed(value)}" for value in true.values()],
        hoverinfo="text",
    )


def _bars(answer: PatientAnswer, shown: Sequence[Contribution], shared: bool = False) -> list[Bar]:
    bars = [part_bar(answer, part) for part in shown]
    return bars + [bar for _, bar in closing_rows(answer, shown, shared)]


def _axis_title(answer: PatientAnswer, narrow: bool) -> str:
    unit = rows.name(answer.outcome.noun, 24) if answer.continuous else answer.scale.words.scale
    if narrow:
        return f"← lowers | raises →<br>{unit}"
    return f"← lowers | raises → {unit}, from a typical {rows.name(typical_patient(answer), 44)}"


def largest(answer: PatientAnswer, other: Mapping[str, float] | None = None) -> list[Contribution]:
    """The parts beyond background with a row of their own. The cause has one."""

    def claim(part: Contribution) -> tuple[bool, float]:
        return part is answer.cause, max(abs(part.value), abs(other[part.name]) if other else 0)

    chosen = sorted(answer.beyond, key=claim, reverse=True)[:LARGEST]
    return [part for part in answer.beyond if part in chosen]


def closing_rows(
    answer: PatientAnswer, shown: Sequence[Contribution], shared: bool = False
) -> list[tuple[str, Bar]]:
    """What the rows of `shown` leave of the distance from the starting point."""
    closing = []
    if rest := [part for part in answer.beyond if part not in shown]:
        label = counted(sum(len(part.variables) for part in rest), "other variable")
        value = sum(part.value for part in rest)
        closing.append((label, plain_bar(answer, value, "All other variables together")))
    if shared or shares(answer):
        closing.append((_SHARED, plain_bar(answer, answer.shared, _SHARED_HOVER)))
    return closing


def shares(answer: PatientAnswer) -> bool:
    return abs(answer.shared) > 1e-9 * answer.answer_size


def part_bar(answer: PatientAnswer, part: Contribution) -> Bar:
    size, ends, provisional = answer.signed(part.value), part.whisker, part.low is None
    if provisional and ends and ends[1] - ends[0] <= _VISIBLE_SPAN * answer.answer_size:
        ends = None
    lines = [*_identity(part), role(answer, part), size]
    if ends:
        what = "range so far" if provisional else "90% interval"
        lines[-1] += f" ({what} {' to '.join(map(answer.signed, ends))})"
    hover = "<br>".join(rows.name(line, 120) for line in lines)
    kind, notes, (low, high) = _kind(answer, part), _notes(answer, part), ends or (None, None)
    return Bar(part.value, kind, size, hover, low, high, notes=notes, provisional=provisional)


def plain_bar(answer: PatientAnswer, value: float, about: str, kind: Kind = Kind.REST) -> Bar:
    size = answer.signed(value)
    return Bar(value, kind, size, f"{about}<br>{size}")


def name(answer: PatientAnswer, part: Contribution, width: int = rows.NAME_WIDTH) -> str:
    """A variable or a group without any value. Plain text."""
    if part.members and not part.titled:
        return capitalised(rows.members([each.label for each in part.members], width))
    among = [each.label for each in (*answer.contributions, *answer.groups)]
    return text.isolate(capitalised(shortened(part.label, width, among)))


def part_label(answer: PatientAnswer, part: Contribution, width: int) -> str:
    """A variable with its value, or a group with its size, in about `width` characters."""
    tail = f" (group of {len(part.members)})" if part.members else joint(part) + reading(part)
    return name(answer, part, max(width - len(tail), 14)) + tail


def label_lines(answer: PatientAnswer, part: Contribution, width: int, lead: str = "") -> list[str]:
    """The same for a narrow chart: the value goes under the name, unless both fit a line."""
    if len(whole := lead + part_label(answer, part, 3 * width)) <= width:
        return [whole]
    members = " + ".join(each.label for each in part.members)
    if not part.titled and len(lead + members) > width:
        first, more = part.members[0], len(part.members) - 1
        return [lead + name(answer, first, width - len(lead)), f"and {more} more"]
    under = f"(group of {len(part.members)})" if part.members else reading(part)
    return [lead + name(answer, part, width - len(lead)), *wrapped(under, width)]


def reading(part: Contribution) -> str:
    marks = ["imputed"] * part.imputed + ["out of range"] * part.out_of_range
    return text.isolate(shortened(part.reading, 22)) + (f" ({', '.join(marks)})" if marks else "")


def wrapped(plain: str, width: int) -> list[str]:
    return textwrap.wrap(plain, width) or [""]


def _kind(answer: PatientAnswer, part: Contribution) -> Kind:
    if part.background:
        return Kind.BACKGROUND if part.causal else Kind.LINKED_BACKGROUND
    if not answer.is_settled(part):
        return Kind.PREDICTIVE
    if not answer.predictive:
        return Kind.UNLINKED
    return Kind.RAISES if part.value > 0 else Kind.LOWERS


def _identity(part: Contribution) -> list[str]:
    members = part.variables[:_MEMBERS_IN_HOVER]
    lines = [f"{each.label}{joint(each)}{reading(each)}" for each in members]
    if more := len(part.variables) - len(lines):
        lines.append(f"and {more} more")
    return [f"Group: {part.label}", *lines] if part.titled else lines


def _notes(answer: PatientAnswer, part: Contribution) -> tuple[str, ...]:
    """Said only where the bar's fill does not say it, or is of a size to be asked about."""
    brief, lead, names = "explained upstream", " by", part.explained_by
    if (part.against or not part.grounded) and abs(part.value) > answer.answer_size:
        return doubt(answer, part), "likely bias" if part.against else "predictive only"
    if not answer.is_settled(part) and not part.background and not names:
        if abs(part.value) <= answer.answer_size:
            return ()
        brief, lead, names = "predictive only", ": linked to", part.linked_to
    if not names:
        return ()
    labels = {each.name: each.label for each in answer.contributions}
    first = text.isolate(shortened(labels.get(names[0], names[0]), 24, labels.values()))
    more = f" and {len(names) - 1} more" * (len(names) > 1)
    return f"{brief}{lead} {first}{more}", brief

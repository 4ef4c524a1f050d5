"""One patient's figures: their values as bars, and their measurements among the cohort's."""

import math
import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy.ndimage import gaussian_filter1d

from eel_core.analysis import Analysis
from eel_core.answers.columns import is_category, spoken
from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.patient.sentences import doubt, finding, joint, role
from eel_core.answers.patient.starting_point import typical_patient
from eel_core.answers.root_causes import representatives, rows_of, sides
from eel_core.answers.wording import capitalised, number, shortened
from eel_core.basics import text
from eel_core.basics.phrases import counted
from eel_core.figures import rows
from eel_core.figures.chart import (
    AT_THE_TOP,
    FONT_SIZE,
    NARROW,
    Chart,
    Json,
    label,
    stacked,
    ticks,
    translucent,
)
from eel_core.figures.rows import Bar, Kind

_WIDE, _NARROW, _LETTER_WIDTH, _PHONE_FONT = 900, 530, 6.8, 12  # in pixels
_LINE, _NARROW_LINE = 46, 22  # characters of a label
_MOST_PARTS, _MOST_MEMBERS, _MEMBERS_IN_HOVER = 10, 12, 8
_VISIBLE_SPAN = 0.1  # of the size that a cause must exceed
_NEGLIGIBLE = 1 / 3  # of the same
_TICK_WIDTH, _TEN = 56, math.log(10)
_MEMBER = "↳ "
_Values = Mapping[str, float]
_Parts = list[Contribution]
_Panel = tuple[str, list[Bar]]
_PANELS = {"x": [0, 0.48], "x2": [0.52, 1]}

_MOST_PANELS, _BINS, _MOST_LEVELS, _SAMPLE = 8, 120, 6, 10_000

_Side = tuple[str, str, pd.Series]
"""The cases' or the controls' name, their colour, and their values of one variable."""


def patient_bars(
    answer: PatientAnswer,
    dark: bool = False,
    width: int = 760,
    opened: Collection[str] = (),
    truth: _Values | None = None,
) -> go.Figure:
    """The largest ten parts beyond background, then the rest, then the shared remainder.

    It fits a chart at least `width` pixels wide. Members, or exams, follow each of `opened`.
    `truth` is a simulated patient's true values. A bar's `customdata` says if it is a group's.
    """
    chart, narrow, shown = Chart(dark), width < _NARROW, _largest(answer)
    drawn: list[tuple[list[str], Bar]] = []
    rows_of = {}
    for part in shown:
        rows_of[part.name] = len(drawn)
        drawn.append((_lines(answer, part, narrow), _bar(answer, part, truth)))
        members = part.members if part.name in opened and not part.by_exam else ()
        drawn += _exam_rows(answer, part) if part.name in opened else []
        for each in members[:_MOST_MEMBERS]:
            bar = replace(_bar(answer, each, truth), member=True)
            drawn.append((_lines(answer, each, narrow, _MEMBER), bar))
        if rest := members[_MOST_MEMBERS:]:
            bar = _plain_bar(answer, sum(each.value for each in rest), "The group's other members")
            drawn.append(([f"{_MEMBER}{len(rest)} more"], replace(bar, member=True)))
    for name, bar in _closing_rows(answer, shown).items():
        if not drawn or abs(bar.value) > _NEGLIGIBLE * answer.answer_size:
            drawn.append((textwrap.wrap(name, _NARROW_LINE if narrow else _LINE), bar))
    lines, bars = zip(*drawn, strict=True)

    pixels = _plot_width(width, lines)
    extent, first = rows.fitted_range(bars, pixels, 6 * answer.answer_size, noted=not narrow)
    unit, start = _unit(answer, 24), label(typical_patient(answer), 44)
    title = unit if narrow else f"{unit}, compared with a typical {start}"
    chart.axis("x", title, range=extent, **_ratio_ticks(answer, extent, first, pixels))
    rows.add_rows(chart, bars, column=extent[0])
    if true := [(bar.mark, row) for row, bar in enumerate(bars) if bar.mark is not None]:
        ink = chart.colours.text
        marker = {"symbol": "diamond-open", "size": 8, "color": ink, "line": {"width": 1.5}}
        hovers = [f"Simulated truth: {answer.size(value)}" for value, _ in true]
        chart.points(true, marker, name="Simulated truth", hovertext=hovers)
    labels = list(map(stacked, lines))
    if answer.named and (row := rows_of.get(answer.named.name)) is not None:
        labels[row] = f"<b>{labels[row]}</b>"
    height = rows.label_rows(chart, labels, pitch=max(28, 18 * max(map(len, lines)) + 2))
    chart.axis("y", range=[max(len(bars), 3) - 0.5, -0.5])  # a lone bar is no thicker
    if narrow:
        return _for_a_phone(chart, height)
    rows.add_notes(chart, bars, extent, pixels)
    # Margins that already suffice spare the browser a second drawing of the whole chart.
    return chart.figure(height + 18 * (width < _WIDE), margin={"l": width - pixels, "b": 52})


def beside_ordinary(
    answer: PatientAnswer, ordinary: _Values, dark: bool = False, width: int = _WIDE
) -> go.Figure:
    """Root causes on the left, ordinary Shapley values on the right. Background comes last."""
    summed = {part.name: _total(part, ordinary) for part in answer.parts}
    shown = [*_largest(answer, summed), *answer.background]
    usual = [_plain_bar(answer, summed[p.name], text.plotly(p.label), Kind.ORDINARY) for p in shown]
    if len(shown) < len(summed):
        rest = sum(summed.values()) - sum(bar.value for bar in usual)
        usual.append(_plain_bar(answer, rest, "All other measurements together"))
    closing = _closing_rows(answer, shown)
    write, room = (_name, _NARROW_LINE) if width < _NARROW else (_label, _LINE)
    labels = [write(answer, part, room) for part in shown]
    own = [*(_bar(answer, part) for part in shown), *closing.values()]
    panels = [("This analysis", own), ("Risk calculator", usual)]
    return _two_panels(answer, panels, [*labels, *closing], dark, width)


def beside_patient(
    first: PatientAnswer, second: PatientAnswer, dark: bool = False, width: int = _WIDE
) -> go.Figure:
    """Two patients on the same rows and the same scale. Background comes last."""
    shown = [*_largest(first, {part.name: part.value for part in second.parts}), *first.background]
    twins = [second.contribution(part.name) for part in shown]
    labels, panels = [], []
    for one, other in zip(shown, twins, strict=True):
        if width < _NARROW or one.members:
            labels.append(_name(first, one, _NARROW_LINE if width < _NARROW else _LINE))
        else:
            values = f"{_reading(replace(one, unit=''))} vs {_reading(other)}"
            labels.append(f"{_name(first, one, 26)}: {values}")
    for answer, parts in ((first, shown), (second, twins)):
        closing = _closing_rows(answer, parts, first, second)
        title = "Patient " * (width >= _NARROW) + label(answer.patient_id, 14)
        panels.append((title, [*(_bar(answer, part) for part in parts), *closing.values()]))
    return _two_panels(first, panels, [*labels, *closing], dark, width)


def _two_panels(
    answer: PatientAnswer, panels: list[_Panel], labels: list[str], dark: bool, width: int
) -> go.Figure:
    chart, narrow = Chart(dark), width < _NARROW
    lines = [textwrap.wrap(each, 13 if narrow else 2 * _LINE) or [""] for each in labels]
    if narrow:  # there is no room for numbers, which a touch on a bar still gives
        panels = [(title, [replace(bar, text="") for bar in bars]) for title, bars in panels]
    pixels = max(0.48 * _plot_width(width, lines), 80)
    extent, first = rows.fitted_range(panels[0][1] + panels[1][1], pixels, 6 * answer.answer_size)
    above = {"xref": "paper", "yref": "paper", "xanchor": "center", "yanchor": "bottom"}
    for (title, bars), (axis, domain) in zip(panels, _PANELS.items(), strict=True):
        chart.axis(axis, _unit(answer, 16), range=extent, domain=domain)
        chart.axis(axis, **_ratio_ticks(answer, extent, first, pixels))
        rows.add_rows(chart, bars, axis, extent[0])
        chart.note(f"<b>{title}</b>", sum(domain) / 2, 1, **above)
    height = rows.label_rows(chart, [*map(stacked, lines)], max(26, 17 * max(map(len, lines))))
    if narrow:
        return _for_a_phone(chart, height, above=24)
    # At a tablet's width the legend takes two lines above the titles.
    return chart.figure(height + 40, legend=AT_THE_TOP, margin={"t": 72})


def _plot_width(width: int, lines: Sequence[Sequence[str]]) -> float:
    letter = _LETTER_WIDTH * (_PHONE_FONT / FONT_SIZE if width < _NARROW else 1)
    return max(width - 24 - letter * max(len(each) for row in lines for each in row), 100)


def _for_a_phone(chart: Chart, height: int, above: int = 0) -> go.Figure:
    """The legend gets the whole width, two entries a line, and the save buttons a line below."""
    top = 14 + above + 20 * -(-len(chart.legend_entries()) // 2)
    legend = AT_THE_TOP | {"xref": "container", "x": 0, "xanchor": "left", "font": {"size": 11}}
    chart.axis("y", tickfont={"size": _PHONE_FONT})
    return chart.figure(height + top + 24, legend=legend, margin={"t": top, "b": 84})


def _unit(answer: PatientAnswer, width: int) -> str:
    noun = label(answer.outcome.noun, width)
    if answer.continuous:
        return capitalised(noun)
    return f"{'Odds' if answer.scale.kind.has_classes else 'Rate'} of {noun}"


def _ratio_ticks(
    answer: PatientAnswer, extent: Sequence[float], first: float, pixels: float
) -> Json:
    """Doublings, or else powers of ten, from `first`, as far apart as their labels need."""
    if answer.continuous:
        return {}
    room = _TICK_WIDTH * (extent[1] - extent[0]) / pixels
    step = next((s for s in (math.log(2), math.log(4)) if s >= room), _TEN * math.ceil(room / _TEN))
    places = [at * step for at in range(math.ceil(first / step), int(extent[1] // step) + 1)]
    return {"tickvals": places, "ticktext": [answer.size(at).removesuffix(".0") for at in places]}


def _total(part: Contribution, values: _Values) -> float:
    return sum(values[each.name] for each in part.variables)


def _largest(answer: PatientAnswer, other: _Values | None = None) -> _Parts:
    """The parts beyond background with a row of their own. The cause has one, and none has
    that would be too short to see."""

    def claim(part: Contribution) -> tuple[bool, float]:
        return part is answer.named, max(abs(part.value), abs(other[part.name]) if other else 0)

    least = False, _NEGLIGIBLE * answer.answer_size
    ranked = sorted(answer.beyond, key=claim, reverse=True)[:_MOST_PARTS]
    chosen = {part.name for part in ranked if claim(part) > least}
    return [part for part in answer.beyond if part.name in chosen]


def _closing_rows(answer: PatientAnswer, shown: _Parts, *compared: PatientAnswer) -> dict[str, Bar]:
    """By label, what the rows of `shown` leave of the distance from the starting point."""
    closing = {}
    names = {part.name for part in shown}
    if rest := [part for part in answer.beyond if part.name not in names]:
        noun = "other measurement" if shown else "measurement"
        name = counted(sum(len(part.variables) for part in rest), noun)
        value = sum(part.value for part in rest)
        closing[name] = _plain_bar(answer, value, "These together")
    if any(abs(each.shared) > 1e-9 * each.answer_size for each in (answer, *compared)):
        about = "What several measurements do together, and none alone."
        closing["Several acting together"] = _plain_bar(answer, answer.shared, about)
    return closing


def _bar(answer: PatientAnswer, part: Contribution, truth: _Values | None = None) -> Bar:
    size, ends, provisional = answer.size(part.value), part.whisker, part.low is None
    if provisional and ends and ends[1] - ends[0] <= _VISIBLE_SPAN * answer.answer_size:
        ends = None
    lines = [f"Group: {part.label}"] * part.titled
    lines += [f"{m.label}{joint(m)}{_reading(m)}" for m in part.variables[:_MEMBERS_IN_HOVER]]
    if more := len(part.variables[_MEMBERS_IN_HOVER:]):
        lines.append(f"and {more} more")
    lines += [capitalised(role(answer, part)), size]
    if ends:
        what = "could be" if provisional else "90% interval"
        lines[-1] += f" ({what} {' to '.join(map(answer.size, ends))})"
    return Bar(
        part.value,
        _kind(answer, part),
        text=size,
        hover="<br>".join(label(line, 120) for line in lines),
        interval=ends,
        provisional=provisional,
        notes=_notes(answer, part),
        mark=None if truth is None else _total(part, truth),
        click=int(bool(part.members)),
    )


def _exam_rows(answer: PatientAnswer, part: Contribution) -> list[tuple[list[str], Bar]]:
    """A group that spans a history opens to what each exam added."""
    drawn = []
    for place, (exam, value) in enumerate(part.by_exam):
        own = [each for each in part.members if each.exam == exam][:_MEMBERS_IN_HOVER]
        about = "<br>".join(label(_label(answer, each, _LINE), _LINE) for each in own)
        kind = _kind(answer, part)
        if kind in (Kind.RAISES, Kind.LOWERS):
            kind = Kind.RAISES if value > 0 else Kind.LOWERS
        name = f"{_MEMBER}{'New' if place else 'Already'} at exam {exam}"
        drawn.append(([name], replace(_plain_bar(answer, value, about, kind), member=True)))
    return drawn


def _plain_bar(answer: PatientAnswer, value: float, about: str, kind: Kind = Kind.REST) -> Bar:
    size = answer.size(value)
    return Bar(value, kind, size, f"{about}<br>{size}")


def _kind(answer: PatientAnswer, part: Contribution) -> Kind:
    if part.background:
        return Kind.BACKGROUND
    is_firm = part is answer.named and answer.verdict == "firm"
    if not answer.predictive or (part.may_be_nothing and not is_firm):
        return Kind.UNCLEAR
    if not answer.is_settled(part):
        return Kind.PREDICTIVE
    return Kind.RAISES if part.value > 0 else Kind.LOWERS


def _notes(answer: PatientAnswer, part: Contribution) -> tuple[str, ...]:
    """Why a bar is hatched, or what explains a short one. The fullest comes first."""
    is_hatched = _kind(answer, part) is Kind.PREDICTIVE
    if is_hatched and (part.against or not part.grounded):
        return doubt(answer, part), "likely bias" if part.against else "not a known cause"
    brief, lead, names = "explained", " by", part.explained_by
    if is_hatched and not names:
        brief, lead, names = "hard to separate", " from", part.linked_to
    if not names:
        return (doubt(answer, part),) * is_hatched
    among = [each.label for each in answer.contributions]
    first = text.isolate(shortened(answer.contribution(names[0]).label, 24, among))
    return f"{brief}{lead} {first}" + f" and {len(names) - 1} more" * (
        len(names) > 1
    ), f"{brief}{lead} others"


def _name(answer: PatientAnswer, part: Contribution, width: int) -> str:
    """Plain text, with no value. A group without a name goes by as many members as fit."""
    if part.titled or not part.members:
        among = [each.label for each in (*answer.contributions, *answer.groups)]
        return text.isolate(capitalised(shortened(part.label, width, among)))
    names = [each.label for each in part.members]
    for count in range(len(names), 0, -1):
        first = " + ".join(map(text.isolate, names[:count]))
        rest = f" and {len(names) - count} more" * (count < len(names))
        if len(first + rest) <= width:
            return capitalised(first + rest)
    return capitalised(text.isolate(shortened(names[0], width - len(rest), names)) + rest)


def _label(answer: PatientAnswer, part: Contribution, width: int) -> str:
    """A variable with its value, or a group with its size, in about `width` characters.

    Only the cause goes by the headline's member: another group's bar may be due to the rest.
    """
    tail = f" ({len(part.members)} results)" if part.members else joint(part) + _reading(part)
    telling = part.telling if part.titled and part is answer.named else None
    if telling and len(part.label + (own := finding(telling))) < width:
        tail = f": {own}"
    return _name(answer, part, max(width - len(tail), 14)) + tail


def _lines(answer: PatientAnswer, part: Contribution, narrow: bool, lead: str = "") -> list[str]:
    """A row's label. On a narrow chart the value goes under the name, unless both fit a line."""
    whole = lead + _label(answer, part, 3 * _NARROW_LINE if narrow else _LINE)
    if not narrow or len(whole) <= _NARROW_LINE:
        return [whole]
    room = _NARROW_LINE - len(lead)
    if not part.titled and len(" + ".join(each.label for each in part.members)) > room:
        return [lead + _name(answer, part.members[0], room), f"and {len(part.members) - 1} more"]
    under = f"({len(part.members)} results)" if part.members else _reading(part)
    return [lead + _name(answer, part, room), *textwrap.wrap(under, _NARROW_LINE)]


def _reading(part: Contribution) -> str:
    marks = ["imputed"] * part.imputed + ["out of range"] * part.out_of_range
    return text.isolate(shortened(part.reading, 22)) + (f" ({', '.join(marks)})" if marks else "")


def position(
    analysis: Analysis, answer: PatientAnswer, dark: bool = False, width: int = 900
) -> go.Figure:
    """A panel for each of the patient's largest values, in original units. Needs the rows."""
    leading = answer.named.variables[: _MOST_PANELS // 2] if answer.named else ()
    parts = sorted(answer.contributions, key=lambda part: part not in leading)[:_MOST_PANELS]
    measurements, chart = rows_of(analysis)[1].measurements, Chart(dark)
    drawn = (representatives(analysis, np.flatnonzero(side), _SAMPLE) for side in sides(analysis))
    samples = [analysis.recipe.original_units(measurements.iloc[at]) for at in drawn]
    hues, ink = (chart.colours.raises, chart.colours.lowers), chart.colours.text
    for panel, part in enumerate(parts):
        x, y = (f"{axis}{panel + 1 if panel else ''}" for axis in "xy")
        values = (sample[part.name] for sample in samples)
        both = list(zip(answer.outcome.sides, hues, values, strict=True))
        steps = analysis.recipe.steps.get(part.name, ())
        # A score of a few steps is drawn as a category is: a density would run between them.
        if is_category(analysis.model, part.name) or 0 < len(steps) <= _MOST_LEVELS:
            levels, traces = _shares(analysis, part, both)
            own: float = levels.index(part.measured)
            chart.axis(x, **ticks([label(level, 10, levels) for level in levels]))
        else:
            own, traces = part.amount or 0.0, list(_densities(both))
        place = {"xaxis": x, "yaxis": y, "showlegend": not panel}
        for trace in traces:
            chart.add(**trace, **place)
        pin = {"symbol": "triangle-down", "size": [11, 0], "opacity": 1, "line": {"width": 0}}
        look = {"mode": "lines+markers", "line": {"color": ink, "width": 2}, "name": "This patient"}
        chart.points([(own, 1.05), (own, 0)], pin, **look, **place)
        chart.axis(x, showgrid=False, zeroline=False, tickfont={"size": 12})
        chart.axis(y, visible=False, range=[0, 1.15])
        corner = {"xref": f"{x} domain", "yref": f"{y} domain"}
        name = label(part.label, 26, [each.label for each in parts])
        title = (
            f"{capitalised(name)}: <b>{label(part.reading, 18)}</b>" + " (imputed)" * part.imputed
        )
        chart.note(title, 0, 1, xanchor="left", yanchor="bottom", **corner)
    columns = 1 if width < NARROW else 2
    down = max(-(-len(parts) // columns), 2)
    grid = {"rows": down, "columns": columns, "pattern": "independent", "xgap": 0.08, "ygap": 0.5}
    margin = {"t": 56 if columns > 1 else 130, "b": 48}
    return chart.figure(160 // columns + 94 * down, grid=grid, legend=AT_THE_TOP, margin=margin)


def _densities(both: list[_Side]) -> Iterator[Json]:
    """Binned kernel densities, with Scott's bandwidth."""
    low, high = np.quantile(np.concatenate([values for *_, values in both]), [0.002, 0.998])
    edges, curves = np.histogram_bin_edges([], _BINS, (low, high)), []
    for values in (each.to_numpy() for *_, each in both):
        shares = np.histogram(values, _BINS, (edges[0], edges[-1]))[0] / len(values)
        spread = np.std(np.clip(values, edges[0], edges[-1])) / (edges[1] - edges[0])
        curves.append(gaussian_filter1d(shares, max(spread * len(values) ** -0.2, 1.0)))
    peak = np.max(curves) or 1.0
    for (name, colour, _), curve, dash in zip(both, curves, ("solid", "dot"), strict=True):
        yield {
            "x": (edges[1:] + edges[:-1]) / 2,
            "y": curve / peak,
            "name": name,
            "mode": "lines",
            "line": {"color": colour, "width": 2, "dash": dash},
            "fill": "tozeroy",
            "fillcolor": translucent(colour, 0.18),
        }


def _shares(
    analysis: Analysis, part: Contribution, both: list[_Side]
) -> tuple[list[str], list[Json]]:
    """The commonest levels, with the patient's own, and each side's share in them."""
    model, name = analysis.model, part.name
    recorded = [values.astype(object) for *_, values in both]
    said = [each.map({v: spoken(analysis, name, v) for v in each.unique()}) for each in recorded]
    chosen = {*pd.concat(said).value_counts().index[:_MOST_LEVELS], part.measured}
    order = list(map(number, model.levels_.get(name) or analysis.recipe.steps.get(name, ())))
    levels = [level for level in order if level in chosen] + sorted(chosen.difference(order))
    traces = []
    looks = (0.2, 0.7), (-0.2, 0.1)
    for (side, colour, _), words, (shift, opacity) in zip(both, said, looks, strict=True):
        edge = {"color": colour, "width": 2}
        shares = words.value_counts(normalize=True).reindex(levels, fill_value=0)
        bars = {
            "type": "bar",
            "x": np.arange(len(levels)) + shift,
            "y": shares.to_numpy(),
            "width": 0.34,
            "name": side,
            "marker": {"color": translucent(colour, opacity), "line": edge},
            "hovertext": [f"{side}<br>{text.plotly(at)}: {s:.0%}" for at, s in shares.items()],
        }
        traces.append(bars)
    return levels, traces

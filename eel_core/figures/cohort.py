"""The cohort's root causes: counted, spread out patient by patient, and clustered.

In the beeswarm and the heatmap a point's `customdata` is the patient's row in the explanation.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy.cluster import hierarchy

from eel_core import text
from eel_core.analysis import Analysis
from eel_core.answers.cohort import CohortSummary, SharedCause, Subgroup, evenly, rows_of, sides
from eel_core.answers.measured import is_category, spoken
from eel_core.answers.parts import members_by_part, part_values
from eel_core.answers.root_causes import is_continuous, is_predictive
from eel_core.answers.wording import percent, signed, without_units
from eel_core.arrays import Floats, Integers
from eel_core.figures import rows
from eel_core.figures.rows import Bar, Kind
from eel_core.figures.theme import colour_bar, palette, symbol
from eel_core.phrases import counted

SWARM_PATIENTS = 250
HEATMAP_PATIENTS = 150
_VARIABLES = 10
_LABEL = 46
_MEMBERS_IN_HOVER = 4


def root_cause_counts(summary: CohortSummary, dark: bool = False) -> go.Figure:
    """How often each answer is given. `customdata` is a bar's place in `charted_subgroups`."""
    groups = charted_subgroups(summary)
    names = [group.name for group in groups if group.name]
    bars, labels = [], []
    for group in groups:
        kind = Kind.FIRM if group.causal else Kind.POSSIBLE if group.name else Kind.REST
        size = f"{group.size:,} ({percent(group.share)})"
        hover = f"{text.plotly(group.label)}<br>{size}"
        bars.append(Bar(group.size, kind, size, hover))
        listed = group.variables if isinstance(group, SharedCause) and not group.titled else ()
        labels.append(rows.name(_brief(group.name or group.label, listed), _LABEL, names))
    if rest := summary.size - sum(group.size for group in groups):
        size = f"{rest:,} ({percent(rest / summary.size)})"
        bars.append(Bar(rest, Kind.REST, size, size))
        labels.append(counted(len(summary.answers) - len(groups), "smaller subgroup"))
    axis = {
        "title": f"Number of {rows.name(summary.who, 60)}",
        "range": [0, 1.3 * max(bar.value for bar in bars)],
    }
    figure = go.Figure(layout={"xaxis": axis})
    rows.add_bars(figure, bars, dark)
    return rows.finish(figure, labels, dark)


def charted_subgroups(summary: CohortSummary) -> list[Subgroup]:
    """The subgroups large enough for a bar of their own, in the order of the bars."""
    largest = sorted(summary.answers, key=lambda group: -group.size)[:_VARIABLES]
    return [group for group in summary.answers if group in largest or group is summary.answers[0]]


def importance(analysis: Analysis, dark: bool = False) -> go.Figure:
    """The average size of each group's or variable's value. Without rows, of each variable's."""
    bars, sizes = [], _important(analysis)
    for name, average in sizes.items():
        size = signed(average, is_continuous(analysis)).lstrip("+")
        bars.append(Bar(average, _kind(analysis, name), size, f"{text.plotly(name)}<br>{size}"))
    axis = {
        "title": f"Average size of the value ({_unit(analysis)})",
        "range": [0, rows.padded_range(bars, least=4 * analysis.model.clear_size_)[1]],
    }
    labels = [rows.name(_part_name(analysis, name), _LABEL, sizes) for name in sizes]
    figure = go.Figure(layout={"xaxis": axis})
    rows.add_bars(figure, bars, dark)
    return rows.finish(figure, labels, dark)


def beeswarm(analysis: Analysis, dark: bool = False) -> go.Figure:
    """A dot for each patient and important part, coloured by its weightiest measurement."""
    model, explanation, colours = analysis.model, rows_of(analysis)[1], palette(dark)
    sample = _spread_out(explanation.log_odds, np.arange(len(explanation.values)), SWARM_PATIENTS)
    measured = analysis.recipe.original_units(explanation.measurements.iloc[sample])
    summed, names = part_values(model, explanation.values.iloc[sample]), list(_important(analysis))
    figure = go.Figure()
    for row, name in enumerate(names):
        values = summed[name].to_numpy()
        members = sorted(members_by_part(model)[name], key=lambda each: -model.importance_[each])
        marker = {"symbol": symbol(_is_unlinked(analysis, name)), "size": 6, "opacity": 0.8}
        if members[0] in model.levels_:
            marker["color"] = colours.neutral
        else:
            ranks = measured[members[0]].rank(pct=True)
            if is_category(model, members[0]):
                ranks = ranks == ranks.max()
            marker |= {"color": ranks.to_numpy(np.float32), "coloraxis": "coloraxis"}
        figure.add_scatter(
            x=values.astype(np.float32),
            y=(row + _swarm(values)).astype(np.float32),
            customdata=sample.tolist(),
            hovertext=_measured_lines(analysis, measured, sample, members),
            hoverinfo="text",
            mode="markers",
            marker=marker,
            showlegend=False,
        )
    least = {"include": [-model.clear_size_, model.clear_size_]}
    figure.update_layout(
        xaxis={"title": f"← lowers | raises → ({_unit(analysis)})", "autorangeoptions": least},
        coloraxis={
            "colorscale": [(0, colours.lowers), (0.5, colours.neutral), (1, colours.raises)],
            "cmin": 0,
            "cmax": 1,
            "colorbar": colour_bar("Measurement")
            | {"tickvals": [0, 1], "ticktext": ["low", "high"]},
        },
    )
    rows.add_key(figure, dark)
    return rows.finish(figure, _marked(analysis, names), dark, pitch=36)


def heatmap(analysis: Analysis, summary: CohortSummary, dark: bool = False) -> go.Figure:
    """Affected patients by important parts, with like patients side by side."""
    explanation, colours, names = rows_of(analysis)[1], palette(dark), list(_important(analysis))
    cases = np.flatnonzero(sides(analysis)[0])
    sample = _spread_out(explanation.log_odds, cases, HEATMAP_PATIENTS)
    values = part_values(analysis.model, explanation.values.iloc[sample])
    order = _clustered(values.to_numpy())
    sample, values = sample[order], values.iloc[order][names]
    limit = max(float(np.quantile(values.abs(), 0.99)), 2 * analysis.model.clear_size_)
    figure = go.Figure()
    figure.add_heatmap(
        z=values.to_numpy(np.float32).T,
        colorscale=colours.diverging,
        zmin=-limit,
        zmax=limit,
        ygap=2,
        colorbar=colour_bar(_unit(analysis)),
        hoverinfo="skip",
    )
    # A heatmap's cells cannot be selected, so an unseen point stands for each column.
    largest = zip(values.index, values.idxmax(axis=1), values.max(axis=1), strict=True)
    figure.add_scatter(
        x=list(range(len(sample))),
        y=[0] * len(sample),
        customdata=sample.tolist(),
        hovertext=[
            f"Patient {rows.name(patient, 40)}<br>highest: {rows.name(name, 60, names)} "
            + signed(value, is_continuous(analysis))
            for patient, name, value in largest
        ],
        hoverinfo="text",
        mode="markers",
        marker={"color": "rgba(0, 0, 0, 0)", "size": 4},
        showlegend=False,
    )
    figure.layout.hovermode = "x"
    shown = f"{len(sample)} of {summary.size:,}" if len(sample) < summary.size else len(sample)
    figure.layout.xaxis = {
        "title": f"{shown} {rows.name(summary.who, 60)}",
        "range": [-0.5, len(sample) - 0.5],
        "showticklabels": False,
        "showspikes": True,
        "spikemode": "across",
        "spikethickness": 1,
        "spikedash": "solid",
        "spikecolor": colours.text,
        "ticks": "",
        "showgrid": False,
        "zeroline": False,
    }
    rows.add_key(figure, dark)
    return rows.finish(figure, _marked(analysis, names), dark, pitch=36)


def _important(analysis: Analysis) -> dict[str, float]:
    """The weightiest parts. A group's weight needs the rows, since its members can cancel."""
    model, sizes = analysis.model, analysis.model.importance_
    if analysis.explanation is not None:
        values = analysis.explanation.values
        sizes = sizes.drop([name for members in model.groups_.values() for name in members])
        for group, members in model.groups_.items():
            sizes[group] = values[list(members)].sum(axis=1).abs().mean()
    return sizes.nlargest(_VARIABLES).to_dict()


def _is_unlinked(analysis: Analysis, name: str) -> bool:
    return bool(analysis.model.causal_[list(analysis.model.groups_.get(name, (name,)))].all())


def _brief(name: str, members: Sequence[str]) -> str:
    if len(members) < 2:
        return name
    whole = rows.members(members, _LABEL)
    return whole if members[-1] in whole else rows.members(without_units(members), _LABEL)


def _part_name(analysis: Analysis, name: str) -> str:
    model = analysis.model
    return name if name in (model.groups or ()) else _brief(name, model.groups_.get(name, ()))


def _kind(analysis: Analysis, name: str) -> Kind:
    unlinked = _is_unlinked(analysis, name)
    if name in analysis.model.background_:
        return Kind.BACKGROUND if unlinked else Kind.LINKED_BACKGROUND
    if not unlinked:
        return Kind.LINKED
    return Kind.CAUSAL if is_predictive(analysis) else Kind.UNLINKED


def _marked(analysis: Analysis, names: list[str]) -> list[str]:
    return [
        rows.marked(_part_name(analysis, name), _is_unlinked(analysis, name), _LABEL, names)
        + " (background)" * (name in analysis.model.background_)
        for name in names
    ]


def _measured_lines(
    analysis: Analysis, measured: pd.DataFrame, sample: Integers, members: list[str]
) -> list[str]:
    """For each patient in `sample`, the id and what was measured."""
    lines = [[f"Patient {rows.name(patient, 40)}" for patient in measured.index]]
    for name in members[:_MEMBERS_IN_HOVER]:
        lead = "measured" if len(members) == 1 else f"{rows.name(name)} ="
        words = {each: spoken(analysis.model, name, each) for each in measured[name].unique()}
        cells = zip(measured[name], rows_of(analysis)[1].imputed[name].iloc[sample], strict=True)
        lines.append([f"{lead} {rows.name(words[v])}{' (imputed)' * gap}" for v, gap in cells])
    return ["<br>".join(each) for each in zip(*lines, strict=True)]


def _unit(analysis: Analysis) -> str:
    if is_continuous(analysis):
        return rows.name(analysis.report.diagnosis_name, 20)
    return analysis.scale.words.scale


def _spread_out(totals: pd.Series, among: Integers, most: int) -> Integers:
    """Up to `most` of the rows in `among`, at even steps from the lowest total to the highest."""
    ordered = among[np.argsort(totals.to_numpy()[among], kind="stable")]
    return ordered[evenly(len(ordered), most)]


def _swarm(values: Floats) -> Floats:
    """Offsets within a row that fan out the dots which share a stretch of the axis."""
    bins = pd.Series(np.digitize(values, np.linspace(values.min(), values.max(), 40)))
    turn = bins.groupby(bins).cumcount().to_numpy()
    offsets = np.ceil(turn / 2) * np.where(turn % 2, 1, -1)
    return 0.38 * offsets / max(np.abs(offsets).max(), 4)


def _clustered(values: Floats) -> Integers:
    if len(values) < 3:
        return np.arange(len(values))
    return hierarchy.leaves_list(hierarchy.linkage(values, "ward", optimal_ordering=True))

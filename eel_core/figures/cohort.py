"""The cohort's root causes: counted, spread out patient by patient, and clustered.

In the beeswarm and the heatmap a point's `customdata` is the patient's row in the explanation.
"""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy.cluster import hierarchy

from eel_core import text
from eel_core.analysis import Analysis
from eel_core.answers.cohort import CohortSummary, Subgroup, evenly, rows_of, sides
from eel_core.answers.root_causes import is_continuous, is_predictive
from eel_core.answers.wording import number, percent, signed
from eel_core.arrays import Floats, Integers
from eel_core.figures import rows
from eel_core.figures.rows import Bar, Kind
from eel_core.figures.theme import colour_bar, palette, symbol
from eel_core.phrases import counted
from eel_core.trust.ranking import clear_size

SWARM_PATIENTS = 250
HEATMAP_PATIENTS = 150
_VARIABLES = 10
_SIGNAL_NOTES = ("no clear root cause: this is their strongest signal", "strongest signal")


def root_cause_counts(summary: CohortSummary, dark: bool = False) -> go.Figure:
    """How often each variable comes top. `customdata` is a bar's place in `charted_subgroups`."""
    groups = charted_subgroups(summary)
    names = [group.name for group in groups if group.name]
    bars, labels = [], []
    for group in groups:
        kind = Kind.RAISES if group.causal else Kind.PREDICTIVE if group.name else Kind.REST
        size = f"{group.size:,} ({percent(group.share)})"
        noted = kind is Kind.PREDICTIVE and summary.any_causal
        hover = f"{text.plotly(group.label)}<br>{size}"
        bars.append(Bar(group.size, kind, size, hover, notes=_SIGNAL_NOTES if noted else ()))
        labels.append(rows.name(group.name or group.label, among=names))
    if rest := summary.size - sum(group.size for group in groups):
        size = f"{rest:,} ({percent(rest / summary.size)})"
        bars.append(Bar(rest, Kind.REST, size, size))
        labels.append(counted(len(summary.subgroups) - len(groups), "smaller subgroup"))
    axis = {
        "title": f"Number of {rows.name(summary.who, 60)}",
        "range": [0, 1.3 * max(bar.value for bar in bars)],
    }
    figure = go.Figure(layout={"xaxis": axis})
    rows.add_bars(figure, bars, dark)
    rows.add_notes(figure, bars, 540, dark)
    return rows.finish(figure, labels, dark)


def charted_subgroups(summary: CohortSummary) -> list[Subgroup]:
    """The subgroups large enough for a bar of their own, in the order of the bars."""
    largest = sorted(summary.subgroups, key=lambda group: -group.size)[:_VARIABLES]
    return [
        group for group in summary.subgroups if group in largest or group is summary.subgroups[0]
    ]


def importance(analysis: Analysis, dark: bool = False) -> go.Figure:
    """The average size of each variable's value. Needs no patient rows."""
    model, bars, names = analysis.model, [], _important(analysis)
    for name in names:
        kind = Kind.PREDICTIVE if not model.causal_[name] else Kind.CAUSAL
        size = signed(model.importance_[name], is_continuous(analysis)).lstrip("+")
        kind = Kind.UNLINKED if kind is Kind.CAUSAL and not is_predictive(analysis) else kind
        bars.append(Bar(model.importance_[name], kind, size, f"{text.plotly(name)}<br>{size}"))
    axis = {
        "title": f"Average size of the value ({_unit(analysis)})",
        "range": [0, rows.padded_range(bars, least=4 * clear_size(model))[1]],
    }
    figure = go.Figure(layout={"xaxis": axis})
    rows.add_bars(figure, bars, dark)
    return rows.finish(figure, [rows.name(name, among=names) for name in names], dark)


def beeswarm(analysis: Analysis, dark: bool = False) -> go.Figure:
    """A dot for each patient and important variable, coloured by the patient's measurement."""
    explanation, colours, names = rows_of(analysis)[1], palette(dark), _important(analysis)
    sample = _spread_out(explanation.log_odds, np.arange(len(explanation.values)), SWARM_PATIENTS)
    measured = analysis.recipe.original_units(explanation.measurements.iloc[sample])
    ids = [rows.name(patient, 40) for patient in measured.index]
    figure = go.Figure()
    for row, name in enumerate(names):
        values = explanation.values[name].to_numpy()[sample]
        marks = np.where(explanation.imputed[name].to_numpy()[sample], " (imputed)", "")
        marker = {"symbol": symbol(analysis.model.causal_[name]), "size": 6, "opacity": 0.8}
        if name in analysis.model.levels_:
            marker["color"] = colours.neutral
        else:
            ranks = measured[name].rank(pct=True).to_numpy(np.float32)
            marker |= {"color": ranks, "coloraxis": "coloraxis"}
        figure.add_scatter(
            x=values.astype(np.float32),
            y=(row + _swarm(values)).astype(np.float32),
            customdata=sample.tolist(),
            hovertext=[
                f"Patient {patient}<br>measured {rows.name(number(amount))}{mark}"
                for patient, amount, mark in zip(ids, measured[name], marks, strict=True)
            ],
            hoverinfo="text",
            mode="markers",
            marker=marker,
            showlegend=False,
        )
    least = {"include": [-clear_size(analysis.model), clear_size(analysis.model)]}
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
    """Affected patients by important variables, with like patients side by side."""
    explanation, colours, names = rows_of(analysis)[1], palette(dark), _important(analysis)
    cases = np.flatnonzero(sides(analysis)[0])
    sample = _spread_out(explanation.log_odds, cases, HEATMAP_PATIENTS)
    sample = sample[_clustered(explanation.values.iloc[sample].to_numpy())]
    values = explanation.values.iloc[sample][names]
    limit = max(float(np.quantile(values.abs(), 0.99)), 2 * clear_size(analysis.model))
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


def _important(analysis: Analysis) -> list[str]:
    return list(analysis.model.importance_.nlargest(_VARIABLES).index)


def _marked(analysis: Analysis, names: list[str]) -> list[str]:
    return [rows.marked(name, analysis.model.causal_[name], among=names) for name in names]


def _unit(analysis: Analysis) -> str:
    return rows.name(analysis.report.diagnosis_name, 20) if is_continuous(analysis) else "log-odds"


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

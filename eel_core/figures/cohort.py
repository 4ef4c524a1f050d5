"""The cohort's root causes: how many patients have each, and what weighs most on average."""

import textwrap

import plotly.graph_objects as go

from eel_core.analysis import Analysis
from eel_core.answers.cohort.summary import CohortSummary, PatientKind, part_label
from eel_core.answers.outcome import outcome_name
from eel_core.answers.parts import lacks_basis
from eel_core.answers.root_causes import is_continuous, is_predictive
from eel_core.answers.wording import percent, shortened, signed
from eel_core.basics import text
from eel_core.basics.phrases import counted
from eel_core.figures import rows
from eel_core.figures.rows import Bar, Kind
from eel_core.figures.theme import fill, palette

_VARIABLES = 10
_CAUSES = 5
_LABEL, _NARROW_LABEL = 46, 20
_NARROW = 600


def root_cause_counts(summary: CohortSummary, dark: bool = False, width: int = 900) -> go.Figure:
    """A bar for each kind of patient. `customdata` is its place in `summary.kinds`."""
    colours, kinds, narrow = palette(dark), charted_kinds(summary), width < _NARROW
    names = [kind.label for kind in kinds]
    labels = _labels(names, width)
    places = [summary.kinds.index(kind) for kind in kinds]
    counts = [(kind.firm, kind.possible, kind.size * (kind.name is None)) for kind in kinds]
    if rarer := [kind for kind in summary.kinds if kind not in kinds]:
        at = sum(kind.name is not None for kind in kinds)
        labels.insert(at, counted(len(rarer), "rarer cause"))
        places.insert(at, len(summary.kinds))
        counts.insert(at, (sum(k.firm for k in rarer), sum(k.possible for k in rarer), 0))
    looks = {
        "Firm": fill(colours.raises, causal=True),
        "Only possible": fill(colours.predictive, causal=False),
        "": {"color": colours.faint, "line": {"color": colours.neutral, "width": 1}},
    }
    figure = go.Figure()
    for part, (name, marker) in enumerate(looks.items()):
        if filled := [row for row, each in enumerate(counts) if each[part]]:
            figure.add_bar(
                y=filled,
                x=[counts[row][part] for row in filled],
                base=[sum(counts[row][:part]) for row in filled],
                customdata=[places[row] for row in filled],
                hovertext=[
                    f"{labels[row]}<br>{counts[row][part]:,} {name.lower()}" for row in filled
                ],
                hoverinfo="text",
                marker=marker,
                name=name,
                showlegend=bool(name),
                orientation="h",
                width=0.66,
            )
    sizes = list(map(sum, counts))
    shares = ["" if narrow else f" ({percent(size / summary.size)})" for size in sizes]
    figure.add_scatter(
        x=sizes,
        y=list(range(len(sizes))),
        text=[f"\N{NO-BREAK SPACE} {n:,}{share}" for n, share in zip(sizes, shares, strict=True)],
        customdata=places,
        textposition="middle right",
        mode="text",
        cliponaxis=False,
        hoverinfo="skip",
        showlegend=False,
    )
    figure.layout.xaxis = {
        "title": "Patients" if narrow else f"Number of {rows.name(summary.who, 70)}",
        "range": [0, (1.35 if narrow else 1.2) * max(sizes)],
        "dtick": 1 if max(sizes) < 8 else None,
    }
    return rows.finish(figure, labels, dark)


def charted_kinds(summary: CohortSummary) -> list[PatientKind]:
    """The kinds large enough for a bar of their own, and the patients with no cause."""
    named = [kind for kind in summary.kinds if kind.name is not None]
    shown = named[:_CAUSES]
    return [kind for kind in summary.kinds if kind in shown or kind.name is None]


def importance(analysis: Analysis, dark: bool = False, width: int = 900) -> go.Figure:
    """The average size of each group's or variable's value. Without rows, of each variable's."""
    bars, sizes = [], _important(analysis)
    names = [part_label(analysis, name) for name in sizes]
    for (name, average), label in zip(sizes.items(), names, strict=True):
        size = signed(average, is_continuous(analysis)).lstrip("+")
        bars.append(Bar(average, _kind(analysis, name), size, f"{text.plotly(label)}<br>{size}"))
    axis = {
        "title": f"Average size ({_unit(analysis)})",
        "range": [0, rows.padded_range(bars, least=4 * analysis.model.clear_size_)[1]],
    }
    labels = _labels(names, width)
    figure = go.Figure(layout={"xaxis": axis})
    rows.add_bars(figure, bars, dark)
    return rows.finish(figure, labels, dark)


def _labels(names: list[str], width: int) -> list[str]:
    """On a narrow chart, a name takes two lines."""
    if width >= _NARROW:
        return [rows.name(name, _LABEL, names) for name in names]
    short = [shortened(name, 2 * _NARROW_LABEL - 4, names) for name in names]
    wrapped = [textwrap.wrap(name, _NARROW_LABEL, max_lines=2, placeholder="…") for name in short]
    return ["<br>".join(map(text.plotly, lines)) for lines in wrapped]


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


def _kind(analysis: Analysis, name: str) -> Kind:
    unlinked = _is_unlinked(analysis, name)
    if name in analysis.model.background_:
        return Kind.BACKGROUND if unlinked else Kind.LINKED_BACKGROUND
    members = analysis.model.groups_.get(name, (name,))
    if not unlinked or lacks_basis(analysis.model).intersection(members):
        return Kind.LINKED
    return Kind.CAUSAL if is_predictive(analysis) else Kind.UNLINKED


def _unit(analysis: Analysis) -> str:
    if is_continuous(analysis):
        return rows.name(outcome_name(analysis).noun, 20)
    return analysis.scale.words.scale

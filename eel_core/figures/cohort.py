"""The cohort's root causes: how many patients have each, and what weighs most on average."""

import numpy as np
import plotly.graph_objects as go

from eel_core.analysis import Analysis
from eel_core.answers.cohort import CohortSummary, PatientKind
from eel_core.answers.columns import lacks_basis, part_label
from eel_core.answers.outcome import outcome_name
from eel_core.answers.root_causes import is_continuous, is_weighted, rows_of
from eel_core.answers.wording import percent, signed, wrapped
from eel_core.basics.arrays import Floats
from eel_core.basics.phrases import counted
from eel_core.estimator import EEL
from eel_core.figures import rows
from eel_core.figures.chart import NARROW, Chart, label, stacked
from eel_core.figures.rows import Bar, Kind

_MOST_VARIABLES, _MOST_CAUSES = 10, 5
_VERDICTS = Kind.FIRM, Kind.POSSIBLE, Kind.REST
_LABEL, _NARROW_LABEL = 46, 20  # characters


def root_cause_counts(summary: CohortSummary, dark: bool = False, width: int = 900) -> go.Figure:
    """A bar for each kind of patient. `customdata` is its place in `summary.kinds`.

    With survey weights, its length is their percentage of the population's cases.
    """
    chart, kinds, narrow = Chart(dark), charted_kinds(summary), width < NARROW
    labels, weighted = _labels([kind.label for kind in kinds], width), summary.effective_size
    places = [summary.kinds.index(kind) for kind in kinds]
    parts = [_parts(kind) for kind in kinds]
    if rarer := [kind for kind in summary.kinds if kind not in kinds]:
        at = sum(kind.name is not None for kind in kinds)
        labels.insert(at, counted(len(rarer), "rarer cause"))
        places.insert(at, len(summary.kinds))
        parts.insert(at, np.sum([_parts(kind) for kind in rarer], axis=0))
    bars, totals = [], []
    for row, (own, shares) in enumerate(parts):
        counts, end = own.astype(int).tolist(), 0
        lengths = (100 * shares).tolist() if weighted else counts
        for kind, count, length in zip(_VERDICTS, counts, lengths, strict=True):
            hover = f"{labels[row]}<br>{count:,} {kind.value.lower()}"
            if count:
                bars.append((row, Bar(length, kind, "", hover, start=end, click=places[row])))
            end += length
        size, share = sum(counts), percent(round(end / (100 if weighted else summary.size), 12))
        first, second = (share, counted(size, "patient")) if weighted else (f"{size:,}", share)
        totals.append((end, row, f"\N{NO-BREAK SPACE} {first}" + f" ({second})" * (not narrow)))
    rows.add_bars(chart, bars)
    chart.texts(totals, customdata=places, cliponaxis=False)
    most = max(end for end, _, _ in totals)
    step = 1 if most < 8 else None
    title = "Patients" if narrow else f"Number of {label(summary.who, 70)}"
    if weighted:
        title = "%, weighted" if narrow else f"Weighted % of {label(summary.who, 70)}"
    chart.axis("x", title, range=[0, (1.35 if narrow or weighted else 1.2) * most], dtick=step)
    return chart.figure(rows.label_rows(chart, labels))


def _parts(kind: PatientKind) -> Floats:
    """For each of `_VERDICTS`, the count, and below it the share."""
    firm = np.array([kind.firm, kind.firm_share])
    rest = np.array([kind.size, kind.share]) - firm
    return np.column_stack([firm, rest * bool(kind.name), rest * (not kind.name)])


def charted_kinds(summary: CohortSummary) -> list[PatientKind]:
    """The kinds large enough for a bar of their own, and the patients with no cause."""
    return [k for at, k in enumerate(summary.kinds) if at < _MOST_CAUSES or k.name is None]


def importance(analysis: Analysis, dark: bool = False, width: int = 900) -> go.Figure:
    """The average size of each group's or variable's value. Without rows, of each variable's."""
    model, sizes = analysis.model, analysis.model.importance_
    if analysis.explanation is not None:  # a group's members can cancel, so it needs the rows
        sizes = sizes.drop([name for members in model.groups_.values() for name in members])
        for group, members in model.groups_.items():
            own = analysis.explanation.values[list(members)].sum(axis=1).abs()
            weights = rows_of(analysis)[0].weights if is_weighted(analysis) else None
            sizes[group] = np.average(own, weights=weights)
    chart, bars, names, continuous = Chart(dark), [], [], is_continuous(analysis)
    for name, average in sizes.nlargest(_MOST_VARIABLES).items():
        names.append(part_label(analysis, name))
        size = signed(average, continuous).lstrip("+")
        bars.append(Bar(average, _kind(model, name), size, stacked([names[-1], size])))
    unit = label(outcome_name(analysis).noun, 20) if continuous else analysis.scale.words.scale
    # There is room for the numbers, and negligible values are not blown up to fill the chart.
    longest = max(1.16 * sizes.max(), sizes.max() / 2 + 2 * model.clear_size_) or 1.0
    chart.axis("x", f"Average contribution ({unit})", range=[0, longest])
    rows.add_rows(chart, bars)
    return chart.figure(rows.label_rows(chart, _labels(names, width)))


def _labels(names: list[str], width: int) -> list[str]:
    """On a narrow chart, a name takes two lines."""
    if width < NARROW:
        return [stacked(wrapped(name, _NARROW_LABEL, names)) for name in names]
    return [label(name, _LABEL, names) for name in names]


def _kind(model: EEL, name: str) -> Kind:
    members = model.groups_.get(name, (name,))
    if name in model.background_:
        return Kind.BACKGROUND
    if not model.predictive_:
        return Kind.UNCLEAR
    if lacks_basis(model).intersection(members):
        return Kind.PREDICTIVE
    return Kind.CAUSAL if model.causal_[list(members)].all() else Kind.LINKED

"""The links that the data leave unexplained. Shape repeats what colour says.

A point's `customdata` lists positions in `variables_`: one for a variable, two for a line, and for
a folded group its weightiest member's.
"""

import math
import textwrap

import networkx as nx
import numpy as np
import pandas as pd
import plotly.graph_objects as go

from eel_core.analysis import Analysis
from eel_core.answers.columns import group_of, lacks_basis, spoken
from eel_core.answers.graph import GraphView, Line, strength_word, tally
from eel_core.answers.patient.answer import PatientAnswer
from eel_core.answers.root_causes import evenly, in_repeats, rows_of
from eel_core.answers.wording import shortened, wrapped
from eel_core.basics import text
from eel_core.basics.arrays import Floats
from eel_core.basics.phrases import counted
from eel_core.estimator import EEL
from eel_core.figures import graph_layout
from eel_core.figures.chart import NO_MARGIN, UNFADED, Chart, label, stacked, ticks, translucent
from eel_core.figures.graph_layout import LABEL_OFFSET, LINE_HEIGHT, Layout, Place, lay_out

_ROOM = 440
"""In pixels: the height at which the chart still ends above the fold of a laptop's screen."""
_LEAST_HEIGHT, _KEY_ROW, _UNDER_THE_KEY = 80, 21, 32
_SMALLEST_MARK, _LARGEST_MARK = 9, 18
_MOST_HANDLES, _LISTED_MEMBERS, _MOST_LEVELS, _SCATTER_PATIENTS = 40, 12, 10, 1000
_FONT = {"size": 13}
_Names = tuple[str, ...]

_GROUP, _BACKGROUND = "Group", "Background"
_UNLINKED, _LINKED, _MARKER = "Not linked", "Linked", "May only be a marker"
_LINES = {
    "found": ("Unexplained link", "solid", "neutral"),
    "grouped": ("In one group", "solid", "predictive"),
    "agreed": ("You suspect it, and the data agree", "dash", "predictive"),
    "unseen": ("You suspect it, with no sign in the data", "dot", "predictive"),
}
"""Each kind of line's name, dash and colour in the palette."""
_WIDTHS = {"Very strong": 4.5, "Strong": 3.2, "Moderate": 1.9, "Weak": 1.0}
_WIDTHS |= {"agreed": 2.5, "unseen": 2.5}
"""A line's width: by its kind, or else by its strength."""


def graph_figure(
    analysis: Analysis,
    view: GraphView,
    answer: PatientAnswer | None = None,
    dark: bool = False,
    selected: _Names = (),
    *,
    width: int = graph_layout.MIN_WIDTH,
    zoom: float = 1,
    everything: bool = False,
) -> go.Figure:
    """A view, for a chart at least `width` pixels wide. Given a patient, their values colour it.

    `zoom` closes in on the first of `selected`. `everything` lists all the marks that have no line.
    """
    chart = Chart(dark)
    drawing = _Drawing(chart, analysis, view, selected)
    layout = drawing.lay_out(width, math.inf if everything else _ROOM)
    caption = textwrap.wrap(tally(view), int(width / graph_layout.CHARACTER_WIDTH))
    corner = {"xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
    chart.note("<br>".join(caption), 0, 1, yshift=6, align="left", font=_FONT, **corner)
    drawing.add_lines(layout)
    drawing.add_marks(layout.places, answer)
    drawing.add_labels(layout)

    top, depth = LINE_HEIGHT * len(caption) + 10, max(math.ceil(layout.height), _LEAST_HEIGHT)
    # Once the legend wraps, each entry is as wide as the widest.
    entries = [46 + 6.2 * len(name) for name in chart.legend_entries()]
    rows = 1 if sum(entries) <= width else math.ceil(len(entries) / max(width // max(entries), 1))
    bottom = _KEY_ROW * rows + _UNDER_THE_KEY
    centre = layout.places.get(view.mark_of(selected[0]) or "") if selected else None
    x, y = (centre.x, centre.y) if centre else (0.5, 0)
    for axis, middle, size, way in (("x", x, 1, 1), ("y", y, depth, -1)):
        span = size / zoom
        start = min(max(middle - span / 2, 0), size - span)
        chart.axis(axis, visible=False, fixedrange=zoom == 1, range=[start, start + span][::way])
    return chart.figure(
        top + depth + bottom,
        dragmode="pan" if zoom > 1 else False,
        margin=NO_MARGIN | {"t": top, "b": bottom, "autoexpand": False},
        legend={"x": 0, "xanchor": "left", "y": -4 / depth, "yanchor": "top", "maxheight": bottom},
        showlegend=True,
    )


class _Drawing:
    """A view, laid out. A mark is a variable or a folded group."""

    def __init__(self, chart: Chart, analysis: Analysis, view: GraphView, selected: _Names) -> None:
        self.chart, self.view, self.selected = chart, view, selected
        self.model, self.stability = analysis.model, analysis.stability
        self.labels = {name: analysis.recipe.label(name) for name in self.model.variables_}
        self.chosen = {view.mark_of(name) for name in selected}
        is_whole = not view.wanted.around
        groups = self.model.groups_ if is_whole else {}
        self.opened = [members for name, members in groups.items() if name in view.opened]
        self.shelves = self._shelves() if is_whole else {}

    def _shelves(self) -> dict[str, list[str]]:
        """By heading, the marks that no line reaches."""
        view, causal = self.view, self.model.causal_.to_dict()
        joined = set().union(*self.opened, *(line.ends for line in view.lines))
        rest = [mark for mark in view.marks if mark not in joined]
        unlinked = [mark for mark in rest if all(map(causal.get, view.marks[mark]))]
        linked = [mark for mark in rest if mark not in unlinked]
        weak = {end for line in view.hidden for end in line.ends}
        why = "Weaker links only" if weak.issuperset(linked) else "Linked weakly, or within a group"
        why = "Linked only within the group" if weak.isdisjoint(linked) else why
        return {
            why: marks
            for why, marks in ((why, linked), ("Not linked to any other", unlinked))
            if marks
        }

    def lay_out(self, width: int, room: float) -> Layout:
        ends, wanted = [line.ends for line in self.view.lines], self.view.wanted
        graph = nx.Graph(ends)
        graph.add_nodes_from(name for members in self.opened for name in members)
        if wanted.around:
            order = [wanted.around, *(mark for mark in graph if mark != wanted.around)]
        else:
            order = graph_layout.ring_order(graph, self.opened)
        lengths = {mark: len(" + ".join(self._title(mark))) for mark in self.view.marks}
        shape = "hub" if wanted.around else "ring"
        layout = lay_out(order, shape, self.shelves, lengths, width, room)
        if missing := self.chosen.difference(layout.places):  # its shelf was cut short
            for marks in self.shelves.values():
                marks.sort(key=lambda mark: mark not in missing)
            layout = lay_out(order, shape, self.shelves, lengths, width, room)
        return layout

    def add_lines(self, layout: Layout) -> None:
        """A band behind each open group, a glow under what is selected, and the lines."""
        chart, colours = self.chart, self.chart.colours
        if self.opened:
            band = {"color": translucent(colours.predictive, 0.18), "width": 22}
            chart.lines(map(layout.through, self.opened), band)
        paths = {line: layout.path(*line.ends) for line in self.view.lines}
        chosen = set(self.selected)
        near = [line for line in paths if chosen and any(map(chosen.issubset, line.pairs))]
        if near and (len(chosen) > 1 or not self.view.wanted.around):
            glow = {"color": translucent(colours.accent, 0.3), "width": 8 if len(near) < 9 else 4}
            chart.lines([paths[line] for line in near], glow)
        # The more lines there are, the thinner and paler each is.
        weight = min(1.0, math.sqrt(_MOST_HANDLES / max(len(paths), 1)))
        for kind, (name, dash, hue) in _LINES.items():
            strokes: dict[float, list[Floats]] = {}
            for line in (line for line in paths if line.kind == kind):
                width = _WIDTHS.get(kind) or _WIDTHS[strength_word(line.strength)]
                strokes.setdefault(width, []).append(paths[line])
            colour = translucent(getattr(colours, hue), max(0.85 * weight, 0.25))
            for at, (width, alike) in enumerate(strokes.items()):
                stroke = {"color": colour, "width": max(width * weight, 1), "dash": dash}
                chart.lines(alike, stroke, name=name, showlegend=not at)
        if len(paths) > _MOST_HANDLES:
            paths = {line: paths[line] for line in near}
        self._add_handles(paths, layout.is_ring)

    def _add_handles(self, paths: dict[Line, Floats], is_ring: bool) -> None:
        """A point on each line to click. In a ring it is off centre, so that no two coincide."""
        hues = [getattr(self.chart.colours, _LINES[line.kind][2]) for line in paths]
        marker = {"size": 7, "color": hues}
        self.chart.points(
            [path[len(path) // 2 - is_ring] for path in paths.values()],
            marker,
            customdata=[list(map(self.model.variables_.index, line.pairs[0])) for line in paths],
            hovertext=list(map(self._about_line, paths)),
            unselected=UNFADED,
            name="handles",
            showlegend=False,
        )

    def _about_line(self, line: Line) -> str:
        first, second = (label(self.labels[name], 60) for name in line.pairs[0])
        notes = [f"{first} and", second, f"{strength_word(line.strength)}: {line.strength:.2f}"]
        if self.stability is not None:
            notes.append(in_repeats(self.stability, self.stability.edge_frequency(*line.pairs[0])))
        if others := len(line.pairs) - 1:
            notes.append(f"This line also stands for {counted(others, 'other pair')}")
        return "<br>".join(notes)

    def add_marks(self, places: dict[str, Place], answer: PatientAnswer | None) -> None:
        """Variables are sized by importance, and a folded group shows how many it holds."""
        chart, colours, model, members = self.chart, self.chart.colours, self.model, self.view.marks
        looks = {
            _UNLINKED: ("circle", colours.raises, colours.raises),
            _MARKER: ("circle", colours.faint, colours.predictive),
            _LINKED: ("diamond", colours.background, colours.predictive),
            _GROUP: ("square", colours.background, colours.predictive),
            _BACKGROUND: ("circle", colours.background, colours.neutral),
        }
        diverging = [(0.0, colours.lowers), (0.5, colours.faint), (1.0, colours.raises)]
        unfounded = lacks_basis(model)
        kinds = {mark: _kind(model, members[mark], unfounded) for mark in places}
        groups = [mark for mark in places if kinds[mark] == _GROUP]
        variables = [name for name in model.variables_ if name in places]
        causal = model.causal_[variables].to_numpy()
        shares = model.importance_[variables].to_numpy() / (model.importance_.max() or 1.0)
        sizes = _SMALLEST_MARK + (_LARGEST_MARK - _SMALLEST_MARK) * np.sqrt(shares)
        sized = {"size": np.where(causal, sizes, 0.85 * sizes).tolist()}
        sized["symbol"] = np.where(causal, "circle", "diamond").tolist()
        for name, marks in (("groups", groups), ("variables", variables)):
            if not marks:
                continue
            edges = [colours.accent if m in self.chosen else looks[kinds[m]][2] for m in marks]
            marker = {
                "color": [looks[kinds[mark]][1] for mark in marks],
                "opacity": 1,
                "line": {"color": edges, "width": [3 if m in self.chosen else 1.8 for m in marks]},
            }
            marker |= {"symbol": "square", "size": 20} if marks is groups else sized
            if answer is not None:
                values = {mark: _value(answer, names) for mark, names in members.items()}
                limit = max(*map(abs, values.values()), answer.answer_size)
                marker |= {"color": [values[m] for m in marks], "cmin": -limit, "cmax": limit}
                marker["colorscale"] = diverging
            chart.points(
                [(places[mark].x, places[mark].y) for mark in marks],
                marker,
                customdata=[[model.variables_.index(members[mark][0])] for mark in marks],
                hovertext=[self._about_mark(members[m], kinds[m], answer) for m in marks],
                mode="markers+text" if marks is groups else "markers",
                text=[str(len(members[mark])) for mark in marks],
                textfont={"size": 12, "color": colours.text},
                unselected=UNFADED | {"textfont": {"color": colours.text}},
                name=name,
                showlegend=False,
            )
        keys = {kind: look for kind, look in looks.items() if kind in kinds.values()}
        if answer is not None:
            subject = "outcome" if answer.continuous else "risk"
            keys = {kind: (look[0], colours.faint, look[2]) for kind, look in keys.items()}
            keys[f"Raises {subject}"] = ("square", colours.raises, colours.raises)
            keys[f"Lowers {subject}"] = ("square", colours.lowers, colours.lowers)
        for name, (symbol, fill, edge) in keys.items():
            line = {"color": edge, "width": 1.5}
            chart.key(name, {"symbol": symbol, "color": fill, "size": 10, "line": line})

    def _about_mark(self, names: _Names, kind: str, answer: PatientAnswer | None) -> str:
        notes = [label(self.labels[name], 60) for name in names[:_LISTED_MEMBERS]]
        if len(names) > 1:
            notes = [f"A group of {len(names)}", *notes, *["…"] * (len(names) > len(notes))]
        else:
            notes.append(kind if group_of(self.model, names[0]) is None else "In a group")
        if answer is not None:
            if len(names) == 1:
                part = answer.contribution(names[0])
                notes.append(f"measured {text.plotly(part.measured)}{' (imputed)' * part.imputed}")
            notes.append(f"in this patient: {answer.size(_value(answer, names))}")
        return "<br>".join(notes)

    def add_labels(self, layout: Layout) -> None:
        """The shelves' headings, and a label beside each mark."""
        for title, marks in self.shelves.items():
            listed = sum(mark in layout.places for mark in marks)
            words = f"<b>{title}</b>" + f": {listed} of {len(marks)} listed" * (listed < len(marks))
            self.chart.note(words, 0, layout.headings[title], xanchor="left", font=_FONT)
        for mark, place in layout.places.items():
            side, away = ("right", -1) if place.label_left else ("left", 1)
            look = {"align": side, "xanchor": side, "xshift": away * (LABEL_OFFSET - 3)}
            look["font"] = _FONT | {"weight": 600 if mark in self.chosen else 400}
            words = stacked(self._fitted(mark, place))
            self.chart.note(words, place.x, place.y, name="label", **look)

    def _title(self, mark: str) -> list[str]:
        """A variable's label or a group's given name, or else its first member and the rest."""
        first, *rest = (self.labels[name] for name in self.view.marks[mark])
        if not rest or mark in self.model.named_groups_:
            return [mark if rest else first]
        return [first, rest[0] if len(rest) == 1 else f"{len(rest)} more"]

    def _fitted(self, mark: str, place: Place) -> list[str]:
        """A label's lines, as plain text."""
        title, width, among = self._title(mark), place.characters, self.labels.values()
        if len(" + ".join(title)) <= width:
            return [" + ".join(map(text.isolate, title))]
        if len(title) == 1:
            return wrapped(title[0], width, among, place.lines)
        if place.lines > 1:
            return [shortened(title[0], width, among), f"+ {shortened(title[1], width - 2, among)}"]
        count = f" + {len(self.view.marks[mark]) - 1}"
        return [text.isolate(shortened(title[0], width - len(count), among)) + count]


def _kind(model: EEL, members: _Names, unfounded: set[str]) -> str:
    if len(members) > 1:
        return _GROUP
    if members[0] in model.background_:
        return _BACKGROUND
    if not model.causal_[members[0]]:
        return _LINKED
    return _MARKER if members[0] in unfounded else _UNLINKED


def _value(answer: PatientAnswer, members: _Names) -> float:
    return sum(answer.contribution(name).value for name in members)


def term_scatter(analysis: Analysis, first: str, second: str, dark: bool = False) -> go.Figure:
    """Two linked variables against each other. Needs the patient rows.

    Terms that are averaged over explanations have much of the link taken out of them, so there the
    measurements show it better.
    """
    model, explanation, chart = analysis.model, rows_of(analysis)[1], Chart(dark)
    sample = evenly(len(explanation.terms), _SCATTER_PATIENTS)
    if model.linear_:
        title = "What is left of each, once its causes are taken out"
        x, y = (explanation.terms[name].iloc[sample] for name in (first, second))
    else:
        title, cells = "As measured", explanation.measurements.iloc[sample]
        cells = analysis.recipe.original_units(cells)
        x = _placed(chart, "x", analysis, cells[first])
        y = _placed(chart, "y", analysis, cells[second])
    marker = {"color": translucent(chart.colours.predictive, 0.45), "size": 5}
    chart.add(x=np.float32(x), y=np.float32(y), mode="markers", marker=marker)
    names = [analysis.recipe.label(name) for name in (first, second)]
    chart.axis("x", label(names[0], among=names), zeroline=False)
    chart.axis("y", label(names[1], 26, names), zeroline=False)
    return chart.figure(260, title={"text": title, "font": _FONT, "x": 0.5}, margin={"t": 24})


def _placed(chart: Chart, axis: str, analysis: Analysis, values: pd.Series) -> Floats:
    """Set up an axis, and place the values on it. Patients who share a level are spread out."""
    name = str(values.name)
    if name not in analysis.model.levels_ and values.nunique() > _MOST_LEVELS:
        if 0 < 20 * values.min() < values.max():
            chart.axis(axis, type="log", dtick=1)
        return values.to_numpy(float)
    codes, levels = pd.factorize(values, sort=True)
    chart.axis(axis, **ticks([label(spoken(analysis, name, level), 12) for level in levels]))
    return codes + np.random.default_rng("xy".index(axis)).uniform(-0.3, 0.3, len(codes))

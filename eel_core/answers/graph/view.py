"""Which part of a graph is on show: groups folded, weak links hidden, or one neighbourhood."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from eel_core.answers.parts import members_by_part
from eel_core.basics.phrases import counted
from eel_core.estimator import EEL

MOST_LINES = 15
MOST_MARKS = 24
MOST_ROWS = 18
"""A reader can follow this many lines at once, between this many marks in a ring or in a column."""

_SMALL = 12


@dataclass(frozen=True)
class Wanted:
    """What a reader asks to see. None stands for whatever keeps the picture readable."""

    directions: bool = False
    opened: frozenset[str] | None = None
    least: float | None = None
    """The strength below which links are hidden."""
    most: int | None = None
    """How many arrows are drawn. Directions have no strength, so the weightiest go first."""
    around: str | None = None
    """Only this variable and its neighbours, with no group folded."""


@dataclass(frozen=True)
class Line:
    """All that is drawn alike between two marks. `pairs` are of variables, the strongest first."""

    ends: tuple[str, str]
    pairs: tuple[tuple[str, str], ...]
    strength: float
    kind: str
    """A direction's basis; or "found", "grouped", or for a declared link "agreed" or "unseen"."""


@dataclass(frozen=True)
class GraphView:
    wanted: Wanted
    marks: dict[str, tuple[str, ...]]
    """Each folded group or variable, with its variables. Both come weightiest first."""
    opened: frozenset[str]
    lines: tuple[Line, ...]
    hidden: tuple[Line, ...]
    folded: int
    """How many links or directions lie inside folded groups."""
    least: float

    def mark_of(self, variable: str) -> str | None:
        return next((mark for mark, names in self.marks.items() if variable in names), None)


def graph_view(model: EEL, wanted: Wanted) -> GraphView:
    opened = _first_opened(model) if wanted.opened is None else wanted.opened
    marks = _marks(model, model.groups_ if wanted.around else opened)
    lines, folded = _lines(model, wanted, marks)
    if wanted.around:
        near = {wanted.around, *(end for line in lines for end in line.ends)}
        marks = {mark: names for mark, names in marks.items() if mark in near}
    if wanted.directions:
        least, most = 0.0, _first_most(model, lines) if wanted.most is None else wanted.most
        shown, hidden = lines[:most], lines[most:]
    else:
        least = _first_least(model, wanted) if wanted.least is None else wanted.least
        weak = [line.strength < least and line.kind in ("found", "grouped") for line in lines]
        shown = [line for line, hide in zip(lines, weak, strict=True) if not hide]
        hidden = [line for line, hide in zip(lines, weak, strict=True) if hide]
    return GraphView(wanted, marks, opened, tuple(shown), tuple(hidden), folded, least)


def tally(view: GraphView) -> str:
    """How many links or directions are drawn, and where the rest are."""
    shown, hidden = (sum(len(line.pairs) for line in each) for each in (view.lines, view.hidden))
    noun = "direction" if view.wanted.directions else "link"
    total = shown + hidden + view.folded
    if not total:
        return f"It has no {noun}s." if view.wanted.around else f"There are no {noun}s."
    parts = [f"{shown:,} drawn"] if 0 < shown < total else []
    if shown > len(view.lines):
        merged = counted(len(view.lines), "arrow" if view.wanted.directions else "line")
        parts = [f"{shown:,} drawn as {merged}"]
    parts += [f"{view.folded:,} inside groups"] * bool(view.folded)
    why = "" if view.wanted.directions else f" (weaker than {view.least:.2f})"
    parts.append(f"{hidden:,} hidden{why}" if hidden else "none hidden")
    return f"{counted(total, noun)}: {', '.join(parts)}."


def _first_opened(model: EEL) -> frozenset[str]:
    """Folding a small graph would hide its few links, and make it no easier to read."""
    small = max(len(model.variables_), model.graph_.number_of_edges()) <= _SMALL
    return frozenset(model.groups_ if small else ())


def _first_least(model: EEL, wanted: Wanted) -> float:
    """Judged with every group folded, so that opening one hides nothing else."""
    lines, _ = _lines(model, wanted, _marks(model, model.groups_ if wanted.around else ()))
    count = _readable(lines, MOST_MARKS)
    if count == len(lines):
        return 0.0
    # Rounding up must not hide every link where the strongest are nearly tied.
    above, top = (math.floor(100 * lines[at].strength) for at in (count, 0))
    return min(above + 1, top) / 100


def _first_most(model: EEL, lines: Sequence[Line]) -> int:
    """Where some arrows must go, all of those from background do."""
    count = _readable(lines, MOST_ROWS)
    others = sum(line.ends[0] not in model.background_ for line in lines)
    return min(count, others) if others and count < len(lines) else count


def _readable(lines: Sequence[Line], most_marks: int) -> int:
    """How many of the first lines make a readable picture."""
    marks: set[str] = set()
    for count, line in enumerate(lines):
        marks.update(line.ends)
        if count == MOST_LINES or len(marks) > most_marks:
            return count
    return len(lines)


def _marks(model: EEL, opened: Iterable[str]) -> dict[str, tuple[str, ...]]:
    weight = model.importance_.to_dict()
    marks = members_by_part(model)
    single = (group for group, members in model.groups_.items() if len(members) == 1)
    for group in {*opened, *single}:
        marks |= {name: (name,) for name in marks.pop(group)}
    ranked = sorted(marks, key=lambda mark: (-sum(map(weight.get, sorted(marks[mark]))), mark))
    return {
        mark: tuple(sorted(marks[mark], key=lambda name: (-weight[name], name))) for mark in ranked
    }


def _lines(model: EEL, wanted: Wanted, marks: dict[str, tuple[str, ...]]) -> tuple[list[Line], int]:
    """The lines between marks, strongest first, and the count of edges inside marks."""
    mark_of = {name: mark for mark, names in marks.items() for name in names}
    edges = _directions(model) if wanted.directions else _links(model)
    merged: dict[tuple[tuple[str, str], str], list[tuple[float, tuple[str, str]]]] = {}
    folded = 0
    for pair, strength, kind in sorted(edges, key=lambda edge: (-edge[1], edge[0])):
        if wanted.around and wanted.around not in pair:
            continue
        first, second = (mark_of[name] for name in pair)
        if first == second:
            folded += 1
            continue
        ends = (first, second) if wanted.directions or first < second else (second, first)
        merged.setdefault((ends, kind), []).append((strength, pair))
    lines = [
        Line(ends, tuple(pair for _, pair in each), each[0][0], kind)
        for (ends, kind), each in merged.items()
    ]
    return lines, folded


def _links(model: EEL) -> Iterable[tuple[tuple[str, str], float, str]]:
    homes = {name: group for group, members in model.groups_.items() for name in members}
    for first, second, edge in model.graph_.edges(data=True):
        kind = "grouped" if first in homes and homes[first] == homes.get(second) else "found"
        if edge["reason"] == "declared":
            kind = "agreed" if edge["supported"] else "unseen"
        yield (min(first, second), max(first, second)), edge["strength"], kind


def _directions(model: EEL) -> Iterable[tuple[tuple[str, str], float, str]]:
    """Ranked by the importance of both ends. Background acts on nearly all, so comes last."""
    weight = (model.importance_ / (model.importance_.max() or 1.0)).to_dict()
    for cause, effect, basis in model.causes_.edges(data="basis"):
        rank = (weight[cause] + weight[effect]) / 2 + 2 * (cause not in model.background_)
        yield (cause, effect), rank, basis

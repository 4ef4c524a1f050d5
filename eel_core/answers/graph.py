"""The graphs in words, and which part of one is on show."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import networkx as nx

from eel_core.analysis import Analysis
from eel_core.answers.columns import group_of, labelled, lacks_basis, linked_to, members_by_part
from eel_core.answers.root_causes import evenly, in_repeats, once
from eel_core.answers.trust.sentences import sign_sentence
from eel_core.answers.wording import listed, p_value
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate
from eel_core.estimator import EEL
from eel_core.knowledge.clinical import BESIDE_THE_FIT

_REASONS = {
    "dependent": "They go together, and nothing measured explains why. "
    "A hidden cause may act on both.",
    "direction undecided": "They are related, but the data cannot tell which comes first.",
    "declared": "You said that they may share a hidden cause.",
    "budget reached": "The analysis ran out of time before it could explain the link.",
}
_FAINT = "The evidence is faint, but they may share a hidden cause."
_GROUNDS = {
    "background": ("as background", "They are related, and background such as age comes first."),
    "yours": ("by your word", "You said that the first comes first. That is an assumption."),
    "map": ("by the map", "They are related, and the map says which comes first."),
    "data": ("by the data", "The data fit this direction, and not its reverse."),
}
_STRENGTHS = ((0.6, "Very strong"), (0.3, "Strong"), (0.15, "Moderate"), (0.0, "Weak"))

MOST_LINES, _MOST_MARKS = 15, 24
"""A reader can follow this many lines at once, between this many marks."""
UNDECLARED = ("found", "grouped")
_SMALL = 12
_BEARS, _MOST_BEARING, _SAMPLED = 0.15, 10, 2_000  # a share of the largest effect; then counts


def first_selection(model: EEL) -> tuple[str, ...]:
    """What to show evidence for at first: the weightiest link, or else the weightiest variable."""
    ranked = model.importance_.sort_values(ascending=False, kind="stable").index
    linked = next((name for name in ranked if model.graph_.degree(name)), None)
    return (ranked[0],) if linked is None else (linked, linked_to(model, linked)[0])


def graph_headline(model: EEL) -> str:
    total, causal = len(model.variables_), int(model.causal_.sum())
    if len(model.background_) == total:
        return "Only the background was fitted, so there are no causes to link."
    if causal == total:
        return "No variables have an unexplained link."
    grouped = sum(map(len, model.groups_.values()))
    if 2 * grouped >= total - causal:
        return f"{grouped} variables go together, in {counted(len(model.groups_), 'group')}."
    return f"Unexplained links join {counted(total - causal, 'variable')}."


def graph_details(model: EEL) -> str:
    beside = model.map_.having(*BESIDE_THE_FIT) if model.map_ else []
    absent = " Results that only follow from the disease are not drawn." * bool(beside)
    if model.background_ == model.variables_:
        return absent.strip()
    if not model.graph_.number_of_edges():
        return f"Wherever two go together, a known cause accounts for it.{absent}"
    lines = (
        "A link joins two variables that go together, where the data cannot say why. "
        "Either may cause the other, or a hidden cause may drive both."
    )
    return lines + " A group counts as one cause." * bool(model.groups_) + absent


def directions_headline(model: EEL) -> str:
    bases = Counter(basis for *_, basis in model.causes_.edges(data="basis"))
    if not bases:
        return "Nothing shows which of these variables causes which."
    if not bases["data"]:
        return "What causes what is assumed here, and not shown by the data."
    return f"The data show which way {counted(bases['data'], 'arrow')} should point."


def directions_details(model: EEL) -> str:
    if not model.causes_.number_of_edges():
        return "You can add the arrows that you know of on the Analysis page."
    return (
        "An arrow runs from a cause to its effect. A dashed one is assumed, from the map or from "
        "you. Background, such as age, comes before all the rest."
    )


def direction_sources(model: EEL) -> dict[tuple[str, str], str]:
    """Who settled each asserted direction: "background", "yours", "map" or "data"."""
    by_map, sources = ordered_by_map(model), {}
    for cause, effect, basis in model.causes_.edges(data="basis"):
        if basis != "data" and cause in model.background_:
            basis = "background"
        elif basis != "data":
            basis = "map" if (cause, effect) in by_map else "yours"
        sources[cause, effect] = basis
    return sources


def ordered_by_map(model: EEL) -> set[tuple[str, str]]:
    """The pairs that the clinical map puts in order. Those of the user's own arrows stay theirs."""
    if (found := model.map_) is None or not found.edition:
        return set()
    drawn = nx.DiGraph((e.cause, e.effect) for e in found.connections if e.source == "yours")
    return set(found.order).difference(nx.transitive_closure(drawn).edges)


@once
def acting_on_outcome(analysis: Analysis) -> set[str]:
    """The candidates that weigh most on the outcome, with the others held as they are.

    Without the patients' rows, those that weigh most by any route.
    """
    model, sizes = analysis.model, analysis.model.importance_
    if not model.predictive_:
        return set()
    if analysis.explanation is not None:
        rows = analysis.explanation.measurements
        sizes = model.ordinary_shapley_values(rows.iloc[evenly(len(rows), _SAMPLED)]).std()
    sizes = sizes.drop(model.background_).nlargest(_MOST_BEARING)
    return set(sizes.index[sizes > _BEARS * sizes.max()])


def strength_word(strength: float) -> str:
    return next(word for least, word in _STRENGTHS if strength >= least)


def graph_sentence(model: EEL) -> str:
    """Which variables the data leave linked, and what a link means.

    Parameters
    ----------
    model : EEL
        A fitted model.

    Returns
    -------
    str
    """
    return f"{graph_headline(model)} {graph_details(model)}"


def group_list(model: EEL, label: Callable[[str], str] = str) -> list[str]:
    """Each group's members, after its name if the user or the map gave it one."""
    return [
        f"{isolate(name)}: " * (name in model.named_groups_) + listed([*map(label, members)], 12)
        for name, members in model.groups_.items()
    ]


def link_evidence(analysis: Analysis, first: str, second: str) -> list[tuple[str, str]]:
    """Why two variables are linked, as headings and their sentences."""
    edge = analysis.model.graph_.edges[first, second]
    reason = _REASONS[edge["reason"]]
    if edge["reason"] == "declared":
        reason += f" The data {'support' if edge['supported'] else 'show no sign of'} that."
    elif edge["reason"] == "dependent" and not edge["supported"]:
        reason = _FAINT
    strength = f"{strength_word(edge['strength'])}: {edge['strength']:.2f}, on a scale from 0 to 1."
    if (group := group_of(analysis.model, first)) and second in analysis.model.groups_[group]:
        strength += " They are in one group."
    test = f"{p_value(edge['p_value'])} for independence; correlation {edge['correlation']:.2f}."
    facts = [("Why they are linked", reason), ("Strength", strength), ("Test", test)]
    if analysis.stability is not None:
        often = in_repeats(analysis.stability, analysis.stability.edge_frequency(first, second))
        facts.append(("Rechecked", f"The link came back {often}."))
    cleared = (
        f"From {labelled(analysis, [name])}: "
        f"{labelled(analysis, analysis.model.partialled_.get(name, ()), 12) or 'nothing'}."
        for name in (first, second)
    )
    return [*facts, ("Influences removed", " ".join(cleared))]


def direction_evidence(analysis: Analysis, cause: str, effect: str) -> list[tuple[str, str]]:
    """What an arrow rests on."""
    source, found = direction_sources(analysis.model)[cause, effect], analysis.model.map_
    why = _GROUNDS[source][1]
    if found and source == "map":
        reasons = {(each.cause, each.effect): each.reason for each in found.connections}
        default = "A known cause goes before a column of unknown role, if no arrow says otherwise."
        default *= (found[cause].role, found[effect].role) == ("cause", "unknown")
        why = " ".join(filter(None, [why, reasons.get((cause, effect), default)]))
    arrow = f"{labelled(analysis, [cause])} acts on {labelled(analysis, [effect])}."
    return [("Direction", arrow), ("Why", why)]


def variable_evidence(analysis: Analysis, name: str) -> list[tuple[str, str]]:
    """Whether a variable can be a cause, and what is known to cause it."""
    model, found, facts = analysis.model, analysis.model.map_, [_standing(analysis, name)]
    if found and name in found and name not in model.background_:
        facts.append((f"Role: {found[name].role}", found[name].reason))
    if (group := group_of(model, name)) is not None:
        others = labelled(analysis, [member for member in model.groups_[group] if member != name])
        title = f", as {isolate(group)}" if group in model.named_groups_ else ""
        facts.append(("Group", f"It is read together with {others}{title}."))
    if analysis.stability and (partner := analysis.stability.traced_to(name)) is not None:
        facts.append(("Hidden cause", sign_sentence(analysis.recipe.label(partner))))
    if name not in model.background_ and name not in model.computed_:
        facts.append(("Its causes", _causes(analysis, name)))
    if effects := list(model.causes_.successors(name)):
        is_shown = all(model.causes_.edges[name, each]["basis"] == "data" for each in effects)
        heading = "It acts on" if is_shown else "It is taken to act on"
        facts.append((heading, f"{labelled(analysis, effects)}."))
    if name in model.logarithmic_:
        facts.append(("Scale", "It is skewed, so the model reads it on a log scale."))
    rank = int((model.importance_ > model.importance_[name]).sum()) + 1
    place = f"{rank} of the {len(model.variables_)} variables drawn"
    return [*facts, ("Importance", f"By its average effect on the outcome, it ranks {place}.")]


def _standing(analysis: Analysis, name: str) -> tuple[str, str]:
    model = analysis.model
    if name in model.background_:
        return "Background", "Nothing measured can cause it, and it is never named as the cause."
    if name in model.computed_:
        parts = labelled(analysis, model.computed_[name])
        return "Computed", f"It follows from {parts}, so adds nothing."
    others = labelled(analysis, linked_to(model, name), 4)
    if name in lacks_basis(model):
        link = f" It is linked to {others}." * bool(others)
        if model.grounds_ and name in model.grounds_.against:
            return (
                "May only be a marker",
                f"Its effect runs against the map, which suggests bias.{link}",
            )
        return "May only be a marker", f"Nothing shows that it comes before the outcome.{link}"
    if model.causal_[name]:
        return "Not linked", "Known causes account for what it goes with."
    return "Linked", f"It goes with {others}. The data cannot say which acts on which."


def _causes(analysis: Analysis, name: str) -> str:
    sources, known = direction_sources(analysis.model), []
    for source, (why, _) in _GROUNDS.items():
        if causes := [c for c in analysis.model.causes_.pred[name] if sources[c, name] == source]:
            known.append(f"{labelled(analysis, causes, 12)}, {why}")
    return f"{'; '.join(known)}." if known else "None is established."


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
    if (opened := wanted.opened) is None:
        # Folding a small graph would hide its few links. Among directions a box lists its members.
        small = max(len(model.variables_), model.graph_.number_of_edges()) <= _SMALL
        opened = frozenset(model.groups_ if small and not wanted.directions else ())
    marks = _marks(model, model.groups_ if wanted.around else opened)
    lines, folded = _lines(model, wanted, marks)
    if wanted.around:
        near = {wanted.around, *(end for line in lines for end in line.ends)}
        marks = {mark: names for mark, names in marks.items() if mark in near}
    if wanted.directions:
        least, most = 0.0, wanted.most
        if most is None:  # background acts on nearly everything, so its arrows would hide the rest
            count = _readable(lines, _MOST_MARKS)
            others = sum(line.ends[0] not in model.background_ for line in lines)
            most = min(count, others) or count
        shown, hidden = lines[:most], lines[most:]
    else:
        least = _first_least(model, wanted) if wanted.least is None else wanted.least
        hidden = [line for line in lines if line.kind in UNDECLARED and line.strength < least]
        shown = [line for line in lines if line.kind not in UNDECLARED or line.strength >= least]
    return GraphView(wanted, marks, opened, tuple(shown), tuple(hidden), folded, least)


def tally(view: GraphView) -> str:
    """How many links or directions are drawn, and where the rest are."""
    shown, hidden = (sum(len(line.pairs) for line in each) for each in (view.lines, view.hidden))
    noun = "direction" if view.wanted.directions else "link"
    total = shown + hidden + view.folded
    if not total:
        return f"It has no {noun}s." if view.wanted.around else f"There are no {noun}s."
    merged = counted(len(view.lines), "arrow" if view.wanted.directions else "line")
    parts = [f"{shown:,} drawn"] if 0 < shown < total else []
    if shown > len(view.lines):
        parts = [f"{shown:,} drawn as {merged}"]
    parts += [f"{view.folded:,} inside groups"] * bool(view.folded)
    why = "" if view.wanted.directions else f" (weaker than {view.least:.2f})"
    parts.append(f"{hidden:,} hidden{why}" if hidden else "none hidden")
    return f"{counted(total, noun)}: {', '.join(parts)}."


def _first_least(model: EEL, wanted: Wanted) -> float:
    """Judged with every group folded, so that opening one hides nothing else."""
    lines, _ = _lines(model, wanted, _marks(model, model.groups_ if wanted.around else ()))
    count = _readable(lines, _MOST_MARKS)
    if count == len(lines):
        return 0.0
    # Rounding up must not hide every link where the strongest are nearly tied.
    above, top = (math.floor(100 * lines[at].strength) for at in (count, 0))
    return min(above + 1, top) / 100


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
    return {mark: tuple(sorted(marks[mark], key=lambda n: (-weight[n], n))) for mark in ranked}


def _lines(model: EEL, wanted: Wanted, marks: dict[str, tuple[str, ...]]) -> tuple[list[Line], int]:
    """The lines between marks, strongest first, and the count of edges inside marks."""
    mark_of = {name: mark for mark, names in marks.items() for name in names}
    edges = _directions(model) if wanted.directions else _links(model)
    lines: dict[tuple[tuple[str, str], str], Line] = {}
    folded = 0
    for pair, strength, kind in sorted(edges, key=lambda edge: (-edge[1], edge[0])):
        if wanted.around and wanted.around not in pair:
            continue
        first, second = (mark_of[name] for name in pair)
        if first == second:
            folded += 1
            continue
        ends = (first, second) if wanted.directions or first < second else (second, first)
        line = lines.get((ends, kind), Line(ends, (), strength, kind))
        lines[ends, kind] = replace(line, pairs=(*line.pairs, pair))
    return list(lines.values()), folded


def _links(model: EEL) -> Iterable[tuple[tuple[str, str], float, str]]:
    group = {name: part for part, members in members_by_part(model).items() for name in members}
    for first, second, edge in model.graph_.edges(data=True):
        kind = "grouped" if group[first] == group[second] else "found"
        if edge["reason"] == "declared":
            kind = "agreed" if edge["supported"] else "unseen"
        yield (min(first, second), max(first, second)), edge["strength"], kind


def _directions(model: EEL) -> Iterable[tuple[tuple[str, str], float, str]]:
    """Ranked by the importance of both ends. Background acts on nearly all, so comes last."""
    weight = (model.importance_ / (model.importance_.max() or 1.0)).to_dict()
    for cause, effect, basis in model.causes_.edges(data="basis"):
        rank = (weight[cause] + weight[effect]) / 2 + 2 * (cause not in model.background_)
        yield (cause, effect), rank, basis

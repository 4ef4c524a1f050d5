"""One patient's route from root causes through the measurements to the outcome."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import networkx as nx
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.graph import ordered_by_map
from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.patient.beside import is_plural
from eel_core.answers.wording import capitalised, in_sentence
from eel_core.basics.text import isolate
from eel_core.estimator.explanation import Explanation
from eel_core.model.protocol import DIRECT, OPEN, ORDER
from eel_core.model.verdict import Reason

Step = tuple[str, str | None]
"""A source and a target, which is None for the outcome."""

_MOST_BOXES, _LONGEST = 6, 4
_MOST_ROOTS, _MOST_STEPS, _ROUTES_FROM_A_ROOT = 4, 11, 8
_SMALL_ROOT, _SMALL_ROUTE = 0.15, 0.06  # of the largest bar

MAP = "map"
"""A band's basis where the order came from the clinical map, and not from the user."""

_FAINT = 0.01  # of the largest bar: flows below it are never routes
_MOSTLY, _WHOLLY = 0.5, 0.9
_LISTED = 3
_NOTES = {
    ORDER: "The step from {} to {} rests on the assumed order, not on the data.",
    MAP: "The step from {} to {} rests on an order assumed from the clinical map, not on the data.",
    OPEN: "The link from {} to {} is unsettled: it may run either way, or come from a hidden "
    "cause.",
}


@dataclass(frozen=True)
class Route:
    """Part of a root's value, and the way that it takes to the outcome."""

    stops: tuple[str, ...]
    """The root comes first."""
    value: float

    @property
    def steps(self) -> list[Step]:
        return list(zip(self.stops, (*self.stops[1:], None), strict=True))


def _widest_routes(root: str, flows: Mapping[Step, float]) -> list[Route]:
    """One root's raising routes and its lowering ones, each as wide as its narrowest step."""
    routes = []
    for way in (1.0, -1.0):
        left = {step: way * value for step, value in flows.items() if way * value > 0}
        for _ in range(_ROUTES_FROM_A_ROOT):
            stops, width = _widest(root, left)
            if width <= 0:
                break
            routes.append(Route(stops, way * width))
            for step in routes[-1].steps:
                left[step] -= width
    return routes


def _choose(
    bars: Mapping[str, float], flows: Mapping[str, Mapping[Step, float]], lead: str
) -> tuple[list[str], list[Route]]:
    """The boxes, each after those that lead to it, and the routes among them.

    The `lead` and its main routes have the first claim on the room.
    """
    largest = max(map(abs, bars.values()))
    ranked = sorted(bars, key=lambda name: (name != lead, -abs(bars[name])))
    roots = [lead, *(n for n in ranked[1:_MOST_ROOTS] if abs(bars[n]) > _SMALL_ROOT * largest)]
    routes = {name: _widest_routes(name, flows.get(name, {})) for name in roots}
    graph = nx.DiGraph()
    graph.add_nodes_from(roots)
    wanted = [each for name in roots for each in routes[name]]
    wanted.sort(key=lambda each: -abs(each.value) * (1 + 2 * (each.stops[0] == lead)))
    for route in wanted:
        scale = abs(bars[lead]) if route.stops[0] == lead else largest
        if abs(route.value) > _SMALL_ROUTE * scale and _fits(graph, route.stops):
            nx.add_path(graph, route.stops)
    for name in graph:
        if name not in routes:
            routes[name] = _widest_routes(name, flows.get(name, {}))
    boxes = list(nx.lexicographical_topological_sort(graph, key=ranked.index))
    drawn = [
        route
        for name in boxes
        for route in routes[name]
        if all(graph.has_edge(*pair) for pair in pairwise(route.stops))
    ]
    return boxes, sorted(drawn, key=lambda each: -abs(each.value))


def _fits(graph: nx.DiGraph, stops: Sequence[str]) -> bool:
    """An open link can carry one root's value one way and another's back; one way is drawn."""
    trial = graph.copy()
    nx.add_path(trial, stops)
    return (
        len(trial) <= _MOST_BOXES
        and len(trial) + trial.number_of_edges() <= _MOST_STEPS
        and nx.is_directed_acyclic_graph(trial)
        and nx.dag_longest_path_length(trial) < _LONGEST
    )


def _widest(root: str, flows: Mapping[Step, float]) -> tuple[tuple[str, ...], float]:
    """Dijkstra's search, for the path whose narrowest step is widest."""
    leaving = defaultdict(list)
    for (source, target), value in flows.items():
        leaving[source].append((target, value))
    reached: dict[str | None, tuple[tuple[str, ...], float]] = {root: ((), float("inf"))}
    done = set()
    while reached:
        here = max(reached, key=lambda each: reached[each][1])
        before, width = reached.pop(here)
        if here is None:
            return before, width
        done.add(here)
        for target, value in leaving[here]:
            if target not in done and min(width, value) > reached.get(target, ((), 0.0))[1]:
                reached[target] = (*before, here), min(width, value)
    return (), 0.0


@dataclass(frozen=True)
class Box:
    """A group, or a variable outside them."""

    name: str
    label: str
    reading: str
    """The patient's value and its unit. For a group, that of the member that passes most on."""
    value: float
    """What starts here: its bar."""
    settled: bool
    plural: bool = False
    """Its label takes a plural verb."""
    passing: str = ""
    """The one member through which nearly all passes, with its value, if there is one."""


@dataclass(frozen=True)
class Band:
    """All that runs from one box to another, or to the outcome if `target` is None."""

    source: str
    target: str | None
    value: float
    basis: str
    gathered: float = 0.0
    """The part of a band to the outcome that goes by routes that are not drawn."""


@dataclass(frozen=True)
class Pathway:
    """What leaves a box is what enters it and its own value. It has no boxes if nothing stands out.

    The boxes' values and `rest` add up to the way from the starting point to the patient's total.
    """

    answer: PatientAnswer
    outcome: str
    boxes: tuple[Box, ...] = ()
    """Each comes after those that lead to it."""
    bands: tuple[Band, ...] = ()
    routes: tuple[Route, ...] = ()
    lead: str | None = None
    rest: float = 0.0
    links: tuple[tuple[str, str], ...] = ()
    """The open links between boxes that no band joins."""

    def box(self, name: str) -> Box:
        return next(each for each in self.boxes if each.name == name)


def read_pathway(analysis: Analysis, explanation: Explanation, answer: PatientAnswer) -> Pathway:
    """Background is the starting point, so nothing that it sends is drawn."""
    parts = {part.name: part for part in answer.beyond}
    bars, outcome = {name: part.value for name, part in parts.items()}, answer.outcome.noun
    largest = max(map(abs, bars.values()), default=0.0)
    if not answer.predictive or largest <= answer.answer_size:
        return Pathway(answer, outcome)
    part_of = {each.name: name for name, part in parts.items() for each in part.variables}
    table = analysis.model.pathway(explanation.measurements.loc[[answer.patient_id]])
    table = _folded(_with_map_basis(analysis, table), part_of)
    flows: dict[str, dict[Step, float]] = defaultdict(dict)
    sums = table.groupby(["root", "source", "target"], dropna=False)["value"].sum()
    for (root, source, target), value in sums[sums.abs() > _FAINT**2 * largest].items():
        flows[root][source, None if pd.isna(target) else target] = value
    lead = max(bars, key=lambda name: abs(bars[name]))
    if answer.cause is not None and answer.verdict != "none":
        lead = answer.cause.name
    names, routes = _choose(bars, flows, lead)
    bands = _bands(table, {name: bars[name] for name in names}, routes)
    joined = {frozenset((band.source, band.target)) for band in bands}
    return Pathway(
        answer,
        outcome,
        boxes=tuple(_box(answer, parts[name], table) for name in names),
        bands=bands,
        routes=tuple(routes),
        lead=lead,
        rest=answer.total - answer.start - sum(bars[name] for name in names),
        links=tuple(
            (first, second)
            for first, second in combinations(names, 2)
            if second in map(part_of.get, parts[first].linked_to)
            and frozenset((first, second)) not in joined
        ),
    )


def pathway_sentence(pathway: Pathway) -> str:
    """The main route, or why there is none."""
    answer, lead = pathway.answer, pathway.lead
    if answer.reason is Reason.NO_CANDIDATE:
        return "No candidate cause was measured, so there is no route to draw."
    if not answer.predictive:
        return f"These measurements do not predict {pathway.outcome}, so there is no route to draw."
    if lead is None and answer.reason is Reason.NOT_IN_TABLE:
        return "No measured cause stands out in this patient, so there is no route to draw."
    if lead is None:
        return "Nothing stands out in this patient's measurements, so there is no route to draw."
    root = pathway.box(lead)
    what = f"predicted {pathway.outcome}" if answer.continuous else f"risk of {pathway.outcome}"
    up, ending = root.value > 0, "" if root.plural else "s"
    if root.settled:
        effect = f"{'raise' if up else 'lower'}{ending} the {what}"
    else:
        effect = f"go{ending and 'es'} with a {'higher' if up else 'lower'} {what}"
    if answer.reason is Reason.NOT_IN_TABLE:
        return f"Of what was measured, {_said(root)} {effect}{_how(pathway, root)}."
    return f"{_said(root, first=True)} {effect}{_how(pathway, root)}."


def pathway_notes(pathway: Pathway) -> list[str]:
    """What the route of `pathway_sentence` rests on, where that is not the data."""
    route = pathway.lead and _main_route(pathway, pathway.box(pathway.lead))
    bases = {(band.source, band.target): band.basis for band in pathway.bands}
    notes = {}
    for source, target in reversed(route.steps[:-1] if route else []):
        first, second = (isolate(in_sentence(pathway.box(n or "").label)) for n in (source, target))
        if (basis := bases[source, target]) in _NOTES:
            notes[basis] = _NOTES[basis].format(first, second)
    return list(notes.values())


def _main_route(pathway: Pathway, root: Box) -> Route | None:
    """The widest of a root's routes through other boxes that push the way that its bar does."""
    own = (each for each in pathway.routes if each.stops[0] == root.name and each.stops[1:])
    return next((each for each in own if each.value / root.value > _FAINT), None)


def _how(pathway: Pathway, root: Box) -> str:
    own = [each for each in pathway.routes if each.stops[0] == root.name]
    direct = sum(each.value for each in own if not each.stops[1:]) / root.value
    route = _main_route(pathway, root)
    if route is None:
        if direct > _MOSTLY:
            return ", mostly directly" if direct < _WHOLLY else " directly, by no other measurement"
        return ", by many small routes"
    stops = map(pathway.box, route.stops[1:])
    through = " and then ".join(isolate(box.passing) or _said(box) for box in stops)
    share = route.value / root.value
    if share > _MOSTLY and share > direct:
        return f"{', mostly' * (share < _WHOLLY)} through {through}"
    return f", {'mostly directly and ' * (direct > _MOSTLY)}partly through {through}"


def _said(box: Box, first: bool = False) -> str:
    label = capitalised(box.label) if first else in_sentence(box.label)
    return f"{isolate(label)} ({isolate(box.reading)})"


def _with_map_basis(analysis: Analysis, table: pd.DataFrame) -> pd.DataFrame:
    by_map = ordered_by_map(analysis.model)
    steps = zip(table["source"], table["target"], table["basis"], strict=True)
    bases = [MAP if basis == ORDER and (a, b) in by_map else basis for a, b, basis in steps]
    return table.assign(basis=bases)


def _folded(table: pd.DataFrame, part_of: dict[str, str]) -> pd.DataFrame:
    """The flows among parts. What stays inside a group is left out."""
    ends = {end: table[end].map(part_of) for end in ("root", "source", "target")}
    members = {"member": table["source"], "entered": table["target"]}
    table = table.assign(size=table["value"].abs(), **members, **ends)
    return table[table["root"].notna() & (table["source"] != table["target"])]


def _bands(table: pd.DataFrame, bars: dict[str, float], routes: list[Route]) -> tuple[Band, ...]:
    values: dict[Step, float] = defaultdict(float)
    left = dict(bars)
    for route in routes:
        left[route.stops[0]] -= route.value
        for step in route.steps:
            values[step] += route.value
    for name, value in left.items():
        values[name, None] += value
    return tuple(
        Band(source, None, value, DIRECT, left[source])
        if target is None
        else Band(source, target, value, _basis(table, source, target))
        for (source, target), value in values.items()
    )


def _basis(table: pd.DataFrame, source: str, target: str) -> str:
    """Between groups, that of the members' steps that carry the most."""
    between = table[(table["source"] == source) & (table["target"] == target)]
    return str(between.groupby("basis")["size"].sum().idxmax())


def _box(answer: PatientAnswer, part: Contribution, table: pd.DataFrame) -> Box:
    passed = table[table["source"] == part.name].groupby("member")["value"].sum().abs()
    member = max(part.variables, key=lambda each: (passed.get(each.name, 0.0), abs(each.value)))
    member = part.telling or member
    reading = member.reading + ", imputed" * member.imputed
    box = Box(part.name, part.label, reading, part.value, answer.is_settled(part))
    if not part.members:
        return replace(box, plural=is_plural(part.label))
    if not part.titled and len(part.members) > _LISTED:
        box = replace(box, label=f"{member.label} and {len(part.members) - 1} related")
    name = in_sentence(member.label)
    entering = table[(table["target"] == part.name)].groupby("entered")["size"].sum()
    is_alone = entering.get(member.name, 0.0) > _WHOLLY * entering.sum()
    passing = f"{name} ({reading})" * bool(is_alone)
    plural = not part.titled or is_plural(part.label)
    return replace(box, reading=f"{name} {reading}", plural=plural, passing=passing)

"""One patient's route from root causes through the measurements to the outcome."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import combinations

import networkx as nx
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.graph import ordered_by_map
from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.patient.beside import is_plural
from eel_core.answers.patient.sentences import headline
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
    ORDER: "That {} comes before {} is assumed, and not shown by the data.",
    MAP: "That {} comes before {} is from the clinical map, and not shown by the data.",
    OPEN: "The data cannot tell whether {} acts on {}, or the reverse, or neither.",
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
    routes = {name: _widest_routes(name, flows[name]) for name in roots}
    graph = nx.DiGraph()
    graph.add_nodes_from(roots)
    wanted = [each for name in roots for each in routes[name]]
    wanted.sort(key=lambda each: -abs(each.value) * (1 + 2 * (each.stops[0] == lead)))
    for route in wanted:
        scale = abs(bars[lead]) if route.stops[0] == lead else largest
        if abs(route.value) <= _SMALL_ROUTE * scale:
            continue
        nx.add_path(trial := graph.copy(), route.stops)
        has_room = len(trial) <= _MOST_BOXES and len(trial) + len(trial.edges) <= _MOST_STEPS
        # An open link can carry one root's value one way and another's back; one way is drawn.
        if has_room and nx.is_directed_acyclic_graph(trial):
            graph = trial if nx.dag_longest_path_length(trial) < _LONGEST else graph
    routes |= {name: _widest_routes(name, flows[name]) for name in graph if name not in routes}
    boxes = list(nx.lexicographical_topological_sort(graph, key=ranked.index))
    every = (route for name in boxes for route in routes[name])
    drawn = [route for route in every if nx.is_path(graph, route.stops)]
    return boxes, sorted(drawn, key=lambda each: -abs(each.value))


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
    bars = {name: part.value for name, part in parts.items()}
    largest = max(map(abs, bars.values()), default=0.0)
    if not answer.predictive or largest <= answer.answer_size:
        return Pathway(answer)
    part_of = {each.name: name for name, part in parts.items() for each in part.variables}
    table = analysis.model.pathway(explanation.measurements.loc[[answer.patient_id]])
    table = _folded(table, part_of, ordered_by_map(analysis.model))
    flows: dict[str, dict[Step, float]] = defaultdict(dict)
    sums = table.groupby(["root", "source", "target"], dropna=False)["value"].sum()
    for (root, source, target), value in sums[sums.abs() > _FAINT**2 * largest].items():
        flows[root][source, None if pd.isna(target) else target] = value
    lead = answer.named.name if answer.named else max(bars, key=lambda name: abs(bars[name]))
    names, routes = _choose(bars, flows, lead)
    bands = _bands(table, {name: bars[name] for name in names}, routes)
    joined = [{band.source, band.target} for band in bands]
    links = [(a, b) for a, b in combinations(names, 2) if b in map(part_of.get, parts[a].linked_to)]
    return Pathway(
        answer,
        boxes=tuple(_box(answer, parts[name], table) for name in names),
        bands=bands,
        routes=tuple(routes),
        lead=lead,
        rest=answer.total - answer.start - sum(bars[name] for name in names),
        links=tuple(pair for pair in links if set(pair) not in joined),
    )


def pathway_sentence(pathway: Pathway) -> str:
    """The main route, or why there is none."""
    answer, lead = pathway.answer, pathway.lead
    if lead is None:
        why = "No measured cause stands out in this patient"
        if answer.reason in (Reason.NO_CANDIDATE, Reason.NOT_PREDICTIVE):
            why = headline(answer).removesuffix(".")
        return f"{why}, so there is no route to draw."
    root = pathway.box(lead)
    what = f"{'predicted' if answer.continuous else 'risk of'} {answer.outcome.noun}"
    up, ending = root.value > 0, "" if root.plural else "s"
    if root.settled:
        effect = f"{'raise' if up else 'lower'}{ending} the {what}"
    else:
        effect = f"go{ending and 'es'} with a {'higher' if up else 'lower'} {what}"
    subject = _said(root, capitalised)
    if answer.reason is Reason.NOT_IN_TABLE:
        subject = f"Of what was measured, {_said(root)}"
    return f"{subject} {effect}{_how(pathway, root)}."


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
            return ", mostly directly" if direct < _WHOLLY else ""
        return ", by many small routes"
    stops = map(pathway.box, route.stops[1:])
    through = " and then ".join(isolate(box.passing) or _said(box) for box in stops)
    share = route.value / root.value
    if share > _MOSTLY and share > direct:
        return f"{', mostly' * (share < _WHOLLY)} through {through}"
    return f", {'mostly directly and ' * (direct > _MOSTLY)}partly through {through}"


def _said(box: Box, case: Callable[[str], str] = in_sentence) -> str:
    return f"{isolate(case(box.label))} ({isolate(box.reading)})"


def _folded(table: pd.DataFrame, part_of: dict[str, str], by_map: Collection[Step]) -> pd.DataFrame:
    """The flows among parts. What stays inside a group is left out."""
    steps = zip(table["source"], table["target"], table["basis"], strict=True)
    bases = [MAP if basis == ORDER and (a, b) in by_map else basis for a, b, basis in steps]
    ends = {end: table[end].map(part_of) for end in ("root", "source", "target")}
    members = {"member": table["source"], "entered": table["target"]}
    table = table.assign(size=table["value"].abs(), basis=bases, **members, **ends)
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
    # Between groups, the basis is that of the members' steps that carry the most.
    sizes = table.groupby(["source", "target", "basis"])["size"].sum()
    return tuple(
        Band(source, None, value, DIRECT, left[source])
        if target is None
        else Band(source, target, value, sizes[source, target].idxmax())
        for (source, target), value in values.items()
    )


def _box(answer: PatientAnswer, part: Contribution, table: pd.DataFrame) -> Box:
    passed = table[table["source"] == part.name].groupby("member")["value"].sum().abs()
    member = max(part.variables, key=lambda each: (passed.get(each.name, 0.0), abs(each.value)))
    member = part.telling if part.telling and part is answer.named else member
    label, reading, passing = part.label, member.reading + ", imputed" * member.imputed, ""
    if part.members:
        entering = table[table["target"] == part.name].groupby("entered")["size"].sum()
        if entering.get(member.name, 0.0) > _WHOLLY * entering.sum():
            passing = f"{in_sentence(member.label)} ({reading})"
        reading = f"{in_sentence(member.label)} {reading}"
    if not part.titled and len(part.members) > _LISTED:
        label = f"{member.label} and {len(part.members) - 1} related"
    plural = bool(part.members and not part.titled) or is_plural(part.label)
    return Box(part.name, label, reading, part.value, answer.is_settled(part), plural, passing)

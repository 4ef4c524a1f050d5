"""One patient's route from root causes through the measurements to the outcome."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.measured import is_category, plain_labels, spoken, with_unit
from eel_core.answers.parts import members_by_part
from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.patient.beside import is_plural
from eel_core.answers.patient.readings import unit_of
from eel_core.answers.root_causes import is_predictive
from eel_core.answers.wording import capitalised, in_sentence, listed, number
from eel_core.basics.arrays import Floats
from eel_core.basics.text import isolate
from eel_core.estimator.explanation import Explanation
from eel_core.model.protocol import DIRECT, OPEN, ORDER, Expected
from eel_core.model.verdict import Reason

Step = tuple[str, str | None]
"""A source and a target, which is None for the outcome."""

MOST_BOXES, LONGEST = 6, 4
_MOST_ROOTS, _MOST_STEPS, _ROUTES_FROM_A_ROOT = 4, 11, 8
_SMALL_ROOT, _SMALL_ROUTE = 0.15, 0.06  # of the largest bar

MAP = "map"
"""A band's basis where the order came from the clinical map, and not from the user."""

_FAINT = 0.01  # of the largest bar: flows below it are never routes
_MOSTLY, _WHOLLY = 0.5, 0.9
_LISTED = 3

_MOST = 2
_AVERAGE, _FAR = 0.25, 0.75  # standard deviations from the cohort's mean
_ROWS = 5_000
_SURE = 2.5  # standard errors
_LEAST_PULL = 0.2  # standard deviations
_SECOND_PULL = 0.3  # of the strongest


@dataclass(frozen=True)
class Route:
    """Part of a root's value, and the way that it takes to the outcome."""

    stops: tuple[str, ...]
    """The root comes first."""
    value: float

    @property
    def steps(self) -> list[Step]:
        return list(zip(self.stops, (*self.stops[1:], None), strict=True))


def widest_routes(root: str, flows: Mapping[Step, float]) -> list[Route]:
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


def choose(
    bars: Mapping[str, float], flows: Mapping[str, Mapping[Step, float]], lead: str
) -> tuple[list[str], list[Route]]:
    """The boxes, each after those that lead to it, and the routes among them.

    The `lead` and its main routes have the first claim on the room.
    """
    largest = max(map(abs, bars.values()))
    ranked = sorted(bars, key=lambda name: (name != lead, -abs(bars[name])))
    roots = [lead, *(n for n in ranked[1:_MOST_ROOTS] if abs(bars[n]) > _SMALL_ROOT * largest)]
    routes = {name: widest_routes(name, flows.get(name, {})) for name in roots}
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
            routes[name] = widest_routes(name, flows.get(name, {}))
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
        len(trial) <= MOST_BOXES
        and len(trial) + trial.number_of_edges() <= _MOST_STEPS
        and nx.is_directed_acyclic_graph(trial)
        and nx.dag_longest_path_length(trial) < LONGEST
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
    homes = {each.name: name for name, part in parts.items() for each in part.variables}
    table = analysis.model.pathway(explanation.measurements.loc[[answer.patient_id]])
    table = _folded(_with_map_basis(analysis, table), homes)
    flows: dict[str, dict[Step, float]] = defaultdict(dict)
    sums = table.groupby(["root", "source", "target"], dropna=False)["value"].sum()
    for (root, source, target), value in sums[sums.abs() > _FAINT**2 * largest].items():
        flows[root][source, None if pd.isna(target) else target] = value
    lead = max(bars, key=lambda name: abs(bars[name]))
    if answer.cause is not None and answer.verdict != "none":
        lead = answer.cause.name
    names, routes = choose(bars, flows, lead)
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
            if second in map(homes.get, parts[first].linked_to)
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
        if bases[source, target] == ORDER:
            notes[ORDER] = (
                f"The step from {first} to {second} rests on the assumed order, not on the data."
            )
        elif bases[source, target] == MAP:
            notes[MAP] = (
                f"The step from {first} to {second} rests on an order assumed from the clinical "
                "map, not on the data."
            )
        elif bases[source, target] == OPEN:
            notes[OPEN] = (
                f"The link from {first} to {second} is unsettled: it may run either way, "
                "or come from a hidden cause."
            )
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
    """The map's order holds the user's arrows too, and those stay theirs."""
    found = analysis.model.map_
    if found is None or not found.edition:
        return table
    drawn = nx.DiGraph((e.cause, e.effect) for e in found.connections if e.source == "yours")
    by_map = set(found.order).difference(nx.transitive_closure(drawn).edges)
    steps = zip(table["source"], table["target"], table["basis"], strict=True)
    bases = [MAP if basis == ORDER and (a, b) in by_map else basis for a, b, basis in steps]
    return table.assign(basis=bases)


def _folded(table: pd.DataFrame, homes: dict[str, str]) -> pd.DataFrame:
    """The flows among parts. What stays inside a group is left out."""
    ends = {end: table[end].map(homes) for end in ("root", "source", "target")}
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


@dataclass(frozen=True)
class _Patient:
    analysis: Analysis
    row: pd.DataFrame
    expected: Expected
    labels: dict[str, str]


def surprises(analysis: Analysis, explanation: Explanation, patient_id: str) -> list[str]:
    """A sentence for each of at most two sizeable bars, the largest first."""
    model = analysis.model
    if not is_predictive(analysis):
        return []
    place = [explanation.values.index.get_loc(patient_id)]
    values = explanation.values.iloc[place[0]].to_dict()
    bars = [
        (sum(values[name] for name in members), members)
        for members in members_by_part(model).values()
        if members[0] not in model.background_
    ]
    bars = [each for each in bars if abs(each[0]) > model.clear_size_]
    if not bars:
        return []
    row = explanation.measurements.iloc[place]
    expected = model.fitted_.expected(model.fitted_.encode(row))
    patient = _Patient(analysis, row, expected, plain_labels(analysis.recipe))
    found: list[str] = []
    for bar, members in sorted(bars, key=lambda each: -abs(each[0])):
        way = float(np.sign(bar))
        name = members[int(np.argmax([way * values[each] for each in members]))]
        # One member speaks for a group only if it makes most of the bar.
        if 2 * way * values[name] > abs(bar) and (said := _reason(patient, name, way)):
            found.append(said)
            if len(found) == _MOST:
                break
    return found


def _reason(patient: _Patient, name: str, way: float) -> str | None:
    """Why a variable's value has the sign `way`, if a reader would expect otherwise."""
    analysis, model = patient.analysis, patient.analysis.model
    own = patient.row[name].iloc[0]
    if model.kinds_[name] != "measurement":
        if _trend(analysis, name, own) != -way:
            return None
        return _other_way(patient, name, way, "goes with")
    place = model.variables_.index(name)
    standing = patient.expected.standing[place]
    side, beyond = np.sign(standing), np.sign(own - patient.expected.values[place])
    if abs(standing) > _AVERAGE and side == beyond:
        # The value is its own doing, so only the variable's direction can surprise.
        if _trend(analysis, name) * side != -way or model.coef_[name] * side * way <= 0:
            return None
        return _other_way(patient, name, way, f"is {_position(standing)}, which goes with")
    trend = _trend(analysis, name) or np.sign(model.coef_[name])
    return _inherited(patient, name, way, beyond) if trend * beyond == way else None


def _inherited(patient: _Patient, name: str, way: float, beyond: float) -> str | None:
    analysis, names = patient.analysis, patient.analysis.model.variables_
    place = names.index(name)
    pulls = -beyond * patient.expected.pulls[:, place]
    if pulls.max() < _LEAST_PULL:
        return None
    strongest = np.argsort(-pulls, kind="stable")[:2]
    named = [at for at in strongest if pulls[at] > _SECOND_PULL * pulls.max()]
    causes = listed([in_sentence(patient.labels[names[at]]) for at in named])
    # The named causes stand alone only if they make most of the gap without the others.
    standing = patient.expected.standing[place]
    gap = pulls.sum() + beyond * standing
    is_alone = abs(pulls.sum() - pulls[named].sum()) < gap / 2
    source = f"this patient's {causes}" if is_alone else f"the rest of the record, mainly {causes}"
    both = pd.DataFrame({name: [patient.row[name].iloc[0], patient.expected.values[place]]})
    own, expected = analysis.recipe.original_units(both)[name]
    low, high = analysis.model.ranges_.loc[name]
    # A sum of slopes can run past every value that a patient has had.
    about = f" (about {_roughly(expected, own)})" if low <= both[name][1] <= high else ""
    return (
        f"{_reading(patient, name)} is {_position(standing)}, but "
        f"{'higher' if beyond > 0 else 'lower'} than expected{about} from {source}, "
        f"so it {_counts(analysis, way)}."
    )


def _other_way(patient: _Patient, name: str, way: float, goes: str) -> str:
    analysis = patient.analysis
    usual = "lower" if way > 0 else "higher"
    what = f"{usual} risk" if analysis.scale.has_risk else f"a {usual} outcome"
    return (
        f"{_reading(patient, name)} {goes} {what} across the cohort, but given the rest of this "
        f"patient's record it {_counts(analysis, way)}."
    )


def _trend(analysis: Analysis, name: str, level: object = None) -> float:
    """The sign of the outcome's plain association with a variable, or with one of its levels.

    It is 0 unless the recorded outcomes show it clearly and the model's totals agree.
    """
    cohort, explanation = analysis.cohort, analysis.explanation
    if cohort is None or explanation is None:
        return 0.0
    rows = slice(None, None, 1 + len(cohort.measurements) // _ROWS)
    column = cohort.measurements[name].iloc[rows]
    outcome = cohort.diagnosis.iloc[rows].to_numpy(dtype=float, na_value=np.nan)
    known = np.isfinite(outcome)
    own = (column.rank() if level is None else column == level).to_numpy(dtype=float)[known]
    recorded = _correlation(own, outcome[known])
    modelled = _correlation(own, explanation.log_odds.to_numpy()[rows][known])
    is_clear = abs(recorded) * np.sqrt(len(own)) > _SURE and recorded * modelled > 0
    return float(np.sign(recorded)) * is_clear


def _correlation(first: Floats, second: Floats) -> float:
    varies = len(first) > 1 and np.ptp(first) > 0 and np.ptp(second) > 0
    return float(np.corrcoef(first, second)[0, 1]) if varies else 0.0


def _reading(patient: _Patient, name: str) -> str:
    analysis = patient.analysis
    value = analysis.recipe.original_units(patient.row[[name]])[name].iloc[0]
    unit = "" if is_category(analysis.model, name) else unit_of(analysis, name)
    said = with_unit(spoken(analysis.model, name, value), unit)
    is_amount = analysis.model.kinds_[name] == "measurement"
    return f"{isolate(patient.labels[name])} {isolate(said if is_amount else f'({said})')}"


def _position(standing: float) -> str:
    if abs(standing) <= _AVERAGE:
        return "ordinary for this cohort"
    if abs(standing) <= _FAR:
        return "on the high side" if standing > 0 else "on the low side"
    return "high" if standing > 0 else "low"


def _counts(analysis: Analysis, way: float) -> str:
    if analysis.scale.has_risk:
        return "counts against them" if way > 0 else "counts in their favour"
    return "raises the prediction" if way > 0 else "lowers the prediction"


def _roughly(expected: float, own: float) -> str:
    """Two digits, or as many more as keep it on its own side of the patient's value."""
    rounded = (float(f"{expected:.{digits}g}") for digits in (2, 3))
    near = (each for each in rounded if abs(each - expected) < abs(own - expected) / 4)
    return number(next(near, expected))

"""From a table's columns to its map: the user's word first, then the clinical map's."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.basics.sizes import MAX_VARIABLES
from eel_core.knowledge import matching
from eel_core.knowledge.clinical import Chain, End, Surroundings, clinical_map
from eel_core.knowledge.declarations import Context, Declared, Knowledge, arrow_named
from eel_core.knowledge.implications import check_graph
from eel_core.knowledge.matching import Match, match_column
from eel_core.knowledge.names import meanings
from eel_core.knowledge.table_map import Clue, Connection, Placement, TableMap
from eel_core.outcome import outcome_kind

_EVIDENT = 3.0  # standard errors, from which an association is believed
_ROWS, _BANDS = 20_000, 20
_MOST_READINGS = 30


class _Associations:
    """Of states with the outcome. A state is represented by its most associated column."""

    def __init__(self, frame: pd.DataFrame, y: Floats, matches: Mapping[str, Match]) -> None:
        rows = slice(None, None, len(y) // _ROWS + 1)
        self._frame, self._matches = frame.iloc[rows], matches
        self._outcome, self._states = _unit_ranks(y[rows]), dict[str, Floats]()

    def of(self, state: str, given: str | None = None) -> float:
        """The rank correlation, partial where another state is `given`, in standard errors."""
        own, outcome = self._ranks(state), self._outcome
        if given is not None:
            # Within narrow bands of the other, since its effect need not be linear.
            bands = np.ceil(pd.Series(self._ranks(given)).rank(pct=True) * _BANDS)
            both = pd.DataFrame({"own": own, "outcome": outcome})
            own, outcome = map(_unit, (both - both.groupby(bands).transform("mean")).to_numpy().T)
        return float(own @ outcome * np.sqrt(len(own)))

    def _ranks(self, state: str) -> Floats:
        if state not in self._states:
            columns = [
                match.side * _unit_ranks(match.numbers(self._frame[name]))
                for name, match in self._matches.items()
                if match.state == state
            ]
            self._states[state] = max(columns, key=lambda each: abs(each @ self._outcome))
        return self._states[state]


def _unit_ranks(values: Floats) -> Floats:
    ranks = pd.Series(values).rank()
    return _unit((ranks - ranks.mean()).fillna(0.0).to_numpy())


def _unit(vector: Floats) -> Floats:
    return vector / max(float(np.linalg.norm(vector)), 1e-9)


def map_table(frame: pd.DataFrame, y: Floats, knowledge: Knowledge, context: Context) -> TableMap:
    """`y` is the diagnosis, the event or the amount, for each row of `frame`.

    A wide table's map has only the columns that the user named, or whose names are recognised.
    """
    declared = Declared(knowledge, frame.columns.tolist(), context)
    if is_wide := frame.shape[1] > MAX_VARIABLES:
        frame = frame.loc[:, frame.columns.isin([*declared.named, *_recognised(frame, declared)])]
    found = _Table(frame, y, declared).mapped()
    if is_wide:  # the screening keeps whatever the user has spoken for
        placed = (
            replace(e, source="yours") if e.name in declared.named and not e.source else e
            for e in found.placements
        )
        found = replace(found, placements=tuple(e for e in placed if e.match or e.source))
    if declared.graph.nodes:
        # Censoring blurs an event, so the graph is tested without a timed outcome.
        is_timed = outcome_kind(context.kind).is_timed
        whole = frame if is_timed else frame.assign(**{declared.outcome: y})
        found = replace(found, graph_test=check_graph(declared.graph, whole))
    return _with_order(replace(found, is_incident=context.is_incident), declared, context)


def _recognised(frame: pd.DataFrame, declared: Declared) -> list[str]:
    """By name alone. "protein_1" to "protein_900" are no readings of total protein."""
    by_meaning = defaultdict(list)
    for name in frame.columns:
        if found := next(filter(None, map(meanings, declared.titles(name))), None):
            by_meaning[found[0].name].append(name)
    return [name for names in by_meaning.values() if len(names) <= _MOST_READINGS for name in names]


class _Table:
    """Gives each column its role: the map's, unless the data or the user overrule it."""

    def __init__(self, frame: pd.DataFrame, y: Floats, declared: Declared) -> None:
        self._declared, self._context = declared, declared.context
        self._columns, self._matches = frame.columns, dict[str, Match]()
        units = declared.context.units
        for name in frame.columns:
            if titles := declared.titles(name):
                values, unit = self._blank(name).recorded(frame[name]), units.get(name, "")
                if match := match_column(titles, values, unit, insist=name in declared.matches):
                    self._matches[name] = match
        self._measured = {match.state for match in self._matches.values()}
        self._associations = _Associations(frame, y, self._matches)
        self._around = _surroundings(y, declared)
        self._map_roles = {n: self._around.role_of(m.state) for n, m in self._matches.items()}

    def mapped(self) -> TableMap:
        placed = {name: self._by_user(self._by_map(name)) for name in self._columns}
        placed = {name: self._if_wanted(each, placed) for name, each in placed.items()}
        causes = [each for each in placed.values() if each.role == "cause"]
        return TableMap(
            outcome=self._declared.outcome,
            finding=self._around.finding(),
            edition=clinical_map().edition if self._declared.knowledge.clinical else "",
            placements=tuple(replace(e, clues=(*self._clues(e, causes),)) for e in placed.values()),
            connections=tuple(self._connections(placed)),
        )

    def _connections(self, placed: dict[str, Placement]) -> Iterator[Connection]:
        """The arrows into the outcome, and into what stands beside the fit."""
        declared, outcome, own = self._declared, self._declared.outcome, self._declared.arrows
        seen, onward = {*placed, outcome}, {outcome, *declared.leading.intersection(placed)}
        for cause, effect in filter(seen.issuperset, own.edges):
            yield Connection(cause, effect, "yours", "You drew it.")
        for name, each in placed.items():
            if each.role == "cause" and onward.isdisjoint(own.adj.get(name, ())):
                yield Connection(name, outcome, each.source, each.reason)
            if each.is_fitted or seen.intersection(own.pred.get(name, ())):
                continue
            follows = name in declared.following or name in declared.roles
            if each.source == "map":
                follows = not self._map_roles[name].is_indirect
                for cause, reason in self._shared(name):
                    if placed[cause].role == "cause":
                        yield Connection(cause, name, "map", reason)
            if follows:
                yield Connection(outcome, name, each.source, each.reason)

    def _blank(self, name: str) -> Placement:
        return Placement(name, "unknown", "", "", log_shift=self._context.log_shifts.get(name))

    def _by_map(self, name: str) -> Placement:
        """The map says what may be a cause. Where it allows two readings, the data choose."""
        blank = self._blank(name)
        if name not in self._matches:
            unknown = Placement.unrecognised(name, self._declared.knowledge.clinical)
            return replace(unknown, log_shift=blank.log_shift)
        by_map, match = self._map_roles[name], self._matches[name]
        role, reason = by_map.role, by_map.reason
        if by_map.as_sign and self._associations.of(match.state) * by_map.harmful[0] < -_EVIDENT:
            role, reason = "sign", by_map.as_sign
        elif role == "sign" and (self._declared.outcome, name) in self._declared.forbidden:
            role, reason = "unknown", "You said that it does not follow from the outcome."
        elif by_map.may_cause and not self._behaves_as_sign(name):
            role, reason = "unknown", "The map has no established arrow from it to the outcome."
        elif by_map.may_cause and self._overrules_map(name):
            role = "unknown"
            reason = "The map takes it for a sign, but here it accounts for all that the causes do."
        is_cause = role == "cause"
        # A path through something that was not measured is too indirect to be firm.
        is_remote = bool(by_map.through) and self._measured.isdisjoint(by_map.through)
        return replace(
            blank,
            role=role,
            source="" if role == "unknown" else "map",
            reason=reason + " The step between was not measured." * (is_cause and is_remote),
            match=match,
            harmful=by_map.harmful * is_cause,
            entangled=is_cause and (by_map.two_way or is_remote),
        )

    def _by_user(self, placement: Placement) -> Placement:
        name, declared = placement.name, self._declared
        if not (given := declared.role(name)):
            return placement
        role, reason = given
        if role == placement.role == "background":
            return placement
        if name not in declared.roles:
            # An arrow from age leaves it background, and one to a treatment leaves it that.
            stays_background = placement.role == "background" and not self._comes_later(name)
            is_beside = role == "sign" and not placement.is_fitted
            if stays_background or (is_beside and name in declared.following):
                reason = placement.reason
            if stays_background or is_beside:
                role = placement.role
        shares = any({name, declared.outcome} <= each for each in declared.hidden)
        entangled = shares and role == "cause"
        return replace(placement, role=role, source="yours", reason=reason, entangled=entangled)

    def _if_wanted(self, placement: Placement, placed: dict[str, Placement]) -> Placement:
        """What the user asked to have analysed is fitted, whatever the map takes it for."""
        name, context = placement.name, self._context
        if placement.source != "map" or placement.role == "cause":
            return placement
        is_wanted = name in context.analysed or context.is_grouped(name)
        if placement.role == "background":
            is_wanted |= self._comes_later(name)
        else:
            effects = self._declared.arrows.adj.get(name, ())
            is_wanted |= any(each in placed and placed[each].is_fitted for each in effects)
        if not is_wanted:
            return placement
        reason = f"You asked for it to be analysed. By the map it is a {placement.role}."
        return replace(placement, role="unknown", source="yours", reason=reason)

    def _comes_later(self, name: str) -> bool:
        """Whether the user has put something before it, by an arrow or by the order."""
        return bool(self._declared.arrows.pred.get(name)) or self._context.is_late(name)

    def _shared(self, name: str) -> Iterator[tuple[str, str]]:
        """The columns of the outcome's direct causes from which this one follows, and why."""
        forbidden = self._declared.forbidden
        for side in (-1, 1):
            for arrow in self._around.shared_causes(End(self._matches[name].state, side)):
                for other, match in self._matches.items():
                    if match.state == arrow.cause.state and (other, name) not in forbidden:
                        yield other, clinical_map().describe((arrow,))

    def _clues(self, sign: Placement, causes: list[Placement]) -> Iterator[Clue]:
        if not self._around.ends or sign.match is None or sign.role != "sign":
            return
        known, around = clinical_map(), self._around
        for end in known.ends(sign.match.state):
            sources = {arrow.cause for arrow in known.into(end)}
            fits = tuple(
                (each.name, its)
                for each in causes
                for its in each.harmful
                if each.match and End(each.match.state, its) in sources
            )
            # What the outcome itself brings about says nothing of its cause.
            arrows = [] if len(around.effects.get(end, ())) == 1 else around.shared_causes(end)
            hidden = (known.finding(a.cause) for a in arrows if a.cause.state not in self._measured)
            yield Clue(end.side, known.finding(end), fits, tuple(hidden))

    def _behaves_as_sign(self, name: str) -> bool:
        """Whether it follows a measured cause, or moves here as an unmeasured one would move it."""
        state = self._matches[name].state
        association = self._associations.of(state)
        moved = End(state, 1 if association > 0 else -1)
        is_moved = abs(association) > _EVIDENT and self._around.shared_causes(moved)
        return bool(is_moved or any(self._shared(name)))

    def _overrules_map(self, name: str) -> bool:
        """Whether it tells more than every known cause, and leaves none of them anything to add."""
        state, of = self._matches[name].state, self._associations.of
        roles = self._map_roles.items()
        causes = {self._matches[column].state: r for column, r in roles if r.role == "cause"}
        return abs(own := of(state)) > _EVIDENT and all(
            abs(of(cause)) < abs(own)
            and all(side * of(cause, given=state) < _EVIDENT for side in by_map.harmful)
            for cause, by_map in causes.items()
        )


def _surroundings(y: Floats, declared: Declared) -> Surroundings:
    """The map as seen from the outcome, which is known by its titles and the value of a case."""
    titles, context = declared.titles(declared.outcome), declared.context
    if not outcome_kind(context.kind).has_cases:
        ends = matching.match_amount(titles, y)
        if ends and clinical_map().states[ends[0].state].is_quantity:
            return Surroundings((ends[0], ends[0].opposite))
        return Surroundings(ends)
    if titles and len(context.disease) == 1 and declared.outcome not in declared.matches:
        [value] = context.disease
        if matching.says_absent(value):
            return Surroundings(())  # the cases are those without the finding
        joined = [f"{title} {value}" for title in titles if title and value.isalpha()]
        titles = [*joined, *titles, value]
    ends = matching.match_diagnosis(titles)
    return Surroundings(ends, directed=len(ends) == 1)


def _with_order(found: TableMap, declared: Declared, context: Context) -> TableMap:
    """The map with its order: the user's arrows, then the map's, the shortest paths first.

    Known causes then go before the columns of unknown role, so that a new cause has to show an
    effect beyond theirs. An arrow that would close a circle is left open. One of the user's that
    runs against their own order raises `InputError`.
    """
    names = found.having("cause", "unknown")
    fitted = [*names, *found.having("background")]
    suspected = [[name for name in fitted if name in each] for each in declared.hidden]
    suspected = [each for each in suspected if len(each) > 1]
    linked = {frozenset(p) for e in (*suspected, *context.suspected) for p in combinations(e, 2)}
    forbidden = [pair for pair in declared.knowledge.forbidden if set(pair) <= set(fitted)]
    order = _Order(names, context)
    connections = [e for e in found.connections if (e.cause, e.effect) not in declared.forbidden]

    def is_open(a: str, b: str) -> bool:
        is_drawn = a in declared.graph.nodes and b in declared.graph.nodes
        return not (is_drawn or (a, b) in forbidden or frozenset((a, b)) in linked)

    for a in (name for name in names if name in declared.arrows):
        for b in sorted(nx.descendants(declared.arrows, a).intersection(names)):
            if not order.add(a, b):
                raise InputError(f"{arrow_named(a, b)} runs against the order. Remove one of them.")
    states: dict[str, list[str]] = defaultdict(list)
    for name in names:
        if match := found[name].match:
            states[match.state].append(name)
    for path in _one_way_paths(list(states)):
        for a in states[path[0].cause.state]:
            for b in states[path[-1].effect.state]:
                if is_open(a, b) and order.add(a, b) and len(path) == 1:
                    connections.append(Connection(a, b, "map", clinical_map().describe(path)))
    for a in found.having("cause") if found.edition else ():
        for b in found.having("unknown"):
            if is_open(a, b):
                order.add(a, b)
    return replace(
        found,
        connections=tuple({(e.cause, e.effect): e for e in reversed(connections)}.values())[::-1],
        order=order.pairs(),
        forbidden=tuple(forbidden),
        groups=tuple(_groups(states, found, linked, context)),
        suspected=tuple(dict.fromkeys(map(tuple, suspected))),
    )


class _Order:
    """A partial order within the user's stages, kept transitive."""

    def __init__(self, names: Sequence[str], context: Context) -> None:
        self._names, self._places = names, {name: at for at, name in enumerate(names)}
        self._stages = np.array([context.stage(name) for name in names])
        self._reaches = np.eye(len(names), dtype=bool)

    def add(self, first: str, second: str) -> bool:
        """Put one before the other, unless that runs against what is known. Does it hold now?"""
        a, b = self._places[first], self._places[second]
        if self._stages[a] != self._stages[b]:
            return bool(self._stages[a] < self._stages[b])
        if not (self._reaches[b, a] or self._reaches[a, b]):
            self._reaches[self._reaches[:, a]] |= self._reaches[b]
        return bool(self._reaches[a, b])

    def pairs(self) -> tuple[tuple[str, str], ...]:
        found = np.argwhere(self._reaches).tolist()
        return tuple((self._names[a], self._names[b]) for a, b in found if a != b)


def _one_way_paths(states: Sequence[str]) -> list[Chain]:
    """The shortest path between each two states, unless one as short runs back."""
    shortest: dict[tuple[str, str], Chain] = {}
    for state in states:
        for end, path in clinical_map().short_paths(clinical_map().ends(state)).items():
            shortest.setdefault((state, end.state), path)
    paths = [
        shortest[pair]
        for pair in permutations(sorted(states), 2)
        if pair in shortest and not 0 < len(shortest.get(pair[::-1], ())) <= len(shortest[pair])
    ]
    return sorted(paths, key=len)


def _groups(
    states: dict[str, list[str]], found: TableMap, linked: set[frozenset[str]], context: Context
) -> Iterator[tuple[str, tuple[str, ...]]]:
    """A column that the user put in a group, or linked to another state's, is theirs to place."""
    taken = {name for members in context.groups.values() for name in members}
    for state, members in states.items():
        apart = {name for pair in linked if not pair <= set(members) for name in pair}
        free = [name for name in members if name not in taken | apart]
        role = "cause" if any(found[name].role == "cause" for name in free) else "unknown"
        free = [name for name in free if found[name].role == role]
        title = clinical_map().states[state].name
        while title in context.groups or (title in found and title not in free):
            title += " (group)"
        if len(free) > 1:
            taken.update(free)
            yield title, tuple(free)
    exams = defaultdict(list)
    for name in found.having("cause", "unknown"):
        if name in context.measures and name not in taken:
            exams[context.measures[name]].append(name)
    for measure, own in exams.items():
        if len(own) > 1:
            yield context.labels.get(measure, measure), tuple(own)

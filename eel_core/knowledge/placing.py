"""From a table's columns to its map: the user's word first, then the clinical map's."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations, permutations
from typing import cast

import networkx as nx
import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.knowledge.clinical import End, clinical_map
from eel_core.knowledge.declarations import (
    NOTHING,
    Context,
    Declared,
    Knowledge,
    arrow_named,
)
from eel_core.knowledge.implications import check_graph
from eel_core.knowledge.matching import (
    Match,
    match_amount,
    match_column,
    match_diagnosis,
    says_absent,
)
from eel_core.knowledge.roles import (
    BACKGROUND,
    MapRole,
    Path,
    Surroundings,
    describe,
    short_paths,
)
from eel_core.knowledge.table_map import Clue, Connection, Placement, Role, TableMap
from eel_core.outcome import outcome_kind

_EVIDENT = 3.0  # standard errors, from which an association is believed
_ROWS, _BANDS = 20_000, 20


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
    """`y` is the diagnosis, the event or the amount, for each row of `frame`."""
    declared = Declared(knowledge, frame.columns.tolist(), context)
    table = _Table(frame, y, declared)
    placements = table.placements()
    found = TableMap(
        outcome=declared.outcome,
        finding=table.finding,
        edition=clinical_map().edition if knowledge.clinical else "",
        placements=tuple(placements.values()),
        connections=tuple(table.connections(placements)),
    )
    if declared.graph.nodes:
        # Censoring blurs an event, so the graph is tested without a timed outcome.
        is_timed = outcome_kind(context.kind).is_timed
        whole = frame if is_timed else frame.assign(**{declared.outcome: y})
        found = replace(found, graph_test=check_graph(declared.graph, whole))
    return _with_order(found, declared, context)


class _Table:
    """Gives each column its role: the map's, unless the data or the user overrule it."""

    def __init__(self, frame: pd.DataFrame, y: Floats, declared: Declared) -> None:
        context = replace(declared.context, outcome=declared.outcome)
        self._frame, self._y, self._declared, self._context = frame, y, declared, context
        self._said = dict(declared.knowledge.matches)
        self._forbidden = set(declared.knowledge.forbidden)
        self._clinical = declared.knowledge.clinical
        self._blank = {
            name: Placement(name, "unknown", "", "", log_shift=context.log_shifts.get(name))
            for name in frame.columns
        }
        found = {name: self._match(name) for name in frame.columns} if self._clinical else {}
        self._matches = {name: match for name, match in found.items() if match}
        self._measured = {match.state for match in self._matches.values()}
        self._around, self.finding = None, ""
        if self._clinical and (ends := self._outcome_ends()):
            known, is_amount = clinical_map(), not outcome_kind(context.kind).has_cases
            both = is_amount and known.states[ends[0].state].is_quantity
            sides = (ends[0], ends[0].opposite) if both else ends
            self._around = Surroundings(known, sides, directed=len(ends) == 1)
            is_end = len(sides) == 1
            self.finding = known.finding(ends[0]) if is_end else known.states[ends[0].state].name

    def placements(self) -> dict[str, Placement]:
        placed = {name: self._by_user(self._by_map(name)) for name in self._frame.columns}
        placed = {name: self._if_wanted(each, placed) for name, each in placed.items()}
        causes = [each for each in placed.values() if each.role == "cause" and each.match]
        return {
            name: replace(each, clues=tuple(self._clues(each, causes)))
            for name, each in placed.items()
        }

    def connections(self, placed: dict[str, Placement]) -> Iterator[Connection]:
        """The arrows into the outcome, and into what stands beside the fit."""
        outcome, own = self._context.outcome, self._declared.arrows
        seen = {*placed, outcome}
        onward = {outcome, *self._declared.leading.intersection(placed)}
        yield from (
            Connection(a, b, "yours", "You drew it.") for a, b in own.edges if {a, b} <= seen
        )
        for name, each in placed.items():
            if each.role == "cause":
                drawn = onward.intersection(own.adj.get(name, ()))
                sources = [] if drawn else [(name, outcome, each.reason)]
            elif each.is_fitted or (name in own and seen.intersection(own.pred[name])):
                sources = []
            else:
                sources = list(self._arrows_into(each, placed))
            for cause, effect, reason in sources:
                if (cause, effect) not in self._forbidden:
                    yield Connection(cause, effect, each.source, reason)

    def _arrows_into(
        self, sign: Placement, placed: dict[str, Placement]
    ) -> Iterator[tuple[str, str, str]]:
        shared = list(self._shared(sign.name)) if sign.source == "map" else []
        shared = [each for each in shared if placed[each[0]].role == "cause"]
        yield from ((cause, sign.name, reason) for cause, reason in shared)
        if sign.source == "map":
            follows = not self._is_indirect(sign.name)
        else:
            declared = self._declared
            follows = sign.name in (*declared.following, *dict(declared.knowledge.roles))
        if follows:
            yield self._context.outcome, sign.name, sign.reason

    def _is_indirect(self, name: str) -> bool:
        """Whether a sign follows from the outcome's causes, and not from the outcome."""
        assert self._around is not None
        by_map, state = self._map_roles[name], self._matches[name].state
        follows = any(end.state == state for end in self._around.effects)
        return by_map.is_indirect or (by_map.role == "cause" and not follows)

    def _match(self, name: str) -> Match | None:
        said, context = self._said.get(name), self._context
        if said == NOTHING:
            return None
        titles = [said] if said else [context.labels.get(name, name), name]
        values = self._blank[name].recorded(self._frame[name])
        return match_column(
            list(dict.fromkeys(titles)), values, context.units.get(name, ""), bool(said)
        )

    def _outcome_ends(self) -> tuple[End, ...]:
        context, said = self._context, self._said.get(self._context.outcome)
        if said == NOTHING:
            return ()
        titles = [said] if said else [context.labels.get(context.outcome, ""), context.outcome]
        if not outcome_kind(context.kind).has_cases:
            return match_amount(titles, self._y)
        if len(context.disease) == 1 and not said:
            [value] = context.disease
            if says_absent(value):
                return ()  # the cases are those without the finding
            joined = [f"{title} {value}" for title in titles if title and value.isalpha()]
            titles = [*joined, *titles, value]
        return match_diagnosis(titles)

    @cached_property
    def _map_roles(self) -> dict[str, MapRole]:
        states = clinical_map().states
        if self._around:
            return {name: self._around.role_of(each.state) for name, each in self._matches.items()}
        lost = MapRole("unknown", "The map does not know the outcome.")
        return {
            name: BACKGROUND if states[each.state].kind == "background" else lost
            for name, each in self._matches.items()
        }

    def _by_map(self, name: str) -> Placement:
        """The map says what may be a cause. Where it allows two readings, the data choose."""
        blank = self._blank[name]
        if not self._clinical:
            return replace(blank, role="cause", reason="You vouch that it may cause the outcome.")
        if name not in self._matches:
            return replace(blank, reason="The map does not recognise it.")
        by_map, match = self._map_roles[name], self._matches[name]
        role, reason = by_map.role, by_map.reason
        if by_map.as_sign and self._associations.of(match.state) * by_map.harmful[0] < -_EVIDENT:
            role, reason = "sign", by_map.as_sign
        elif role == "sign" and (self._context.outcome, name) in self._forbidden:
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
            role=cast(Role, role),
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
        if name not in dict(declared.knowledge.roles):
            # An arrow from age leaves it background, and one to a treatment leaves it that.
            stays_background = placement.role == "background" and not self._comes_later(name)
            is_beside = role == "sign" and not placement.is_fitted
            if stays_background or (is_beside and name in declared.following):
                reason = placement.reason
            if stays_background or is_beside:
                role = placement.role
        shares = any({name, declared.outcome} <= each for each in declared.hidden)
        return replace(
            placement,
            role=cast(Role, role),
            source="yours",
            reason=reason,
            entangled=shares and role == "cause",
        )

    def _if_wanted(self, placement: Placement, placed: dict[str, Placement]) -> Placement:
        """What the user asked to have analysed is fitted, whatever the map takes it for."""
        name, context = placement.name, self._context
        if placement.source != "map" or placement.role == "cause":
            return placement
        together = (*context.suspected, *context.groups.values())
        is_wanted = name in context.analysed or any(name in each for each in together)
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
        if self._around is None or name not in self._matches:
            return
        for side in (-1, 1):
            for arrow in self._around.shared_causes(End(self._matches[name].state, side)):
                for other, match in self._matches.items():
                    if match.state == arrow.cause.state and (other, name) not in self._forbidden:
                        yield other, self._around.describe((arrow,))

    def _clues(self, sign: Placement, causes: list[Placement]) -> Iterator[Clue]:
        if self._around is None or sign.match is None or sign.role != "sign":
            return
        known, around = clinical_map(), self._around
        for side in known.states[sign.match.state].findings:
            end = End(sign.match.state, side)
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
            yield Clue(side, known.finding(end), fits, tuple(hidden))

    def _behaves_as_sign(self, name: str) -> bool:
        """Whether it follows a measured cause, or moves here as an unmeasured one would move it."""
        assert self._around is not None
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

    @cached_property
    def _associations(self) -> _Associations:
        return _Associations(self._frame, self._y, self._matches)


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
    order, connections = _Order(names, context), list(found.connections)

    def is_open(a: str, b: str) -> bool:
        is_drawn = a in declared.graph.nodes and b in declared.graph.nodes
        return not (is_drawn or (a, b) in forbidden or frozenset((a, b)) in linked)

    for a in (name for name in names if name in declared.arrows):
        for b in sorted(nx.descendants(declared.arrows, a).intersection(names)):
            if not order.add(a, b):
                raise InputError(
                    f"{arrow_named(a, b)} runs against the order, in which {quoted(b)} comes "
                    "first. Remove one of them."
                )
    states: dict[str, list[str]] = defaultdict(list)
    for name in names:
        if match := found[name].match:
            states[match.state].append(name)
    for path in _one_way_paths(list(states)):
        for a in states[path[0].cause.state]:
            for b in states[path[-1].effect.state]:
                if is_open(a, b) and order.add(a, b) and len(path) == 1:
                    connections.append(Connection(a, b, "map", describe(clinical_map(), path)))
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


def _one_way_paths(states: Sequence[str]) -> list[Path]:
    """The shortest path between each two states, unless one as short runs back."""
    known, shortest = clinical_map(), dict[tuple[str, str], Path]()
    for state in states:
        for side in known.states[state].findings:
            for end, path in short_paths(known, End(state, side)).items():
                best = shortest.get((state, end.state), path)
                shortest[state, end.state] = min(best, path, key=len)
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
            yield title, tuple(free)

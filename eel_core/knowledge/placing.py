"""From a table's columns to its map: the user's word first, then the clinical map's."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import cast

import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.knowledge.clinical import End, clinical_map
from eel_core.knowledge.declarations import NOTHING, Context, Declared, Knowledge
from eel_core.knowledge.implications import check_graph
from eel_core.knowledge.leans import EVIDENT, Leans
from eel_core.knowledge.matching import (
    Match,
    match_amount,
    match_column,
    match_diagnosis,
    says_absent,
)
from eel_core.knowledge.ordering import arrange
from eel_core.knowledge.roles import BACKGROUND, Standing, Surroundings
from eel_core.knowledge.table_map import Clue, Connection, Placement, Role, TableMap


def map_table(frame: pd.DataFrame, y: Floats, knowledge: Knowledge, context: Context) -> TableMap:
    """`y` is the diagnosis, the event or the amount, for each row of `frame`."""
    declared = Declared(knowledge, frame.columns.tolist(), context)
    table = _Table(frame, y, declared, replace(context, outcome=declared.outcome))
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
        whole = frame if context.kind == "survival" else frame.assign(**{declared.outcome: y})
        found = replace(found, graph_test=check_graph(declared.graph, whole))
    return arrange(found, declared, context)


class _Table:
    def __init__(
        self, frame: pd.DataFrame, y: Floats, declared: Declared, context: Context
    ) -> None:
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
            known, is_amount = clinical_map(), context.kind == "continuous"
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
        standing, state = self._standings[name], self._matches[name].state
        follows = any(end.state == state for end in self._around.effects)
        return standing.is_indirect or (standing.role == "cause" and not follows)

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
        if context.kind == "continuous":
            return match_amount(titles, self._y)
        if len(context.disease) == 1 and not said:
            [value] = context.disease
            if says_absent(value):
                return ()  # the cases are those without the finding
            joined = [f"{title} {value}" for title in titles if title and value.isalpha()]
            titles = [*joined, *titles, value]
        return match_diagnosis(titles)

    @cached_property
    def _standings(self) -> dict[str, Standing]:
        states = clinical_map().states
        if self._around:
            return {name: self._around.standing(each.state) for name, each in self._matches.items()}
        lost = Standing("unknown", "The map does not know the outcome.")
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
        standing, match = self._standings[name], self._matches[name]
        role, reason = standing.role, standing.reason
        if standing.otherwise and self._leans.of(match.state) * standing.harmful[0] < -EVIDENT:
            role, reason = "sign", standing.otherwise
        elif role == "sign" and (self._context.outcome, name) in self._forbidden:
            role, reason = "unknown", "You said that it does not follow from the outcome."
        elif standing.may_cause and not self._behaves_as_sign(name):
            role, reason = "unknown", "The map has no established arrow from it to the outcome."
        elif standing.may_cause and self._overrules_map(name):
            role = "unknown"
            reason = "The map takes it for a sign, but here it accounts for all that the causes do."
        is_cause = role == "cause"
        # A path through something that was not measured is too long a story to be firm.
        is_remote = bool(standing.through) and self._measured.isdisjoint(standing.through)
        return replace(
            blank,
            role=cast(Role, role),
            source="" if role == "unknown" else "map",
            reason=reason + " The step between was not measured." * (is_cause and is_remote),
            match=match,
            harmful=standing.harmful * is_cause,
            entangled=is_cause and (standing.two_way or is_remote),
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
            is_start = placement.role == "background" and not self._is_no_start(name)
            is_beside = role == "sign" and not placement.is_fitted
            if is_start or (is_beside and name in declared.following):
                reason = placement.reason
            if is_start or is_beside:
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
            is_wanted |= self._is_no_start(name)
        else:
            effects = self._declared.arrows.adj.get(name, ())
            is_wanted |= any(each in placed and placed[each].is_fitted for each in effects)
        if not is_wanted:
            return placement
        reason = f"You asked for it to be analysed. By the map it is a {placement.role}."
        return replace(placement, role="unknown", source="yours", reason=reason)

    def _is_no_start(self, name: str) -> bool:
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
        lean = self._leans.of(state)
        moved = End(state, 1 if lean > 0 else -1)
        is_moved = abs(lean) > EVIDENT and self._around.shared_causes(moved)
        return bool(is_moved or any(self._shared(name)))

    def _overrules_map(self, name: str) -> bool:
        """Whether it tells more than every known cause, and leaves none of them anything to add."""
        state, leans = self._matches[name].state, self._leans
        causes = {
            self._matches[n].state: s for n, s in self._standings.items() if s.role == "cause"
        }
        return abs(leans.of(state)) > EVIDENT and all(
            abs(leans.of(cause)) < abs(leans.of(state))
            and all(side * leans.of(cause, given=state) < EVIDENT for side in standing.harmful)
            for cause, standing in causes.items()
        )

    @cached_property
    def _leans(self) -> Leans:
        return Leans(self._frame, self._y, self._matches)

"""The map of one table: each column's place around the outcome, and the reasons.

It is saved with a fit, so that a later edition of the clinical map changes no saved answer.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd

from eel_core.basics.records import ADDED
from eel_core.knowledge.clinical import BESIDE_THE_FIT, CREDIT, Role, Side
from eel_core.knowledge.dagitty import Graph, write_dagitty
from eel_core.knowledge.implications import GraphTest
from eel_core.knowledge.matching import Match

Source = Literal["yours", "map", ""]


@dataclass(frozen=True)
class Clue:
    """What a sign says when it stands out at one end of its state."""

    side: Side
    finding: str
    """What that is called: "Microcytosis"."""
    fits: tuple[tuple[str, Side], ...]
    """The columns of the causes that bring it about, each with the side at which it does."""
    points_to: tuple[str, ...]
    """The causes of the outcome that bring it about, and that no column measures."""


@dataclass(frozen=True)
class Placement:
    name: str
    role: Role
    source: Source
    """Who gave it the role. Empty where nobody knows."""
    reason: str
    match: Match | None = None
    harmful: tuple[Side, ...] = ()
    """The sides of its state at which, by the map, it raises the outcome."""
    entangled: bool = False
    """A cause that may as well follow from the outcome, or be tied to it by something hidden."""
    clues: tuple[Clue, ...] = ()
    log_shift: float | None = None
    """Set where the model is given log(value + shift)."""

    @classmethod
    def unrecognised(cls, name: str, is_clinical: bool) -> "Placement":
        """A column that the clinical map does not know, or any column if that map is off."""
        if is_clinical:
            return cls(name, "unknown", "", "The map does not recognise it.")
        return cls(name, "cause", "", "You vouch that it may cause the outcome.")

    @property
    def is_fitted(self) -> bool:
        return self.role not in BESIDE_THE_FIT

    def recorded(self, values: pd.Series) -> pd.Series:
        """The column in its own unit, from the model's."""
        return values if self.log_shift is None else (np.exp(values) - self.log_shift).round(10)


@dataclass(frozen=True)
class Connection:
    """An arrow between two columns, of which one may be the outcome."""

    cause: str
    effect: str
    source: Source
    reason: str


@dataclass(frozen=True)
class TableMap:
    outcome: str
    """Its column's name."""
    finding: str
    """What the clinical map takes the outcome for. Empty if it does not know."""
    edition: str
    """That of the clinical map. Empty where it is off, and the user vouches for the columns."""
    placements: tuple[Placement, ...]
    connections: tuple[Connection, ...] = ()
    order: tuple[tuple[str, str], ...] = ()
    """Pairs of fitted columns of one stage, the earlier first. It is transitive."""
    forbidden: tuple[tuple[str, str], ...] = ()
    groups: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """The columns that measure one state, under its name."""
    suspected: tuple[tuple[str, ...], ...] = ()
    """The columns that share a hidden cause, by the user's graph."""
    graph_test: GraphTest | None = None
    is_incident: bool | None = field(default=None, metadata=ADDED)
    """Whether the patients were free of the outcome when they were measured. If nobody has said,
    they are taken to be so where the outcome is a time to an event."""

    def __repr__(self) -> str:
        return f"<TableMap of {len(self.placements)} columns around {self.outcome!r}>"

    def __getitem__(self, name: str) -> Placement:
        return self._by_name[name]

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    @property
    def roles(self) -> dict[str, str]:
        return {each.name: each.role for each in self.placements}

    def having(self, *roles: str) -> list[str]:
        """The columns with any of these roles."""
        return [each.name for each in self.placements if each.role in roles]

    def among(self, fitted: Collection[str], background: Collection[str] = ()) -> "TableMap":
        """A wide table's map, for the columns that are fitted and those beside the fit.

        A fitted column that is not on it yet comes after the known causes, as any unknown one does.
        """
        new = [Placement.unrecognised(n, bool(self.edition)) for n in fitted if n not in self]
        kept = {*fitted, *self.having(*BESIDE_THE_FIT)}
        causes = {*self.having("cause")} if self.edition else set()
        first = sorted(causes.union(a for a, b in self.order if b in causes))
        order = (*self.order, *((a, b.name) for a in first for b in new))
        connections = [*self.connections]
        connections += [
            Connection(e.name, self.outcome, "", e.reason) for e in new if e.role == "cause"
        ]

        def placed(each: Placement) -> Placement:
            if each.name in background and each.role != "background":
                return replace(each, role="background", reason="It only stands in for a column.")
            clues = (replace(c, fits=tuple(f for f in c.fits if f[0] in kept)) for c in each.clues)
            return replace(each, clues=tuple(clues))

        groups = ((label, tuple(n for n in each if n in kept)) for label, each in self.groups)
        suspected = (tuple(name for name in each if name in kept) for each in self.suspected)
        return replace(
            self,
            placements=tuple(placed(e) for e in (*self.placements, *new) if e.name in kept),
            connections=tuple(
                e for e in connections if {e.cause, e.effect} <= kept | {self.outcome}
            ),
            order=tuple(filter(kept.issuperset, order)),
            forbidden=tuple(filter(kept.issuperset, self.forbidden)),
            groups=tuple((label, each) for label, each in groups if len(each) > 1),
            suspected=tuple(each for each in suspected if len(each) > 1),
        )

    def to_dagitty(self) -> str:
        """The map as a graph, which gives the same causes and signs when it is read again.

        A graph has no mark for background: that is left to the map and the settings.
        """
        causes, beside = self.having("cause"), self.having(*BESIDE_THE_FIT)
        placed = dict.fromkeys([*causes, self.outcome, *beside])
        # An arrow out of a sign would make a cause of it.
        arrows = [
            (each.cause, each.effect)
            for each in self.connections
            if each.cause in placed and each.effect in placed
            if each.cause in causes or each.effect in beside
        ]
        onward = {cause for cause, effect in arrows if effect not in beside}
        arrows += [(name, self.outcome) for name in causes if name not in onward]
        together = [*(members for _, members in self.groups), *self.suspected]
        hidden = [p for each in together for p in combinations(each, 2) if {*p} <= placed.keys()]
        tied = {*beside} - {effect for _, effect in arrows}
        hidden += [(e.name, self.outcome) for e in self.placements if e.entangled or e.name in tied]
        arrows += [(start, name) for start in self.having("background") for name in placed]
        outcome = self.outcome or "outcome"
        while outcome in self:
            outcome += " y"
        graph = Graph(outcome=outcome)
        for first, second in arrows:
            graph.add(first or outcome, second or outcome)
        for first, second in hidden:
            graph.add(first, second or outcome, is_bidirected=True)
        graph.nodes.setdefault(outcome, 0)
        return write_dagitty(graph, CREDIT if self.edition else "")

    @cached_property
    def _by_name(self) -> dict[str, Placement]:
        return {each.name: each for each in self.placements}

"""The orders that settle an open link. Stages cannot speak of one pair alone."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import networkx as nx

from eel_core.cohort.stages import Order
from eel_core.estimator import EEL
from eel_core.trust.sampling import plan_of

Side = tuple[str, ...]
"""One end of a link: a variable, or the group that moves with it."""


@dataclass(frozen=True)
class Settlement:
    order: Order
    moved: Side
    forward: bool
    """Whether `moved` goes before all else in its stage, or after."""
    also: tuple[tuple[str, str], ...]
    """The other open links that this order settles, each as its earlier and its later variable."""


def settle(model: EEL, earlier: Side, later: Side) -> Settlement:
    """Move one side forward, or the other back: whichever settles fewer other links."""
    stage = _stage_of(model, earlier[0])
    ahead = _with_causes(model.causes_, earlier, stage) - set(later)
    behind = _with_causes(model.causes_.reverse(copy=False), later, stage) - set(earlier)

    def settlement(moving: set[str], forward: bool) -> Settlement:
        first = moving if forward else set(stage) - moving
        also = tuple(
            (a, b)
            for a in stage
            for b in model.graph_[a]
            if a in first and b in stage and b not in first and not (a in earlier and b in later)
        )
        moved = tuple(name for name in stage if name in moving)
        return Settlement(_split(model, stage, first), moved, forward, also)

    ways = settlement(ahead, True), settlement(behind, False)
    return min(ways, key=lambda each: (len(each.also), len(each.moved)))


def both_ways(model: EEL, one: Side, other: Side) -> tuple[Order, Order]:
    """Two orders that differ only in which side comes first. Their asserted causes precede both."""
    stage = _stage_of(model, one[0])
    causes = _with_causes(model.causes_, (*one, *other), stage) - {*one, *other}
    return _split(model, stage, causes, one, other), _split(model, stage, causes, other, one)


def _stages(model: EEL) -> list[list[str]]:
    """Every stage after the background, the last included."""
    plan = plan_of(model)
    places = dict(zip(plan.names, plan.rules.stages, strict=True))
    used = sorted(set(places.values()) - {0})
    return [[name for name in plan.names if places[name] == place] for place in used]


def _stage_of(model: EEL, name: str) -> list[str]:
    return next(stage for stage in _stages(model) if name in stage)


def _with_causes(causes: nx.DiGraph, side: Sequence[str], stage: Sequence[str]) -> set[str]:
    return set(side).union(*(nx.ancestors(causes, name) for name in side)) & set(stage)


def _split(model: EEL, stage: list[str], *firsts: Collection[str]) -> Order:
    """The model's order, with `firsts` taken out of one stage and put before what is left."""
    parts = [[name for name in stage if name in first] for first in firsts]
    parts.append([name for name in stage if not any(name in first for first in firsts)])
    stages = [part for each in _stages(model) for part in (parts if each == stage else [each])]
    return tuple(map(tuple, filter(None, stages)))[:-1]

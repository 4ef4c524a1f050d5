"""What can be named as a cause: single variables, and groups.

A group's values are read as one sum, because its members cannot be told apart.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import networkx as nx
import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import joined
from eel_core.model.plan import Plan
from eel_core.model.protocol import Overview
from eel_core.model.verdict import is_shown, with_search_error

STRONG = 0.3
"""The strength from which an open link joins its two variables."""
NEAR_COPY = 0.8
"""The correlation from which any number of variables are one group."""

_VERY_STRONG = 0.5
_LARGEST_FOUND = 4

NO_CAUSE = -1
_WIDER = 1.5  # the draws allow for the outcome model's error alone, and the search errs too
_SMALL_COHORT_POWER = 0.4  # in `with_search_error`


@dataclass(frozen=True, eq=False)
class Candidates:
    """Each group, then each variable that is in none and is not background."""

    names: tuple[str, ...]
    members: tuple[tuple[int, ...], ...]
    cause_of: Integers
    """For each variable, the position of its candidate, or `NO_CAUSE` for background."""
    effect_draws: Floats
    """As in `Overview`, but of shape (draws, candidates)."""
    shown: Flags
    """Whose effect is clearly not zero."""
    clear: float
    """The value that a cause must exceed to be named."""
    error: float
    """`Overview.error`, with the search's own."""

    @classmethod
    def of(cls, overview: Overview, plan: Plan) -> Self:
        grouped = {member for members in overview.groups.values() for member in members}
        single = {
            name: (place,)
            for place, name in enumerate(overview.names)
            if place not in grouped and name not in plan.background
        }
        every = {**overview.groups, **single}
        sets, cause_of = tuple(every.values()), np.full(len(overview.names), NO_CAUSE)
        for place, members in enumerate(sets):
            cause_of[list(members)] = place
        draws = overview.effect_draws[:, [members[0] for members in sets]]
        # A linear search that leaves nothing linked is all but exact.
        widening = 1.0 if overview.linear and not overview.links else _WIDER
        wider = np.where(draws == 0, 0.0, 1 + widening * (draws - 1))
        error = with_search_error(overview.error, overview.patients, _SMALL_COHORT_POWER)
        clear = plan.outcome.clear_size(overview.importance, error)
        return cls(tuple(every), sets, cause_of, wider, is_shown(draws), clear, error)

    def sums(self, values: Floats) -> Floats:
        """From shape (..., variables, patients) to (..., candidates, patients)."""
        sums = values[..., [members[0] for members in self.members], :]
        for place, members in enumerate(self.members):
            for member in members[1:]:
                sums[..., place, :] += values[..., member, :]
        return sums


def form_groups(
    plan: Plan, found: Iterable[Sequence[int]], computed_from: Mapping[int, int] | None = None
) -> dict[str, tuple[int, ...]]:
    """Every group under its name, none overlapping: named, then suspected, then `found` ones.

    Suspected sets that overlap are one group. Background belongs to none. A computed variable
    that is in no group joins that of the variable that it is `computed_from`.
    """
    background = {place for place, name in enumerate(plan.names) if name in plan.background}
    sets = [list(members) for members in plan.groups.values()]
    taken = background.union(*sets)
    suspected = join_pairs(pair for pair in plan.rules.declared if taken.isdisjoint(pair))
    for candidate in (*suspected, *found):
        if len(members := sorted(set(candidate) - taken)) > 1:
            sets.append(members)
            taken.update(members)
    for computed, source in (computed_from or {}).items():
        if source not in background and not {computed, source} <= taken:
            holder = next((each for each in sets if computed in each or source in each), [])
            sets += [] if holder else [holder]
            holder += sorted({computed, source} - taken)
            taken.update(holder)
    groups = dict(zip(plan.groups, map(tuple, sets), strict=False))
    for members in sets[len(groups) :]:
        members.sort(key=plan.names.__getitem__)
        name = joined(plan.called(members), _LARGEST_FOUND)
        while name in groups or name in plan.names:
            name += " (group)"
        groups[name] = tuple(members)
    return groups


def is_listing(name: str, members: Sequence[str]) -> bool:
    """Whether a group's name only lists its members, as that of a found one does at first."""
    listing = joined(sorted(members), _LARGEST_FOUND)
    return name.replace(" (group)", "") == listing.replace(" (group)", "")


def renamed(
    groups: Mapping[str, tuple[int, ...]], names: Mapping[str, str], plan: Plan
) -> dict[str, tuple[int, ...]]:
    """The same groups in the same order, with new `names` for some of those that were found."""
    for old, new in names.items():
        if old not in groups or old in plan.groups:
            raise InputError(f"'{old}' is not a group that the fit found.")
        if not isinstance(new, str) or not new.strip() or new in plan.names:
            raise InputError(f"A group cannot be named {new!r}. Give text that names no column.")
    result = {names.get(name, name): members for name, members in groups.items()}
    if len(result) < len(groups):
        raise InputError("Two groups would have one name. Give each its own.")
    return result


def join_pairs(pairs: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The sets that the pairs connect."""
    return sorted(map(sorted, nx.connected_components(nx.Graph(list(pairs)))))


def join_strong(
    strengths: Mapping[tuple[int, int], float], copies: Iterable[Sequence[int]]
) -> list[list[int]]:
    """Sets of near-`copies`, grown along the strongest links to a size that still means something.

    Two sets that each have a meaning of their own are joined only by a very strong link.
    """
    sets = {member: frozenset(members) for members in copies for member in members}
    for pair in sorted(strengths, key=lambda pair: -strengths[pair]):
        first, second = (sets.get(member, frozenset([member])) for member in pair)
        least = _VERY_STRONG if min(len(first), len(second)) > 1 else STRONG
        if strengths[pair] > least and len(first | second) <= _LARGEST_FOUND:
            sets.update(dict.fromkeys(first | second, first | second))
    return sorted(map(sorted, set(sets.values())))

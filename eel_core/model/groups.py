"""Groups: variables whose values are read as one sum, because they cannot be told apart."""

from collections.abc import Iterable, Mapping, Sequence

import networkx as nx

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import joined
from eel_core.model.plan import Plan

STRONG = 0.3
"""The strength from which an open link joins its two variables."""
NEAR_COPY = 0.8
"""The correlation from which any number of variables are one group."""

_VERY_STRONG = 0.5
_LARGEST_FOUND = 4


def form_groups(
    plan: Plan, found: Iterable[Sequence[int]], homes: Mapping[int, int] | None = None
) -> dict[str, tuple[int, ...]]:
    """Every group under its name, none overlapping: named, then suspected, then `found` ones.

    Suspected sets that overlap are one group. Background belongs to none. A computed variable
    that is in no group joins that of its home.
    """
    background = {place for place, name in enumerate(plan.names) if name in plan.background}
    sets = [list(members) for members in plan.groups.values()]
    taken = background.union(*sets)
    for candidate in (
        *join_pairs(sorted(pair for pair in plan.rules.declared if taken.isdisjoint(pair))),
        *found,
    ):
        if len(members := sorted(set(candidate) - taken)) > 1:
            sets.append(members)
            taken.update(members)
    for computed, home in (homes or {}).items():
        if home not in background and not {computed, home} <= taken:
            holder = next((each for each in sets if computed in each or home in each), [])
            sets += [] if holder else [holder]
            holder += sorted({computed, home} - taken)
            taken.update(holder)
    groups = dict(zip(plan.groups, map(tuple, sets), strict=False))
    for members in sets[len(groups) :]:
        members.sort(key=plan.names.__getitem__)
        name = _listing([plan.names[member] for member in members])
        while name in groups or name in plan.names:
            name += " (group)"
        groups[name] = tuple(members)
    return groups


def is_listing(name: str, members: Sequence[str]) -> bool:
    """Whether a group's name only lists its members, as that of a found one does at first."""
    return name.replace(" (group)", "") == _listing(members).replace(" (group)", "")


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


def _listing(members: Sequence[str]) -> str:
    return joined(sorted(members), _LARGEST_FOUND)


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

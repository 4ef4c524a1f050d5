"""Groups: variables whose values are read as one sum, because they cannot be told apart."""

from collections.abc import Iterable, Sequence

from eel_core.model.plan import Plan
from eel_core.phrases import joined

STRONG = 0.3
"""The strength from which an open link joins its two variables."""
LARGEST_FOUND = 4


def form_groups(plan: Plan, found: Iterable[Sequence[int]]) -> dict[str, tuple[int, ...]]:
    """Every group under its name, none overlapping: named, then suspected, then `found` ones.

    Suspected sets that overlap are one group. Background belongs to none.
    """
    groups = dict(plan.groups)
    taken = {member for members in groups.values() for member in members}
    taken |= {place for place, name in enumerate(plan.names) if name in plan.background}
    free_pairs = (pair for pair in sorted(plan.rules.declared) if taken.isdisjoint(pair))
    for candidate in (*join_pairs(free_pairs), *found):
        members = sorted(set(candidate) - taken, key=plan.names.__getitem__)
        if len(members) > 1:
            name = joined([plan.names[member] for member in members], LARGEST_FOUND)
            while name in groups or name in plan.names:
                name += " (group)"
            groups[name] = tuple(members)
            taken.update(members)
    return groups


def join_pairs(pairs: Iterable[tuple[int, int]], largest: int | None = None) -> list[list[int]]:
    """The sets that the pairs connect, taken in turn, skipping any that would pass `largest`."""
    sets: dict[int, frozenset[int]] = {}
    for pair in pairs:
        merged = frozenset(pair).union(*(sets.get(member, ()) for member in pair))
        if largest is None or len(merged) <= largest:
            sets.update(dict.fromkeys(merged, merged))
    return sorted(map(sorted, set(sets.values())))

"""What a table's map asks of the fit: an order, groups, and suspected hidden causes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import networkx as nx
import numpy as np

from eel_core.basics.phrases import quoted
from eel_core.errors import InputError
from eel_core.knowledge.clinical import End, clinical_map
from eel_core.knowledge.declarations import Context, Declared, arrow_named, pairs_within
from eel_core.knowledge.roles import Path, describe, following_from
from eel_core.knowledge.table_map import Connection, TableMap


def arrange(found: TableMap, declared: Declared, context: Context) -> TableMap:
    """The map with its order: the user's arrows, then the map's, the shortest paths first.

    Known causes then go before the columns of unknown role, so that a new cause has to show an
    effect beyond theirs. An arrow that would close a circle is left open. One of the user's that
    runs against their own order raises `InputError`.
    """
    names = found.having("cause", "unknown")
    fitted = [*names, *found.having("background")]
    suspected = [[name for name in fitted if name in each] for each in declared.hidden]
    suspected = [each for each in suspected if len(each) > 1]
    linked = pairs_within([*suspected, *context.suspected])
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
            for end, path in following_from(known, End(state, side)).items():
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

"""From all of a patient's flows to the few routes that can be drawn."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx

Step = tuple[str, str | None]
"""A source and a target, which is None for the outcome."""

MOST_BOXES, LONGEST = 6, 4
_MOST_ROOTS, _MOST_STEPS, _ROUTES_FROM_A_ROOT = 4, 11, 8
_SMALL_ROOT, _SMALL_ROUTE = 0.15, 0.06  # of the largest bar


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

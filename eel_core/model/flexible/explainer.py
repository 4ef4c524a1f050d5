"""The flexible model's arithmetic. Patients are positions on the active variables' grids."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import logit

from eel_core.attribution import propagation
from eel_core.attribution.propagation import MEASURED, NO_CUT, ORDERED, UNORDERED, Network
from eel_core.attribution.tables import read_tables
from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.flexible.equations import STRATA, Equation, System
from eel_core.extraction.flexible.variables import GRID, Measurement, Variable
from eel_core.extraction.problem import Kind
from eel_core.model.protocol import Versions

MOST_DRAWS, _FEWEST_DRAWS = 6, 2
_WORK = 50_000  # readings of a table for each patient, beyond which there are fewer draws

_FARTHEST = 1e4  # positions: beyond them, sums would lose their precision


@dataclass(frozen=True, eq=False)
class Draws:
    """The first two axes are explanations and draws."""

    starts: Floats
    uniform: Floats
    """Both have one entry for each channel."""
    turns: Floats
    """For each variable. Sorted, they give the order in which disturbances are handed over."""

    @classmethod
    def of(
        cls,
        variables: Sequence[Variable],
        systems: Sequence[System],
        strata: Mapping[Equation, Floats],
        count: int,
        seed: int,
    ) -> Self:
        """Each explanation draws once from each of `count` equally likely slices of every
        disturbance, and the explanations share each slice out among themselves."""
        rng, owners = np.random.default_rng([seed, 4]), channel_owners(variables)
        shape = len(systems), count, len(owners)
        shares, uniform = _nested_strata(rng, *shape), _nested_strata(rng, *shape)
        starts = logit(shares)
        for channel in np.flatnonzero(_measured(variables)).tolist():
            for place, system in enumerate(systems):
                slices = strata[system.equations[owners[channel]]]
                starts[place, :, channel] = slices[(shares[place, :, channel] * STRATA).astype(int)]
        turns = _nested_strata(rng, len(systems), count, len(variables))
        return cls(starts, uniform, turns).first(count, variables)

    def first(self, count: int, variables: Sequence[Variable]) -> Self:
        """With measurements' starts centred, which makes every straight path exact."""
        starts = self.starts[:, :count]
        starts = starts - starts.mean(axis=1, keepdims=True) * _measured(variables)
        return replace(
            self,
            starts=starts,
            uniform=self.uniform[:, :count].copy(),
            turns=self.turns[:, :count].copy(),
        )


def affordable_draws(systems: Sequence[System], outcome: Floats, effort: int = 1) -> int:
    """For each explanation, were there only the usual number of them."""
    work = 0
    for system in systems:
        nodes = ancestors(system, outcome)
        effects = Counter(cause for node in nodes for cause, _ in system.equations[node].causes)
        edges = np.array([1 + effects[node] for node in nodes])
        work += 2 * int((_downstream(system, nodes) @ edges).sum())
    return int(np.clip(effort * _WORK // max(work, 1), _FEWEST_DRAWS, MOST_DRAWS))


def ancestors(system: System, outcome: Floats) -> list[int]:
    """The variables that bear on the outcome, in causal order."""
    found = set(np.flatnonzero(np.ptp(outcome, axis=1)).tolist())
    for variable in reversed(system.order):
        if variable in found:
            found.update(cause for cause, _ in system.equations[variable].causes)
    return [variable for variable in system.order if variable in found]


def channel_owners(variables: Sequence[Variable]) -> Integers:
    return np.repeat(np.arange(len(variables)), [each.channels for each in variables])


class Layout:
    """Builds the networks of one model."""

    def __init__(self, variables: Sequence[Variable], outcome: Floats, intercept: float) -> None:
        self._variables, self._outcome, self._intercept = variables, outcome, intercept
        self._bases = [(each.tables(), each.forms()) for each in variables]
        self._channels = np.cumsum([0, *(each.channels for each in variables)]).tolist()
        self._functions: dict[Equation, list[Floats]] = {}
        self._acting = np.ptp(outcome, axis=1) > 0

    def functions(self, equation: Equation) -> list[Floats]:
        """For each cause, shape (channels, GRID)."""
        if equation not in self._functions:
            found, used = [], 0
            for cause, form in equation.causes:
                tables, forms = self._bases[cause]
                columns = list(forms[form].columns)
                found.append(equation.weights[:, used : used + len(columns)] @ tables[columns])
                used += len(columns)
            self._functions[equation] = found
        return self._functions[equation]

    def network(self, system: System, nodes: list[int], draws: Draws, place: int) -> Network:
        """Of the variables `nodes`, which include all their causes."""
        own = [self._variables[node] for node in nodes]
        first_channel = np.cumsum([0, *(each.channels for each in own)])
        edges: dict[int, list[tuple[int, Floats]]] = {node: [] for node in nodes}
        cuts = np.full(
            (len(nodes), 1 + max((len(system.equations[n].cuts) for n in nodes), default=0)), NO_CUT
        )
        for at, node in enumerate(nodes):
            equation = system.equations[node]
            cuts[at, : len(equation.cuts)] = equation.cuts
            for (cause, _), tables in zip(equation.causes, self.functions(equation), strict=True):
                edges[cause] += enumerate(tables, start=first_channel[at])
            if self._acting[node]:
                edges[node].append((first_channel[-1], self._outcome[node]))
        every = [edge for node in nodes for edge in edges[node]]
        tables = np.array([table for _, table in every]).reshape(-1, GRID)
        channels = [
            channel for node in nodes for channel in range(*self._channels[node : node + 2])
        ]
        return Network(
            variables=np.array(nodes, dtype=np.int64),
            kinds=np.array(list(map(_kind, own)), dtype=np.int64),
            first_channel=first_channel,
            offsets=np.concatenate(
                [*(system.equations[node].offsets for node in nodes), [self._intercept]]
            ),
            cuts=cuts,
            first_edge=np.cumsum([0, *(len(edges[node]) for node in nodes)]),
            targets=np.array([channel for channel, _ in every], dtype=np.int64),
            tables=tables,
            straight=_straight_spans(tables),
            downstream=_downstream(system, nodes),
            starts=draws.starts[place].take(channels, axis=1),
            uniform=draws.uniform[place].take(channels, axis=1),
            orders=np.ascontiguousarray(draws.turns[place].take(nodes, axis=1).argsort(axis=1)),
        )


def _straight_spans(tables: Floats) -> Floats:
    level = np.abs(np.diff(tables, 2)) <= 1e-13 * np.ptp(tables, axis=1, keepdims=True)
    capped = level[:, 1:-1].all(axis=1) & (tables[:, [0, -1]] == tables[:, [1, -2]]).all(axis=1)
    spans = np.where(capped[:, None], [1.0, GRID - 2.0], 0.0)
    spans[level.all(axis=1)] = -1e300, 1e300
    return spans


def _kind(variable: Variable) -> int:
    return {Kind.MEASUREMENT: MEASURED, Kind.CATEGORY: UNORDERED}.get(variable.kind, ORDERED)


def _measured(variables: Sequence[Variable]) -> np.ndarray:
    return np.array([isinstance(each, Measurement) for each in variables])[
        channel_owners(variables)
    ]


def _downstream(system: System, nodes: list[int]) -> np.ndarray:
    places = {node: place for place, node in enumerate(nodes)}
    upstream = np.eye(len(nodes), dtype=bool)
    for place, node in enumerate(nodes):
        for cause, _ in system.equations[node].causes:
            upstream[place] |= upstream[places[cause]]
    return upstream.T.copy()


def _nested_strata(rng: np.random.Generator, groups: int, count: int, width: int) -> Floats:
    """Numbers between 0 and 1, evenly spread within each group and over all of them."""
    within = rng.permuted(
        np.broadcast_to(np.arange(groups)[:, None, None], (groups, count, width)), axis=0
    )
    shares = (np.arange(count)[:, None] + (within + 0.5) / groups) / count
    return rng.permuted(shares, axis=1)


def positions_of(variables: Sequence[Variable], values: Floats) -> Floats:
    positions = np.empty(values.shape)
    with np.errstate(over="ignore"):
        for variable, row, own in zip(variables, values, positions, strict=True):
            variable.positions(row).clip(-_FARTHEST, _FARTHEST, out=own)
    return positions


@dataclass(frozen=True, eq=False)
class Explainer:
    variables: tuple[Variable, ...]
    systems: tuple[System, ...]
    draws: Draws
    outcome: Floats
    """Shape (variables, GRID): what each adds to the log-odds directly."""
    intercept: float
    spreads: Floats
    """Each variable's standard deviation, in positions."""

    def positions(self, values: Floats) -> Floats:
        return positions_of(self.variables, values)

    def direct(self, positions: Floats) -> Floats:
        return read_tables(self.outcome, np.arange(len(self.outcome)), positions)

    def log_odds(self, positions: Floats) -> Floats:
        return self.intercept + self.direct(positions).sum(axis=0)

    @cached_property
    def baseline(self) -> float:
        """The mean log-odds when every disturbance is drawn afresh."""
        return float(np.mean([propagation.starting_states(net)[1][-1] for net in self._relevant]))

    def values(self, positions: Floats) -> Versions:
        each = np.zeros((len(self.systems), *positions.shape))
        for net, values in zip(self._relevant, each, strict=True):
            propagation.add_values(net, positions, values)
        # Explanations that agree on all that bears on the outcome pool their draws.
        pooled = np.array([each[members].mean(axis=0) for members in self._alike])
        weights = np.array([len(members) / len(each) for members in self._alike])
        return Versions(each.mean(axis=0), pooled, weights)

    def terms(self, positions: Floats) -> Floats:
        """The mean disturbance. Of a level, that is the mean rank of the noise that it allows."""
        terms = np.zeros_like(positions)
        for members in self._same:
            net = self._whole[members[0]]
            known, _, below, above = propagation.bounds(net, positions)
            ranks = np.add.reduceat(below + above - 1, net.first_channel[:-1]) * np.sqrt(3)
            measured = known[net.first_channel[:-1]] / self.spreads[net.variables, None]
            terms[net.variables] += len(members) * np.where(
                (net.kinds == MEASURED)[:, None], measured, ranks
            )
        return terms / len(self.systems)

    def follow(
        self, before: Floats, after: Floats, fixed: Flags, ends: Floats
    ) -> tuple[Floats, Versions]:
        """Typical positions and the log-odds, had the `fixed` variables been as in `after`."""
        log_odds, total = [], np.zeros_like(before)
        counts = {
            place: np.zeros((own.count, before.shape[1]))
            for place, own in enumerate(self.variables)
            if not isinstance(own, Measurement)
        }
        for net in self._whole:
            drawn = propagation.follow(net, before, after, fixed, ends)
            together = self.log_odds(np.concatenate(list(drawn), axis=1))
            log_odds.append(together.reshape(len(drawn), before.shape[1]).mean(axis=0))
            total += drawn.mean(axis=0) / len(self.systems)
            for place, count in counts.items():
                count += (drawn[:, place, None] == np.arange(len(count))[:, None]).sum(axis=0)
        for place, count in counts.items():
            middle = count.cumsum(axis=0) >= count.sum(axis=0) / 2
            is_ordered = self.variables[place].kind == Kind.ORDERED
            total[place] = (middle if is_ordered else count).argmax(axis=0)
        each = np.array(log_odds)
        return total, Versions(each.mean(axis=0), each, np.full(len(each), 1 / len(each)))

    @property
    def relevant(self) -> list[Network]:
        """Each explanation, of the variables that bear on the outcome."""
        return self._relevant

    @property
    def whole(self) -> list[Network]:
        return self._whole

    @cached_property
    def _relevant(self) -> list[Network]:
        return self._networks([ancestors(system, self.outcome) for system in self.systems])

    @cached_property
    def _whole(self) -> list[Network]:
        return self._networks([list(system.order) for system in self.systems])

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.variables, self.outcome, self.intercept)

    def _networks(self, nodes: list[list[int]]) -> list[Network]:
        return [
            self._layout.network(system, nodes[place], self.draws, place)
            for place, system in enumerate(self.systems)
        ]

    @cached_property
    def _alike(self) -> list[list[int]]:
        return self._matching([ancestors(system, self.outcome) for system in self.systems])

    @cached_property
    def _same(self) -> list[list[int]]:
        return self._matching([list(system.order) for system in self.systems])

    def _matching(self, nodes: list[list[int]]) -> list[list[int]]:
        """The explanations, gathered by their equations for these variables."""
        members: dict[frozenset, list[int]] = {}
        for place, system in enumerate(self.systems):
            key = frozenset(system.equations[node] for node in nodes[place])
            members.setdefault(key, []).append(place)
        return list(members.values())

"""The flexible model's arithmetic. Patients are positions on the active variables' grids."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import logit

from eel_core.attribution.propagation import (
    MEASURED,
    NO_CUT,
    ORDERED,
    UNORDERED,
    Equations,
    Network,
)
from eel_core.attribution.tables import sum_tables
from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.flexible.explanations import STRATA, Equation, System
from eel_core.extraction.flexible.variables import GRID, Levels, Measurement, Variable
from eel_core.extraction.problem import Kind
from eel_core.model.protocol import Versions

MOST_DRAWS, _FEWEST_DRAWS = 6, 2
_WORK = 50_000  # readings of a table for each patient, beyond which there are fewer draws
_CELLS_AT_ONCE = 400_000
_KINDS = {Kind.MEASUREMENT: MEASURED, Kind.CATEGORY: UNORDERED}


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
        [measured], slices = _measured(variables).nonzero(), (shares * STRATA).astype(int)
        for place, system in enumerate(systems):
            means = [strata[system.equations[at]] for at in owners[measured]]
            own = np.reshape(means, (-1, STRATA))
            starts[place][:, measured] = own[np.arange(len(own)), slices[place][:, measured]]
        turns = _nested_strata(rng, len(systems), count, len(variables))
        return cls(starts, uniform, turns).first(count, variables)

    def first(self, count: int, variables: Sequence[Variable]) -> Self:
        """With measurements' starts centred, which makes every linear path exact."""
        starts = self.starts[:, :count]
        starts = starts - starts.mean(axis=1, keepdims=True) * _measured(variables)
        uniform, turns = self.uniform[:, :count].copy(), self.turns[:, :count].copy()
        return type(self)(starts, uniform, turns)


def affordable_draws(systems: Sequence[System], outcome: Floats, effort: int = 1) -> int:
    """For each explanation, were there only the usual number of them."""
    work, acting = 0, _acting(outcome)
    for system in systems:
        nodes = _ancestors(system, acting)
        effects = Counter(cause for node in nodes for cause, _ in system.equations[node].causes)
        upstream = _upstream(system, nodes)
        work += 2 * sum(upstream[node].bit_count() * (1 + effects[node]) for node in nodes)
    return min(max(effort * _WORK // max(work, 1), _FEWEST_DRAWS), MOST_DRAWS)


def channel_owners(variables: Sequence[Variable]) -> Integers:
    return np.repeat(np.arange(len(variables)), [each.channels for each in variables])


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

    def log_odds(self, positions: Floats) -> Floats:
        return self.intercept + sum_tables(self.outcome, positions)

    @cached_property
    def baseline(self) -> float:
        """The mean log-odds when every disturbance is drawn afresh."""
        return float(sum(share * net.at_start[1][:, -1].mean() for net, share in self.relevant))

    def values(self, positions: Floats) -> Versions:
        each = np.zeros((len(self.relevant), *positions.shape))
        for (net, _), values in zip(self.relevant, each, strict=True):
            for rows in _chunks(positions, len(net.targets)):
                values[net.variables, rows] = net.values(positions[:, rows])
        weights = np.array([share for _, share in self.relevant])
        return Versions(np.einsum("e,evp->vp", weights, each), each, weights)

    def terms(self, positions: Floats) -> Floats:
        """The mean disturbance. Of a level, that is the mean rank of the noise that it allows."""
        (every, weights), terms = self._distinct, np.empty(positions.shape)
        for rows in _chunks(positions, len(every.owners)):
            known, (_, _, below, above) = every.bounds(positions[:, rows])
            known[every.unseen] = below + above - 1
            terms[:, rows] = weights @ known
        return terms

    def follow(
        self, before: Floats, after: Floats, fixed: Flags, ends: Floats
    ) -> tuple[Floats, Versions]:
        """Typical positions and the log-odds, had the `fixed` variables been as in `after`."""
        typical, each = np.empty(before.shape), np.empty((len(self.systems), before.shape[1]))
        for rows in _chunks(before, self.draws.turns.size // 4):
            changes = before[:, rows], after[:, rows], fixed, ends
            drawn = np.concatenate([net.follow(*changes) for net, _ in self.whole], axis=1)
            log_odds = self.log_odds(drawn.reshape(len(drawn), -1))
            each[:, rows] = log_odds.reshape(len(each), -1, drawn.shape[2]).mean(axis=1)
            typical[:, rows] = drawn.mean(axis=1)
            for place, own in enumerate(self.variables):
                if isinstance(own, Levels):
                    counts = (drawn[place, :, None] == np.arange(own.count)[:, None]).sum(axis=0)
                    middle = counts.cumsum(axis=0) >= drawn.shape[1] / 2
                    votes = middle if own.kind == Kind.ORDERED else counts
                    typical[place, rows] = votes.argmax(axis=0)
        return typical, Versions(each.mean(axis=0), each, np.full(len(each), 1 / len(each)))

    @cached_property
    def relevant(self) -> list[tuple[Network, float]]:
        """The explanations, of the variables that bear on the outcome, each with its share."""
        acting = _acting(self.outcome)
        return self._networks([_ancestors(system, acting) for system in self.systems])

    @cached_property
    def whole(self) -> list[tuple[Network, float]]:
        return self._networks([list(system.order) for system in self.systems])

    @cached_property
    def _distinct(self) -> tuple[Equations, Floats]:
        """Every equation once, and each channel's weight in each variable's term."""
        counts = Counter(each for system in self.systems for each in enumerate(system.equations))
        every = self._equations(list(counts), [])
        shares = np.array(list(counts.values())) / len(self.systems)
        shares *= np.where(every.kinds == MEASURED, 1 / self.spreads[every.variables], np.sqrt(3))
        is_own = every.variables[every.owners] == np.arange(len(self.variables))[:, None]
        return every, is_own * shares[every.owners]

    @cached_property
    def _functions(self) -> dict[Equation, list[Floats]]:
        """For each cause in each equation, shape (channels, GRID)."""
        found: dict[Equation, list[Floats]] = {}
        for equation in {each for system in self.systems for each in system.equations}:
            found[equation], used = [], 0
            for cause, form in equation.causes:
                own = self.variables[cause]
                tables = own.tables.take(own.forms[form].columns, axis=0)
                found[equation].append(equation.weights[:, used : used + len(tables)] @ tables)
                used += len(tables)
        return found

    def _networks(self, nodes: list[list[int]]) -> list[tuple[Network, float]]:
        """Explanations that agree on the equations of their `nodes` pool their draws."""
        alike: dict[frozenset[Equation], list[int]] = {}
        for place, system in enumerate(self.systems):
            equations = frozenset(system.equations[at] for at in nodes[place])
            alike.setdefault(equations, []).append(place)
        return [(self._network(each, nodes), len(each) / len(nodes)) for each in alike.values()]

    def _network(self, members: list[int], nodes: list[list[int]]) -> Network:
        system, own = self.systems[members[0]], nodes[members[0]]
        pairs = [(at, system.equations[at]) for at in own]
        equations = self._equations(pairs, _acting(self.outcome))
        tables, places = equations.tables, np.zeros(len(self.variables), np.int64)
        places[own] = range(len(own))
        first_edge = np.searchsorted(places[equations.causes], np.arange(len(own) + 1))
        # Linear over every position that its cause can take: a level stops at the last one.
        last = np.array([getattr(each, "count", GRID) - 1 for each in self.variables])
        curving = np.abs(np.diff(tables, 2)) > 1e-13 * np.ptp(tables, 1)[:, None]
        linear = ~(curving & (np.arange(1, GRID - 1) < last[equations.causes, None])).any(axis=1)
        upstream = _upstream(system, own).values()
        downstream = np.array([[each >> at & 1 for each in upstream] for at in own], dtype=bool)
        channels = np.nonzero(equations.variables[:, None] == channel_owners(self.variables))[1]
        starts, uniform = (
            np.concatenate(each[members]).take(channels, axis=1)
            for each in (self.draws.starts, self.draws.uniform)
        )
        turns = [
            places[nodes[at]][self.draws.turns[at].take(nodes[at], 1).argsort()] for at in members
        ]
        return Network(
            **vars(equations),
            first_edge=first_edge,
            linear=linear,
            downstream=downstream.reshape(len(own), len(own)),
            starts=starts,
            uniform=uniform,
            orders=np.concatenate(turns),
        )

    def _equations(self, pairs: list[tuple[int, Equation]], acting: list[int]) -> Equations:
        """Of each variable with its equation. Those that are `acting` have edges to the outcome."""
        own = [self.variables[variable] for variable, _ in pairs]
        first_channel = np.cumsum([0, *(each.channels for each in own)])
        most_levels = max((getattr(each, "count", 1) for each in own), default=1)
        cuts = np.full((len(own), most_levels), NO_CUT)
        edges: dict[int, list[tuple[int, Floats]]] = {variable: [] for variable, _ in pairs}
        for node, (_, equation) in enumerate(pairs):
            cuts[node, : len(equation.cuts)] = equation.cuts
            for (cause, _), tables in zip(equation.causes, self._functions[equation], strict=True):
                edges[cause] += enumerate(tables, start=first_channel[node])
        for variable in acting:
            edges[variable].append((first_channel[-1], self.outcome[variable]))
        every = [(cause, *edge) for cause, leaving in edges.items() for edge in leaving]
        return Equations(
            variables=np.array([variable for variable, _ in pairs], dtype=np.int64),
            kinds=np.array([_KINDS.get(each.kind, ORDERED) for each in own], dtype=np.int64),
            first_channel=first_channel,
            cuts=cuts,
            offsets=np.concatenate([*(each.offsets for _, each in pairs), [self.intercept]]),
            causes=np.array([cause for cause, _, _ in every], dtype=np.int64),
            targets=np.array([channel for _, channel, _ in every], dtype=np.int64),
            tables=np.array([table for _, _, table in every]).reshape(-1, GRID),
        )


def _chunks(positions: Floats, height: int) -> list[slice]:
    """Runs of the patients, short enough for an array of this `height`."""
    size = max(_CELLS_AT_ONCE // max(height, 1), 256)
    return [slice(start, start + size) for start in range(0, positions.shape[1], size)]


def _acting(outcome: Floats) -> list[int]:
    return np.flatnonzero(np.ptp(outcome, axis=1)).tolist()


def _ancestors(system: System, acting: list[int]) -> list[int]:
    """The variables that bear on the outcome, in causal order."""
    found = set(acting)
    for variable in reversed(system.order):
        if variable in found:
            found.update(cause for cause, _ in system.equations[variable].causes)
    return [variable for variable in system.order if variable in found]


def _upstream(system: System, nodes: list[int]) -> dict[int, int]:
    """For each of the `nodes`: itself and all that it follows from, as bits."""
    found: dict[int, int] = {}
    for node in nodes:
        found[node] = 1 << node
        for cause, _ in system.equations[node].causes:
            found[node] |= found[cause]
    return found


def _measured(variables: Sequence[Variable]) -> Flags:
    """For each channel."""
    return np.array([isinstance(variables[at], Measurement) for at in channel_owners(variables)])


def _nested_strata(rng: np.random.Generator, groups: int, count: int, width: int) -> Floats:
    """Numbers between 0 and 1, evenly spread within each group and over all of them."""
    within = np.broadcast_to(np.arange(groups)[:, None, None], (groups, count, width))
    shares = (np.arange(count)[:, None] + (rng.permuted(within, axis=0) + 0.5) / groups) / count
    return rng.permuted(shares, axis=1)

"""The flexible model's arithmetic. Patients are positions on the active variables' grids."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eel_core.attribution import propagation
from eel_core.attribution.propagation import MEASURED, Network
from eel_core.attribution.tables import read_tables
from eel_core.basics.arrays import Flags, Floats
from eel_core.extraction.flexible.equations import System
from eel_core.extraction.flexible.variables import Measurement, Variable
from eel_core.extraction.problem import Kind
from eel_core.model.flexible.networks import Draws, Layout, ancestors
from eel_core.model.protocol import Versions

_FARTHEST = 1e4  # positions: beyond them, sums would lose their precision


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

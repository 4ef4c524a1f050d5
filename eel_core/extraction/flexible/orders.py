"""The search over causal orders: move one variable at a time to its best place."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.extraction.flexible.scores import Choice, Scores, bits

_BINDING = 1e9
"""A lean that no likelihood outweighs."""

Order = list[int]

_GAIN = 1e-6


class Climber:
    """`leans[a, b]` is added to an order's score where a comes before b, and is -`leans[b, a]`."""

    def __init__(
        self,
        scores: Scores,
    ) -> None:
        self.scores, self._stages = scores, scores.stages
        self._neighbours = [
            [other for other in range(len(self._stages)) if each >> other & 1]
            for each in scores.candidates
        ]

    def staged(self, order: Iterable[int]) -> Order:
        return self.scores.rules.in_order(order)

    def equations(self, order: Order) -> list[Choice]:
        found, earlier = {}, 0
        for variable in order:
            found[variable] = self.scores.best(variable, earlier)
            earlier |= 1 << variable
        return [found[variable] for variable in range(len(order))]

    def score(self, order: Order, leans: Floats | None = None) -> float:
        total = sum(choice.score for choice in self.equations(order))
        return total if leans is None else total + lean_of(order, leans)

    def climb(
        self, order: Order, leans: Floats, first: Iterable[int] | None = None, turns: int = 10
    ) -> Order:
        """An order that no single move improves. Only `first`, and what they disturb, are tried."""
        waiting = deque(order if first is None else first)
        rows = leans.tolist()
        for _ in range(turns * len(order)):
            if not waiting:
                break
            variable = waiting.popleft()
            if moved := self._move(order, variable, rows[variable]):
                order = moved
                waiting.extend(each for each in self._neighbours[variable] if each not in waiting)
        return order

    def _move(self, order: Order, variable: int, leans: list[float]) -> Order | None:
        """Walk the variable through its stage, adding up what changes as it passes each other."""
        best, stages = self.scores.best, self._stages
        stage, near, own = stages[variable], self.scores.candidates[variable], 1 << variable
        rest = [other for other in order if other != variable]
        start = sum(stages[other] < stage for other in rest)
        earlier, totals = bits(rest[:start]), [0.0]
        alone = best(variable, earlier).score
        for other in rest[start:]:
            if stages[other] != stage:
                break
            change = -2 * leans[other]
            if near >> other & 1:
                change += best(other, earlier).score - best(other, earlier | own).score
                after = best(variable, earlier | 1 << other).score
                change, alone = change + after - alone, after
            totals.append(totals[-1] + change)
            earlier |= 1 << other
        place = max(range(len(totals)), key=totals.__getitem__)
        if totals[place] <= totals[order.index(variable) - start] + _GAIN:
            return None
        rest.insert(start + place, variable)
        return rest


def lean_of(order: Order, leans: Floats) -> float:
    places = np.argsort(order)
    return float(leans[places[:, None] < places].sum())


def binding(first: Flags) -> Floats:
    return _BINDING * (first.astype(float) - first.T)


def contest(
    climber: Climber, orders: list[Order], leans: Floats
) -> tuple[list[Order], dict[tuple[int, int], float]]:
    """Reverse each relation of the best order in turn, and start again if that beats it.

    Returns every order met, the best first, and the margin of each relation that could be reversed.
    """
    stages = climber.scores.stages
    worth = {tuple(order): climber.score(order, leans) for order in orders}
    for _ in range(6):
        best = max(worth, key=worth.__getitem__)
        pairs = [
            (cause, effect)
            for effect, choice in enumerate(climber.equations(list(best)))
            for cause, _ in choice.causes
            if stages[cause] == stages[effect] and not leans[cause, effect]
        ]
        for pair in pairs:
            forced = leans.copy()
            forced[pair], forced[pair[::-1]] = -_BINDING / 1e3, _BINDING / 1e3
            for first in (pair, pair[::-1]):
                rival = climber.climb(list(best), forced, first, turns=1)
                if tuple(rival) not in worth:
                    worth[tuple(rival)] = climber.score(rival, leans)
        if max(worth.values()) < worth[best] + 1e-3:
            break
    ranked = sorted(worth, key=lambda order: (order != best, -worth[order]))
    places, shortfalls = (
        np.argsort(ranked),
        worth[best] - np.array([worth[each] for each in ranked]),
    )
    margins = {
        (a, b): max(float(shortfalls[places[:, b] < places[:, a]].min(initial=1e3)), 0.0)
        for a, b in pairs
    }
    return [list(order) for order in ranked], margins

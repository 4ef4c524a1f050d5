"""The search over causal orders: move one variable at a time to its best place.

`priors[a, b]` is added to an order's score where a comes before b, and is `-priors[b, a]`.
"""

from collections import deque
from collections.abc import Iterable

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.extraction.flexible.scores import Choice, Scores, members

Order = list[int]

WIDEST_MARGIN = 1e3
_BINDING = 1e9  # a prior that no likelihood outweighs
_GAIN = 1e-6


def binding(first: Flags) -> Floats:
    """Priors under which a must come before b wherever `first[a, b]`."""
    return _BINDING * (first.astype(float) - first.T)


def best_equations(scores: Scores, order: Order) -> list[Choice]:
    return [scores.best(*each) for each in enumerate(_predecessors(order))]


def order_score(scores: Scores, order: Order, priors: Floats) -> float:
    places = np.argsort(order)
    prior = float(priors[places[:, None] < places].sum())
    return sum([choice.score for choice in best_equations(scores, order)]) + prior


def climb(
    scores: Scores,
    order: Order,
    priors: Floats,
    first: Iterable[int] | None = None,
    turns: int = 10,
) -> Order:
    """An order that no single move improves. Only `first`, and what they disturb, are tried."""
    waiting, earlier = deque(order if first is None else first), _predecessors(order)
    for _ in range(turns * len(order)):
        if not waiting:
            break
        variable = waiting.popleft()
        if moved := _move(scores, order, earlier, variable, priors[variable]):
            order, earlier = moved, _predecessors(moved)
            waiting.extend(at for at in members(scores.candidates[variable]) if at not in waiting)
    return order


def _predecessors(order: Order) -> list[int]:
    """For each variable, the set of those before it."""
    found, earlier = [0] * len(order), 0
    for variable in order:
        found[variable] = earlier
        earlier |= 1 << variable
    return found


def _move(
    scores: Scores, order: Order, earlier: list[int], variable: int, priors: Floats
) -> Order | None:
    """Walk the variable through its stage, adding up what changes as it passes each other.

    Nothing changes but at a candidate for its causes, or where there is a prior.
    """
    best, stages = scores.best, scores.rules.stages
    stage, near, own = stages[variable], scores.candidates[variable], 1 << variable
    others = {*members(near), *priors.nonzero()[0].tolist()}
    # A later variable has more predecessors, which make a larger number.
    passed = sorted([each for each in others if stages[each] == stage], key=earlier.__getitem__)
    if not passed:
        return None
    alone = best(variable, earlier[passed[0]]).score
    total = present = highest = 0.0
    follows = None
    for other, prior in zip(passed, priors[passed].tolist(), strict=True):
        change, before = -2 * prior, earlier[other] & ~own
        if near >> other & 1:
            change += best(other, before).score - best(other, before | own).score
            after = best(variable, before | 1 << other).score
            change, alone = change + after - alone, after
        total += change
        if earlier[variable] >> other & 1:
            present = total
        if total > highest:
            highest, follows = total, other
    if highest <= present + _GAIN:
        return None
    rest = [other for other in order if other != variable]
    place = sum(each < stage for each in stages) if follows is None else rest.index(follows) + 1
    rest.insert(place, variable)
    return rest


def try_reversals(
    scores: Scores, orders: list[Order], priors: Floats
) -> tuple[list[Order], dict[tuple[int, int], float]]:
    """Reverse each relation of the best order in turn, and start again if that beats it.

    Returns every order met, the best first, and the margin of each relation that could be reversed.
    """
    stages, forced = scores.rules.stages, priors.copy()
    met = {tuple(order): order_score(scores, order, priors) for order in orders}
    for _ in range(6):
        best = max(met, key=met.__getitem__)
        pairs = [
            (cause, effect)
            for effect, choice in enumerate(best_equations(scores, list(best)))
            for cause, _ in choice.causes
            if stages[cause] == stages[effect] and not priors[cause, effect]
        ]
        for pair in pairs:
            forced[pair], forced[pair[::-1]] = -_BINDING / 1e3, _BINDING / 1e3
            for first in (pair, pair[::-1]):
                rival = climb(scores, list(best), forced, first, turns=1)
                if tuple(rival) not in met:
                    met[tuple(rival)] = order_score(scores, rival, priors)
            forced[pair] = forced[pair[::-1]] = 0
        if max(met.values()) < met[best] + 1e-3:
            break
    ranked = sorted(met, key=lambda order: (order != best, -met[order]))
    places, losses = np.argsort(ranked), met[best] - np.array([met[each] for each in ranked])
    margins = {
        (a, b): max(float(losses[places[:, b] < places[:, a]].min(initial=WIDEST_MARGIN)), 0.0)
        for a, b in pairs
    }
    return [list(order) for order in ranked], margins

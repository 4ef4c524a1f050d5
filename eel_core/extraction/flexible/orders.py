"""The search over causal orders: move one variable at a time to its best place.

`priors[a, b]` is added to an order's score where a comes before b, and is `-priors[b, a]`.
"""

from collections import deque
from collections.abc import Iterable

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.flexible.scores import Choice, Scores, members

Order = list[int]
ScoredOrders = dict[tuple[int, ...], float]
"""Orders, the best first, with their scores before any prior."""

WIDEST_MARGIN = 1e3
_BINDING = 1e9  # a prior that no likelihood outweighs
_GAIN = 1e-6


def binding(first: Flags) -> Floats:
    """Priors under which a must come before b wherever `first[a, b]`."""
    return _BINDING * (first.astype(float) - first.T)


def best_equations(scores: Scores, order: Order) -> list[Choice]:
    return [scores.best(*each) for each in enumerate(_predecessors(order))]


def prior_totals(places: Integers, priors: Floats) -> Floats:
    """Of some orders, which are given as each variable's place in them."""
    first, second = priors.nonzero()
    return (places[:, first] < places[:, second]) @ priors[first, second]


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
) -> tuple[ScoredOrders, dict[tuple[int, int], float]]:
    """Reverse each relation of the best order in turn, and start again if that beats it.

    Returns every order met, and the margin of each relation that could be reversed.
    """
    stages, forced, met = scores.rules.stages, priors.copy(), ScoredOrders()

    def totals() -> Floats:
        for order in set(map(tuple, orders)) - met.keys():
            met[order] = sum([choice.score for choice in best_equations(scores, list(order))])
        return prior_totals(np.argsort(orders), priors) + [met[tuple(each)] for each in orders]

    found = totals()
    for _ in range(6):
        best = int(found.argmax())
        pairs = [
            (cause, effect)
            for effect, choice in enumerate(best_equations(scores, orders[best]))
            for cause, _ in choice.causes
            if stages[cause] == stages[effect] and not priors[cause, effect]
        ]
        for pair in pairs:
            forced[pair], forced[pair[::-1]] = -_BINDING / 1e3, _BINDING / 1e3
            orders += [climb(scores, orders[best], forced, ends, 1) for ends in (pair, pair[::-1])]
            forced[pair] = forced[pair[::-1]] = 0
        found = totals()
        if found.max() < found[best] + 1e-3:
            break
    places, losses = np.argsort(orders), found[best] - found
    margins = {
        (a, b): max(float(losses[places[:, b] < places[:, a]].min(initial=WIDEST_MARGIN)), 0.0)
        for a, b in pairs
    }
    ranked = [tuple(orders[at]) for at in (best, *losses.argsort(kind="stable"))]
    return {order: met[order] for order in ranked}, margins

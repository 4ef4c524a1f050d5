"""The flexible search: find the best causal order, and ask how far to believe its graph.

`priors[a, b]` is added to an order's score where a comes before b, and is `-priors[b, a]`.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.constants import FITTED
from eel_core.basics.progress import Progress, silent, within
from eel_core.basics.survey import effective_size, stand_ins
from eel_core.extraction.flexible.design import Design
from eel_core.extraction.flexible.pairs import LonePair, weigh_pair
from eel_core.extraction.flexible.relations import (
    FEWEST_TO_ASSERT,
    Inspection,
    Relation,
    density,
    directions_from_independence,
)
from eel_core.extraction.flexible.scores import Choice, Scores, TooMuchWorkError, members
from eel_core.extraction.flexible.variables import SCALES, Measurement, Variable
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.problem import Belief, Rules

Order = list[int]
_ScoredOrders = dict[tuple[int, ...], float]
"""Orders, the best first, with their scores before any prior."""

_WIDEST = 1e3  # margin
_BINDING = 1e9  # a prior that no likelihood outweighs
_GAIN = 1e-6
_FIRST_ROWS, _USUAL_ROWS, MOST_ROWS = 2_000, 2_500, 30_000
_CLINICAL_ROWS = 5_000
_SELDOM = 0.3
_MOST_SELECTIONS = 50_000  # a graph that one search cannot settle with so many is not believed
_DESIGN_SHARE = 0.35  # of a search's time, roughly


def binding(first: Flags) -> Floats:
    """Priors under which a must come before b wherever `first[a, b]`."""
    return _BINDING * (first.astype(float) - first.T)


def best_equations(scores: Scores, order: Order) -> list[Choice]:
    return [scores.best(*each) for each in enumerate(_predecessors(order))]


def _prior_totals(places: Integers, priors: Floats) -> Floats:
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


def _try_reversals(
    scores: Scores, orders: list[Order], priors: Floats
) -> tuple[_ScoredOrders, dict[tuple[int, int], float]]:
    """Reverse each relation of the best order in turn, and start again if that beats it.

    Returns every order met, and the margin of each relation that could be reversed.
    """
    stages, forced, met = scores.rules.stages, priors.copy(), _ScoredOrders()

    def totals() -> Floats:
        for order in set(map(tuple, orders)) - met.keys():
            met[order] = sum([choice.score for choice in best_equations(scores, list(order))])
        return _prior_totals(np.argsort(orders), priors) + [met[tuple(each)] for each in orders]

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
        (a, b): max(float(losses[places[:, b] < places[:, a]].min(initial=_WIDEST)), 0.0)
        for a, b in pairs
    }
    ranked = [tuple(orders[at]) for at in (best, *losses.argsort(kind="stable"))]
    return {order: met[order] for order in ranked}, margins


@dataclass(frozen=True)
class Problem:
    values: Floats
    """Shape (variables, patients), with the patients in a random order."""
    rules: Rules
    test: IndependenceTest | None
    seed: int
    effort: int = 1
    """How many times the usual number of explanations are drawn."""
    clinical: bool = False
    """Whether these are known to be patients' measurements, in an order that medicine gives.
    Their likelihood is often confidently wrong, so it is believed in full or not at all."""
    weights: Floats | None = None
    """A survey's. The search takes no account of them, but the equations do."""

    def population(self, rows: int) -> Integers:
        """The first `rows` patients, or with weights, as many stand-ins for the population."""
        rows = min(rows, self.values.shape[1])
        if self.weights is None:
            return np.arange(rows)
        enough = round(rows * len(self.weights) / effective_size(self.weights))
        return stand_ins(self.weights[:enough], rows)

    def scores(
        self,
        variables: Sequence[Variable],
        rows: int,
        progress: Progress,
        earlier: Design | None = None,
        curving: float = 0.5,
        weighted: bool = False,
    ) -> Scores:
        """Of the first `rows` patients, or if `weighted`, of their `population`."""
        values, first, inflation = self.values[:, :rows], within(progress, 0, _DESIGN_SHARE), 1.0
        if weighted and (np.diff(taken := self.population(rows), prepend=-1) != 1).any():
            values, earlier = self.values.take(taken, axis=1), None
            inflation = len(taken) / effective_size(np.bincount(taken).astype(float))
        design = Design(variables, values, self.rules.alpha, curving, first, earlier, inflation)
        return Scores(design, self.rules, self.seed, within(progress, _DESIGN_SHARE, 1))


@dataclass(frozen=True)
class Survey:
    """The best graph of the rows that were searched, and the evidence on it."""

    variables: list[Variable]
    belief: Belief
    inspection: Inspection
    orders: _ScoredOrders
    settled: Flags
    """Entry [a, b] says that the data show b to be no cause of a."""
    relations: Sequence[Relation] = ()
    """Empty where nothing is believed."""
    pair: LonePair | None = None
    """Where the table has one relation, which only the data could settle."""

    @property
    def relations_hold(self) -> float | None:
        return self.inspection.share_holding()

    @property
    def curving(self) -> float:
        """The share of the relations between measurements that curve, drawn towards a half."""
        curved = [
            self.variables[cause].forms[form].curved
            for choice in self.inspection.choices
            for cause, form in choice.causes
            if choice.scale is not None and isinstance(self.variables[cause], Measurement)
        ]
        return (sum(curved) + 0.5) / (len(curved) + 1)


def survey(problem: Problem, variables: list[Variable], progress: Progress = silent) -> Survey:
    """Search some of the patients. If the graph is worth believing, search again on more."""
    first = _first_search(problem, variables, within(progress, 0, 0.4))
    if first.belief == Belief.NONE:
        return first
    try:
        return _second_search(problem, first, within(progress, 0.4, 1))
    except TooMuchWorkError:
        return replace(first, belief=Belief.NONE, settled=np.zeros_like(first.settled))


def _first_search(problem: Problem, variables: list[Variable], progress: Progress) -> Survey:
    (count, n), rules = problem.values.shape, problem.rules
    rows = _CLINICAL_ROWS if problem.clinical else _FIRST_ROWS
    scores = problem.scores(variables, rows, progress)
    known = binding(rules.within_stages(count))
    order = climb(scores, rules.in_order(range(count)), known, turns=1)
    # Improving a graph that is far too dense would be wasted.
    if density(best_equations(scores, order)) <= FITTED["belief"]["too_dense"] + 0.5:
        order = climb(scores, order, known)
    inspection = Inspection(scores, best_equations(scores, order), problem.test)
    belief, settled = inspection.belief(n), np.zeros((count, count), dtype=bool)
    if belief != Belief.FULL and problem.clinical:
        belief = Belief.NONE
    elif belief != Belief.FULL and n >= FEWEST_TO_ASSERT:
        settled = directions_from_independence(inspection.correlation, scores.design.n)
        settled &= ~rules.earlier(count)
        belief = Belief.LEANING if settled.any() else belief
    return Survey(variables, belief, inspection, {tuple(order): 0.0}, settled)


def _second_search(problem: Problem, first: Survey, progress: Progress) -> Survey:
    """On the scales that the first one chose, and with each relation tried in reverse."""
    (count, n), rules = problem.values.shape, problem.rules
    [order], settled = map(list, first.orders), first.settled.copy()
    scores = first.inspection.scores
    pair = _lone_pair(problem, first.variables, list(first.inspection.p_values))
    if pair and pair.is_clear:
        settled[pair.cause, pair.effect] = True
    priors = binding(settled | rules.within_stages(count))
    scores.most_selections = _MOST_SELECTIONS
    choices = best_equations(scores, climb(scores, order, priors))
    variables = _rescaled(first.variables, choices, problem.values)

    rows = min(max(_USUAL_ROWS, n // 8), MOST_ROWS)
    scores = problem.scores(variables, rows, progress, scores.design)
    scores.most_selections = _MOST_SELECTIONS
    starts = [climb(scores, start, priors) for start in (order, rules.in_order(order[::-1]))]
    orders, margins = _try_reversals(scores, starts, priors)
    scores.most_selections = np.inf
    inspection = Inspection(scores, best_equations(scores, list(next(iter(orders)))), problem.test)
    relations = [
        inspection.relation(*ends, margins.get(ends, _WIDEST)) for ends in inspection.p_values
    ]
    belief, hold = first.belief, inspection.share_holding()
    shown = [
        (each.cause, each.effect, each.margin) for each in relations if each.is_shown(rules.alpha)
    ]
    is_contradicted = pair and not all(pair.allows(*each) for each in shown)
    if is_contradicted or (hold is not None and hold < 0.5):
        belief = Belief.LEANING
    for cause, effect, margin in shown:
        if belief == Belief.FULL or (pair and pair.confirms(cause, effect, margin)):
            settled[cause, effect] = True
    for one, other in rules.declared:
        settled[one, other] = settled[other, one] = False
    variables = _rescaled(variables, inspection.choices, problem.values)
    return Survey(variables, belief, inspection, orders, settled, relations, pair)


def _lone_pair(
    problem: Problem, variables: list[Variable], related: list[tuple[int, int]]
) -> LonePair | None:
    """A test of the user's own keeps the last word, as does what they know of the pair."""
    if len(related) != 1 or problem.test is not None:
        return None
    if problem.rules.precedes(*related[0]) or problem.rules.is_declared(*related[0]):
        return None
    return weigh_pair(related[0], variables, problem.values, problem.seed)


def _rescaled(variables: list[Variable], choices: list[Choice], values: Floats) -> list[Variable]:
    """Each measurement on the scale of its own equation, or else on the one that its effects use.

    With neither to go by, it is left as recorded in a table whose equations seldom choose another.
    """
    result, forms = [], defaultdict(list)
    for cause, form in (pair for choice in choices for pair in choice.causes):
        forms[cause].append(form)
    chosen = [choice.scale > 0 for choice in choices if choice.scale is not None]
    plain = len(chosen) > 2 and np.mean(chosen) < _SELDOM
    for place, (own, choice) in enumerate(zip(variables, choices, strict=True)):
        if isinstance(own, Measurement):
            used = [own.forms[form] for form in forms[place]]
            otherwise = 0 if plain and own.scale < SCALES - 1 else own.scale
            votes = sorted(form.columns[0] for form in used if not form.curved) or [otherwise]
            scale = votes[(len(votes) - 1) // 2] if choice.scale is None else choice.scale
            own = own if scale == own.scale else own.on_scale(scale, values[place, :MOST_ROWS])
        result.append(own)
    return result


def perturbed_orders(
    found: Survey, noise: Floats, shares: Floats, rng: np.random.Generator
) -> list[Order]:
    """The best order once each open relation is given a random prior, and then its opposite.
    The priors' sizes are quantiles, given as `shares`, shape (draws, variables, variables)."""
    scores = found.inspection.scores
    fixed = binding(found.settled | scores.rules.within_stages(len(noise)))
    places = np.argsort(list(found.orders))
    totals = np.array(list(found.orders.values())) + _prior_totals(places, fixed)
    movable = np.flatnonzero(noise.any(axis=0)).tolist()
    orders = []
    for sizes in logit(0.5 + shares / 2):
        pushes = np.triu(sizes * rng.choice([-1, 1], sizes.shape) * noise / 2)
        for priors in (pushes - pushes.T, pushes.T - pushes):
            start = places[np.argmax(totals + _prior_totals(places, priors))].argsort().tolist()
            orders.append(climb(scores, start, fixed + priors, movable))
    return orders

"""The flexible search: find the best graph, ask how far to believe it, and draw explanations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from eel_core.arrays import Flags, Floats
from eel_core.extraction.flexible.design import Design, normal_scores
from eel_core.extraction.flexible.equations import Equation, Fitter, System
from eel_core.extraction.flexible.orders import BINDING, Climber, Order
from eel_core.extraction.flexible.relations import Inspection, Relation
from eel_core.extraction.flexible.scores import Choice, Scores, bits
from eel_core.extraction.flexible.sources import independent_share, shown_first
from eel_core.extraction.flexible.variables import RUNGS, Measurement, Variable
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.problem import SEARCH_STAGE, Belief, Rules
from eel_core.progress import Progress

EXPLANATIONS = 12

_FIRST_ROWS, _USUAL_ROWS, _MOST_ROWS = 2_000, 5_000, 40_000
FEWEST_TO_ASSERT = 500
_A_HINT, _SOME_STRAIN, _TOO_STRAINED = 1.0, 4.0, 6.5
_CROWDED, _TOO_CROWDED = 2.4, 3.0  # causes for each variable
_ENTANGLED, _MANY = 0.22, 8  # the share of independent pairs, among so many variables or more
_CLEAR_MARGIN, _UNLIKELY = 6.0, 0.15
_TEMPERATURE = 1.5
_DISTRUST = 0.5  # of a margin: the noise that reverses one direction in eight
_HIDDEN_SHARE = 1 / 3
_NEAREST = 24
_SELDOM = 0.3


@dataclass(frozen=True)
class Survey:
    """The best graph of the rows that were searched, and the evidence on it."""

    variables: list[Variable]
    belief: Belief
    relations: list[Relation]
    """Empty where nothing is believed."""
    settled: Flags
    """Entry [a, b] says that the data show b to be no cause of a."""
    relations_hold: float | None
    inspection: Inspection
    climber: Climber
    choices: list[Choice]
    orders: list[Order]
    """Good ones, the best first."""

    @property
    def curving(self) -> float:
        """The share of the relations between measurements that curve, drawn towards a half."""
        design = self.climber.scores.design
        curved = [
            design.forms[cause][form].curved
            for choice in self.choices
            for cause, form in choice.causes
            if choice.rung is not None and isinstance(design.variables[cause], Measurement)
        ]
        return (sum(curved) + 0.5) / (len(curved) + 1)


@dataclass(frozen=True)
class Explanations:
    systems: tuple[System, ...]
    strata: dict[Equation, Floats]
    correlation: Floats
    """Of the normal scores of `rows` patients."""
    rows: int


@dataclass(frozen=True)
class Problem:
    values: Floats
    """Shape (variables, patients), with the patients in a random order."""
    rules: Rules
    test: IndependenceTest | None
    seed: int
    progress: Progress

    def scores(
        self, variables: Sequence[Variable], rows: int, done: float, curving: float = 0.5
    ) -> Scores:
        def heartbeat() -> None:
            self.progress(done, SEARCH_STAGE)

        heartbeat()
        return Scores(
            Design(variables, self.values[:, :rows], self.rules.alpha, curving, self.seed),
            self.rules,
            heartbeat,
        )


def survey(problem: Problem, variables: list[Variable]) -> Survey:
    count, n = problem.values.shape
    rng, level = np.random.default_rng(problem.seed), np.zeros((count, count))
    climber = Climber(problem.scores(variables, _FIRST_ROWS, 0.0))
    order = climber.climb(climber.staged(range(count)), level, turns=1)
    if _crowding(climber.equations(order)) < _TOO_CROWDED + 0.5:
        starts = order, climber.staged(order[::-1])
        order = max((climber.climb(start, level) for start in starts), key=climber.score)
    choices = climber.equations(order)
    inspection = Inspection(climber.scores, choices, problem.test)
    belief = _belief(inspection, choices, n)
    settled = np.zeros((count, count), dtype=bool)
    if belief != Belief.FULL and n >= FEWEST_TO_ASSERT:
        settled = shown_first(inspection.correlation, climber.scores.design.n)
        settled &= ~problem.rules.earlier(count)
        belief = Belief.LEANING if settled.any() else belief
    if belief == Belief.NONE:
        hold = _share_holding(inspection, problem.rules.alpha)
        return Survey(variables, belief, [], settled, hold, inspection, climber, choices, [order])

    # A second search, on the scales that the first one chose and on more of the patients.
    leans = _binding(settled)
    variables = _rescaled(variables, climber.equations(climber.climb(order, leans)), problem.values)
    climber = Climber(problem.scores(variables, _searched_rows(n), 0.3))
    starts = [order, *(climber.staged(rng.permutation(count).tolist()) for _ in range(2))]
    orders, margins = _contest(climber, [climber.climb(start, leans) for start in starts], leans)
    choices = climber.equations(orders[0])
    inspection = Inspection(climber.scores, choices, problem.test)
    relations = [
        inspection.relation(cause, effect, margins.get((cause, effect), 1e3))
        for cause, effect in inspection.p_values
    ]
    hold = _share_holding(inspection, problem.rules.alpha)
    if hold is not None and hold < 0.5:
        belief = Belief.LEANING
    if belief == Belief.FULL:
        for each in relations:
            settled[each.cause, each.effect] = _is_shown(each, problem.rules.alpha)
    for first, second in problem.rules.declared:
        settled[first, second] = settled[second, first] = False
    variables = _rescaled(variables, choices, problem.values)
    return Survey(variables, belief, relations, settled, hold, inspection, climber, choices, orders)


def draw_explanations(problem: Problem, found: Survey) -> Explanations:
    """Each open link runs one way, or the other, or is the work of a hidden cause."""
    count, rng = len(found.variables), np.random.default_rng([problem.seed, 1])
    scores = problem.scores(found.variables, _MOST_ROWS, 0.8, found.curving)
    stages = np.array(problem.rules.stages)
    if found.belief == Belief.NONE:
        drawn = [rng.permutation(count).tolist() for _ in range(EXPLANATIONS // 2)]
        orders = [found.climber.staged(each[::way]) for each in drawn for way in (1, -1)]
        chances = _HIDDEN_SHARE * (stages == stages[:, None])
        candidates = [bits(row[:-1][:_NEAREST].tolist()) for row in scores.ranking]
    else:
        noise, chances = _openness(found, problem.rules)
        orders = _perturbed_orders(found, noise, rng)
        candidates = [0] * count
    candidates = [a | b for a, b in zip(candidates, found.climber.scores.candidates, strict=True)]
    for first, second in problem.rules.declared:
        chances[first, second] = chances[second, first] = 1
    luck = np.triu(_stratified(rng, EXPLANATIONS, count), 1)
    hidden = luck + luck.transpose(0, 2, 1) < chances
    fitter = Fitter(scores, sharpen=found.belief == Belief.FULL)
    systems = tuple(fitter.system(*each, candidates) for each in zip(orders, hidden, strict=True))
    correlation, design = found.inspection.correlation, found.climber.scores.design
    if found.belief == Belief.NONE and scores.design.n > design.n:
        design = scores.design
        normal = normal_scores(design.variables, design.values)
        correlation = normal @ normal.T / design.n
    return Explanations(systems, fitter.strata, correlation, design.n)


def _searched_rows(n: int) -> int:
    return min(max(_USUAL_ROWS, n // 5), _MOST_ROWS)


def _crowding(choices: list[Choice]) -> float:
    return sum(len(choice.causes) for choice in choices) / len(choices)


def _belief(inspection: Inspection, choices: list[Choice], n: int) -> Belief:
    strain, crowding = inspection.strain(), _crowding(choices)
    if strain > _TOO_STRAINED or (crowding > _TOO_CROWDED and strain > _SOME_STRAIN / 2):
        return Belief.NONE
    apart = independent_share(inspection.correlation, min(n, _FIRST_ROWS // 2))
    doubts = (
        n < FEWEST_TO_ASSERT,  # too few patients to show that the equations fail
        strain > _SOME_STRAIN,
        strain > _A_HINT and crowding > _CROWDED,
        strain > _A_HINT and len(choices) >= _MANY and apart < _ENTANGLED,
        len(inspection.tested()) < len(inspection.p_values) / 3,
    )
    return Belief.LEANING if any(doubts) else Belief.FULL


def _share_holding(inspection: Inspection, alpha: float) -> float | None:
    tested = inspection.tested()
    return float(np.mean(tested > alpha)) if len(tested) else None


def _is_shown(relation: Relation, alpha: float) -> bool:
    """An effect with levels has no disturbance to test, so it needs twice the margin."""
    untested = np.isnan(relation.p_value)
    return bool(
        (untested or relation.p_value > alpha)
        and relation.margin > _CLEAR_MARGIN * (1 + untested)
        and relation.hidden_chance < _UNLIKELY
    )


def _binding(first: Flags) -> Floats:
    return BINDING * (first.astype(float) - first.T)


def _rescaled(variables: list[Variable], choices: list[Choice], values: Floats) -> list[Variable]:
    """Each measurement on the scale of its own equation, or else on the one that its effects use.

    With neither to go by, it is left as recorded in a table whose equations seldom bend a scale.
    """
    result = []
    chosen = [choice.rung > 0 for choice in choices if choice.rung is not None]
    plain = len(chosen) > 2 and np.mean(chosen) < _SELDOM
    for place, (own, choice) in enumerate(zip(variables, choices, strict=True)):
        if isinstance(own, Measurement):
            forms = own.forms()
            used = [
                forms[form] for each in choices for cause, form in each.causes if cause == place
            ]
            votes = sorted(form.columns[0] for form in used if not form.curved) or [
                0 if plain and own.rung < RUNGS - 1 else own.rung
            ]
            rung = votes[(len(votes) - 1) // 2] if choice.rung is None else choice.rung
            own = own if rung == own.rung else own.on_rung(rung, values[place, :_MOST_ROWS])
        result.append(own)
    return result


def _contest(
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
        for cause, effect in pairs:
            forced = leans.copy()
            forced[effect, cause], forced[cause, effect] = BINDING / 1e3, -BINDING / 1e3
            for first in ((cause, effect), (effect, cause)):
                rival = climber.climb(list(best), forced, first)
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


def _openness(found: Survey, rules: Rules) -> tuple[Floats, Floats]:
    """For each pair, the noise that may reverse it and the chance of a hidden cause."""
    noise, chances = np.zeros((2, *found.settled.shape))
    for each in found.relations:
        pair = each.cause, each.effect
        if found.settled[pair] or rules.precedes(*pair):
            continue
        distrusted = found.belief != Belief.FULL or each.p_value <= rules.alpha
        noise[pair] = max(_TEMPERATURE, distrusted * _DISTRUST * each.margin)
        # The stronger a link, the more nearly a hidden cause would have to be both variables.
        room = min(1.0, 2 * (1 - each.strength**2))
        chances[pair] = room * max(each.hidden_chance, distrusted * _HIDDEN_SHARE)
    return noise + noise.T, chances + chances.T


def _perturbed_orders(found: Survey, noise: Floats, rng: np.random.Generator) -> list[Order]:
    """The best order after each open relation is given a random lean, one way and then the other."""
    climber, fixed = found.climber, _binding(found.settled)
    worth = np.array([climber.score(order, fixed) for order in found.orders])
    places = np.argsort(found.orders)
    before = places[:, :, None] < places[:, None, :]
    movable = np.flatnonzero(noise.any(axis=0)).tolist()
    half = logit(0.5 + _stratified(rng, EXPLANATIONS // 2, len(noise)) / 2)
    orders = []
    for sizes in half:
        pushes = np.triu(sizes * rng.choice([-1, 1], sizes.shape) * noise / 2)
        for leans in (pushes - pushes.T, pushes.T - pushes):
            start = found.orders[int(np.argmax(worth + (before * leans).sum(axis=(1, 2))))]
            orders.append(climber.climb(start, fixed + leans, movable))
    return orders


def _stratified(rng: np.random.Generator, draws: int, count: int) -> Floats:
    """For each pair, evenly spaced numbers between 0 and 1, in a random order."""
    evenly = np.broadcast_to((np.arange(draws) + 0.5)[:, None, None] / draws, (draws, count, count))
    return rng.permuted(evenly, axis=0)

"""Explanations of a graph's open links, each as a whole system of equations."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from eel_core.basics.arrays import Floats
from eel_core.basics.progress import Progress, within
from eel_core.extraction.flexible.equations import Equation, Fitter, System
from eel_core.extraction.flexible.orders import Order, binding, climb, prior_totals
from eel_core.extraction.flexible.scores import bits
from eel_core.extraction.flexible.search import MOST_ROWS, Problem, Survey
from eel_core.extraction.problem import Belief, Rules

EXPLANATIONS, MOST_EFFORT = 12, 3
_TEMPERATURE = 1.5
_DISTRUST = 0.5  # of a margin: the noise that reverses one direction in eight
_HIDDEN_SHARE = 1 / 3
_NEAREST = 24
_ENOUGH_ROWS = 5_000  # half the patients fix the equations better than all fix the outcome


@dataclass(frozen=True)
class Explanations:
    systems: tuple[System, ...]
    strata: dict[Equation, Floats]
    correlation: Floats
    """Of the normal scores of `rows` patients."""
    rows: int


def draw_explanations(problem: Problem, found: Survey, progress: Progress) -> Explanations:
    """Each open link runs one way, or the other, or is the work of a hidden cause."""
    count, rng = len(found.variables), np.random.default_rng([problem.seed, 1])
    rows = min(max(problem.values.shape[1] // 2, _ENOUGH_ROWS), MOST_ROWS)
    searched = found.inspection.scores
    scores = problem.scores(found.variables, rows, progress, searched.design, found.curving)
    searched.progress = within(progress, 0.4, 0.4)  # it still hears Cancel
    earlier, wanted = problem.rules.earlier(count), EXPLANATIONS * problem.effort
    if found.belief == Belief.NONE:
        drawn = [rng.permutation(count).tolist() for _ in range(wanted // 2)]
        orders = [problem.rules.in_order(each[::way]) for each in drawn for way in (1, -1)]
        chances = _HIDDEN_SHARE * ~(earlier | earlier.T)
        candidates = [bits(row[:-1][:_NEAREST].tolist()) for row in scores.design.ranking]
    else:
        noise, chances = _openness(found, problem.rules)
        orders = _perturbed_orders(found, noise, wanted, rng)
        candidates = [0] * count
    candidates = [a | b for a, b in zip(candidates, searched.candidates, strict=True)]
    for first, second in problem.rules.declared:
        chances[first, second] = chances[second, first] = 1
    luck = np.triu(_stratified(rng, wanted, count), 1)
    hidden = luck + luck.transpose(0, 2, 1) < chances
    fitter = Fitter(scores, efficient=found.belief == Belief.FULL)
    systems: list[System] = []
    for order, confounded in zip(orders, hidden, strict=True):
        done = 0.4 + 0.6 * len(systems) / wanted
        scores.progress = within(progress, done, done)
        systems.append(fitter.system(order, confounded, candidates))
    design = scores.design if found.belief == Belief.NONE else searched.design
    correlation = design.normal_scores @ design.normal_scores.T / design.n
    return Explanations(tuple(systems), fitter.strata, correlation, design.n)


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


def _perturbed_orders(
    found: Survey, noise: Floats, wanted: int, rng: np.random.Generator
) -> list[Order]:
    """The best order once each open relation is given a random prior, and then its opposite."""
    scores = found.inspection.scores
    fixed = binding(found.settled | scores.rules.within_stages(len(noise)))
    places = np.argsort(list(found.orders))
    totals = np.array(list(found.orders.values())) + prior_totals(places, fixed)
    movable = np.flatnonzero(noise.any(axis=0)).tolist()
    half = logit(0.5 + _stratified(rng, wanted // 2, len(noise)) / 2)
    orders = []
    for sizes in half:
        pushes = np.triu(sizes * rng.choice([-1, 1], sizes.shape) * noise / 2)
        for priors in (pushes - pushes.T, pushes.T - pushes):
            start = places[np.argmax(totals + prior_totals(places, priors))].argsort().tolist()
            orders.append(climb(scores, start, fixed + priors, movable))
    return orders


def _stratified(rng: np.random.Generator, draws: int, count: int) -> Floats:
    """For each pair, evenly spaced numbers between 0 and 1, in a random order."""
    evenly = np.broadcast_to((np.arange(draws) + 0.5)[:, None, None] / draws, (draws, count, count))
    return rng.permuted(evenly, axis=0)

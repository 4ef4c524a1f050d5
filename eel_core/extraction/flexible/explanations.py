"""Explanations of a graph's open links, each as a whole system of equations."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress, within
from eel_core.extraction.flexible.design import Causes, Partners
from eel_core.extraction.flexible.scores import BACKGROUND, Scores, bits
from eel_core.extraction.flexible.search import MOST_ROWS, Order, Problem, Survey, perturbed_orders
from eel_core.extraction.flexible.selection import NOTHING_HELD, least_squares
from eel_core.extraction.flexible.variables import Measurement
from eel_core.extraction.problem import Belief, Kind, Rules
from eel_core.extraction.score_functions import fit_score

STRATA = 192
EXPLANATIONS, MOST_EFFORT = 12, 3
_TEMPERATURE = 1.5
_DISTRUST = 0.5  # of a margin: the noise that reverses one direction in eight
_HIDDEN_SHARE = 1 / 3
_NEAREST = 24
_ENOUGH_ROWS = 5_000  # half the patients fix the equations better than all fix the outcome


@dataclass(frozen=True, eq=False)
class Equation:
    """For each channel, `offsets + weights @ the causes' columns`, plus a disturbance.

    That sum is a measurement's position on its grid, or the log-odds that `cuts` turn to a level.
    """

    causes: Causes
    weights: Floats
    """Shape (channels, columns of the causes' forms)."""
    offsets: Floats
    cuts: Floats


@dataclass(frozen=True, eq=False)
class System:
    """The equations of one explanation."""

    order: tuple[int, ...]
    equations: tuple[Equation, ...]


class _Fitter:
    """Fits each equation once, however many explanations share it."""

    def __init__(self, scores: Scores, efficient: bool) -> None:
        """`efficient` slopes use each disturbance's shape, which needs the equations to hold."""
        self._scores, self._design, self._efficient = scores, scores.design, efficient
        self._select = cache(scores.select)
        self._fitted: dict[tuple[int, int, Partners], Equation] = {}
        self._equal: dict[tuple[int, Causes, Partners], Equation] = {}
        self.strata: dict[Equation, Floats] = {}
        """A measurement's disturbance, as the means of equally likely slices."""

    def system(self, order: Order, hidden: Flags, candidates: list[int]) -> System:
        scores, before = self._scores, 0
        found: dict[int, Equation] = {}
        for variable in order:
            is_background = scores.rules.stages[variable] == BACKGROUND
            earlier = 0 if is_background else before & ~scores.barred[variable]
            allowed = earlier & candidates[variable]
            confounded = bits(hidden[variable].nonzero()[0].tolist())
            causes = self._select(variable, allowed)
            partners = tuple((at, found[at].causes) for at, _ in causes if confounded >> at & 1)
            # What seemed to act through a partner must now act directly.
            allowed |= earlier & bits({cause for _, its in partners for cause, _ in its})
            key = variable, allowed & ~confounded, partners
            if key not in self._fitted:
                self._fitted[key] = self._equation(*key)
            found[variable] = self._fitted[key]
            before |= 1 << variable
        return System(tuple(order), tuple(found[variable] for variable in range(len(order))))

    def _equation(self, variable: int, allowed: int, partners: Partners) -> Equation:
        if partners:
            held = self._design.held_disturbances(partners)
            causes = self._scores.select(variable, allowed, held=held)
        else:
            held, causes = NOTHING_HELD, self._select(variable, allowed)
        key = variable, causes, partners if causes else ()
        if key not in self._equal:
            self._equal[key] = (
                self._measured(variable, causes, held)
                if isinstance(self._design.variables[variable], Measurement)
                else self._levelled(variable, causes)
            )
        return self._equal[key]

    def _measured(self, variable: int, causes: Causes, held: Floats) -> Equation:
        design, own = self._design, self._design.variables[variable]
        assert isinstance(own, Measurement)
        given, [target] = design.form_columns(causes), design.targets(variable)
        [slopes] = least_squares(design.covariance, given, [target], held)
        columns = design.columns[given]
        if self._efficient and causes and not len(held):
            # One step of Fisher's scoring, as least squares ignores a disturbance's shape.
            left = design.columns[target] - slopes @ columns
            spread = max(left.std(), 1e-12)
            score = fit_score((left / spread).astype(np.float32))
            gradient = columns @ score.curve * spread / design.n / (1 + score.information)
            gram = design.covariance[given][:, given] + 1e-6 * np.eye(len(given))
            slopes = slopes + np.linalg.solve(gram, gradient)
        size = design.spreads[target] / own.step
        weights = size * slopes / design.spreads[given]
        mean = 1 + (design.means[target] - own.ends[0]) / own.step
        offset = mean - weights @ design.means[given]
        equation = Equation(causes, weights[None], np.array([offset]), np.empty(0))
        self.strata[equation] = size * _strata(design.columns[target] - slopes @ columns)
        return equation

    def _levelled(self, variable: int, causes: Causes) -> Equation:
        design = self._design
        causes = self._scores.simplified(variable, causes)
        given, fits = design.form_columns(causes), self._scores.level_fit(variable, causes)[1]
        weights, cuts = fits[:, : len(given)] / design.spreads[given], fits[:, len(given) :]
        offsets = -weights @ design.means[given]
        if design.variables[variable].kind == Kind.CATEGORY:
            return Equation(causes, weights, offsets - cuts[:, 0], np.empty(0))
        return Equation(causes, weights, offsets, cuts[0])


def _strata(values: Floats) -> Floats:
    totals = np.concatenate([[0.0], np.sort(values).cumsum()])
    edges = np.arange(STRATA + 1) * (len(values) / STRATA)
    below = np.interp(edges, np.arange(len(totals)), totals)
    return (below[1:] - below[:-1]) * STRATA / len(values)


@dataclass(frozen=True)
class Explanations:
    systems: tuple[System, ...]
    strata: dict[Equation, Floats]
    correlation: Floats
    """Of the normal scores of patients who are worth `rows`."""
    rows: int


def draw_explanations(problem: Problem, found: Survey, progress: Progress) -> Explanations:
    """Each open link runs one way, or the other, or is the work of a hidden cause."""
    count, rng = len(found.variables), np.random.default_rng([problem.seed, 1])
    rows = min(max(problem.values.shape[1] // 2, _ENOUGH_ROWS), MOST_ROWS)
    searched = found.inspection.scores
    scores = problem.scores(found.variables, rows, progress, searched.design, found.curving, True)
    searched.progress = within(progress, 0.4, 0.4)  # it still hears Cancel
    earlier, wanted = problem.rules.earlier(count), EXPLANATIONS * problem.effort
    if found.belief == Belief.NONE:
        drawn = [rng.permutation(count).tolist() for _ in range(wanted // 2)]
        orders = [problem.rules.in_order(each[::way]) for each in drawn for way in (1, -1)]
        chances = _HIDDEN_SHARE * ~(earlier | earlier.T)
        candidates = [bits(row[:-1][:_NEAREST].tolist()) for row in scores.design.ranking]
    else:
        noise, chances = _openness(found, problem.rules)
        orders = perturbed_orders(found, noise, _stratified(rng, wanted // 2, count), rng)
        candidates = [0] * count
    candidates = [a | b for a, b in zip(candidates, searched.candidates, strict=True)]
    for first, second in problem.rules.declared:
        chances[first, second] = chances[second, first] = 1
    luck = np.triu(_stratified(rng, wanted, count), 1)
    hidden = luck + luck.transpose(0, 2, 1) < chances
    fitter = _Fitter(scores, efficient=found.belief == Belief.FULL)
    systems: list[System] = []
    for order, confounded in zip(orders, hidden, strict=True):
        done = 0.4 + 0.6 * len(systems) / wanted
        scores.progress = within(progress, done, done)
        systems.append(fitter.system(order, confounded, candidates))
    is_weighted = scores.design.worth < scores.design.n
    design = scores.design if found.belief == Belief.NONE or is_weighted else searched.design
    correlation = design.normal_scores @ design.normal_scores.T / design.n
    return Explanations(tuple(systems), fitter.strata, correlation, design.worth)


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


def _stratified(rng: np.random.Generator, draws: int, count: int) -> Floats:
    """For each pair, evenly spaced numbers between 0 and 1, in a random order."""
    evenly = np.broadcast_to((np.arange(draws) + 0.5)[:, None, None] / draws, (draws, count, count))
    return rng.permuted(evenly, axis=0)

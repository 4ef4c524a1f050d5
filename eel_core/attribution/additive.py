"""The flexible outcome model: a sum of one function for each variable, averaged over their shapes.

Each function is absent, straight, one of a few shapes that are common in the clinic, or a free
curve. A Gibbs sampler walks over those choices under Laplace's approximation.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.special import expit, logit

from eel_core.attribution.tables import read_tables
from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.progress import Progress, silent
from eel_core.extraction.flexible.selection import (
    ABSENT,
    Menu,
    back_substitute,
    chosen_columns,
    form_gains,
    whiten,
)
from eel_core.extraction.flexible.variables import (
    GRID,
    RUNGS,
    SHAPE_COLUMNS,
    SHAPE_SHARES,
    Measurement,
    Variable,
)
from eel_core.extraction.problem import Kind
from eel_core.outcome.binary import fit_intercept
from eel_core.outcome.cox import RiskSets

STAGE = "Modelling the outcome"

_SLAB = 1.0  # the prior's spread for an effect, in log-odds per standard deviation
_BENDS = np.array([0.35, 0.25, 0.15, 0.1])  # and for each bend of a free curve
_OTHER_SCALE, _FREE = 0.12, 0.22  # their shares of the curved effects
_PRIOR = 6.0  # the effects that the expected share of curves is worth
_KNOWN = 10.0  # times the prior odds of acting
_ROUNDS = (40, 60, 160)
_LEAST_INCLUSION = 0.1
_MOST_WORK = 1e11  # patients times columns squared

_CHUNK = 8192
_HALVINGS = 10
_BEARABLE_LOSS = 50.0  # of log-likelihood: dropping idle effects costs some, overshooting far more


@dataclass(frozen=True)
class AdditiveOutcome:
    intercept: float
    tables: Floats
    """Shape (variables, GRID)."""
    draws: Floats
    """Shape (draws, variables, GRID): other tables that the cohort would allow."""
    fitted: Floats
    """The fitted patients' log-odds."""
    separable: bool


class _Shapes(NamedTuple):
    """One variable's columns, as tables whose coefficients have unit normal priors."""

    tables: Floats
    forms: list[tuple[int, ...]]
    shares: Floats
    """Among the curved forms. The first form is the straight one."""


def fit_additive(
    variables: Sequence[Variable],
    positions: Floats,
    y: Floats,
    binary: bool,
    seed: int,
    curving: float = 0.5,
    progress: Progress = silent,
    known: Collection[int] = (),
    effort: int = 1,
) -> AdditiveOutcome:
    """`positions` are on the variables' grids, with the patients in a random order.

    `y` of two columns is a time and an event. `curving` is the share of effects that are expected
    to curve, and `known` are the variables that are known to act elsewhere. `effort` multiplies
    the sampler's rounds.
    """
    shapes = [_shapes(own, row[:20_000]) for own, row in zip(variables, positions, strict=True)]
    tables = np.concatenate([each.tables for each in shapes])
    starts = np.cumsum([0, *(len(each.tables) for each in shapes)])
    owners = np.repeat(np.arange(len(shapes)), np.diff(starts))
    menu = Menu.of(
        starts,
        [each.forms for each in shapes],
        np.concatenate(
            [-np.log(each.shares * _KNOWN ** (at in known)) for at, each in enumerate(shapes)]
        ),
    )
    rows = int(_MOST_WORK / len(tables) ** 2)
    centre, spread = (0.0, 1.0) if binary or y.ndim == 2 else (y.mean(), y.std() or 1.0)
    cohort = regression(positions[:, :rows], (y[:rows] - centre) / spread, binary)
    rng = np.random.default_rng([seed, 2])

    straight = np.concatenate(
        [start + np.array(each.forms[0]) for start, each in zip(starts, shapes, strict=False)]
    )
    coefficients = np.zeros(len(tables))
    score = np.full(len(cohort.y), cohort.level(y))
    for _ in range(1 if cohort.quadratic_is_exact else 8):
        progress(0.0, STAGE)
        table = cohort.quadratic(tables[straight], owners[straight], score)
        coefficients[straight] = np.linalg.solve(table[:-1, :-1], table[-1, :-1])
        before, score = score, cohort.step(_sum(tables, starts, coefficients), score)
        if np.abs(score - before).mean() < 0.05:
            break
    forms = np.where(np.abs(coefficients[starts[:-1]]) > 0.1, 0, ABSENT)
    for done, rounds in enumerate(_ROUNDS):
        progress((done + 1) / (len(_ROUNDS) + 1), STAGE)
        table = cohort.quadratic(tables, owners, score)
        chances, coefficients, draws = _sample(table, menu, forms, curving, rounds * effort, rng)
        score = cohort.step(_sum(tables, starts, coefficients), score)
    coefficients[chances[owners] < _LEAST_INCLUSION] = 0

    summed = _sum(tables, starts, coefficients)
    whole = regression(positions, (y - centre) / spread, binary)
    effects = read_tables(summed, np.arange(len(summed)), positions).sum(axis=0)
    intercept = whole.intercept(effects, score.mean() - effects.mean())
    ranked = binary and effects[y == 1].min(initial=np.inf) > effects[y == 0].max(initial=-np.inf)
    return AdditiveOutcome(
        intercept=centre + spread * intercept,
        tables=spread * summed,
        draws=spread * np.array([_sum(tables, starts, draw) for draw in draws[::4]]),
        fitted=centre + spread * (intercept + effects),
        separable=bool(ranked),
    )


def _sum(tables: Floats, starts: Integers, coefficients: Floats) -> Floats:
    return np.add.reduceat(tables * coefficients[:, None], starts[:-1])


def _shapes(variable: Variable, positions: Floats) -> _Shapes:
    """The straight form's columns come first, and every column has mean zero."""
    tables = variable.tables()
    weights = np.bincount(np.rint(positions.clip(0, GRID - 1)).astype(np.int64), minlength=GRID)
    weights = (weights + 1e-9) / weights.sum()

    def standardised(rows: Floats) -> Floats:
        rows = rows - (rows @ weights)[:, None]
        return rows / np.sqrt(rows**2 @ weights).clip(1e-9)[:, None]

    def bends(line: Floats, rows: Floats) -> Floats:
        """Smoothest first, each cleared of the line and of those before it."""
        basis = [line]
        for row in standardised(rows):
            row = row - sum((each * weights) @ row * each for each in basis)
            basis.append(row / max(np.sqrt(row**2 @ weights), 1e-4))
        return np.array(basis)[1:] * _BENDS[: len(rows), None]

    if variable.kind in (Kind.CATEGORY, Kind.YES_NO):
        # A rare level is not stretched to one standard deviation, which would let it act hugely.
        spread = np.sqrt((tables @ weights * (1 - tables @ weights)).clip(0.25**2))
        centred = (tables - (tables @ weights)[:, None]) / spread[:, None] / len(tables) ** 0.25
        return _Shapes(_SLAB * centred, [tuple(range(len(tables)))], np.ones(1))
    if not isinstance(variable, Measurement):
        line = standardised(tables[:1])
        every = np.concatenate([_SLAB * line, bends(line[0], tables[1:])])
        return _Shapes(every, [(0,), tuple(range(len(every)))], np.ones(2))

    # Risk is not carried on beyond the grid, so no one far value can decide a slope.
    tables[:, [0, -1]] = tables[:, [1, -2]]
    z = standardised(tables[[variable.rung]])[0]
    common = tables[[0 if variable.rung else RUNGS // 2, *SHAPE_COLUMNS]]
    free = bends(z, np.concatenate([tables[RUNGS : RUNGS + 2], tables[[RUNGS + 2, RUNGS + 5]]]))
    every = np.concatenate([_SLAB * z[None], _SLAB * standardised(common), free])
    forms = [
        *((column,) for column in range(len(common) + 1)),
        (0, *range(len(common) + 1, len(every))),
    ]
    return _Shapes(every, forms, np.array([1, _OTHER_SCALE, *SHAPE_SHARES, _FREE]))


def _sample(
    table: Floats,
    menu: Menu,
    forms: Integers,
    curving: float,
    rounds: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    uniform = rng.random((rounds, len(forms)))
    return _gibbs(
        table, menu, forms, curving, uniform, rng.standard_normal((rounds, len(table) - 1))
    )


@njit(cache=True, nogil=True, error_model="numpy")
def _gibbs(
    table: Floats, menu: Menu, forms: Integers, expected: float, uniform: Floats, normal: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each variable's chance of acting, and the coefficients' mean and draws.

    `forms` is where the walk starts, and is left where it ends.
    """
    rounds, count = uniform.shape
    variables, target = np.arange(count), np.arange(len(table) - 1, len(table))
    chances, mean, draws = np.zeros(count), np.zeros(len(table) - 1), np.zeros(normal.shape)
    burn_in = rounds // 8
    for turn in range(rounds):
        share = (turn >= burn_in) / (rounds - burn_in)
        for variable in range(count):
            forms[variable] = ABSENT
            given = chosen_columns(menu, variables, forms, variable)
            explained, _, volumes = form_gains(table, menu, variable, given, target)
            odds, top = _prior_odds(menu, forms, variable, expected), 0.0
            for form in range(len(odds)):
                odds[form] += (explained[form, 0] - volumes[form]) / 2
                top = max(top, odds[form])
            acting = 0.0
            for form in range(len(odds)):
                odds[form] = acting = acting + np.exp(odds[form] - top)
            total = acting + np.exp(-top)
            for form in range(len(odds) - 1, -1, -1):
                if uniform[turn, variable] * total < odds[form]:
                    forms[variable] = form
            chances[variable] += share * acting / total
        given = chosen_columns(menu, variables, forms, count)
        factor = whiten(table, given, target)
        centre = back_substitute(factor, factor[-1])
        noise = back_substitute(factor, normal[turn, : len(given)])
        for place, column in enumerate(given):
            draws[turn, column] = centre[place] + noise[place]
            mean[column] += share * centre[place]
    return chances, mean, draws[burn_in:]


@njit(cache=True, nogil=True, error_model="numpy")
def _prior_odds(menu: Menu, forms: Integers, variable: int, expected: float) -> Floats:
    """The log-odds of each of a variable's forms against its absence, given the others' forms.

    The share that act has a Beta(1, 3) prior. Of those, the share that curve is about `expected`.
    """
    acting = bendable = curved = 0
    for other, form in enumerate(forms):
        if form != ABSENT:
            acting += 1
            bendable += menu.first_form[other + 1] - menu.first_form[other] > 1
            curved += form > 0
    prices = menu.prices[menu.first_form[variable] : menu.first_form[variable + 1]]
    curving = (curved + _PRIOR * expected) / (bendable + _PRIOR) if len(prices) > 1 else 0.0
    odds = np.empty(len(prices))
    for form in range(len(prices)):
        chance = (curving if form else 1 - curving) * (acting + 1) / (len(forms) - acting + 2)
        odds[form] = np.log(chance) - prices[form]
    return odds


@dataclass(frozen=True)
class Regression:
    """A diagnosis, or a standardised continuous outcome."""

    positions: Floats
    y: Floats
    binary: bool

    @property
    def quadratic_is_exact(self) -> bool:
        return not self.binary

    def level(self, y: Floats) -> float:
        """The score of every patient while nothing acts, from the whole cohort's outcome."""
        return logit(np.clip(y.mean(), 1e-6, 1 - 1e-6)) if self.binary else 0.0

    def quadratic(self, tables: Floats, owners: Integers, score: Floats) -> Floats:
        """The log posterior near `score`: its precision, bordered by its linear part.

        The intercept is profiled out.
        """
        risk = expit(score) if self.binary else score
        noise = 1.0 if self.binary else max(float(np.mean((self.y - score) ** 2)), 1e-6)
        weights = risk * (1 - risk) + 1e-6 if self.binary else np.full(len(score), 1 / noise)
        roots = np.sqrt(weights)
        response = roots * score + (self.y - risk) / noise / roots
        gram = np.zeros((len(tables) + 2,) * 2)
        for start in range(0, len(score), _CHUNK):
            rows = slice(start, start + _CHUNK)
            block = np.empty((len(gram), len(score[rows])))
            np.multiply(
                read_tables(tables, owners, self.positions[:, rows]), roots[rows], out=block[:-2]
            )
            block[-2], block[-1] = response[rows], roots[rows]
            gram += block @ block.T
        table = gram[:-1, :-1] - np.outer(gram[-1, :-1], gram[-1, :-1]) / gram[-1, -1]
        return table + np.eye(len(table))

    def step(self, tables: Floats, score: Floats) -> Floats:
        """From `score` to the one that `tables` give, or part of the way if that overshoots."""
        effects = read_tables(tables, np.arange(len(tables)), self.positions).sum(axis=0)
        new = effects + self.intercept(effects, score.mean() - effects.mean())
        if self.binary:
            bearable = 1.5 * self._loss(score)
            for _ in range(_HALVINGS):
                if self._loss(new) <= bearable:
                    break
                new = (new + score) / 2
        return new

    def _loss(self, score: Floats) -> float:
        return float(np.logaddexp(0, score).sum() - self.y @ score)

    def intercept(self, effects: Floats, start: float) -> float:
        if not self.binary:
            return float(np.mean(self.y - effects))
        return fit_intercept(effects, self.y, start)


@dataclass(frozen=True)
class CoxRegression:
    """A time to event. The partial likelihood has no intercept, so the mean score is set to 0."""

    positions: Floats
    y: Floats
    quadratic_is_exact = False

    @cached_property
    def _sets(self) -> RiskSets:
        return RiskSets.of(self.y)

    def level(self, y: Floats) -> float:
        return 0.0

    def quadratic(self, tables: Floats, owners: Integers, score: Floats) -> Floats:
        """The linear part is the information times `score`, plus the gradient."""

        def columns(rows: Integers) -> Floats:
            positions = self.positions.take(rows, axis=1)
            return np.vstack([read_tables(tables, owners, positions), score[rows]])

        gradient, table = self._sets.derivatives(columns, score)
        table += np.eye(len(table))
        table[-1, :-1] = table[:-1, -1] = linear = table[-1, :-1] + gradient[:-1]
        # The corner is a constant of the log posterior. This one keeps the table positive definite.
        table[-1, -1] = 1 + linear @ np.linalg.solve(table[:-1, :-1], linear)
        return table

    def step(self, tables: Floats, score: Floats) -> Floats:
        effects = read_tables(tables, np.arange(len(tables)), self.positions).sum(axis=0)
        new = effects - effects.mean()
        bearable = self._sets.log_likelihood(score) - _BEARABLE_LOSS
        for _ in range(_HALVINGS):
            if self._sets.log_likelihood(new) >= bearable:
                break
            new = (new + score) / 2
        return new

    def intercept(self, effects: Floats, start: float) -> float:
        return -float(effects.mean())


def regression(positions: Floats, y: Floats, binary: bool) -> Regression | CoxRegression:
    """An outcome of two columns is a time and an event."""
    return CoxRegression(positions, y) if y.ndim == 2 else Regression(positions, y, binary)

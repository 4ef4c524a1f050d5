"""The flexible outcome model: a sum of one function for each variable, averaged over their shapes.

Each function is absent, linear, one of a few shapes that are common in the clinic, or a free
curve. A Gibbs sampler walks over those choices under Laplace's approximation.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import njit

from eel_core.attribution.tables import read_tables, sum_tables
from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.kernel_cache import KERNEL, ZERO
from eel_core.basics.parallel import in_threads
from eel_core.basics.progress import Progress, silent, within
from eel_core.extraction.flexible.selection import (
    ABSENT,
    NOTHING_HELD,
    FormTable,
    Workspace,
    back_substitute,
    form_gains,
)
from eel_core.extraction.flexible.variables import (
    GRID,
    SCALES,
    SHAPE_COLUMNS,
    SHAPE_SHARES,
    Measurement,
    Variable,
)
from eel_core.extraction.problem import Kind
from eel_core.outcome import OutcomeKind
from eel_core.outcome.cox import RiskSets
from eel_core.outcome.design import design_of, joined, outcome_of

_STAGE = "Modelling the outcome"

# The prior's spread for an effect is 1, in log-odds per standard deviation. For each further
# column of a free curve it is:
_CURVE_SPREADS = np.array([0.35, 0.25, 0.15, 0.1])
_OTHER_SCALE, _FREE = 0.12, 0.22  # their shares of the curved effects
_PRIOR = 6.0  # the effects that the expected share of curves is worth
_KNOWN = 10.0  # times the prior odds of acting
_ROUNDS = (40, 60, 160)
_LEAST_INCLUSION = 0.1
_MOST_WORK = 1e11  # patients times columns squared

_CHUNK = 2048
_MOST_COLUMNS_TO_SHARE = 1_000  # among threads, each of which holds a table of its own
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
    """Among the curved forms. The first form is the linear one."""


def fit_additive(
    variables: Sequence[Variable],
    positions: Floats,
    y: Floats,
    kind: OutcomeKind,
    seed: int,
    curving: float = 0.5,
    progress: Progress = silent,
    known: Collection[int] = (),
    effort: int = 1,
    threads: int = 1,
) -> AdditiveOutcome:
    """`positions` are on the variables' grids, with the patients in a random order.

    `curving` is the share of effects that are expected to curve, and `known` are the variables
    that are known to act elsewhere. `effort` multiplies the sampler's rounds.
    """
    shapes = [_shapes(own, row[:20_000]) for own, row in zip(variables, positions, strict=True)]
    tables = np.concatenate([each.tables for each in shapes])
    starts = np.cumsum([0, *(len(each.tables) for each in shapes)])
    owners = np.repeat(np.arange(len(shapes)), np.diff(starts))
    shares = [each.shares * _KNOWN ** (at in known) for at, each in enumerate(shapes)]
    forms = FormTable.of(starts, [each.forms for each in shapes], -np.log(np.concatenate(shares)))

    def summed(coefficients: Floats) -> Floats:
        """Shape (..., variables, GRID)."""
        return np.stack([coefficients[..., a:b] @ tables[a:b] for a, b in pairwise(starts)], -2)

    values, rows = outcome_of(y), int(_MOST_WORK / len(tables) ** 2)
    centre, spread = (values.mean(), values.std() or 1.0) if kind.is_least_squares else (0.0, 1.0)
    standard = joined((values - centre) / spread, design_of(y))
    cohort = _Cohort(kind, positions[:, :rows].copy(), standard[:rows], threads)
    linear = np.concatenate([starts[at] + each.forms[0] for at, each in enumerate(shapes)])
    coefficients, rng = np.zeros(len(tables)), np.random.default_rng([seed, 2])
    score = np.full(len(cohort.y), np.clip(kind.null_total(standard), -14, 14))  # if one class
    for _ in range(1 if kind.is_least_squares else 8):
        table = cohort.quadratic(tables[linear], owners[linear], score, within(progress, 0, 0))
        coefficients[linear] = np.linalg.solve(table[:-1, :-1], table[-1, :-1])
        before, score = score, cohort.step(summed(coefficients), score)
        if np.abs(score - before).mean() < 0.05:
            break
    chosen = np.where(np.abs(coefficients[starts[:-1]]) > 0.1, 0, ABSENT)
    for done, rounds in enumerate(_ROUNDS):
        share = within(progress, done / len(_ROUNDS), (done + 1) / len(_ROUNDS))
        chances, coefficients, draws = _sample(
            cohort.quadratic(tables, owners, score, share),
            forms,
            chosen,
            curving,
            rounds * effort,
            rng,
        )
        score = cohort.step(summed(coefficients), score)
    coefficients[chances[owners] < _LEAST_INCLUSION] = 0

    effects = sum_tables(summed(coefficients), positions)
    intercept = kind.intercept(effects, standard, score.mean())
    return AdditiveOutcome(
        intercept=centre + spread * intercept,
        tables=spread * summed(coefficients),
        draws=spread * summed(draws[::4]),
        fitted=centre + spread * (intercept + effects),
        separable=kind.has_classes
        and bool(
            effects[values == 1].min(initial=np.inf) > effects[values == 0].max(initial=-np.inf)
        ),
    )


def _shapes(variable: Variable, positions: Floats) -> _Shapes:
    """The linear form's columns come first, and every column has mean zero."""
    tables = variable.tables.copy()
    weights = np.bincount(np.rint(positions.clip(0, GRID - 1)).astype(np.int64), minlength=GRID)
    weights = (weights + 1e-9) / weights.sum()

    def standardised(rows: Floats) -> Floats:
        rows = rows - (rows @ weights)[:, None]
        return rows / np.sqrt(rows**2 @ weights).clip(1e-9)[:, None]

    def curves(line: Floats, rows: Floats) -> Floats:
        """Smoothest first, each cleared of the line and of those before it."""
        basis = [line]
        for row in standardised(rows):
            row = row - sum((each * weights) @ row * each for each in basis)
            basis.append(row / max(np.sqrt(row**2 @ weights), 1e-4))
        return np.array(basis)[1:] * _CURVE_SPREADS[: len(rows), None]

    if variable.kind in (Kind.CATEGORY, Kind.YES_NO):
        # A rare level is not stretched to one standard deviation, which would let it act hugely.
        spread = np.sqrt((tables @ weights * (1 - tables @ weights)).clip(0.25**2))
        centred = (tables - (tables @ weights)[:, None]) / spread[:, None] / len(tables) ** 0.25
        return _Shapes(centred, [tuple(range(len(tables)))], np.ones(1))
    if not isinstance(variable, Measurement):
        line = standardised(tables[:1])
        every = np.concatenate([line, curves(line[0], tables[1:])])
        return _Shapes(every, [(0,), tuple(range(len(every)))], np.ones(2))

    # Risk is not carried on beyond the grid, so no one far value can decide a slope.
    tables[:, [0, -1]] = tables[:, [1, -2]]
    z = standardised(tables[[variable.scale]])[0]
    common = tables[[0 if variable.scale else SCALES // 2, *SHAPE_COLUMNS]]
    free = curves(
        z, np.concatenate([tables[SCALES : SCALES + 2], tables[[SCALES + 2, SCALES + 5]]])
    )
    every = np.concatenate([z[None], standardised(common), free])
    forms = [
        *((column,) for column in range(len(common) + 1)),
        (0, *range(len(common) + 1, len(every))),
    ]
    return _Shapes(every, forms, np.array([1, _OTHER_SCALE, *SHAPE_SHARES, _FREE]))


def _sample(
    table: Floats,
    forms: FormTable,
    chosen: Integers,
    curving: float,
    rounds: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Each variable's chance of acting, and the coefficients' mean and draws.

    `chosen` is each variable's form where the walk starts, and is left where it ends.
    """
    count, width, burn_in = len(chosen), len(table) - 1, rounds // 8
    chances, normal = rng.random((rounds, count)), rng.standard_normal((rounds, width))
    means, draws = np.zeros((2, rounds, width))
    # A last variable with no columns stands for none, so that all the others can be given.
    forms = forms._replace(
        starts=np.append(forms.starts, width),
        first_form=np.append(forms.first_form, len(forms.columns)),
    )
    work, walk = Workspace.of(forms, count, 1, determinants=True), np.append(chosen, ABSENT)
    model = table, NOTHING_HELD, forms, np.arange(count + 1), walk, np.array([width]), work
    _gibbs(*model, curving, chances, normal, means, draws, np.empty(width + len(work.explained)))
    chosen[:] = walk[:-1]
    return chances[burn_in:].mean(axis=0), means[burn_in:].mean(axis=0), draws[burn_in:]


@njit(**KERNEL)
def _gibbs(
    table: Floats,
    held: Floats,
    forms: FormTable,
    variables: Integers,
    chosen: Integers,
    target: Integers,
    work: Workspace,
    expected: float,
    uniform: Floats,
    normal: Floats,
    means: Floats,
    draws: Floats,
    odds: Floats,
) -> None:
    """Fills a row of `means` and `draws` in each round. Each `uniform` number, once it is used,
    is replaced by that variable's chance of acting.

    The share of variables that act has a Beta(1, 3) prior. Of those, about `expected` curve.
    """
    (rounds, count), size, first_form = uniform.shape, ZERO, forms.first_form
    for turn in range(rounds):
        for place in range(count + 1):
            chosen[place] = ABSENT
            size = form_gains(table, held, forms, variables, chosen, place, target, work, size)
            if place == count:
                break
            acting = curvable = curved = 0
            for other in range(count):
                if chosen[other] != ABSENT:
                    acting += 1
                    curvable += first_form[other + 1] - first_form[other] > 1
                    curved += chosen[other] > 0
            own, top, total = first_form[place + 1] - first_form[place], 0.0, 0.0
            curving = (curved + _PRIOR * expected) / (curvable + _PRIOR) if own > 1 else 0.0
            for form in range(own):
                prior = (curving if form else 1 - curving) * (acting + 1) / (count - acting + 2)
                evidence = (work.explained[form, 0] - work.log_determinants[form]) / 2
                odds[form] = math.log(prior) - forms.penalties[first_form[place] + form] + evidence
                top = odds[form] if odds[form] > top else top
            for form in range(own):
                odds[form] = total = total + math.exp(odds[form] - top)
            for form in range(own - 1, -1, -1):
                if uniform[turn, place] * (total + math.exp(-top)) < odds[form]:
                    chosen[place] = form
            uniform[turn, place] = total / (total + math.exp(-top))
        for k in range(size):
            odds[k] = work.factor[k, size]
        back_substitute(work.factor, odds[:size])
        back_substitute(work.factor, normal[turn, :size])
        for k in range(size):
            means[turn, work.columns[k]] = odds[k]
            draws[turn, work.columns[k]] = odds[k] + normal[turn, k]


@dataclass(frozen=True)
class _Cohort:
    """The patients to whom the functions are fitted. A score is each one's total."""

    kind: OutcomeKind
    positions: Floats
    y: Floats
    """A continuous outcome is standardised."""
    threads: int

    def quadratic(
        self, tables: Floats, owners: Integers, score: Floats, progress: Progress
    ) -> Floats:
        """The log posterior near `score`: its precision, bordered by its linear part.

        The intercept is profiled out.
        """
        progress(0.0, _STAGE)
        if self.kind.is_timed:
            return self._cox_quadratic(tables, owners, score)
        weights, errors = self.kind.derivatives(score, self.y)
        roots, width = np.sqrt(weights), len(tables) + 1
        # A last, empty table makes room for the working response.
        tables, owners = np.vstack([tables, np.zeros(GRID)]), np.append(owners, 0)

        def moments(start: int) -> tuple[Floats, Floats]:
            rows = slice(start, start + _CHUNK)
            block = read_tables(tables, owners, self.positions[:, rows])
            block[-1] = score[rows] + errors[rows] / weights[rows]
            block *= roots[rows]
            return block @ block.T, block @ roots[rows]

        starts = range(0, len(score), _CHUNK)
        parts = in_threads(moments, starts, self.threads if width < _MOST_COLUMNS_TO_SHARE else 1)
        table, sums = next(parts)
        for start, (gram, part) in zip(starts[1:], parts, strict=True):
            progress(start / len(score), _STAGE)
            table += gram
            sums += part
        table[np.diag_indices(width)] += 1
        for row, each in zip(table, sums / weights.sum(), strict=True):
            row -= each * sums
        return table

    def _cox_quadratic(self, tables: Floats, owners: Integers, score: Floats) -> Floats:
        """The linear part is the information times `score`, plus the gradient."""

        def columns(rows: Integers) -> Floats:
            positions = self.positions.take(rows, axis=1)
            return np.vstack([read_tables(tables, owners, positions), score[rows]])

        gradient, table = RiskSets.of(self.y).derivatives(columns, score)
        table += np.eye(len(table))
        table[-1, :-1] = table[:-1, -1] = table[-1, :-1] + gradient[:-1]
        return table

    def step(self, tables: Floats, score: Floats) -> Floats:
        """From `score` to the one that `tables` give, or part of the way if that overshoots."""
        effects = sum_tables(tables, self.positions)
        new = effects + self.kind.intercept(effects, self.y, score.mean())
        if not self.kind.is_least_squares:
            loss = self.kind.loss(score, self.y)
            bearable = loss + _BEARABLE_LOSS / len(score) if self.kind.is_timed else 1.5 * loss
            for _ in range(_HALVINGS):
                if self.kind.loss(new, self.y) <= bearable:
                    break
                new = (new + score) / 2
        return new

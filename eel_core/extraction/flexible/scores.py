"""The best equation for a variable, given those that may cause it. None is fitted twice."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.flexible.design import Design
from eel_core.extraction.flexible.likelihoods import fit_levels, free_likelihood, residuals
from eel_core.extraction.flexible.selection import ABSENT, least_squares, select
from eel_core.extraction.flexible.variables import RUNGS, Levels, Measurement
from eel_core.extraction.problem import Kind, Rules

Causes = tuple[tuple[int, int], ...]
"""Pairs of a variable and the form in which it acts."""

BACKGROUND = 0
"""The stage of the variables that nothing causes."""

_BENT = 3.5  # the price of any scale but the recorded one
_LENIENCE = 1.5  # screening weighs the evidence this much more
_MOST_CAUSES = 12
_STRONGEST, _MOST_CANDIDATES = 2, 14


class Choice(NamedTuple):
    score: float
    """The log-likelihood, less the price of the causes and the scale."""
    causes: Causes
    rung: int | None
    """The scale of a measurement that has causes."""


class Scores:
    """Sets of variables are the bits of an integer."""

    def __init__(self, design: Design, rules: Rules, heartbeat: Callable[[], None]) -> None:
        self.design, self.stages, self.heartbeat = design, rules.stages, heartbeat
        self.rules = rules
        self.barred = [
            bits(cause for cause, effect in rules.forbidden if effect == variable)
            for variable in range(len(design.variables))
        ]
        self._most_causes = rules.max_set_size or _MOST_CAUSES
        self.affinity = _affinity(design)
        self.ranking: Integers = np.argsort(-self.affinity, axis=1, kind="stable")
        self._best: list[dict[int, Choice]] = [{} for _ in design.variables]
        self._choices: dict[tuple[int, Causes], Choice] = {}
        self._fits: dict[tuple[int, Causes, int | None], float] = {}
        self._level_fits: dict[tuple[int, Causes], tuple[float, list[Floats]]] = {}

    @cached_property
    def candidates(self) -> list[int]:
        """For each variable, those that may cause it. Nothing causes the background."""
        near = self._screen() & (np.array(self.stages) > BACKGROUND)[:, None]
        return [bits(np.flatnonzero(row).tolist()) for row in near]

    @property
    def n_fits(self) -> int:
        return len(self._fits)

    def best(self, variable: int, earlier: int) -> Choice:
        allowed = earlier & self.candidates[variable] & ~self.barred[variable]
        choice = self._best[variable].get(allowed)
        if choice is None:
            self.heartbeat()
            key = variable, self.select(variable, allowed)
            if key not in self._choices:
                self._choices[key] = self._choose(*key)
            choice = self._best[variable][allowed] = self._choices[key]
        return choice

    def select(
        self, variable: int, allowed: int, rung: int | None = None, table: Floats | None = None
    ) -> Causes:
        """The causes that pay for themselves, by the design's covariances or those of `table`."""
        design = self.design
        candidates = [other for other in self.ranking[variable].tolist() if allowed >> other & 1]
        forms = select(
            design.covariance if table is None else table,
            design.menu,
            np.array(candidates, dtype=np.int64),
            design.targets(variable, rung),
            float(design.n),
            self._most_causes,
        )
        pairs = zip(candidates, forms.tolist(), strict=True)
        return tuple(sorted(pair for pair in pairs if pair[1] != ABSENT))

    def score(self, variable: int, causes: Causes, rung: int | None) -> float:
        key = variable, causes, rung
        if key not in self._fits:
            design = self.design
            price = design.price(causes) * (1 + design.variables[variable].channels) / 2
            if rung is None:
                self._fits[key] = self.level_fit(variable, causes)[0] - price
            else:
                likelihood = free_likelihood(self.residual(variable, causes, rung))
                price += _BENT * (rung > 0)
                self._fits[key] = likelihood + design.effect(variable, rung)[1] - price
        return self._fits[key]

    def straight_score(self, variable: int, causes: Causes) -> float:
        """Of a measurement with the same causes, all of them as recorded."""
        design = self.design
        plain = tuple((cause, 0) for cause, _ in causes)
        recorded = tuple(
            (
                cause,
                next(
                    (at for at, form in enumerate(design.forms[cause]) if form.columns == (0,)), 0
                ),
            )
            for cause, _ in causes
        )
        return self.score(variable, recorded, 0) + design.price(recorded) - design.price(plain)

    def residual(self, variable: int, causes: Causes, rung: int) -> Floats:
        """A measurement's, by least squares."""
        design = self.design
        given, target = design.form_columns(causes), int(design.targets(variable, rung)[0])
        slopes = least_squares(design.covariance, given, target)
        return residuals(design.effect(variable, rung)[0], design.columns, given, slopes)

    def level_fit(self, variable: int, causes: Causes) -> tuple[float, list[Floats]]:
        """The log-likelihood, and for each channel its slopes, then its cuts."""
        if (variable, causes) not in self._level_fits:
            own, levels = self.design.variables[variable], self.design.levels[variable]
            assert isinstance(own, Levels)
            columns = self.design.columns[self.design.form_columns(causes)]
            if own.kind == Kind.CATEGORY:
                stops = [(levels >= level, levels == level) for level in range(own.channels)]
                fits = [
                    fit_levels(columns.compress(left, axis=1), here[left].astype(np.int64), 2)
                    for left, here in stops
                ]
            else:
                fits = [fit_levels(columns, levels, own.count)]
            likelihoods, weights = zip(*fits, strict=True)
            self._level_fits[variable, causes] = sum(likelihoods), list(weights)
        return self._level_fits[variable, causes]

    def straightened(self, variable: int, causes: Causes) -> Causes:
        """Least squares takes the logistic's own bend for a curve, so each is tried again."""
        for place, (cause, form) in enumerate(causes):
            if form:
                plainer = (*causes[:place], (cause, 0), *causes[place + 1 :])
                if self.score(variable, plainer, None) > self.score(variable, causes, None):
                    causes = plainer
        return causes

    def _choose(self, variable: int, causes: Causes) -> Choice:
        own, allowed = self.design.variables[variable], bits(cause for cause, _ in causes)
        if not isinstance(own, Measurement):
            causes = self.straightened(variable, causes)
            return Choice(self.score(variable, causes, None), causes, None)
        rung = self._best_rung(variable, causes, own.rung)
        choices = [Choice(self.score(variable, causes, rung), causes, rung if causes else None)]
        # Causes can bend to suit a wrong scale, so their forms are chosen afresh on likelier ones.
        for start in sorted({rung, own.rung // 2} - {own.rung}) if causes else ():
            if others := self.select(variable, allowed, start):
                rung = self._best_rung(variable, others, start)
                choices.append(Choice(self.score(variable, others, rung), others, rung))
        return max(choices, key=lambda choice: choice.score)

    def _best_rung(self, variable: int, causes: Causes, rung: int) -> int:
        while True:
            near = [each for each in (rung, rung - 1, rung + 1) if 0 <= each < RUNGS]
            best = max(near, key=lambda each: self.score(variable, causes, each))
            if best == rung:
                return rung
            rung = best

    def _screen(self) -> Flags:
        """The pairs that may adjoin: either helps to predict the other beside all the rest."""
        design, count = self.design, len(self.design)
        near = np.zeros((count, count), dtype=bool)
        for variable in range(count):
            self.heartbeat()
            others = self.ranking[variable, :-1].copy()
            targets, weight = design.targets(variable), _LENIENCE * design.n
            forms = select(
                design.covariance, design.menu, others, targets, weight, _MOST_CANDIDATES
            )
            near[variable, others[forms != ABSENT]] = True
            strongest = others[:_STRONGEST]
            near[variable, strongest] |= self.affinity[variable, strongest] * design.n > 16
        return near | near.T


def bits(variables: Iterable[int]) -> int:
    return sum(1 << variable for variable in variables)


def _affinity(design: Design) -> Floats:
    """The largest squared correlation between two variables' columns; -1 on the diagonal."""
    squares = design.covariance**2
    for axis in (0, 1):
        squares = np.maximum.reduceat(squares, design.starts[:-1], axis=axis)
    np.fill_diagonal(squares, -1)
    return squares

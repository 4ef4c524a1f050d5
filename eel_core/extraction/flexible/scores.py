"""The best equation for a variable, given those that may cause it. None is fitted twice."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.progress import Progress
from eel_core.extraction.flexible.design import Causes, Design, spread_ties
from eel_core.extraction.flexible.likelihoods import FreeDensity, ProportionalOdds
from eel_core.extraction.flexible.selection import (
    ABSENT,
    NOTHING_HELD,
    Workspace,
    least_squares,
    select_forms,
)
from eel_core.extraction.flexible.variables import SCALES, Levels, Measurement
from eel_core.extraction.problem import SEARCH_STAGE, Kind, Rules

BACKGROUND = 0
"""The stage of the variables that nothing causes."""

_SCALE_PENALTY = 3.5  # for any scale but the recorded one
_LENIENCE = 1.5  # screening weighs the evidence this much more
_MOST_CAUSES = 12
_STRONGEST, _MOST_CANDIDATES = 2, 14
_USUAL_SELECTIONS = 50  # for each variable
_SELECTIONS_A_REPORT = 16


class TooMuchWorkError(Exception):
    """Causes have been selected more than `Scores.most_selections` times."""


class Choice(NamedTuple):
    score: float
    """The log-likelihood, less the penalties for the causes and the scale."""
    causes: Causes
    scale: int | None
    """That of a measurement that has causes."""


class _Regression(NamedTuple):
    """Of a measurement on some causes."""

    given: Integers
    slopes: Floats
    """Shape (scales, given)."""
    penalty: float
    scores: dict[int, float]
    """On the scales that have been tried."""


class Scores:
    """Sets of variables are the bits of an integer."""

    def __init__(self, design: Design, rules: Rules, seed: int, progress: Progress) -> None:
        self.design, self.rules, self._seed, self.progress = design, rules, seed, progress
        self._selections, self.most_selections = 0, np.inf
        self.barred = [0] * len(design.variables)
        for cause, effect in rules.forbidden:
            self.barred[effect] |= 1 << cause
        self._most_causes = rules.max_set_size or _MOST_CAUSES
        self._nearness = design.ranking.argsort(axis=1).tolist()
        self._density = FreeDensity(design.n)
        self._workspaces: dict[tuple[int, int, int], Workspace] = {}
        self._best: list[dict[int, Choice]] = [{} for _ in design.variables]
        self._choices: dict[tuple[int, Causes], Choice] = {}
        self._effects: dict[int, tuple[Floats, list[float]]] = design.memo.setdefault("effects", {})
        self._regressions: dict[tuple[int, Causes], _Regression] = {}
        self._level_models: dict[int, list[tuple[Integers | None, ProportionalOdds]]] = {}
        self._level_fits: dict[tuple[int, Causes], tuple[float, Floats]] = {}

    @cached_property
    def candidates(self) -> list[int]:
        """For each variable, those that may cause it: either of the two helps to predict the other
        beside all the rest. Nothing causes the background."""
        design, near = self.design, np.zeros(self.design.affinity.shape, dtype=bool)
        for variable, others in enumerate(design.ranking[:, :-1].tolist()):
            weight, strongest = _LENIENCE * design.n, others[:_STRONGEST]
            found = self._select(design.targets(variable), others, weight, _MOST_CANDIDATES)
            near[variable, [cause for cause, _ in found]] = True
            near[variable, strongest] |= design.affinity[variable, strongest] * design.n > 16
        near = (near | near.T) & (np.array(self.rules.stages) > BACKGROUND)[:, None]
        return [bits(np.flatnonzero(row).tolist()) for row in near]

    @cached_property
    def _allowed(self) -> list[int]:
        return [near & ~barred for near, barred in zip(self.candidates, self.barred, strict=True)]

    @property
    def n_fits(self) -> int:
        return sum(len(each.scores) for each in self._regressions.values()) + len(self._level_fits)

    def best(self, variable: int, earlier: int) -> Choice:
        allowed = earlier & self._allowed[variable]
        choice = self._best[variable].get(allowed)
        if choice is None:
            key = variable, self.select(variable, allowed)
            if key not in self._choices:
                self._choices[key] = self._choose(*key)
            choice = self._best[variable][allowed] = self._choices[key]
        return choice

    def select(
        self, variable: int, allowed: int, scale: int | None = None, held: Floats = NOTHING_HELD
    ) -> Causes:
        """The causes that pay for themselves in least squares. `selection` describes `held`."""
        if not allowed:
            return ()
        candidates = sorted(members(allowed), key=self._nearness[variable].__getitem__)
        targets = self.design.targets(variable, scale)
        return self._select(targets, candidates, float(self.design.n), self._most_causes, held)

    def linear_score(self, variable: int, causes: Causes) -> float:
        """Of a measurement with the same causes, all of them as recorded."""
        design = self.design
        plain = tuple((cause, 0) for cause, _ in causes)
        # A measurement's second form is the recorded scale, unless that is its own.
        recorded = tuple((at, min(getattr(design.variables[at], "scale", 0), 1)) for at, _ in plain)
        score = self._score(variable, self._regression(variable, recorded), 0)
        return score + design.penalty(recorded) - design.penalty(plain)

    def residual(self, variable: int, causes: Causes, scale: int) -> Floats:
        """A measurement's, by least squares."""
        given, slopes, *_ = self._regression(variable, causes)
        return self._effect(variable)[0][scale] - slopes[scale] @ self.design.columns[given]

    def level_fit(self, variable: int, causes: Causes) -> tuple[float, Floats]:
        """The score, and for each channel its slopes, then its cuts."""
        if (variable, causes) not in self._level_fits:
            design, fits = self.design, []
            given = np.array(design.form_columns(causes), dtype=np.int64)
            for rows, model in self._level_model(variable):
                if rows is None:
                    fits.append(model.fit(design.columns, given))
                else:
                    columns = design.columns[given].take(rows, axis=1)
                    fits.append(model.fit(columns, np.arange(len(given))))
            likelihoods, weights = zip(*fits, strict=True)
            score = sum(likelihoods) - design.penalty(causes) * (1 + len(fits)) / 2
            self._level_fits[variable, causes] = score, np.array(weights)
        return self._level_fits[variable, causes]

    def simplified(self, variable: int, causes: Causes) -> Causes:
        """Least squares takes the logistic's own curve for a cause's, so each is tried linear."""
        for place, (cause, form) in enumerate(causes):
            if form:
                plainer = (*causes[:place], (cause, 0), *causes[place + 1 :])
                if self.level_fit(variable, plainer)[0] > self.level_fit(variable, causes)[0]:
                    causes = plainer
        return causes

    def _select(
        self,
        targets: list[int],
        candidates: list[int],
        n: float,
        most: int,
        held: Floats = NOTHING_HELD,
    ) -> Causes:
        self._selections += 1
        if self._selections > self.most_selections:
            raise TooMuchWorkError
        if self._selections % _SELECTIONS_A_REPORT == 1:
            # How many there will be is not known, so progress only approaches 1.
            usual = _USUAL_SELECTIONS * len(self._best)
            self.progress(self._selections / (self._selections + usual), SEARCH_STAGE)
        design, sizes = self.design, (most, len(targets), len(held))
        if sizes not in self._workspaces:
            self._workspaces[sizes] = Workspace.of(design.forms, *sizes)
        work, chosen = self._workspaces[sizes], np.empty(len(candidates), np.int64)
        columns = np.array(candidates, np.int64), np.array(targets)
        select_forms(design.covariance, held, design.forms, *columns, n, most, work, chosen)
        pairs = zip(candidates, chosen.tolist(), strict=True)
        return tuple(sorted([pair for pair in pairs if pair[1] != ABSENT]))

    def _choose(self, variable: int, causes: Causes) -> Choice:
        own = self.design.variables[variable]
        if not isinstance(own, Measurement):
            causes = self.simplified(variable, causes)
            return Choice(self.level_fit(variable, causes)[0], causes, None)
        best = self._on_best_scale(variable, causes, own.scale)
        if not causes:
            return best._replace(scale=None)
        # Causes can curve to suit a wrong scale, so their forms are chosen afresh on likelier ones.
        allowed = bits(cause for cause, _ in causes)
        for start in sorted({best.scale or 0, own.scale // 2} - {own.scale}):
            if others := self.select(variable, allowed, start):
                rival = self._on_best_scale(variable, others, start)
                best = rival if rival.score > best.score else best
        return best

    def _on_best_scale(self, variable: int, causes: Causes, scale: int) -> Choice:
        """Step from `scale` to the better of its neighbours, until neither is better."""
        regression = self._regression(variable, causes)
        start, best = None, self._score(variable, regression, scale)
        while scale != start:
            start = scale
            for near in (start - 1, start + 1):
                if 0 <= near < SCALES and (score := self._score(variable, regression, near)) > best:
                    scale, best = near, score
        return Choice(best, causes, scale)

    def _regression(self, variable: int, causes: Causes) -> _Regression:
        if (variable, causes) not in self._regressions:
            design = self.design
            given, [first] = design.form_columns(causes), design.targets(variable, 0)
            slopes = least_squares(design.covariance, given, range(first, first + SCALES))
            found = _Regression(np.array(given, np.int64), slopes, design.penalty(causes), {})
            self._regressions[variable, causes] = found
        return self._regressions[variable, causes]

    def _score(self, variable: int, regression: _Regression, scale: int) -> float:
        given, slopes, penalty, scores = regression
        if scale not in scores:
            (effects, extras), columns = self._effect(variable), self.design.columns
            likelihood = self._density.of_residual(effects[scale], columns, given, slopes[scale])
            scores[scale] = likelihood + extras[scale] - penalty
        return scores[scale]

    def _effect(self, variable: int) -> tuple[Floats, list[float]]:
        """A measurement on each standardised scale with its ties spread, and what each scale adds
        to a score: its log Jacobian, less its penalty."""
        if variable not in self._effects:
            design, own = self.design, self.design.variables[variable]
            assert isinstance(own, Measurement)
            rng = np.random.default_rng([self._seed, variable])
            scaled = own.on_every_scale(spread_ties(design.values[variable], rng))
            rows = design.starts[variable] + np.arange(SCALES)
            extras = own.log_jacobians(scaled) - design.n * np.log(design.spreads[rows])
            extras[1:] -= _SCALE_PENALTY
            scaled = (scaled - design.means[rows, None]) * (1 / design.spreads[rows, None])
            self._effects[variable] = scaled, extras.tolist()
        return self._effects[variable]

    def _level_model(self, variable: int) -> list[tuple[Integers | None, ProportionalOdds]]:
        """For each channel, the patients who come to it, if not all do, and its model."""
        if variable not in self._level_models:
            own = self.design.variables[variable]
            assert isinstance(own, Levels)
            levels = own.positions(self.design.values[variable]).astype(np.int64)
            models: list[tuple[Integers | None, ProportionalOdds]] = []
            for level in range(own.channels):
                if own.kind == Kind.CATEGORY:
                    rows = np.flatnonzero(levels >= level)
                    models.append((rows, ProportionalOdds(1 * (levels[rows] == level), 2)))
                else:
                    models.append((None, ProportionalOdds(levels, own.count)))
            self._level_models[variable] = models
        return self._level_models[variable]


def bits(variables: Iterable[int]) -> int:
    return sum(1 << variable for variable in variables)


def members(variables: int) -> list[int]:
    """The inverse of `bits`, in rising order."""
    found = []
    while variables:
        lowest = variables & -variables
        found.append(lowest.bit_length() - 1)
        variables ^= lowest
    return found

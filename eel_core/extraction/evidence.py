"""Which steps the data allow and which terms they link. No test runs twice on the same terms."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, combinations
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.progress import Progress
from eel_core.extraction.moments import DEGREES_OF_FREEDOM
from eel_core.extraction.problem import SEARCH_STAGE, OutOfBudget, Rules
from eel_core.extraction.terms import Terms

_SIGNIFICANT = 3.0  # |z| from which a slope counts
_MARGIN = 10.0  # by which the reverse direction's statistic must exceed the step's own
_KNOWN = 200.0  # beyond any critical value
_MISFIT = 0.15  # what a unit of the step's own statistic costs its merit
_ROWS_PER_BATCH = 100_000_000  # between chances to cancel


class Step(NamedTuple):
    variable: int
    regressors: tuple[int, ...]


class Evidence:
    """Each test that a step calls for counts against the budget, even if it proves needless."""

    def __init__(self, terms: Terms, rules: Rules, progress: Progress) -> None:
        count = len(terms.unmixing)
        self.n_tests = 0
        self.unfinished: set[int] = set()
        """The variables with sets that the last search for one could not afford."""
        self._terms, self._rules, self._progress = terms, rules, progress
        self._pairs = np.full((count, count), np.nan)
        self._counted = np.zeros((count, count), dtype=bool)
        self._others = ~np.eye(count, dtype=bool)
        self._earlier = rules.earlier(count)
        self._least_slope = self._correlation_at(_SIGNIFICANT)
        # Sets are too many to list, so a clock tells which have a member that changed since.
        self._clock = 0
        self._changed = np.zeros(count, np.int64)
        self._examined: dict[tuple[int, int], int] = {}
        self._merits: dict[Step, float] = {}

    def forget(self, variable: int) -> None:
        """Drop what was known about a term that has changed."""
        self._pairs[variable] = self._pairs[:, variable] = np.nan
        self._counted[variable] = self._counted[:, variable] = False
        self._clock += 1
        self._changed[variable] = self._clock
        self._merits = {
            step: merit
            for step, merit in self._merits.items()
            if variable != step.variable and variable not in step.regressors
        }

    def correlated(self) -> Flags:
        return self._others & (np.abs(self._terms.correlation) > self._least_slope)

    def best_single(self, allowed: Flags) -> Step | None:
        """The best step with one regressor. `allowed[j, w]` says that w may be taken out of j."""
        candidates = allowed & self.correlated()
        self._count_pairs(candidates | candidates.T)
        statistics = self.pair_statistics(candidates | candidates.T)
        variables, regressors = (candidates & (statistics < self._passing(1))).nonzero()
        reverse = self._ruled_out(variables, regressors, statistics[regressors, variables])
        merits = self._merit(statistics[variables, regressors], reverse, 1)
        if not len(merits) or merits[best := merits.argmax()] == -np.inf:
            return None
        return Step(int(variables[best]), (int(regressors[best]),))

    def best_set(self, allowed: Flags) -> Step | None:
        """The best step among the smallest sets of two or more that give one."""
        self._count_pairs(self._others)
        usable = allowed & (self.correlated() | self.linked())
        neighbours = {j: row.nonzero()[0] for j, row in enumerate(usable)}
        self.unfinished = set()
        for size in range(2, (self._rules.max_set_size or len(usable)) + 1):
            neighbours = {j: near for j, near in neighbours.items() if len(near) >= size}
            neighbours = self._affordable(neighbours, size)
            if not neighbours:
                break
            self._examine(neighbours, size)
            steps = [
                step
                for step in self._merits
                if len(step.regressors) == size and usable[step.variable, step.regressors].all()
            ]
            if steps:
                return max(steps, key=self._merits.__getitem__)
        return None

    def linked(self) -> Flags:
        """The pairs that are correlated or otherwise dependent, with Bonferroni over pairs."""
        pairs = max(self._others.sum() // 2, 1)
        least = self._correlation_at(max(_SIGNIFICANT, -ndtri(self._rules.alpha / pairs / 2)))
        correlated, limit = np.abs(self._terms.correlation) > least, self.critical(pairs)
        # One direction that passes settles a pair, so the other is tested only where it fails.
        forward = self.pair_statistics(np.triu(~correlated & ~(limit >= self._pairs.T)))
        dependent = self.pair_statistics(~correlated & (limit < forward.T)) > limit
        return self._others & (correlated | dependent & dependent.T)

    def dependence(self, pairs: Flags) -> Floats:
        """For each of the `pairs`, the statistic of the direction that fits it better."""
        statistics = self.pair_statistics(pairs)
        return np.minimum(statistics, statistics.T)

    def pair_statistics(self, wanted: Flags) -> Floats:
        """Entry [j, w] tests the residual of j on w against w. NaN where it was never `wanted`."""
        for batch in self._batches(np.array((wanted & np.isnan(self._pairs)).nonzero()).T.copy()):
            statistics = self._terms.statistics(batch, self._terms.regress(batch)[0])
            self._pairs[batch[:, 0], batch[:, 1]] = statistics
        return self._pairs

    def critical(self, tests: float) -> float:
        """The statistic beyond which the largest of so many tests rejects independence."""
        return _critical(self._rules.alpha / tests)

    def _passing(self, size: int) -> float:
        """A step passes below this. Bonferroni runs over its regressors and over the variables,
        since every true step that fails by chance would leave two of them linked."""
        return self.critical(size * len(self._others))

    def _correlation_at(self, z: float) -> float:
        return float(z / np.sqrt(z * z + self._terms.n - 2))

    def _ruled_out(self, variables: Integers, regressors: Integers, reverse: Floats) -> Floats:
        """The reverse direction's statistic. The known order rejects it whatever the data say."""
        return reverse + _KNOWN * self._earlier[variables, regressors]

    def _merit(self, forward: Floats, reverse: Floats, size: int) -> Floats:
        """For steps that pass: minus infinity unless the reverse direction is rejected."""
        decided = (reverse > self.critical(size)) & (reverse > forward + _MARGIN)
        gap = np.maximum(reverse - forward, 1e-9)
        return np.where(decided, np.log(gap) - _MISFIT * forward, -np.inf)

    def _affordable(self, neighbours: dict[int, Integers], size: int) -> dict[int, Integers]:
        """The variables with the fewest new sets, as far as half the remaining budget goes.

        A dense knot must not starve a small one, nor the steps that follow. Variables with equal
        counts go together, so that the column order never decides.
        """
        counts = {}
        for variable, near in neighbours.items():
            since = self._examined.get((variable, size), -1)
            unchanged = (np.maximum(self._changed[near], self._changed[variable]) <= since).sum()
            counts[variable] = comb(len(near), size) - comb(int(unchanged), size)
        allowance = (self._rules.budget - self.n_tests) // 2
        if sum(counts.values()) > allowance:
            self.unfinished |= {
                variable
                for variable, count in counts.items()
                if sum(other for other in counts.values() if other <= count) > allowance
            }
        return {j: near for j, near in neighbours.items() if j not in self.unfinished}

    def _examine(self, neighbours: dict[int, Integers], size: int) -> None:
        """Record the merit of each new set that passes."""
        new = []
        for variable, near in neighbours.items():
            sets = near[_subsets(len(near), size)]
            members = np.column_stack([np.full(len(sets), variable), sets])
            since = self._examined.get((variable, size), -1)
            new.append(members[self._changed[members].max(axis=1) > since])
            self._examined[variable, size] = self._clock
        self._spend(sum(map(len, new)))
        terms, limit = self._terms, self._passing(size)
        for batch in self._batches(np.concatenate(new)):
            weights, weakest = terms.regress(batch)
            sloped = weakest > self._least_slope
            forward = terms.statistics(batch[sloped], weights[sloped], enough=limit)
            passed, forward = batch[sloped][forward < limit], forward[forward < limit]
            if len(passed):
                # Every regressor in turn takes the regressed term's place, and must be rejected.
                turns = np.concatenate([np.roll(passed, -k, axis=1) for k in range(1, size + 1)])
                reverse = terms.statistics(turns, terms.regress(turns)[0])
                reverse = self._ruled_out(np.tile(passed[:, 0], size), turns[:, 0], reverse)
                reverse = reverse.reshape(size, -1).min(axis=0)
                for members, merit in zip(passed, self._merit(forward, reverse, size), strict=True):
                    if np.isfinite(merit):
                        self._merits[Step(int(members[0]), tuple(members[1:].tolist()))] = merit

    def _count_pairs(self, pairs: Flags) -> None:
        self._spend(int(np.count_nonzero(pairs & ~self._counted)))
        self._counted |= pairs

    def _spend(self, tests: int) -> None:
        if self.n_tests + tests > self._rules.budget:
            raise OutOfBudget
        self.n_tests += tests

    def _batches(self, members: Integers) -> Iterator[Integers]:
        step = min(max(_ROWS_PER_BATCH // self._terms.n, 1), 20_000)
        for start in range(0, len(members), step):
            # Most searches end long before the budget, so the bar moves fastest at first.
            self._progress(np.sqrt(self.n_tests / self._rules.budget), SEARCH_STAGE)
            yield members[start : start + step]


@lru_cache(maxsize=64)
def _critical(level: float) -> float:
    return float(chdtri(DEGREES_OF_FREEDOM, level))


@lru_cache(maxsize=64)
def _subsets(count: int, size: int) -> Integers:
    places = chain.from_iterable(combinations(range(count), size))
    return np.fromiter(places, np.int64).reshape(-1, size)

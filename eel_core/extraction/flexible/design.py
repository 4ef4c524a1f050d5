"""Every column that any equation may use, and their covariances."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import logit, ndtri

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.progress import Progress
from eel_core.extraction.flexible.selection import FormTable, least_squares
from eel_core.extraction.flexible.variables import Variable
from eel_core.extraction.problem import SEARCH_STAGE, Kind

Causes = tuple[tuple[int, int], ...]
"""Pairs of a variable and the form in which it acts."""
Partners = tuple[tuple[int, Causes], ...]
"""Variables that share a hidden cause with an effect, each with its own causes."""

_FREE_ALPHA = 0.075  # a cause must bring log(this / alpha) beyond the criterion's penalty
_OTHER_SCALE = 1.5
_CURVE = 0.6  # of the criterion's penalty, for each further column: curves are not rare
_NEGLIGIBLE = 0.001  # log-likelihood for each patient: a partial correlation of 0.045
_VARIABLES_AT_ONCE = 16


class Design:
    """Columns are standardised. Each variable owns a run of them."""

    def __init__(
        self,
        variables: Sequence[Variable],
        values: Floats,
        alpha: float,
        curving: float,
        progress: Progress,
        earlier: "Design | None" = None,
        inflation: float = 1.0,
    ) -> None:
        """`curving` is the share of relations that are expected to curve. An `earlier` design may
        have columns to copy. Where rows repeat, they overstate the evidence `inflation` times."""
        self.worth = round(values.shape[1] / inflation)
        """The effective size."""
        self.variables, self.values, self.n = list(variables), values, values.shape[1]
        self.memo: dict = earlier.memo if earlier and earlier.n == self.n else {}
        """For what depends on the patients alone, and not on the variables' scales."""
        self.starts = np.cumsum([0, *(len(variable.tables) for variable in variables)])
        self._starts, width = self.starts.tolist(), self.starts[-1]
        self.columns, self.covariance = np.empty((width, self.n)), np.empty((width, width))
        self.means, self.spreads = np.empty((2, width))
        self.affinity = np.empty((len(variables),) * 2)
        """The largest squared correlation between two variables' columns; -1 on the diagonal."""
        for first in range(0, len(variables), _VARIABLES_AT_ONCE):
            progress((first / len(variables)) ** 2, SEARCH_STAGE)
            self._add(first, min(first + _VARIABLES_AT_ONCE, len(variables)), earlier)
        np.fill_diagonal(self.affinity, -1)
        self.ranking: Integers = np.argsort(-self.affinity, axis=1, kind="stable")
        """For each variable, the others from the nearest to the farthest, and then itself."""

        each = max(math.log(self.worth) / 2, _NEGLIGIBLE * self.worth)
        least, odds = max(math.log(_FREE_ALPHA / alpha), -each / 2), float(logit(curving))
        self._penalties = [
            [
                inflation
                * (
                    least
                    + each * (1 + _CURVE * (len(form.columns) - 1))
                    + _OTHER_SCALE * (not form.usual)
                    - odds * (form.curved or not form.usual)
                )
                for form in variable.forms
            ]
            for variable in variables
        ]
        forms = [[form.columns for form in variable.forms] for variable in variables]
        self._columns = [
            [[start + column for column in form] for form in own]
            for start, own in zip(self._starts, forms, strict=False)
        ]
        self.forms = FormTable.of(self.starts, forms, np.concatenate(self._penalties))

    @property
    def normal_scores(self) -> Floats:
        if "normal" not in self.memo:
            self.memo["normal"] = _normal_scores(self.variables, self.values)
        return self.memo["normal"]

    def targets(self, variable: int, scale: int | None = None) -> list[int]:
        """The columns that stand for a variable as an effect."""
        return self._columns[variable][0] if scale is None else [self._starts[variable] + scale]

    def form_columns(self, causes: Causes) -> list[int]:
        return [column for cause, form in causes for column in self._columns[cause][form]]

    def penalty(self, causes: Causes) -> float:
        return sum([self._penalties[cause][form] for cause, form in causes])

    def held_disturbances(self, partners: Partners) -> Floats:
        """The partners' least-squares residuals, as the `held` that `selection` describes."""
        blocks = []
        for variable, causes in partners:
            given, targets = self.form_columns(causes), self.targets(variable)
            block = np.zeros((len(targets), len(self.covariance)))
            block[:, given] = -least_squares(self.covariance, given, targets)
            block[range(len(targets)), targets] = 1
            blocks.append(block)
        weights = np.concatenate(blocks)
        used = np.flatnonzero(weights.any(axis=0))
        cross = weights[:, used] @ self.covariance[used]
        variances, directions = np.linalg.eigh(cross @ weights.T)
        return (directions / np.sqrt(np.maximum(variances, 0) + 1e-9)).T @ cross

    def _add(self, first: int, after: int, earlier: "Design | None") -> None:
        """These variables' columns, and their covariances with all so far."""
        for place in range(first, after):
            own, variable = slice(*self._starts[place : place + 2]), self.variables[place]
            if earlier and earlier.n == self.n and earlier.variables[place] is variable:
                self.means[own], self.spreads[own] = earlier.means[own], earlier.spreads[own]
                self.columns[own] = earlier.columns[own]
                continue
            block = variable.columns(self.values[place])
            self.means[own] = block.mean(axis=1)
            block -= self.means[own, None]
            spreads = np.sqrt(np.vecdot(block, block) / self.n)
            self.spreads[own] = np.where(spreads > 1e-12, spreads, np.inf)
            np.multiply(block, 1 / self.spreads[own, None], out=self.columns[own])
        start, stop = self._starts[first], self._starts[after]
        strip = self.columns[start:stop] @ self.columns[:stop].T / self.n
        self.covariance[start:stop, :stop], self.covariance[:stop, start:stop] = strip, strip.T
        largest = np.maximum.reduceat(strip * strip, self.starts[:after], axis=1)
        largest = np.maximum.reduceat(largest, self.starts[first:after] - start)
        self.affinity[first:after, :after], self.affinity[:after, first:after] = largest, largest.T


def _ties(values: Floats) -> tuple[Integers, Integers, Integers]:
    """The values' order, and for each place in it where its run of equals begins and ends."""
    order = np.argsort(values)
    ordered = values[order]
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    counts = edges[1:] - edges[:-1]
    return order, edges[:-1].repeat(counts), edges[1:].repeat(counts)


def ranks(values: Floats) -> Floats:
    """From 1, with ties averaged. scipy's `rankdata` takes several times as long."""
    order, first, after = _ties(values)
    result = np.empty(len(values))
    result[order] = (first + after + 1) / 2
    return result


def spread_ties(values: Floats, rng: np.random.Generator) -> Floats:
    """Each tied value spread over its rounding, or as widely as it takes to flatten a spike.

    Ties would otherwise look like a very sharp disturbance, but only in a variable with no causes.
    """
    order, first, after = _ties(values)
    ordered, last, reach = values[order], len(values) - 1, (after - first) // 2
    low, high = ordered[np.maximum(first - reach, 0)], ordered[np.minimum(after - 1 + reach, last)]
    result = np.empty_like(values)
    result[order] = (ordered + low + (high - low) * rng.random(len(values))[order]) / 2
    return result


def _normal_scores(variables: Sequence[Variable], values: Floats) -> Floats:
    """Standardised. An unordered category's levels are scored as best relates it to the rest."""
    halves = np.arange(2 * values.shape[1] + 1) / 2  # every rank that ties can give
    quantiles = ndtri(halves / (values.shape[1] + 1))
    scores = standardised(np.array([quantiles[(2 * ranks(row)).astype(int)] for row in values]))
    ordered = scores[[variable.kind != Kind.CATEGORY for variable in variables]]
    for place, variable in enumerate(variables):
        if variable.kind == Kind.CATEGORY and len(ordered):
            _, levels, counts = np.unique(values[place], return_inverse=True, return_counts=True)
            sums = np.array([np.bincount(levels, row) for row in ordered])
            leading = np.linalg.svd(sums / np.sqrt(counts), full_matrices=False)[2][0]
            scores[place] = standardised((leading / np.sqrt(counts))[levels])
    return scores


def standardised(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=-1, keepdims=True)
    spreads = np.sqrt(np.vecdot(centred, centred) / rows.shape[-1])
    return centred / np.maximum(spreads, 1e-150)[..., None]

"""Every column that any equation may use, and their covariances."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logit, ndtri
from scipy.stats import rankdata

from eel_core.basics.arrays import Floats, Integers
from eel_core.extraction.flexible.selection import Menu
from eel_core.extraction.flexible.variables import Levels, Measurement, Variable
from eel_core.extraction.problem import Kind

_FREE_ALPHA = 0.075  # a cause must bring log(this / alpha) beyond the information criterion's price
_OTHER_SCALE = 1.5
_CURVE = 0.6  # of the criterion's price, for each further column: curves are not rare
_NEGLIGIBLE = 0.001  # log-likelihood for each patient: a partial correlation of 0.045


class Design:
    """Columns are standardised. Each variable owns a run of them."""

    def __init__(
        self, variables: Sequence[Variable], values: Floats, alpha: float, curving: float, seed: int
    ) -> None:
        """`curving` is the share of relations that are expected to curve."""
        self._alpha, self._curving, self._seed = alpha, curving, seed
        self.variables, self.values, self.n = list(variables), values, values.shape[1]
        blocks = [variable.columns(row) for variable, row in zip(variables, values, strict=True)]
        self.starts = np.cumsum([0, *map(len, blocks)])
        self.columns = np.concatenate(blocks)
        self.means = self.columns.mean(axis=1)
        self.columns -= self.means[:, None]
        spreads = np.sqrt(np.einsum("ij,ij->i", self.columns, self.columns) / self.n)
        self.spreads = np.where(spreads > 1e-12, spreads, np.inf)
        self.columns /= self.spreads[:, None]
        self.covariance = self.columns @ self.columns.T / self.n
        self.forms = [variable.forms() for variable in variables]
        self.menu = self._menu()
        self._prices = [
            each.tolist() for each in np.split(self.menu.prices, self.menu.first_form[1:-1])
        ]
        self._form_columns = [
            [[start + column for column in form.columns] for form in forms]
            for start, forms in zip(self.starts.tolist(), self.forms, strict=False)
        ]
        self.levels = {
            place: variable.positions(values[place]).astype(np.int64)
            for place, variable in enumerate(variables)
            if isinstance(variable, Levels)
        }
        self._spread: dict[int, Floats] = {}
        self._effects: dict[tuple[int, int], tuple[Floats, float]] = {}

    def __len__(self) -> int:
        return len(self.variables)

    def targets(self, variable: int, rung: int | None = None) -> Integers:
        """The columns that stand for a variable as an effect."""
        own = self._form_columns[variable][0]
        return np.array(own if rung is None else [self.starts[variable] + rung])

    def effect(self, variable: int, rung: int) -> tuple[Floats, float]:
        """A measurement on one standardised scale with its ties spread, and the log Jacobian."""
        if (variable, rung) not in self._effects:
            own, column = self.variables[variable], self.starts[variable] + rung
            assert isinstance(own, Measurement)
            if variable not in self._spread:
                rng = np.random.default_rng([self._seed, variable])
                self._spread[variable] = spread_ties(self.values[variable], rng)
            values, spread = self._spread[variable], self.spreads[column]
            self._effects[variable, rung] = (
                (own.scaled(values, rung) - self.means[column]) / spread,
                own.log_slope(values, rung) - self.n * np.log(spread),
            )
        return self._effects[variable, rung]

    def form_columns(self, causes: Sequence[tuple[int, int]]) -> Integers:
        """For pairs of a variable and one of its forms."""
        chosen = [column for cause, form in causes for column in self._form_columns[cause][form]]
        return np.array(chosen, dtype=np.int64)

    def price(self, causes: Sequence[tuple[int, int]]) -> float:
        return sum([self._prices[cause][form] for cause, form in causes])

    def _menu(self) -> Menu:
        price = max(np.log(self.n) / 2, _NEGLIGIBLE * self.n)
        every = [(place, form) for place, forms in enumerate(self.forms) for form in forms]
        prices = [
            max(np.log(_FREE_ALPHA / self._alpha), -price / 2)
            + price * (1 + _CURVE * (len(form.columns) - 1))
            + _OTHER_SCALE * (not form.usual)
            - logit(self._curving) * (form.curved or not form.usual)
            for _, form in every
        ]
        return Menu.of(self.starts, [[form.columns for form in own] for own in self.forms], prices)


def spread_ties(values: Floats, rng: np.random.Generator) -> Floats:
    """Each tied value spread over its rounding, or as widely as it takes to flatten a spike.

    Ties would otherwise look like a very sharp disturbance, but only in a variable with no causes.
    """
    order = np.argsort(values, kind="stable")
    ordered, last = values[order], len(values) - 1
    first, after = ordered.searchsorted(ordered, "left"), ordered.searchsorted(ordered, "right")
    reach = (after - first) // 2
    low, high = ordered[np.maximum(first - reach, 0)], ordered[np.minimum(after - 1 + reach, last)]
    result = np.empty_like(values)
    result[order] = (ordered + low + (high - low) * rng.random(len(values))[order]) / 2
    return result


def normal_scores(variables: Sequence[Variable], values: Floats) -> Floats:
    """Standardised. An unordered category's levels are scored as best relates it to the rest."""
    scores = _standardised(ndtri(rankdata(values, axis=1) / (values.shape[1] + 1)))
    ordered = scores[[variable.kind != Kind.CATEGORY for variable in variables]]
    for place, variable in enumerate(variables):
        if variable.kind == Kind.CATEGORY and len(ordered):
            _, levels, counts = np.unique(values[place], return_inverse=True, return_counts=True)
            sums = np.array([np.bincount(levels, row) for row in ordered])
            leading = np.linalg.svd(sums / np.sqrt(counts), full_matrices=False)[2][0]
            scores[place] = _standardised((leading / np.sqrt(counts))[None, levels])[0]
    return scores


def _standardised(rows: Floats) -> Floats:
    return (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True).clip(1e-12)

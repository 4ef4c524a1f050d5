"""A fitted model as plain data: a few matrices, and the graph's evidence."""

from dataclasses import dataclass

import numpy as np

from eel_core.arrays import Floats
from eel_core.attribution.shapley import Expectations
from eel_core.extraction.problem import Link
from eel_core.model.encoding import Encoding


@dataclass(frozen=True)
class FittedModel:
    """Samples are passed as arrays of shape (columns or variables, patients)."""

    encoding: Encoding
    unmixing: Floats
    """Shape (variables, columns): from standardised columns to inducing terms."""
    baseline: float
    coefficients: Floats
    """Log-odds for a unit of each inducing term: delta in the paper."""
    expectations: Expectations
    links: tuple[Link, ...]
    correlations: Floats
    """Of the two terms of each link."""
    partialled: tuple[tuple[int, ...], ...]
    importance: Floats
    typical_terms: Floats
    ranges: Floats
    """Shape (columns, 2): the lowest and highest fitted value, in original units."""
    n_tests: int
    budget_reached: bool
    penalised: bool

    @property
    def column_coefficients(self) -> Floats:
        """Log-odds for a unit of each standardised column."""
        return self.coefficients @ self.unmixing

    def shapley_values(self, terms: Floats) -> Floats:
        values = self.expectations.unexpected(terms)
        values *= self.coefficients[:, None]
        return values

    def total_effects(self, variable: int) -> Floats:
        """How far each variable moves, in its own units, when one term moves by one unit."""
        names, levels, owners = self.encoding.names, self.encoding.levels, self.encoding.owners
        numeric = np.array([name not in levels for name in names])
        columns = numeric[owners]
        effects = np.zeros(len(names))
        push = np.eye(len(names))[variable, numeric]
        effects[numeric] = np.linalg.solve(self.unmixing[np.ix_(numeric, columns)], push)
        effects[np.abs(effects) < 1e-10] = 0  # what is not downstream does not move at all
        effects[numeric] *= self.encoding.scales[columns]
        return effects

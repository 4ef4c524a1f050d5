"""The other methods' shared interface, and those that attribute the risk to linear error terms."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import ttest_ind

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, silent
from eel_core.extraction.independence import HoeffdingTest
from eel_core.extraction.problem import Rules
from eel_core.extraction.published import search_published
from eel_core.outcome.binary import fit_logistic

SEED = 0
_SCREENING_ALPHA = 0.2


class Method(ABC):
    """Subclasses see standardised measurements of shape (patients, variables)."""

    def fit(self, X: ArrayLike, y: ArrayLike, progress: Progress = silent) -> Self:
        """Fit to measurements in any units and a diagnosis of 0 and 1."""
        measurements, diagnosis = pd.DataFrame(X).astype(np.float64), np.asarray(y)
        _check(measurements, diagnosis)
        self._mean, self._spread = measurements.mean(), measurements.std(ddof=0)
        self._fit(self._standardise(measurements), diagnosis == 1, progress)
        return self

    def shapley_values(self, X: ArrayLike) -> pd.DataFrame:
        """Patients x variables, for any rows. The larger a value, the likelier a root cause."""
        measurements = pd.DataFrame(X)
        values = self._values(self._standardise(measurements))
        return pd.DataFrame(values, measurements.index, self._mean.index)

    def _standardise(self, measurements: pd.DataFrame) -> Floats:
        return ((measurements[self._mean.index] - self._mean) / self._spread).to_numpy(np.float64)

    @abstractmethod
    def _fit(self, design: Floats, cases: Flags, progress: Progress) -> None: ...

    @abstractmethod
    def _values(self, design: Floats) -> Floats: ...


class ErrorMethod(Method):
    """Proposition 1: a value is an error term times its logistic coefficient."""

    @abstractmethod
    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        """The errors are design @ unmixing. A column of zeros leaves its variable out."""

    def _fit(self, design: Floats, cases: Flags, progress: Progress) -> None:
        unmixing = self._unmixing(design, cases, progress)
        kept = unmixing.any(axis=0)
        self._weights = np.zeros_like(unmixing)
        scaled = unmixing[:, kept] / (design @ unmixing[:, kept]).std(axis=0)
        outcome = fit_logistic(design @ scaled, cases.astype(np.float64))
        self._weights[:, kept] = scaled * outcome.coefficients

    def _values(self, design: Floats) -> Floats:
        return design @ self._weights


def _check(measurements: pd.DataFrame, diagnosis: np.ndarray) -> None:
    if diagnosis.shape != (len(measurements),) or not np.isin(diagnosis, (0, 1)).all():
        raise InputError("These methods need a diagnosis of 0 or 1 for every patient.")
    cases = int(diagnosis.sum())
    if min(cases, len(diagnosis) - cases) < 2:
        raise InputError(
            f"There are {cases} cases and {len(diagnosis) - cases} controls. "
            "These methods need at least two of each."
        )
    values = measurements.to_numpy()
    if not np.isfinite(values).all():
        raise InputError("A measurement is missing or infinite. Fill it in or leave its row out.")
    if (
        len(values) < max(values.shape[1] + 2, 5)
        or not np.ptp(values, axis=0).all()
        or np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(values.T)))[0] < 1e-12
    ):
        raise InputError(
            "There are too few patients, or a measurement is constant or follows exactly from "
            "others. Add patients or leave that measurement out."
        )


class Logistic(ErrorMethod):
    """The usual practice: a logistic regression on the measurements themselves."""

    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        return np.eye(design.shape[1])


class DirectLiNGAM(ErrorMethod):
    """Algorithms 2 and 3, with the pairwise measure of Hyvarinen and Smith.

    After fitting, `order_` lists the columns' positions, causes before their effects.
    """

    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        unmixing, self.order_ = extract_from_roots(design, progress)
        return unmixing


def extract_from_roots(
    design: Floats, progress: Progress = silent, keep: Callable[[Floats], Flags] | None = None
) -> tuple[Floats, list[int]]:
    """Find a root, partial it out of the rest, and repeat. Returns the unmixing and the order.

    Before each root is picked, `keep` sees the remaining residuals, one to a row, and may drop
    some for good.
    """
    count = design.shape[1]
    residuals, recipes, remaining = design.T.copy(), np.eye(count), np.arange(count)
    unmixing, order = np.zeros((count, count)), []
    while len(remaining):
        progress(1 - (len(remaining) / count) ** 3, "Ordering the measurements")
        kept = np.ones(len(remaining), dtype=bool) if keep is None else keep(residuals)
        if not kept.any():
            break
        root = np.flatnonzero(kept)[_find_root(residuals[kept])]
        order.append(int(remaining[root]))
        unmixing[:, remaining[root]] = recipes[root]
        kept[root] = False
        slopes = residuals[kept] @ residuals[root] / (residuals[root] @ residuals[root])
        residuals = residuals[kept] - np.outer(slopes, residuals[root])
        recipes = recipes[kept] - np.outer(slopes, recipes[root])
        remaining = remaining[kept]
    return unmixing, order


def _find_root(variables: Floats) -> int:
    """The variable with the least evidence of being any other's effect."""
    standard = variables / variables.std(axis=1, keepdims=True)
    correlations = standard @ standard.T / standard.shape[1]
    # entropies[i, j] = H(i) + H(residual of j on i), which is lower in the causal direction.
    entropies = np.zeros_like(correlations)
    for i, cause in enumerate(standard):
        own = _entropy(cause)
        for j, effect in enumerate(standard):
            if i != j:
                slope = correlations[i, j]
                entropies[i, j] = own + _entropy((effect - slope * cause) / np.sqrt(1 - slope**2))
    return int((np.maximum(entropies - entropies.T, 0) ** 2).sum(axis=1).argmin())


def _entropy(standard: Floats) -> float:
    """The maximum entropy approximation, less the entropy of a normal variable."""
    size = np.abs(standard)
    log_cosh = (size.sum() + np.log1p(np.exp(-2 * size)).sum()) / len(size) - np.log(2)
    skew = standard @ np.exp(-0.5 * size * size) / len(size)
    return -79.047 * (log_cosh - 0.37457) ** 2 - 7.4129 * skew**2


class RCI(ErrorMethod):
    """Root Causal Inference: DirectLiNGAM on the variables that still bear on the diagnosis."""

    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        def differs(residuals: Floats) -> Flags:
            welch = ttest_ind(residuals[:, cases], residuals[:, ~cases], axis=1, equal_var=False)
            return welch.pvalue < _SCREENING_ALPHA

        return extract_from_roots(design, progress, keep=differs)[0]


class GRCI(ErrorMethod):
    """Generalized Root Causal Inference, with linear regressions. `order_` is as DirectLiNGAM's.

    Each round removes the sink: the variable whose residual on the others depends least on them.
    """

    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        count, test = design.shape[1], HoeffdingTest(SEED)
        ranked = [test.prepare(column, place) for place, column in enumerate(design.T)]
        gram, earlier = design.T @ design, np.zeros((count, count))
        unmixing, remaining = np.eye(count), list(range(count))
        sinks: list[int] = []
        while len(remaining) > 1:
            progress(1 - (len(remaining) / count) ** 2, "Ordering the measurements")
            block, recipes = np.ix_(remaining, remaining), np.zeros_like(gram)
            precision = np.linalg.inv(gram[block])
            recipes[block] = precision / np.diag(precision)
            # A candidate is given up as soon as one statistic exceeds the best one's largest.
            # Earlier rounds' statistics only set the order of the tests, so the result is exact.
            sink, smallest = remaining[0], np.inf
            for one in sorted(remaining, key=lambda one: earlier[one, remaining].max()):
                residual, largest = test.prepare(design @ recipes[:, one], one), -np.inf
                for other in sorted(set(remaining) - {one}, key=lambda other: -earlier[one, other]):
                    earlier[one, other] = test.statistic(residual, ranked[other])
                    if (largest := max(largest, earlier[one, other])) >= smallest:
                        break
                if largest < smallest:
                    sink, smallest = one, largest
            unmixing[:, sink] = recipes[:, sink]
            remaining.remove(sink)
            sinks.append(sink)
        self.order_ = remaining + sinks[::-1]
        return unmixing


class EE(ErrorMethod):
    """Extract Errors (Algorithm 4): EEL's search with one regressor at a time."""

    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        rules = Rules(alpha=0.05, budget=sys.maxsize, max_set_size=1)
        return search_published(design.T.copy(), HoeffdingTest(SEED), rules, progress).unmixing.T

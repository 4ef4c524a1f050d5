"""Every method in the comparison, behind EEL's `fit` and `shapley_values`."""

import sys
import warnings
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.special import expit
from scipy.stats import ttest_ind
from sklearn.decomposition import FastICA
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path_gram

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, silent
from eel_core.estimator import EEL
from eel_core.extraction.independence import HoeffdingTest
from eel_core.extraction.problem import Rules
from eel_core.extraction.published import search_published
from eel_core.outcome.binary import fit_logistic

_SEED = 0
_SCREENING_ALPHA = 0.2

_COALITIONS = 200
_REDRAWS = 5000

_TREES = 100
_ROWS_PER_TREE = 2000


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
        unmixing, self.order_ = _extract_from_roots(design, progress)
        return unmixing


def _extract_from_roots(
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

        return _extract_from_roots(design, progress, keep=differs)[0]


class GRCI(ErrorMethod):
    """Generalized Root Causal Inference, with linear regressions. `order_` is as DirectLiNGAM's.

    Each round removes the sink: the variable whose residual on the others depends least on them.
    """

    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        count, test = design.shape[1], HoeffdingTest(_SEED)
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
        return search_published(design.T.copy(), HoeffdingTest(_SEED), rules, progress).unmixing.T


class RCAO(Method):
    """Root Causal Analysis of Outliers: which errors make a patient's score extreme.

    As the paper ran it: a coalition is worth -log P(a case scores as high as the patient) once
    the coalition's errors are redrawn from controls. Only the patient's total score is used.
    """

    def _fit(self, design: Floats, cases: Flags, progress: Progress) -> None:
        rng = np.random.default_rng(_SEED)
        self._weights = _score_weights(design, cases, progress)
        self._case_parts = rng.choice(design[cases], _REDRAWS) @ self._weights
        self._control_parts = rng.choice(design[~cases], _REDRAWS) @ self._weights
        self._coalitions = _sample_coalitions(np.count_nonzero(self._weights, axis=0) > 0, rng)

    def _values(self, design: Floats) -> Floats:
        parts, values = design @ self._weights, np.zeros(design.shape)
        for members, shares in self._coalitions.items():
            scores, reference = self._compared(parts, np.isin(range(len(shares)), list(members)))
            as_high = _REDRAWS - np.searchsorted(np.sort(reference), scores)
            worth = -np.log((as_high + 1) / (_REDRAWS + 1))
            for error in np.flatnonzero(shares):
                values[:, error] += shares[error] * worth
        return values

    def _compared(self, parts: Floats, coalition: Flags) -> tuple[Floats, Floats]:
        """The patients' scores, and the sample in whose tail they are placed."""
        return parts.sum(axis=1), self._control_parts @ coalition + self._case_parts @ ~coalition


class OwnErrorsRCAO(RCAO):
    """The patient keeps their own errors in the coalition, and takes the rest from a control."""

    def _compared(self, parts: Floats, coalition: Flags) -> tuple[Floats, Floats]:
        return parts @ coalition, self._case_parts.sum(axis=1) - self._control_parts @ ~coalition


def _sample_coalitions(in_score: Flags, rng: np.random.Generator) -> dict[frozenset[int], Floats]:
    """Coalitions met along random orders, each with its weight in every error's Shapley value.

    An error outside the score changes nothing, so no coalition is spent on it.
    """
    players = np.flatnonzero(in_score)
    pairs = max(_COALITIONS // (2 * max(len(players), 1)), 1)
    shares: dict[frozenset[int], Floats] = defaultdict(lambda: np.zeros(len(in_score)))
    for _ in range(pairs):
        forwards = rng.permutation(players).tolist()
        for order in (forwards, forwards[::-1]):
            for place, player in enumerate(order):
                shares[frozenset(order[: place + 1])][player] += 0.5 / pairs
                shares[frozenset(order[:place])][player] -= 0.5 / pairs
    return dict(shares)


class MS(Method):
    """Model Substitution: which mechanisms differ in cases. It gives one ranking for everyone."""

    def _fit(self, design: Floats, cases: Flags, progress: Progress) -> None:
        # The score is a sum over errors, so swapping one changes its mean by the same amount
        # in every coalition, and that amount is the Shapley value.
        difference = design[cases].mean(axis=0) - design[~cases].mean(axis=0)
        self._changes = difference @ _score_weights(design, cases, progress)

    def _values(self, design: Floats) -> Floats:
        return np.tile(self._changes, (len(design), 1))


def _score_weights(design: Floats, cases: Flags, progress: Progress) -> Floats:
    """An adaptive lasso of DirectLiNGAM's errors. design @ weights is each one's part of it."""
    unmixing, _ = _extract_from_roots(design, progress)
    unmixing /= (design @ unmixing).std(axis=0)
    return unmixing * adaptive_lasso(design @ unmixing, cases)


def adaptive_lasso(design: Floats, cases: Flags) -> Floats:
    """Coefficients at the penalty of least BIC, with the log-likelihood taken as a quadratic."""
    full = fit_logistic(design, cases.astype(np.float64))
    risk = expit(design @ full.coefficients + full.intercept)
    variance = risk * (1 - risk)
    centred = design - np.average(design, axis=0, weights=variance)
    information = (centred.T * variance) @ centred
    # Scaling a column by its unpenalised coefficient divides its penalty by as much.
    scale = np.abs(full.coefficients)
    path = lars_path_gram(
        Xy=scale * (information @ full.coefficients),
        Gram=information * np.outer(scale, scale),
        n_samples=1,
        method="lasso",
    )[2]
    candidates = path.T * scale
    shortfall = candidates - full.coefficients
    deviance = ((shortfall @ information) * shortfall).sum(axis=1)
    bic = deviance + np.log(len(design)) * np.count_nonzero(candidates, axis=1)
    return candidates[bic.argmin()]


class ICA(Method):
    """A value is the fall in a random forest's risk when one source is taken from others."""

    def _fit(self, design: Floats, cases: Flags, progress: Progress) -> None:
        progress(0.0, "Separating independent components")
        with warnings.catch_warnings():
            # Nearly Gaussian components never settle, and any rotation of them serves.
            warnings.simplefilter("ignore", ConvergenceWarning)
            components = FastICA(random_state=_SEED).fit(design).components_
        # A variable's own source is one in which it weighs heavily, as in ICA-LiNGAM.
        _, matched = linear_sum_assignment(1 / (np.abs(components.T) + 1e-12))
        self._unmixing = components[matched].T
        sources = design @ self._unmixing

        progress(0.3, "Growing a random forest")
        self._forest = RandomForestClassifier(
            _TREES,
            min_samples_leaf=5,
            max_samples=min(len(design), _ROWS_PER_TREE),
            random_state=_SEED,
        ).fit(sources, cases)
        # Each tree swaps in one quantile of a source: together, a permutation without its noise.
        self._swaps = np.quantile(sources, (np.arange(_TREES) + 0.5) / _TREES, axis=0)

    def _values(self, design: Floats) -> Floats:
        sources = np.ascontiguousarray(design @ self._unmixing, dtype=np.float32)
        swapped, falls = sources.copy(), np.zeros(design.shape, order="F")
        for estimator, swaps in zip(self._forest.estimators_, self._swaps, strict=True):
            tree = estimator.tree_
            leaf_risks = tree.value[:, 0, 1]
            risks = leaf_risks[tree.apply(sources)]
            for source, swap in enumerate(swaps):
                swapped[:, source] = swap
                falls[:, source] += risks - leaf_risks[tree.apply(swapped)]
                swapped[:, source] = sources[:, source]
        return falls / _TREES


@dataclass(frozen=True)
class Entry:
    title: str
    build: Callable[[], EEL | Method]
    assumes: str


def eel_entry(method: str, assumes: str) -> Entry:
    return Entry(f"EEL, {method}", partial(EEL, method=method, n_jobs=1), assumes)


_LINEAR = "Straight-line effects. Allows hidden causes."
_LINGAM = "Straight-line effects, and no hidden cause."
_OUTLIER = "No hidden cause. Disease is an extreme score."

METHODS = {
    "refined": eel_entry("refined", f"{_LINEAR} Needs evidence for each direction."),
    "published": eel_entry("published", f"{_LINEAR} Needs a large cohort."),
    "flexible": eel_entry("flexible", "Effects add up, and may be curved. Allows hidden causes."),
    "rci": Entry(
        "Root causal inference (RCI)",
        RCI,
        f"{_LINGAM} Skips what seems unrelated to the diagnosis.",
    ),
    "grci": Entry(
        "Generalised root causal inference (GRCI)",
        GRCI,
        f"{_LINGAM} Works from effects back to causes.",
    ),
    "ica": Entry(
        "Independent component analysis (ICA)", ICA, "Each measurement has one source of its own."
    ),
    "rcao": Entry(
        "Root causal analysis of outliers (RCAO)",
        RCAO,
        f"{_OUTLIER} Sees only the patient's total score.",
    ),
    "ms": Entry(
        "Model substitution (MS)", MS, "No hidden cause, and the same causes in every patient."
    ),
    "rcao-own": Entry(
        "RCAO, from the patient's own values", OwnErrorsRCAO, f"{_OUTLIER} Sees each measurement."
    ),
    "directlingam": Entry(
        "Linear non-Gaussian acyclic model (DirectLiNGAM)",
        DirectLiNGAM,
        f"{_LINGAM} Puts every measurement in order.",
    ),
    "ee": Entry("Extract errors (EE)", EE, f"{_LINGAM} Tests one pair at a time."),
    "logistic": Entry(
        "Logistic regression",
        Logistic,
        "The usual practice. No measurement affects another, so a sign can outrank its cause.",
    ),
}

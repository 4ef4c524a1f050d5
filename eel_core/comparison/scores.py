"""The other methods that attribute a score of disease: RCAO, Model Substitution and ICA."""

import warnings
from collections import defaultdict

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit
from sklearn.decomposition import FastICA
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path_gram

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress
from eel_core.comparison.error_terms import SEED, Method, extract_from_roots
from eel_core.outcome.binary import fit_logistic

_COALITIONS = 200
_REDRAWS = 5000

_TREES = 100
_ROWS_PER_TREE = 2000


class RCAO(Method):
    """Root Causal Analysis of Outliers: which errors make a patient's score extreme.

    As the paper ran it: a coalition is worth -log P(a case scores as high as the patient) once
    the coalition's errors are redrawn from controls. Only the patient's total score is used.
    """

    def _fit(self, design: Floats, cases: Flags, progress: Progress) -> None:
        rng = np.random.default_rng(SEED)
        self._weights = score_weights(design, cases, progress)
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
        self._changes = difference @ score_weights(design, cases, progress)

    def _values(self, design: Floats) -> Floats:
        return np.tile(self._changes, (len(design), 1))


def score_weights(design: Floats, cases: Flags, progress: Progress) -> Floats:
    """An adaptive lasso of DirectLiNGAM's errors. design @ weights is each one's part of it."""
    unmixing, _ = extract_from_roots(design, progress)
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
            components = FastICA(random_state=SEED).fit(design).components_
        # A variable's own source is one in which it weighs heavily, as in ICA-LiNGAM.
        _, matched = linear_sum_assignment(1 / (np.abs(components.T) + 1e-12))
        self._unmixing = components[matched].T
        sources = design @ self._unmixing

        progress(0.3, "Growing a random forest")
        self._forest = RandomForestClassifier(
            _TREES,
            min_samples_leaf=5,
            max_samples=min(len(design), _ROWS_PER_TREE),
            random_state=SEED,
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

"""A diagnosis of yes or no, modelled by logistic regression."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.basics.survey import effective_size
from eel_core.outcome.design import outcome_of, total_weight, weighted, weights_of
from eel_core.outcome.kind import (
    OutcomeFit,
    OutcomeKind,
    PosteriorMean,
    Words,
    binned_means,
    equal_groups,
)

_CHUNK = 8192  # rows at a time, so that a Newton step's temporaries stay in cache


class Binary(OutcomeKind):
    """`y` is 1 for disease and 0 for none. A total is the log-odds."""

    name = "binary"
    words = Words(
        scale="log-odds",
        column="log_odds",
        target="diagnosis",
        case="case",
        control="control",
        has=("has {}", "does not have {}"),
        measure="AUC",
        effect="odds ratio",
        headcount="{cases} and {controls}",
        coding="cases are {} and controls are {}",
        alive="did not die",
        about_risks="Risks depend on how common the outcome is in this table, so they may not "
        "hold in your practice.",
    )

    def _check(self, y: Floats) -> None:
        super()._check(y)
        y = outcome_of(y)
        if ((y != 0) & (y != 1)).any():
            many = "Only binary classification is supported. " * (len(np.unique(y)) > 2)
            raise InputError(
                f"The diagnosis must be 1 for disease and 0 for none. {many}"
                "For a measured outcome, pass outcome='continuous'."
            )

    def weights(self, y: Floats) -> Floats | None:
        if weights_of(y) is None:
            return None
        return weights_of(y, outcome_of(y) - self.observed(y, None))

    def fit(self, design: Floats, y: Floats) -> OutcomeFit:
        return fit_logistic(design, outcome_of(y), self.weights(y))

    def fit_sparse(self, design: Floats, y: Floats, posterior_mean: PosteriorMean) -> OutcomeFit:
        # Laplace's approximation: a quadratic log-likelihood, with the intercept profiled out.
        patients = design, outcome_of(y), self.weights(y)
        found, _ = _newton(*patients, penalty=1.0, tolerance=1e-3)
        _, gradient, hessian = _derivatives(*patients, found)
        shift = hessian[0, 1:] / hessian[0, 0]
        precision = hessian[1:, 1:] - np.outer(shift, hessian[0, 1:])
        linear = precision @ found[1:] + gradient[1:] - shift * gradient[0]
        slopes = self._slopes(precision, linear, posterior_mean)
        start = found[0] + shift @ (found[1:] - slopes)
        effects = design @ slopes
        return OutcomeFit(self.intercept(effects, y, start + effects.mean()), slopes)

    def null_total(self, y: Floats) -> float:
        return float(logit(self.observed(y, None)))

    def loss(self, totals: Floats, y: Floats) -> float:
        losses = np.logaddexp(0, totals) - outcome_of(y) * totals
        return float(np.mean(weighted(losses, self.weights(y))))

    def derivatives(self, totals: Floats, y: Floats) -> tuple[Floats, Floats]:
        risk, weights = expit(totals), self.weights(y)
        return weighted(risk * (1 - risk) + 1e-6, weights), weighted(outcome_of(y) - risk, weights)

    def intercept(self, effects: Floats, y: Floats, mean_total: float) -> float:
        """The one at which the mean risk equals the share of cases."""
        weights = self.weights(y)
        intercept, cases = mean_total - effects.mean(), weighted(outcome_of(y), weights).sum()
        for _ in range(50):
            risk = 1 / (1 + np.exp(np.minimum(-intercept - effects, 500)))  # faster than expit
            expected = weighted(risk, weights)
            step = np.clip((cases - expected.sum()) / max(expected @ (1 - risk), 1e-12), -1, 1)
            intercept += step
            if abs(step) < 1e-5:
                break
        return float(intercept)

    def effect_error(self, totals: Floats, y: Floats) -> float:
        return 1 / math.sqrt(max(weighted(expit(totals), self.weights(y)) @ expit(-totals), 1.0))

    def predicted(self, total: Any, hazard: float = 0.0) -> Any:
        return expit(total)

    def score(self, totals: Floats, y: Any, patients: pd.Index) -> float:
        from sklearn.metrics import accuracy_score

        return float(accuracy_score(y, (totals > 0).astype(int)))

    def discrimination(self, totals: Floats, y: Floats) -> float:
        rank, ill = np.unique(totals, return_inverse=True)[1], outcome_of(y)
        cases, controls = (np.bincount(rank, weighted(e, weights_of(y))) for e in (ill, 1 - ill))
        pairs = cases.sum() * controls.sum()
        return float(cases @ (controls.cumsum() - controls / 2) / pairs) if pairs else 0.5

    def held_out_score(self, totals: Floats, y: Floats) -> tuple[float, float, str]:
        auc = self.discrimination(totals, y)
        # The Mann-Whitney statistic's standard error when cases and controls are alike.
        ill, weights = outcome_of(y) == 1, weighted(np.ones(len(y)), weights_of(y))
        cases, controls = effective_size(weights[ill]), effective_size(weights[~ill])
        error = np.sqrt((cases + controls + 1) / (12 * cases * controls))
        sentence = (
            "The model was tested on patients it had not seen. Given one with the diagnosis and "
            f"one without, it picked the right one {auc:.0%} of the time. "
            f"A guess would get 50%. Papers call this the AUC ({auc:.2f})."
        )
        return auc, (auc - 0.5) / error, sentence

    def calibration(self, predicted: Floats, y: Floats, horizon: float | None) -> tuple:
        """In tenths of the cohort, as Hosmer and Lemeshow do."""
        weights = self.weights(y)
        expected, observed = binned_means(predicted, outcome_of(y), 10, weights)
        size = np.full(len(expected), len(y) / len(expected))
        if weights is not None:
            group = equal_groups(predicted, 10, weights)
            parts = (y[group == at] for at in range(len(size)))
            size = np.array([total_weight(each, self.weights(each)) for each in parts])
        # Half a patient is added, or one surprise among near-certain risks would fail the check.
        variance = binned_means(predicted, predicted * (1 - predicted), 10, weights)[1] + 0.5 / size
        return expected, observed, np.sum(size * (observed - expected) ** 2 / variance)


def fit_logistic(design: Floats, diagnosis: Floats, weights: Floats | None = None) -> OutcomeFit:
    """Ordinary logistic regression, penalised only where the classes are separable."""
    found, converged = _newton(design, diagnosis, weights, penalty=0.0, tolerance=1e-7)
    if not converged:
        found, _ = _newton(design, diagnosis, weights, penalty=1.0, tolerance=1e-7)
    return OutcomeFit(float(found[0]), found[1:], penalised=not converged)


def _newton(
    design: Floats, y: Floats, weights: Floats | None, penalty: float, tolerance: float
) -> tuple[Floats, bool]:
    """The intercept and coefficients that maximise the likelihood, and whether they exist."""
    ridge = np.r_[0.0, np.full(design.shape[1], penalty)]
    share = np.average(y, weights=weights)
    found = np.r_[np.log(share / (1 - share)), np.zeros(design.shape[1])]
    best, step = -np.inf, np.zeros_like(found)
    for _ in range(60):
        likelihood, gradient, hessian = _derivatives(design, y, weights, found)
        objective = likelihood - ridge @ found**2 / 2
        if objective < best - 1e-9 * abs(best):  # overshot: go half way back
            step /= 2
            found = found - step
            continue
        best = objective
        curvature = hessian + np.diag(ridge)
        if not penalty and np.linalg.eigvalsh(curvature)[0] < 1e-9:
            break  # the likelihood has no summit: some direction separates the classes
        step = np.linalg.solve(curvature, gradient - ridge * found)
        found = found + step
        if np.abs(step).max() < tolerance:
            return found, True
    return found, False


def _derivatives(
    design: Floats, y: Floats, weights: Floats | None, found: Floats
) -> tuple[float, Floats, Floats]:
    """The log-likelihood, its gradient and its negated Hessian; the intercept comes first."""
    likelihood, gradient, hessian = 0.0, np.zeros_like(found), np.zeros((len(found),) * 2)
    for start in range(0, len(design), _CHUNK):
        rows = slice(start, start + _CHUNK)
        columns, cases, own = design[rows].T, y[rows], None if weights is None else weights[rows]
        log_odds = found[0] + found[1:] @ columns
        small = np.exp(-np.abs(log_odds))
        likelier = 1 / (1 + small)
        error = weighted(cases - 0.5 - np.copysign(likelier - 0.5, log_odds), own)
        variance = weighted(small * likelier**2, own)
        likelihood += weighted(cases, own) @ log_odds
        likelihood += weighted(np.log(likelier) - np.maximum(log_odds, 0), own).sum()
        gradient[0] += error.sum()
        gradient[1:] += columns @ error
        hessian[0, 0] += variance.sum()
        hessian[0, 1:] += columns @ variance
        hessian[1:, 1:] += (columns * variance) @ columns.T
    hessian[1:, 0] = hessian[0, 1:]
    return likelihood, gradient, hessian

"""Logistic, least-squares and Cox regression, with each patient's influence on what they give.

An influence is a patient's share of an estimate's error, with their weight in it. From influences,
`Survey.covariance` gives robust errors that heed strata and clusters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, fdtrc, stdtrit

from eel_core.basics.arrays import Floats
from eel_core.basics.survey import Survey
from eel_core.outcome import OutcomeKind, cox
from eel_core.outcome.baseline import competing_of
from eel_core.outcome.design import design_of, weighted

_RIDGE = 1e-4  # too faint to move an estimate, but it keeps that of an empty cell finite
_TOLERANCE = 1e-3  # the square of the last step, in standard errors
_LONG_STEP, _MOST_STEPS = 2.0, 40
_SLICES = 6  # of the horizon, within which two causes' hazards are taken to be in proportion


class Statistic(NamedTuple):
    value: float
    influence: Floats

    def limits(self, survey: Survey, degrees: int | None = None) -> Floats:
        """The value and its 95% limits, by Student's t."""
        error = np.sqrt(survey.covariance(self.influence)[0, 0])
        reach = stdtrit(degrees or survey.degrees_of_freedom, 0.975) * error
        return np.array([self.value, self.value - reach, self.value + reach])

    def less(self, other: "Statistic") -> "Statistic":
        return Statistic(self.value - other.value, self.influence - other.influence)


def wald_test(estimates: Sequence[Statistic], survey: Survey) -> float | None:
    """The p-value that all are zero, by the F test that allows for few clusters."""
    count, degrees = len(estimates), survey.degrees_of_freedom
    if not 0 < count <= degrees:
        return None
    values = np.array([each.value for each in estimates])
    covariance = survey.covariance(np.column_stack([each.influence for each in estimates]))
    statistic = max(values @ np.linalg.pinv(covariance) @ values, 0.0)
    left = degrees - count + 1
    return float(fdtrc(count, left, statistic * left / (degrees * count)))


@dataclass(frozen=True, eq=False)
class Regression:
    design: Floats
    """Unless the outcome is timed, its last column is the intercept's."""
    y: Floats
    coefficients: Floats
    covariance: Floats
    """The inverse of the information. It is huge where the data do not settle a coefficient."""
    influence: Floats
    """Shape (patients, columns)."""

    def along(self, direction: Floats) -> Statistic:
        """A sum of the first coefficients, by these weights."""
        first = slice(len(direction))
        value = float(self.coefficients[first] @ direction)
        return Statistic(value, self.influence[:, first] @ direction)


def regress(
    design: Floats, y: Floats, kind: OutcomeKind, start: Floats | None = None
) -> Regression:
    """By Newton's method. `y` may carry weights and late entry, and `start` is a first guess."""
    if kind.is_timed:
        sets, columns = cox.RiskSets.of(y), cox.columns_of(design)
    else:
        design = np.column_stack([design, np.ones(len(y))])
    ridge = _RIDGE * np.eye(design.shape[1])
    found = np.r_[np.zeros(len(ridge) - 1), kind.null_total(y)] if start is None else start
    for _ in range(_MOST_STEPS):
        totals = design @ found
        if kind.is_timed:
            gradient, information = sets.derivatives(columns, totals)
        else:
            curvature, slopes = kind.derivatives(totals, y)
            gradient, information = slopes @ design, (design.T * curvature) @ design
        covariance, gradient = np.linalg.inv(information + ridge), gradient - ridge @ found
        step = covariance @ gradient
        if np.abs(design @ step).max() > _LONG_STEP:  # it may overshoot
            bearable = kind.loss(totals, y) + _RIDGE
            while kind.loss(totals + design @ step, y) > bearable:
                step /= 2
        found = found + step
        if step @ gradient < _TOLERANCE:
            break
    scores = sets.score_residuals(columns, totals) if kind.is_timed else design * slopes[:, None]
    return Regression(design, y, found, covariance.astype(float), scores @ covariance)


def competing_regression(fit: Regression, kind: OutcomeKind) -> list[Regression]:
    """The same model for the competing event's hazard, if anyone had one."""
    if not np.any(design_of(fit.y).get("competing", 0)):
        return []
    return [regress(fit.design, competing_of(fit.y), kind)]


def log_mean_risk(fits: Sequence[Regression], design: Floats, horizon: float | None) -> Statistic:
    """Of the fitted patients, had they this design. `fits` are the event's, then the competing."""
    shares = design_of(fits[0].y).get("weights", np.ones(len(design)))
    shares = shares / shares.sum()
    if horizon is None:
        risks = expit(design @ fits[0].coefficients)
        influence = fits[0].influence @ ((shares * risks * (1 - risks)) @ design)
    else:
        risks, influence = _incidence(fits, design, shares, horizon)
    mean = max(float(shares @ risks), 1e-300)
    return Statistic(float(np.log(mean)), (influence + shares * (risks - mean)) / mean)


def _incidence(
    fits: Sequence[Regression], design: Floats, shares: Floats, horizon: float
) -> tuple[Floats, Floats]:
    """Each patient's risk within `horizon` of their entry, and the fits' influence on the mean."""
    entry = design_of(fits[0].y).get("entry", np.zeros(1))
    edges = entry + np.linspace(0, horizon, _SLICES + 1 if len(fits) > 1 else 2)[:, None]
    edges[0, entry == 0] = -1.0  # an event at time 0 counts
    hazards = [_Hazards(fit, design, edges) for fit in fits]
    total = np.maximum(sum(each.within for each in hazards), 1e-12)
    spared, share = np.exp(-total.cumsum(axis=0)), hazards[0].within / total
    per_hazard = np.vstack([np.ones(len(design)), spared[:-1]]) * -np.expm1(-total) / total
    slices = per_hazard * hazards[0].within
    risks = slices.sum(axis=0)
    # The risk's derivative by the competing hazard of a slice. The event's own adds `per_hazard`.
    slope = share * (spared - per_hazard) - (risks - slices.cumsum(axis=0))
    slopes = zip(hazards, (slope + per_hazard, slope), strict=False)
    return risks, np.sum([each.influence(shares * own) for each, own in slopes], axis=0)


class _Hazards:
    """Breslow's cumulative hazard between `edges`, which have shape (slices + 1, patients or 1)."""

    def __init__(self, fit: Regression, design: Floats, edges: Floats) -> None:
        self._fit, self._design, self._sets = fit, design, cox.RiskSets.of(fit.y)
        sets, score = self._sets, fit.design @ fit.coefficients
        self._rates = np.exp((design @ fit.coefficients - score.max()).clip(-300, 300))
        self._fitted = weighted(np.exp((score - score.max()).clip(-300))[sets.order], sets.weights)
        self._totals = np.maximum(sets.among(self._fitted, sets.at_risk), self._fitted[sets.events])
        self._steps = sets.event_weights / self._totals
        self._passed = np.searchsorted(sets.times[::-1], edges, side="right")
        cumulative = np.r_[0.0, self._steps[::-1].cumsum()]
        self.within = np.diff(cumulative[self._passed], axis=0) * self._rates

    def influence(self, slopes: Floats) -> Floats:
        """On the sum of `slopes` times `within`, through the baseline and the coefficients."""
        fit, sets = self._fit, self._sets
        changes = np.diff(slopes * self._rates, axis=0, prepend=0, append=0)
        passed = np.broadcast_to(self._passed, changes.shape).ravel()
        by_event = np.bincount(passed, changes.ravel(), len(self._steps) + 1).cumsum()[-2::-1]
        observed, expected = np.zeros((2, len(fit.y)))
        observed[sets.order[sets.events]] = parts = by_event * self._steps
        expected[sets.order] = self._fitted * sets.over(parts / self._totals, sets.at_risk)
        gradient = (slopes * self.within).sum(axis=0) @ self._design - expected @ fit.design
        return observed - expected + fit.influence @ gradient

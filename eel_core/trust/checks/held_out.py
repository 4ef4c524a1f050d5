"""Cross-validation of the outcome model.

The terms are an invertible linear map of the measurements, so the search changes no prediction
and need not be repeated in each fold.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, special

from eel_core.arrays import Floats, Integers
from eel_core.model.plan import Plan
from eel_core.model.straight.outcome import fit_outcome
from eel_core.trust.sampling import Sample

_FOLDS = 5


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Each patient's prediction from a model that was fitted without them."""

    outcome: Floats
    predicted: Floats
    """A risk, or the expected value of a continuous outcome."""
    binary: bool


def hold_out(sample: Sample, plan: Plan, rng: np.random.Generator) -> HeldOut:
    design = pd.get_dummies(sample.measurements, drop_first=True).to_numpy(dtype=float)
    outcome, count = sample.diagnosis, len(sample)
    # Dealt in order of outcome, so that every fold gets its share of the cases.
    fold = np.empty(count, dtype=np.int64)
    fold[np.lexsort((rng.random(count), outcome))] = np.arange(count) % _FOLDS
    predicted = np.empty(count)
    for held in (fold == number for number in range(_FOLDS)):
        predicted[held] = _predict(design[~held], outcome[~held], design[held], plan)
    return HeldOut(outcome, predicted, sample.binary)


def _predict(design: Floats, outcome: Floats, unseen: Floats, plan: Plan) -> Floats:
    low, high, mean = design.min(axis=0), design.max(axis=0), design.mean(axis=0)
    spread = np.where(high > low, design.std(axis=0), np.inf)
    # Held to the fitted range, so that one mistyped value cannot decide the score.
    design, unseen = (design - mean) / spread, (unseen.clip(low, high) - mean) / spread
    kept = _independent_columns(design)
    if np.ptp(outcome) == 0 or not len(kept):
        return np.full(len(unseen), outcome.mean())
    fit = fit_outcome(design[:, kept], outcome, plan)
    score = fit.intercept + unseen[:, kept] @ fit.coefficients
    return special.expit(score) if plan.outcome == "binary" else score


def _independent_columns(design: Floats) -> Integers:
    """A fold that holds out a rare level, or too many of a few patients, loses some columns."""
    triangle, order = linalg.qr(design.T @ design / len(design), mode="r", pivoting=True)
    return np.sort(order[np.abs(np.diag(triangle)) > 1e-10][: len(design) - 2])

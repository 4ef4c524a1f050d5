"""The straight methods' outcome models, on designs of shape (patients, columns)."""

import numpy as np
from scipy import linalg

from eel_core.attribution.regression import fit_sparse
from eel_core.basics.arrays import Floats, Integers
from eel_core.model.plan import Plan
from eel_core.outcome.kind import OutcomeFit


def fit_outcome(design: Floats, y: Floats, plan: Plan) -> OutcomeFit:
    if plan.method != "published":
        return fit_sparse(design, y, plan.outcome, plan.seed)
    return plan.outcome.fit(design, y)


def predict_unseen(design: Floats, outcome: Floats, unseen: Floats, plan: Plan) -> Floats:
    low, high, mean = design.min(axis=0), design.max(axis=0), design.mean(axis=0)
    spread = np.where(high > low, design.std(axis=0), np.inf)
    # Held to the fitted range, so that one mistyped value cannot decide the score.
    design, unseen = (design - mean) / spread, (unseen.clip(low, high) - mean) / spread
    kept = _independent_columns(design)
    if not (plan.outcome.can_fit(outcome) and len(kept)):
        return np.full(len(unseen), plan.outcome.null_total(outcome))
    fit = fit_outcome(design[:, kept], outcome, plan)
    return fit.intercept + unseen[:, kept] @ fit.coefficients


def _independent_columns(design: Floats) -> Integers:
    """A fold that holds out a rare level, or too many of a few patients, loses some columns."""
    triangle, order = linalg.qr(design.T @ design / len(design), mode="r", pivoting=True)
    return np.sort(order[np.abs(np.diag(triangle)) > 1e-10][: len(design) - 2])

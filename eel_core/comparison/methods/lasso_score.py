"""The disease score of RCAO and MS: an adaptive-lasso logistic model of DirectLiNGAM's errors."""

import numpy as np
from scipy.special import expit
from sklearn.linear_model import lars_path_gram

from eel_core.attribution.regression import fit_logistic
from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress
from eel_core.comparison.methods.direct_lingam import extract_from_roots


def score_weights(design: Floats, cases: Flags, progress: Progress) -> Floats:
    """design @ weights gives each error's part of the score, one to a column."""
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

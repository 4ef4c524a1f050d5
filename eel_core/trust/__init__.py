"""How far an answer can be trusted: assumption checks, reruns and sensitivity."""

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from eel_core.diagnostics import run_checks
from eel_core.diagnostics.findings import Check, Diagnostics
from eel_core.estimator import EEL
from eel_core.model.sampling import Sample
from eel_core.trust.reruns import TooFewToRerun, assess_stability
from eel_core.trust.sensitivity import AlphaSweep, Comparison, compare_runs, sweep_alpha
from eel_core.trust.stability import CohortStability, PatientStability, Stability

__all__ = [
    "AlphaSweep",
    "Check",
    "CohortStability",
    "Comparison",
    "Diagnostics",
    "PatientStability",
    "Stability",
    "TooFewToRerun",
    "assess_stability",
    "compare_runs",
    "diagnose",
    "sweep_alpha",
]


def diagnose(
    model: EEL, measurements: pd.DataFrame | ArrayLike, diagnosis: ArrayLike, time_name: str = ""
) -> Diagnostics:
    """Test what a model assumes. Outliers and counts apart, this reads at most 10,000 patients.

    Parameters
    ----------
    model, measurements, diagnosis
        A fitted `EEL`, and the `X` and `y` that it was fitted on.
    time_name : str, optional
        For survival, what the findings call the time.

    Returns
    -------
    Diagnostics

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).uniform(-2, 2, (500, 3))
    >>> y = X[:, 0] + np.random.default_rng(1).logistic(size=500) > 0
    >>> diagnose(EEL().fit(X, y), X, y).summary
    'All 7 checks passed.'
    """
    check_is_fitted(model)
    cohort = Sample.of(model.fit_, measurements, diagnosis, to_screen=True)
    return run_checks(model.fit_, cohort, time_name)

"""Run every assumption check on a fitted model."""

import pandas as pd
from numpy.typing import ArrayLike

from eel_core.estimator import EEL
from eel_core.trust.checks.cohort_size import check_cohort_size
from eel_core.trust.checks.held_out import hold_out
from eel_core.trust.checks.linearity import check_linearity
from eel_core.trust.checks.non_gaussian import check_non_gaussian
from eel_core.trust.checks.outliers import check_outliers
from eel_core.trust.checks.prediction import check_calibration, check_discrimination
from eel_core.trust.checks.ties import check_ties
from eel_core.trust.findings import Diagnostics
from eel_core.trust.sampling import Sample, generator, plan_of

_MOST_ROWS = 10_000
_MOST_CELLS = 400_000
_LEAST_PER_CLASS = 500


def diagnose(
    model: EEL, measurements: pd.DataFrame | ArrayLike, diagnosis: ArrayLike
) -> Diagnostics:
    """Test the method's assumptions on the rows that `model` was fitted on.

    Outliers and counts apart, a large cohort is judged on at most 10,000 patients.
    """
    cohort, plan = Sample.of(model, measurements, diagnosis), plan_of(model)
    rng = generator(model)
    size = min(_MOST_ROWS, _MOST_CELLS // len(model.variables_))
    sample = cohort.draw(size, rng).measurements
    held_out = hold_out(cohort.draw(size, rng, _LEAST_PER_CLASS), plan, rng)

    numeric = [name for name in model.variables_ if name not in model.levels_]
    searched = [name for name in numeric if name not in plan.background]
    terms = model.transform(sample)[searched]
    return Diagnostics(
        (
            check_discrimination(held_out),
            check_calibration(held_out),
            check_cohort_size(cohort),
            check_non_gaussian(terms),
            check_linearity(model, sample[numeric], terms),
            check_outliers(model, cohort, sample),
            check_ties(sample[searched], model.importance_),
        )
    )

"""Run every assumption check on a fitted model."""

from dataclasses import replace

import pandas as pd
from numpy.typing import ArrayLike

from eel_core.estimator import EEL
from eel_core.trust.checks.assumptions import (
    bell_shaped,
    check_linearity,
    check_non_gaussian,
    check_outliers,
    check_relations,
    check_ties,
)
from eel_core.trust.checks.prediction import (
    check_calibration,
    check_cohort_size,
    check_discrimination,
    check_held_out_survival,
    check_proportional_hazards,
    hold_out,
)
from eel_core.trust.findings import Diagnostics
from eel_core.trust.sampling import Sample, generator, measured_variables

_MOST_ROWS = 10_000
_MOST_CELLS = 400_000
_LEAST_PER_CLASS = 500


def diagnose(
    model: EEL, measurements: pd.DataFrame | ArrayLike, diagnosis: ArrayLike, time_name: str = ""
) -> Diagnostics:
    """Test what `model` assumes, on the rows that it was fitted on.

    Outliers and counts apart, a large cohort is judged on at most 10,000 patients.
    For survival, `diagnosis` is the time and the event, and findings call the time `time_name`.
    """
    cohort, rng = Sample.of(model, measurements, diagnosis), generator(model)
    size = min(_MOST_ROWS, _MOST_CELLS // len(model.variables_))
    sample = cohort.draw(size, rng).measurements
    enriched = cohort.draw(size, rng, _LEAST_PER_CLASS)
    if cohort.time is None:
        held_out = hold_out(model, enriched, rng)
        of_outcome = [check_discrimination(held_out), check_calibration(held_out, model.straight_)]
    else:
        scale = replace(model.outcome_scale_, time_name=time_name)
        of_outcome = [
            *check_held_out_survival(model, enriched, scale, rng),
            check_proportional_hazards(model, enriched),
        ]
    common = (*of_outcome, check_cohort_size(cohort))
    measured = measured_variables(model)
    searched = [name for name in measured if name not in model.background_]
    terms = model.transform(sample)[searched]
    # A straight model takes a yes/no column for a measurement, but a rare yes is no outlier.
    amounts = [name for name in measured if len(model.steps_.get(name, ())) != 2]
    outliers = check_outliers(model, cohort, amounts, sample)
    if not model.straight_:
        return Diagnostics((*common, check_relations(model, bell_shaped(terms)), outliers))
    if not searched:
        return Diagnostics((*common, outliers))
    return Diagnostics(
        (
            *common,
            check_non_gaussian(terms),
            check_linearity(model, sample[measured], terms),
            outliers,
            check_ties(sample[[name for name in searched if name in amounts]], model.importance_),
        )
    )

"""A fit's assumption checks: `prediction` has the outcome model's, `assumptions` the search's."""

from dataclasses import replace

from eel_core.basics.progress import Progress, silent
from eel_core.diagnostics import assumptions, prediction
from eel_core.diagnostics.findings import Diagnostics
from eel_core.extraction.problem import Kind
from eel_core.model.fit import Fit
from eel_core.model.sampling import Sample

_MOST_ROWS = 10_000
_MOST_CELLS = 400_000
_LEAST_PER_CLASS = 500


def run_checks(
    fit: Fit, cohort: Sample, time_name: str = "", progress: Progress = silent
) -> Diagnostics:
    """On the rows that were fitted. Findings call a timed outcome's time `time_name`."""
    rng, size = fit.generator(), min(_MOST_ROWS, _MOST_CELLS // len(fit.plan.names))
    sample = cohort.draw(size, rng).measurements
    enriched = cohort.draw(size, rng, _LEAST_PER_CLASS)
    scale, is_linear = replace(fit.scale, time_name=time_name), fit.overview.linear
    totals, predicted = prediction.hold_out(fit, enriched, rng, progress)
    checks = [
        prediction.check_discrimination(totals, enriched.y, scale),
        prediction.check_calibration(predicted, enriched.y, scale, is_linear),
    ]
    if scale.kind.is_timed:
        checks.append(prediction.check_proportional_hazards(fit, enriched))
    checks.append(prediction.check_cohort_size(cohort))

    measured = list(fit.variables[fit.kinds == Kind.MEASUREMENT])
    searched = [name for name in measured if name not in fit.plan.background]
    terms = fit.terms(sample)[searched]
    # A linear model takes a yes/no column for a measurement, but a rare yes is no outlier.
    flags = fit.plan.called(at for at, steps in fit.overview.steps.items() if len(steps) == 2)
    amounts = [name for name in measured if name not in flags]
    if not is_linear:
        checks.append(assumptions.check_relations(fit, terms))
    elif searched:
        checks.append(assumptions.check_non_gaussian(terms))
        checks.append(assumptions.check_linearity(fit, sample[measured], terms))
    checks.append(assumptions.check_outliers(fit, cohort, amounts, sample))
    if is_linear and searched:
        checks.append(assumptions.check_ties(fit, sample[[n for n in searched if n in amounts]]))
    return Diagnostics(tuple(checks))

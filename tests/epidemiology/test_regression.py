"""Influences against their slow twin: the change in an estimate as one patient's weight grows."""

import numpy as np
import pytest

from eel_core.basics.survey import Survey
from eel_core.epidemiology.regression import (
    Statistic,
    competing_regression,
    log_mean_risk,
    regress,
    wald_test,
)
from eel_core.outcome import BINARY, CONTINUOUS, SURVIVAL, cox
from eel_core.outcome.design import joined

N = 300


def cohort(kind):
    rng = np.random.default_rng(0)
    design, parts = rng.normal(size=(N, 2)), {"weights": rng.uniform(1, 3, N)}
    y = design @ [0.7, -0.4] + rng.logistic(size=N)
    if kind is SURVIVAL:
        entry, ends = rng.uniform(0, 1, N), rng.exponential(size=(3, N))
        ends[:2] *= np.exp([-design[:, 0], 0.5 * design[:, 1]])
        y = np.column_stack([entry + ends.min(axis=0), ends.argmin(axis=0) == 0])
        parts |= {"entry": entry, "competing": ends.argmin(axis=0) == 1}
    return design, 1.0 * (y > 0) if kind is BINARY else y, parts


def statistics(kind, design, y, parts):
    fit = regress(design, joined(y, parts), kind)
    yield fit.along(np.array([1.0, 2.0]))
    if kind.has_cases:
        changed = fit.design.copy()
        changed[:, 0] = changed[:, 0].clip(None, 0)
        fits = [fit, *competing_regression(fit, kind)]
        yield log_mean_risk(fits, changed, 0.6 if kind.is_timed else None)


@pytest.mark.parametrize("kind", [BINARY, CONTINUOUS, SURVIVAL], ids=lambda kind: kind.name)
def test_an_influence_is_what_a_patients_weight_does_to_the_estimate(kind):
    design, y, parts = cohort(kind)
    found = list(statistics(kind, design, y, parts))
    for patient in range(8):
        heavier = parts | {"weights": parts["weights"] * (1 + 0.1 * (np.arange(N) == patient))}
        for before, after in zip(found, statistics(kind, design, y, heavier), strict=True):
            change, usual = (after.value - before.value) / 0.1, before.influence.std()
            assert change == pytest.approx(before.influence[patient], rel=0.03, abs=0.05 * usual)


def test_the_mean_risk_allows_for_the_competing_event():
    design, y, parts = cohort(SURVIVAL)
    fit = regress(design, y := joined(y, parts), SURVIVAL)
    both = log_mean_risk([fit, *competing_regression(fit, SURVIVAL)], design, 0.6).value
    observed = cox.observed_risk(y, np.array([0.6]))[0]
    assert np.exp(both) == pytest.approx(observed, abs=0.03)
    assert np.exp(log_mean_risk([fit], design, 0.6).value) > observed + 0.06


def test_few_clusters_cannot_test_many_differences():
    survey = Survey.of(6, {"cluster": [0, 0, 1, 1, 2, 2]})
    found = [Statistic(1.0, each) for each in np.random.default_rng(0).normal(size=(3, 6))]
    assert 0 < wald_test(found[:2], survey) < 1
    assert wald_test(found, survey) is None

"""Simulated cohorts of the paper's protocol, each with one assumption broken on purpose."""

import numpy as np
from scipy.special import expit

from eel_core.simulation.simulator import simulate


def clean(n, hidden, seed):
    cohort = simulate(n, hidden, seed)
    return cohort.measurements, cohort.diagnosis


def gaussian_errors(n, hidden, seed):
    cohort = simulate(n, hidden, seed, errors="gaussian")
    return cohort.measurements, cohort.diagnosis


def shuffled_diagnosis(n, hidden, seed):
    measurements, diagnosis = clean(n, hidden, seed)
    return measurements, np.random.default_rng(seed).permutation(diagnosis)


def wild_outliers(n, hidden, seed):
    """1% of the patients have one measurement 10 to 20 standard deviations from its mean."""
    measurements, diagnosis = clean(n, hidden, seed)
    rng, values = np.random.default_rng(seed), measurements.to_numpy(copy=True)
    rows = rng.choice(n, n // 100, replace=False)
    columns = rng.integers(values.shape[1], size=len(rows))
    values[rows, columns] = rng.uniform(10, 20, len(rows)) * rng.choice([-1, 1], len(rows))
    measurements.iloc[:] = values
    return measurements, diagnosis


def quadratic_link(n, hidden, seed, strength=1.0):
    """One measured effect gains the square of its cause, `strength` times its error in spread."""
    cohort, rng = simulate(n, hidden, seed), np.random.default_rng(seed)
    model, errors = cohort.model, cohort.errors.copy()
    links = np.argwhere((model.weights != 0) & np.outer(~model.hidden, ~model.hidden))
    cause, effect = (model.names[at] for at in rng.choice(links))
    square = cohort.measurements[cause] ** 2
    errors[effect] += strength * errors[effect].std() * (square - square.mean()) / square.std()
    risk = expit(errors.to_numpy() @ model.total_effects)
    return cohort.measure(errors), (rng.random(n) < risk).astype(int)


def slight_quadratic_link(n, hidden, seed):
    return quadratic_link(n, hidden, seed, strength=0.5)


CAUGHT_BY = {
    gaussian_errors: "non_gaussian",
    quadratic_link: "linearity",
    shuffled_diagnosis: "discrimination",
    wild_outliers: "outliers",
}

"""Fit the weights of the doubt about a causal label, on seeds that no reported figure uses."""

from itertools import product

import numpy as np
from sklearn.linear_model import LogisticRegression

from eel_core import EEL
from eel_core.parallel import parallel_map
from eel_core.simulation.laws import named_laws
from eel_core.simulation.simulator import simulate
from eel_core.trust.doubts import Signs, find_signs
from eel_core.trust.ranking import top_root_cause, top_size
from eel_core.trust.sampling import Sample

SEEDS = range(100)
HIDDEN = (0, 0.1, 0.2)
# Not lognormal errors: their sharpness earns no credit, so they would make blurred terms look safe.
POPULATIONS = [
    *(("paper", n) for n in (300, 1_000, 3_000, 10_000)),
    *product(("laplace", "residuals"), (1_000, 10_000)),
]
LEAST_WEIGHT = 0.02


def labelled_signs(cohort):
    """For each causal label: its signs, how often it is a top root cause, and if it is wrong."""
    measurements, diagnosis = cohort.measurements, cohort.diagnosis
    model = EEL(n_jobs=1).fit(measurements, diagnosis)
    signs, _ = find_signs(model, Sample.of(model, measurements, diagnosis))
    causal, values = model.causal_.to_numpy(), model.shapley_values(measurements[diagnosis == 1])
    top = top_root_cause(values.to_numpy(), causal, top_size(model))
    named = (top[:, None] == np.arange(len(causal))).mean(axis=0)
    return np.column_stack([*signs, named + LEAST_WEIGHT, ~cohort.causal])[causal]


def cell_signs(cell):
    (errors, n), hidden = cell
    laws = named_laws(errors)
    return np.vstack([labelled_signs(simulate(n, hidden, seed, errors=laws)) for seed in SEEDS])


def main():
    rows = np.vstack(list(parallel_map(cell_signs, product(POPULATIONS, HIDDEN))))
    signs, weights, wrong = rows[:, :-2], rows[:, -2], rows[:, -1]
    fit = LogisticRegression(C=100, solver="newton-cholesky").fit(signs, wrong, weights)
    print(f"{len(rows)} causal labels, {wrong.mean():.1%} wrong")
    print(Signs(*fit.coef_[0].round(2).tolist()), f"intercept {fit.intercept_[0]:.2f}")


if __name__ == "__main__":
    main()

"""Fit the weights of extraction/review.py and faint.py, on seeds that no reported figure uses.

The signs are those that the search meets with its present weights, so after a large change, run
this twice.
"""

from unittest.mock import patch

import numpy as np
from sklearn.linear_model import LogisticRegression

from eel_core.extraction import faint, refined, review
from eel_core.extraction.problem import Rules
from eel_core.extraction.refined import search_refined
from eel_core.simulation.laws import named_laws
from eel_core.simulation.simulator import simulate
from tests.planted import standardised

# Errors, patients, hidden share and seeds. Smooth errors keep a blurred term from looking guilty.
CELLS = [
    ("paper", 1_000, 0.2, range(300, 900)),
    ("paper", 1_000, 0.1, range(300)),
    ("paper", 1_000, 0, range(150)),
    ("paper", 10_000, 0.2, range(200)),
    ("paper", 10_000, 0, range(60)),
    ("paper", 10_000, 0.1, range(60)),
    ("paper", 100_000, 0.2, range(12, 52)),
    *(("lognormal", 1_000, hidden, range(60)) for hidden in (0, 0.2)),
    *((errors, 1_000, 0.2, range(150)) for errors in ("laplace", "residuals")),
    *((errors, 1_000, 0, range(100)) for errors in ("laplace", "residuals")),
]
# A mistake about a strong cause moves more of a patient's values.
SLOPES_WEIGHED = (0.2, 0.8)


def labelled_signs(module, measurements, links):
    """Each pair that `module` judges, as last seen: its signs, and whether it is truly linked."""
    rows, find_signs = {}, module.find_signs

    def record(*state):
        pairs, signs = find_signs(*state)
        labelled = np.column_stack([*signs, links[tuple(pairs.T)]])
        rows.update(zip(map(tuple, pairs), labelled, strict=True))
        return pairs, signs

    # Faint links serve the tables whose whole graphs are not weighed.
    unweighed = patch.object(refined, "weigh_graphs", return_value=None)
    with patch.object(module, "find_signs", record), unweighed:
        search_refined(measurements, Rules(alpha=0.01, budget=100_000))
    return [(*row, measurements.shape[1]) for row in rows.values()]


def fit_weights(module, cohorts):
    rows = np.array([row for cohort in cohorts for row in labelled_signs(module, *cohort)])
    signs, confounded, patients = rows[:, :-2], rows[:, -2], rows[:, -1]
    weights = None
    if module is review:
        slopes = np.exp(review.Signs(*signs.T).strength) / np.sqrt(patients)
        weights = slopes.clip(*SLOPES_WEIGHED)
    fit = LogisticRegression(C=100, solver="newton-cholesky").fit(signs, confounded, weights)
    module.WEIGHTS = tuple(fit.coef_[0].round(2).tolist())
    module.INTERCEPT = round(float(fit.intercept_[0]), 2)
    print(f"{module.__name__}: {len(rows):,} pairs, {confounded.mean():.1%} confounded")
    print(module.Signs(*module.WEIGHTS), f"intercept {module.INTERCEPT}")


def main():
    cohorts = []
    for errors, n, hidden, seeds in CELLS:
        laws = named_laws(errors)
        for seed in seeds:
            cohort = simulate(n, hidden, seed, errors=laws)
            cohorts.append((standardised(cohort.measurements), cohort.model.links))
    for module in (review, faint):
        fit_weights(module, cohorts)


if __name__ == "__main__":
    main()

"""Fit the review's weights on the tuning seeds, which no reported figure uses."""

from itertools import product
from unittest.mock import patch

import numpy as np
from sklearn.linear_model import LogisticRegression

from eel_core.extraction.problem import Rules
from eel_core.extraction.refined import search_refined
from eel_core.extraction.review import Review, Signs
from eel_core.simulation.simulator import simulate
from tests.planted import standardised


def labelled_signs(cohort):
    """Each direct cause that the search first arrives at, and whether it is truly confounded."""
    rows = []

    def record(review, *state):
        rows.extend((*signs, cohort.model.links[j, k]) for j, k, signs in review.signs(*state))
        return {}

    with patch.object(Review, "doubtful_causes", record):
        search_refined(standardised(cohort.measurements), Rules(alpha=0.01, budget=100_000))
    return rows


def main():
    cells = product([1000, 10_000], [0, 0.1, 0.2], range(150, 300))
    rows = np.array([row for cell in cells for row in labelled_signs(simulate(*cell))], float)
    fit = LogisticRegression(C=100, solver="newton-cholesky").fit(rows[:, :-1], rows[:, -1])
    print(f"{len(rows)} direct causes, {rows[:, -1].mean():.1%} confounded")
    print(Signs(*fit.coef_[0].round(2).tolist()), f"intercept {fit.intercept_[0]:.2f}")


if __name__ == "__main__":
    main()

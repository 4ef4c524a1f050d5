"""What a small-effect tolerance would do to the default method, on the tuning seeds.

With tolerance t, each dependence statistic is divided by 1 + n t, which caps the evidence at that
of 1 / t patients. Slopes and the rejection of the reverse direction keep their full power.
"""

from contextlib import contextmanager
from itertools import product
from unittest.mock import patch

import numpy as np

from eel_core import EEL
from eel_core.extraction import review
from eel_core.extraction.evidence import Evidence
from eel_core.simulation.metrics import count_labels, rank_biased_overlap
from eel_core.simulation.simulator import simulate

N, SEEDS = 10_000, range(300, 320)
TOLERANCES = (0, 1e-4, 1e-3)
SCENARIOS = {"paper": {}, "bent": {"bend": 0.1}, "residuals": {"errors": "residuals"}}


@contextmanager
def tolerating(tolerance):
    factor, passing, dependence = 1 + N * tolerance, Evidence._passing, Evidence.dependence
    weights = review.WEIGHTS
    weights = weights._replace(blur=weights.blur / factor, misfit=weights.misfit / factor)
    with (
        patch.object(Evidence, "_passing", lambda *a: passing(*a) * factor),
        patch.object(Evidence, "dependence", lambda *a, **k: dependence(*a, **k) / factor),
        patch.object(review, "WEIGHTS", weights),
    ):
        yield


def measure(cohort, tolerance):
    frame = cohort.measurements
    with tolerating(tolerance):
        model = EEL(budget=6000, n_jobs=1).fit(frame, cohort.diagnosis)
    labels = count_labels(cohort, model.causal_, model.transform(frame))
    rbo = rank_biased_overlap(model.shapley_values(frame), cohort.shapley_values, cohort.diagnosis)
    return rbo, labels.correct, labels.called, labels.found, labels.unlinked


def main():
    print("| Cohorts | Hidden | " + " | ".join(f"t = {t:g}" for t in TOLERANCES) + " |")
    for (name, options), hidden in product(SCENARIOS.items(), (0, 0.2)):
        cohorts = (simulate(N, hidden, seed, **options) for seed in SEEDS)
        means = np.mean([[measure(cohort, t) for t in TOLERANCES] for cohort in cohorts], axis=0)
        cells = [f"{rbo:.3f} / {a / b:.0%} / {c / d:.0%}" for rbo, a, b, c, d in means]
        print(f"| {name} | {hidden:.0%} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()

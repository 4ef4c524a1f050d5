"""How often a cause in a simulated history is dated to the exam at which it was planted.

python -m benchmarks.history [--first-seed 20000] [--cohorts 10] [--patients 2000]
"""

import argparse
from collections import Counter

import numpy as np

from eel_core.analysis import analyse
from eel_core.answers import read_patient
from tests.study.exams import exams, taken_in

PLANTED = {"early": 1, "late": 2}
READ = 40
"""Patients of each cause, in each cohort."""


def dated(patients, seed, error):
    """Each planted cause's patients, by the exam to which it is dated."""
    frame = exams(patients, seed)
    frame[[*PLANTED]] += np.random.default_rng(seed).normal(0, error, (len(frame), len(PLANTED)))
    analysis = analyse(*taken_in(frame, "history", start="exam=2"))
    causes = analysis.answers(analysis.explanation)["cause"]
    return Counter(
        (name, read_patient(analysis, analysis.explanation, each).cause.arose)
        for name in PLANTED
        for each in causes.index[causes == name][:READ]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=20_000)
    parser.add_argument("--cohorts", type=int, default=10)
    parser.add_argument("--patients", type=int, default=2_000)
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.cohorts)
    for error in (0.0, 1.0):
        counts = sum((dated(given.patients, seed, error) for seed in seeds), Counter())
        for name, exam in PLANTED.items():
            right, named = (
                counts[name, exam],
                sum(n for (each, _), n in counts.items() if each == name),
            )
            print(
                f"Error of {error} in each reading: {name} is at exam {exam} in {right} of {named}"
            )
            assert error or right > 0.9 * named > 0


if __name__ == "__main__":
    main()

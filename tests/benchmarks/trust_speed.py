"""The time of 100 reruns, the gain from a second core, and the time of the assumption checks.

Run `python -m tests.benchmarks.trust_speed` on a quiet machine.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from eel_core import EEL
from eel_core.benchmark.simulator import simulate
from eel_core.trust import assess_stability, diagnose

FIRST_SEED = 10_000
COHORTS = 3


def seconds(work, *arguments, **options):
    start = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - start


def fitted(n, seed=FIRST_SEED, measurements=15):
    cohort = simulate(n, 0.0, seed, variables=measurements + 1)
    return EEL().fit(cohort.measurements, cohort.diagnosis), cohort.measurements, cohort.diagnosis


def main():
    threadpool_limits(1)  # or "one core" would use the other for its linear algebra
    cold = seconds(assess_stability, *fitted(1_000), reruns=100, workers=2)
    print(f"100 reruns of 15 x 1,000, starting two workers first: {cold:.2f} s")
    for n in (1_000, 10_000):
        cohorts = [fitted(n, FIRST_SEED + number) for number in range(COHORTS)]
        # Each cohort's best of three, one core and two in turn.
        times = [
            [seconds(assess_stability, *cohort, reruns=100, workers=count) for count in (1, 2)]
            for cohort in cohorts * 3
        ]
        one, two = np.reshape(times, (3, COHORTS, 2)).min(axis=0).mean(axis=0)
        print(f"100 reruns of 15 x {n:,}: one core {one:.2f} s, two {two:.2f} s, {one / two:.2f}x")
    for measurements, n in ((15, 1_000), (15, 10_000), (15, 1_000_000), (100, 10_000)):
        cohort = fitted(n, measurements=measurements)
        print(f"Assumption checks of {measurements} x {n:,}: {seconds(diagnose, *cohort):.2f} s")


if __name__ == "__main__":
    main()

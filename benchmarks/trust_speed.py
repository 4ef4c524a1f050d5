"""The time of 100 reruns, the gain from a second core, and the time of the assumption checks.

Run `python -m benchmarks.trust_speed` on a quiet machine. With `nhanes`, it times the
dashboard's reruns of that table instead, and with `nhanes dask` repeats them on a local cluster.
Add `one-core` for their whole CPU time.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import nhanes
from eel_core import EEL
from eel_core.basics.parallel import parallel_map
from eel_core.estimator.explanation import explain
from eel_core.simulation.simulator import simulate
from eel_core.trust import assess_stability, diagnose
from eel_core.trust.stability import upheld_answers
from tests.trust.cluster import running_cluster

FIRST_SEED = 10_000
COHORTS, ROUNDS = 5, 8


def seconds(work, *arguments, **options):
    start = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - start


def fitted(n, seed=FIRST_SEED, measurements=15):
    cohort = simulate(n, 0.0, seed, variables=measurements + 1)
    return EEL().fit(cohort.measurements, cohort.diagnosis), cohort.measurements, cohort.diagnosis


def rerun_seconds(cohort, workers=1):
    return seconds(assess_stability, *cohort, reruns=100, workers=workers)


def one_round(cohort):
    """One core; two; and the machine's ceiling: half the time of two separate jobs at once."""
    one, two = rerun_seconds(cohort), rerun_seconds(cohort, workers=2)
    return one, two, np.mean(list(parallel_map(rerun_seconds, [cohort] * 2, workers=2))) / 2


def gain(slower, faster):
    quartiles = np.quantile(slower / faster, [0.25, 0.5, 0.75]).round(2)
    return f"{slower.sum() / faster.sum():.2f}x (the rounds' quartiles: {quartiles})"


def time_nhanes(dask, workers):
    measurements, diagnosis, _ = nhanes.load()
    model = EEL("auto", background=nhanes.BACKGROUND, n_jobs=workers).fit(measurements, diagnosis)
    explanation = explain(model, measurements)
    start, cpu = time.perf_counter(), time.process_time()
    local = assess_stability(model, measurements, diagnosis, workers=workers)
    fitting, fitting_cpu = time.perf_counter() - start, time.process_time() - cpu
    upheld = upheld_answers(local, explanation)
    print(
        f"{local.reruns} reruns of {local.subsample_size:,} patients with {workers} workers: "
        f"{fitting:.1f} s, and {time.perf_counter() - start:.1f} s with every verdict. "
        f"This process's CPU: {fitting_cpu:.1f} s and {time.process_time() - cpu:.1f} s. "
        f"{upheld.sum():,} of {explanation.attribution.causes.firm.sum():,} firm answers hold."
    )
    if dask:
        with TemporaryDirectory() as folder, running_cluster(Path(folder), 2) as cluster:
            remote = assess_stability(model, measurements, diagnosis, scheduler=cluster.address)
        here, there = local.to_state()[1], remote.to_state()[1]
        differ = [name for name in here if not np.array_equal(here[name], there[name])]
        print(f"Arrays that differ on the cluster: {nhanes.listed(differ)}, of {len(here)}")


def main():
    threadpool_limits(1)  # or "one core" would use the other for its linear algebra
    cold = rerun_seconds(fitted(1_000), workers=2)
    print(f"100 reruns of 15 x 1,000, starting two workers first: {cold:.2f} s")
    for n in (1_000, 10_000):
        cohorts = [fitted(n, FIRST_SEED + number) for number in range(COHORTS)]
        one, two, ideal = np.transpose([one_round(cohort) for cohort in cohorts * ROUNDS])
        print(f"100 reruns of 15 x {n:,}: one core {one.mean():.2f} s, two {two.mean():.2f} s")
        print(f"  gain {gain(one, two)}; this machine's ceiling {gain(one, ideal)}")
    for measurements, n in ((15, 1_000), (15, 10_000), (15, 1_000_000), (100, 10_000)):
        cohort = fitted(n, measurements=measurements)
        print(f"Assumption checks of {measurements} x {n:,}: {seconds(diagnose, *cohort):.2f} s")


if __name__ == "__main__":
    if "nhanes" in sys.argv:
        time_nhanes("dask" in sys.argv, 1 if "one-core" in sys.argv else 2)
    else:
        main()

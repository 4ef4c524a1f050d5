"""Speed of the refined method, fit plus Shapley values, against DirectLiNGAM's graph alone.

Run `python -m benchmarks.speed LINGAM_PYTHON`, naming the interpreter of an environment
that has the lingam package. It needs its own, because it caps SciPy.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numba import njit

from benchmarks.counts import check_counts
from eel_core import EEL, warm_up
from eel_core.extraction import moments
from eel_core.simulation.metrics import rank_biased_overlap
from eel_core.simulation.simulator import simulate

SEEDS = range(10_000, 10_005)
LEAST_RBO = 0.8
LINGAM = """
import sys, time, lingam, numpy as np
tables = np.load(sys.argv[1])
lingam.DirectLiNGAM().fit(tables[0, :200])
start = time.perf_counter()
for table in tables:
    assert len(set(lingam.DirectLiNGAM().fit(table).causal_order_)) == table.shape[1]
print((time.perf_counter() - start) / len(tables))
"""


def seconds(cohorts):
    """The mean time to fit and explain one cohort."""
    total = 0
    for cohort in cohorts:
        given, start = cohort.measurements, time.perf_counter()
        values = EEL().fit(given, cohort.diagnosis).shapley_values(given)
        total += time.perf_counter() - start
        found = {"patients": len(values), "cells": values.count().sum()}
        check_counts("The explanation", found, {"patients": len(given), "cells": given.size})
    return total / len(cohorts)


def checked_overlap(cohorts):
    """The mean RBO against the truth. Speed counts only if the answers are right."""
    overlaps = []
    for cohort in cohorts:
        values = (
            EEL().fit(cohort.measurements, cohort.diagnosis).shapley_values(cohort.measurements)
        )
        overlaps.append(rank_biased_overlap(values[cohort.diagnosis == 1], cohort.case_values))
    if np.mean(overlaps) < LEAST_RBO:
        raise SystemExit(f"WRONG ANSWERS. The RBO is {np.mean(overlaps):.3f}.")
    return np.mean(overlaps)


def against_lingam(python):
    # 15 measured variables, with no hidden cause and with two.
    for n in (1000, 10_000, 100_000):
        for hidden, vertices in ((0, 16), (2 / 18, 18)):
            seeds = SEEDS[:2] if n == 100_000 else SEEDS
            cohorts = [simulate(n, hidden, seed, vertices) for seed in seeds]
            overlap = checked_overlap(cohorts)
            ours = np.median([seconds(cohorts) for _ in range(5)])
            # DirectLiNGAM's work depends only on the table's shape, so fewer cohorts will do.
            tables = [cohort.measurements.to_numpy() for cohort in cohorts[: len(cohorts) // 2]]
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "tables.npy"
                np.save(path, tables)
                theirs = float(subprocess.check_output([python, "-c", LINGAM, path]))
            print(
                f"{n:>7,} x {cohorts[0].measurements.shape[1]}, {vertices - 16} hidden: "
                f"{1000 * ours:.1f} ms, DirectLiNGAM {1000 * theirs:.0f} ms, "
                f"{theirs / ours:.1f} times as fast, RBO {overlap:.3f}"
            )


@njit(fastmath=True)
def plain_pass(first, second):
    total = np.float32(0)
    for row in range(len(first)):
        total += first[row] * second[row]
    return total


def kernel():
    for n in (100_000, 10_000_000):
        y, w = np.random.default_rng(0).normal(size=(2, n)).astype(np.float32)
        calls = (
            (moments.feature_means, y, w, 1.0, -0.1, np.empty(moments.MEANS)),
            (plain_pass, y, w),
        )
        best = []
        for function, *arguments in calls:
            times = []
            for _ in range(30):
                start = time.perf_counter()
                function(*arguments)
                times.append(time.perf_counter() - start)
            best.append(1e9 * min(times) / n)
        print(f"Test kernel, {n:,} rows: {best[0]:.2f} ns a row; a plain pass {best[1]:.2f} ns")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warm_up()
    kernel()
    against_lingam(sys.argv[1])

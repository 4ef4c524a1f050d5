"""The refined method on wide and long cohorts, and the first analysis after installation."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.counts import check_run
from benchmarks.speed import SEEDS, seconds
from eel_core import warm_up
from eel_core.examples import clinic_frame
from eel_core.simulation.simulator import simulate


def wide():
    for hidden, vertices in ((0, 101), (10 / 111, 111)):
        cohorts = [simulate(10_000, hidden, seed, vertices) for seed in SEEDS]
        slowest = max(seconds([cohort]) for cohort in cohorts)
        shape = cohorts[0].measurements.shape
        print(f"{shape[0]:,} x {shape[1]}, {vertices - 101} hidden: {slowest:.2f} s at the slowest")


def long():
    previous = None
    for n in (10_000, 100_000, 1_000_000):
        total = 0
        for seed in SEEDS[:3]:
            cohort = simulate(n, 2 / 18, seed, 18)
            total += min(seconds([cohort]) for _ in range(2)) / 3
        growth = f", {total / previous:.1f} times the last" if previous else ""
        print(f"{n:,} x {cohort.measurements.shape[1]}: {total:.3f} s{growth}")
        previous = total
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9  # Linux counts in KiB
    print(f"Peak memory of this process, the simulation included: {peak:.2f} GB")


def first_analysis(method):
    """`eel run` on the simulated clinic with no compiled kernel on disk, then again."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clinic = clinic_frame()
        clinic.to_csv(folder / "clinic.csv", index=False)
        command = [Path(sys.executable).with_name("eel"), "run", "clinic.csv", "--method", method]
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "kernels")}
        for run in ("first", "second"):
            start = time.perf_counter()
            options = ["--diagnosis", "Diabetes", "--id", "Patient", "--out", run]
            subprocess.run(
                [*command, *options], cwd=folder, env=environment, check=True, capture_output=True
            )
            elapsed = time.perf_counter() - start
            check_run(folder / run, clinic.Diabetes == "yes", clinic.shape[1] - 2)
            print(f"The {run} eel run, {method}: {elapsed:.1f} s")


if __name__ == "__main__":
    warm_up()
    wide()
    long()
    first_analysis("auto")
    first_analysis("refined")

"""Speed of `auto` on clinic-shaped cohorts, warm: the fit, then every patient's explanation.

    python -m benchmarks.flexible_speed LINGAM_PYTHON [PART ...] [--shrink N]

LINGAM_PYTHON is the interpreter of an environment that has the lingam package. It needs its own,
because it caps SciPy. The parts are directlingam, camuv, nhanes, wide and long. `--shrink` divides
every number of patients, to try the script out.
"""

import argparse
import re
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks import nhanes
from eel_core import EEL, warm_up
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped

PARTS = ("directlingam", "camuv", "nhanes", "wide", "long")
LINGAM = """
import sys, time, lingam, numpy as np
tables, build, repeats = np.load(sys.argv[1]), getattr(lingam, sys.argv[2]), int(sys.argv[3])
build().fit(tables[0, :100, :4])
def seconds(table):
    start = time.perf_counter()
    build().fit(table)
    return time.perf_counter() - start
print(np.mean([np.median([seconds(table) for _ in range(repeats)]) for table in tables]))
"""


def seconds(measurements, diagnosis, repeats=1, **options):
    """The median time, and the method that was taken."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        model = EEL("auto", **options).fit(measurements, diagnosis)
        model.explain(measurements)
        times.append(time.perf_counter() - start)
    return float(np.median(times)), model.method_


def warm():
    warm_up()
    cohort = simulate_clinic_shaped("clinic", 500, seed=0)
    seconds(cohort.measurements, cohort.diagnosis)


def ours(n, seeds, variables=14, repeats=1):
    """Each cohort's time, and the methods taken. No truth is computed."""
    results = []
    for seed in seeds:
        cohort = simulate_clinic_shaped("clinic", n, seed, variables)
        measurements, diagnosis = cohort.measurements, cohort.diagnosis
        del cohort  # its disturbances are as large as the table, and no part of the peak
        results.append(seconds(measurements, diagnosis, repeats))
    times, methods = zip(*results, strict=True)
    return np.array(times), " and ".join(sorted(set(methods)))


def against(python, peer, n, seeds, repeats):
    times, methods = ours(n, seeds, repeats=repeats)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tables.npy"
        cohorts = (simulate_clinic_shaped("clinic", n, seed) for seed in seeds)
        np.save(path, [cohort.measurements.to_numpy(float) for cohort in cohorts])
        theirs = float(subprocess.check_output([python, "-c", LINGAM, path, peer, str(repeats)]))
    print(
        f"{n:>9,} x 14 ({methods}): {times.mean():.3f} s, {peer} {theirs:.3f} s, "
        f"ratio {times.mean() / theirs:.3g}",
        flush=True,
    )


def real(shrink):
    measurements, diagnosis, _ = nhanes.load(None if shrink == 1 else 6495 // shrink)
    rows, columns = measurements.shape
    for title, order in (("with", nhanes.ORDER), ("without", None)):
        taken, method = seconds(
            measurements, diagnosis, 3, background=nhanes.BACKGROUND, order=order
        )
        print(f"NHANES, {rows:,} x {columns}, {title} an order ({method}): {taken:.2f} s")


def wide(n, seeds):
    times, methods = ours(n, seeds, variables=100)
    print(f"{n:>9,} x 100 ({methods}): {times.mean():.1f} s, {times.max():.1f} s at the slowest")


def long(sizes, seeds):
    """Run in a process of its own, so that the peak is this part's alone."""
    warm()
    previous = None
    for n in sizes:
        times, methods = ours(n, seeds, variables=15, repeats=1 if n == sizes[-1] else 3)
        growth = f", {times.mean() / previous:.1f} times the last" if previous else ""
        print(f"{n:>9,} x 15 ({methods}): {times.mean():.2f} s{growth}", flush=True)
        previous = times.mean()
    # Not getrusage, whose peak a process inherits from its parent.
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9
    print(f"Peak memory, the table and its simulation included: {peak:.2f} GB", flush=True)


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("python")
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--shrink", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=10_000)
    arguments = parser.parse_args()
    parts, shrink = arguments.parts, arguments.shrink
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    seeds = range(arguments.first_seed, arguments.first_seed + 5)
    sizes = [max(n // shrink, 100) for n in (1000, 10_000, 100_000, 1_000_000)]

    warm()
    if "directlingam" in parts:
        for n, count, repeats in zip(sizes[:3], (5, 5, 3), (3, 3, 1), strict=True):
            against(arguments.python, "DirectLiNGAM", n, seeds[:count], repeats)
    if "camuv" in parts:
        against(arguments.python, "CAMUV", sizes[0], seeds[:2], repeats=1)
    if "nhanes" in parts:
        real(shrink)
    if "wide" in parts:
        wide(max(sizes[1], 300), seeds[:2])
    if "long" in parts:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            pool.submit(long, sizes, seeds[:2]).result()


if __name__ == "__main__":
    main()

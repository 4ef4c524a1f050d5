"""Speed of `auto` on clinic-shaped cohorts, warm: the fit, then every patient's explanation.

    python -m benchmarks.flexible_speed LINGAM_PYTHON [PART ...] [--shrink N]

LINGAM_PYTHON is the interpreter of an environment that has the lingam package. It needs its own,
because it caps SciPy. The parts are directlingam, camuv, nhanes, wide, long, and two that set 200
correlated columns against 100 as `eel run` meets them: factors and clinic. `--shrink` divides every
number of patients, to try the script out.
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
import pandas as pd
from scipy.special import expit

from benchmarks import nhanes
from eel_core import EEL, warm_up
from eel_core.analysis.pipeline import analyse
from eel_core.analysis.settings import Settings
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped

PARTS = ("directlingam", "camuv", "nhanes", "wide", "long", "factors", "clinic")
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
    print(f"Peak memory, the table and its simulation included: {peak():.2f} GB", flush=True)


def peak():
    """In GB. Not getrusage, whose peak a process inherits from its parent."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9


def correlated_table(kind, n, variables, seed):
    """A table with its diagnosis, and the true log-odds."""
    if kind == "clinic":
        cohort = simulate_clinic_shaped("clinic", n, seed, variables)
        log_odds = cohort.equations.solve(cohort.disturbances)[-1]
        return cohort.measurements.assign(diagnosis=cohort.diagnosis), log_odds
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=(n, 5)) @ rng.normal(scale=0.5, size=(5, variables))
    values = shared + rng.gamma(4, 0.5, shared.shape)  # five factors give half the variance
    log_odds = (values[:, :4] - 2).sum(axis=1) / 2
    table = pd.DataFrame(values.round(4)).add_prefix("X")
    return table.assign(diagnosis=1 * (rng.random(n) < expit(log_odds))), log_odds


def correlated(kind, n, variables, seed):
    """The wall and CPU time. Run in a process of its own, as `long` is."""
    warm()
    table, truth = correlated_table(kind, n, variables, seed)
    settings, shown = Settings.usual(CohortSettings("diagnosis")), {}
    cohort = build_cohort(table_from_frame(table), settings.cohort)

    def progress(fraction, stage):
        shown.setdefault(f"{fraction:.0%}", time.perf_counter())

    start, cpu = time.perf_counter(), time.process_time()
    model = analyse(cohort, settings, progress).model
    moments = [start, *shown.values(), time.perf_counter()]
    wall, cpu = moments[-1] - start, time.process_time() - cpu
    print(
        f"{n:>9,} x {variables} ({kind}, {model.method_}, belief {model.belief_}): "
        f"{wall:.1f} s, {cpu:.1f} s of CPU, peak {peak():.2f} GB, progress "
        f"still for {np.diff(moments).max() / wall:.0%} of the run at the longest",
        flush=True,
    )
    found = model.explain(cohort.measurements[:200])
    totals = model.baseline_ + found.values.sum(axis=1) + found.shared
    np.testing.assert_allclose(totals, found.log_odds, atol=1e-6)
    assert np.corrcoef(found.log_odds, truth[:200])[0, 1] > 0.85, "the risk is not the true one"
    return np.array([wall, cpu])


def apart(function, *arguments):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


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
        apart(long, sizes, seeds[:2])
    for kind in ("factors", "clinic"):
        if kind in parts:
            n = max(4000 // shrink, 500)
            narrow, broad = (apart(correlated, kind, n, count, seeds[0]) for count in (100, 200))
            print("200 columns take {:.2f} times as long, {:.2f} in CPU".format(*broad / narrow))


if __name__ == "__main__":
    main()

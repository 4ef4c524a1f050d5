"""From a long table of simulated laboratory results to a cohort: time and peak memory.

Run `python -m benchmarks.long_table`. Each size is measured in a fresh process.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv

from benchmarks.counts import check_counts, cohort_counts
from benchmarks.processes import apart, peak

COMMON_TESTS, RARE_TESTS, ROWS_FOR_A_PATIENT = 25, 2_000, 100


def write_results(path, rows):
    """Shuffled results with repeats, limits, flags and thousands of rare tests, as in MIMIC.

    Returns the counts that its cohort must have.
    """
    random = np.random.default_rng(0)
    count = rows // ROWS_FOR_A_PATIENT
    who = random.integers(count, size=rows)
    test = random.integers(COMMON_TESTS, size=rows)
    test = np.where(random.random(rows) < 0.03, random.integers(RARE_TESTS, size=rows), test)
    ill = random.integers(2, size=count)[who]
    departure = random.normal(size=rows) + ill * (test == 0)
    value = (random.lognormal(3, 1.5, RARE_TESTS)[test] * np.exp(departure / 8)).round(2)
    written = pa.array(value).cast(pa.string())
    is_limit = random.random(rows) < 0.001
    seconds = 4_000_000_000 + who * 5_000 + random.integers(8, size=rows) * 86_400
    columns = {
        "row_id": np.arange(rows) + 1,
        "subject_id": 10_000_000 + who,
        "itemid": 50_800 + test,
        "charttime": pa.array(seconds).cast(pa.timestamp("s")),
        "value": pa.compute.if_else(pa.array(is_limit), "<0.5", written),
        "valuenum": pa.array(value, mask=is_limit),
        "valueuom": pa.array(["mg/dL", "mmol/L", "IU/L"]).take(test % 3),
        "flag": pa.array(["", "abnormal"]).take((abs(departure) > 1.5).astype(int)),
        "disease": ill,
    }
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return {
        "patients": len(np.unique(who)),
        "cases": len(np.unique(who[ill == 1])),
        "cells": len(np.unique((who * COMMON_TESTS + test)[test < COMMON_TESTS])),
    }


def measure(path):
    from eel_core.cohort import CohortSettings, build_cohort, read_table

    start, cpu = time.perf_counter(), time.process_time()
    table = read_table(path)
    read, read_cpu, read_peak = time.perf_counter() - start, time.process_time() - cpu, peak()
    cohort = build_cohort(table, CohortSettings("disease", missing="impute"))
    return {
        "seconds": time.perf_counter() - start,
        "cpu": time.process_time() - cpu,
        "peak": peak(),
        "reading": [read, read_cpu, read_peak],
        "shape": cohort.measurements.shape,
        "counts": cohort_counts(cohort),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[500_000, 5_000_000])
    parser.add_argument("--write", help="only write the file, at this path")
    parser.add_argument("--measure", help="only measure this file, in this process")
    given = parser.parse_args()
    if given.write:
        return print(json.dumps(write_results(given.write, given.rows[0])))
    if given.measure:
        return print(json.dumps(measure(given.measure)))
    times = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.csv"
        for rows in given.rows:
            expected = apart(__spec__.name, "--write", path, "--rows", rows)
            found = apart(__spec__.name, "--measure", path)
            check_counts(f"The cohort from {rows:,} rows", found["counts"], expected)
            times.append(found["seconds"])
            print(
                "{:,} rows ({:.0f} MB) to {:,} patients by {} tests: ".format(
                    rows, path.stat().st_size / 1e6, *found["shape"]
                )
                + "{seconds:.1f} s, CPU {cpu:.1f} s, {peak:.2f} GB ".format(**found)
                + "(reading: {:.1f} s, CPU {:.1f} s, {:.2f} GB)".format(*found["reading"]),
                flush=True,
            )
    size, cost = given.rows[-1] / given.rows[0], times[-1] / times[0]
    return print(f"{size:g} times the rows: {cost:.1f} times the time")


if __name__ == "__main__":
    main()

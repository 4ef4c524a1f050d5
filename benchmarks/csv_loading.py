"""Reading a 100 MB CSV, against `pandas.read_csv` on the same file.

Run `python -m benchmarks.csv_loading`. Each time is the best of five, taken in turn.
"""

import argparse
import io
import re
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.counts import check_counts, cohort_counts
from eel_core.cohort import CohortSettings, build_cohort, read_table

BYTES_IN_A_ROW, MEASUREMENTS = 127, 15


def clean_csv(megabytes):
    """An id, 15 measurements, sex and a diagnosis."""
    rows = megabytes * 10**6 // BYTES_IN_A_ROW
    random = np.random.default_rng(0)
    columns = {"id": np.char.zfill(np.arange(rows).astype(str), 7)}
    columns |= {f"v{place}": random.gamma(4, 20, rows).round(4) for place in range(MEASUREMENTS)}
    columns |= {"sex": random.choice(["F", "M"], rows), "ill": random.integers(0, 2, rows)}
    buffer = io.BytesIO()
    pyarrow.csv.write_csv(pa.table(columns), buffer, pyarrow.csv.WriteOptions(quoting_style="none"))
    return buffer.getvalue()


def with_faults(clean):
    """Every column gains blanks, laboratory limits and typos."""
    return (
        clean.replace(b",55.5", b",<55.5").replace(b",66.66", b",6x6.66").replace(b",77.7,", b",,")
    )


def written_counts(data):
    """The patients, the cases and the cells that are not blank, from a file's bytes alone."""
    patients = data.count(b"\n") - 1
    cells = patients * (MEASUREMENTS + 3) - len(re.findall(b",(?=,)", data))
    return {"patients": patients, "cases": data.count(b",1\n"), "cells": cells}


def check_table(title, table, expected):
    """A typo is a cell too, though it holds no number."""
    found = {
        "patients": len(table),
        "cases": int(table.columns["ill"].numbers.sum()),
        "cells": sum(each.filled + len(each.unreadable) for each in table.columns.values()),
    }
    check_counts(f"The table ({title})", found, expected)


def timed(work, *arguments, **options):
    """Seconds on the clock, and of processor time."""
    start = time.perf_counter(), time.process_time()
    work(*arguments, **options)
    return np.subtract((time.perf_counter(), time.process_time()), start)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=100)
    clean = clean_csv(parser.parse_args().megabytes)
    european = clean.translate(bytes.maketrans(b",.", b";,")).replace(b"\n", b"\r\n")
    files = {
        "clean": (clean, {}),
        "semicolons, decimal commas, CRLF": (european, {"sep": ";", "decimal": ","}),
        "typos and limits in every column": (with_faults(clean), {"low_memory": False}),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.csv"
        for title, (data, options) in files.items():
            path.write_bytes(data)
            check_table(
                title, read_table(path), written_counts(clean if data is european else data)
            )
            pairs = [
                (timed(read_table, path), timed(pd.read_csv, path, **options)) for _ in range(5)
            ]
            ours, theirs = np.min(pairs, axis=0)
            ratio, cpu_ratio = ours / theirs
            print(
                f"{title} ({len(data) / 1e6:.0f} MB): read_table {ours[0]:.2f} s, pandas "
                f"{theirs[0]:.2f} s, ratio {ratio:.2f} (CPU {cpu_ratio:.2f}; target: at most 3)"
            )
    table = read_table(clean)
    settings = CohortSettings("ill", background=("sex",))
    seconds, _ = timed(build_cohort, table, settings)
    expected = written_counts(clean)
    expected["cells"] = expected["patients"] * (MEASUREMENTS + 1)
    check_counts("The cohort", cohort_counts(build_cohort(table, settings)), expected)
    print(f"build_cohort with every check, {len(table):,} rows: {seconds:.2f} s")


if __name__ == "__main__":
    main()

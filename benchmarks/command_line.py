"""Time and peak memory of `eel run` on the breast cancer table, start-up included.

Run `python -m benchmarks.command_line`. Further options, such as `--reruns 20`, go to
`eel run`. The first run warms the compiled kernels and is not counted.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.counts import check_run
from tests.shared_data import FOLDER

RUNS = 3
TABLE, MEASUREMENTS = FOLDER / "wdbc_kaggle.csv", 30
TARGET_SECONDS, TARGET_BYTES = 30, 10**9
COMMAND = [
    str(Path(sys.executable).with_name("eel")),
    *("run", str(TABLE)),
    *("--diagnosis", "diagnosis", "--disease", "M", "--id", "id"),
]


def resident_bytes(process):
    """Of the command and its workers together. Pages that they share count once for each."""
    with suppress(psutil.Error):
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    return 0


def measure(options):
    """Seconds, peak bytes and the shape of the values that were written."""
    with tempfile.TemporaryDirectory() as folder:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([*COMMAND, *options, "--out", folder], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, resident_bytes(process))
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        if process.returncode:
            sys.exit(process.returncode)
        is_case = pd.read_csv(TABLE).diagnosis == "M"
        return seconds, peak, check_run(Path(folder), is_case, MEASUREMENTS)


def main(options):
    measure(options)
    seconds, peaks, shapes = zip(*(measure(options) for _ in range(RUNS)), strict=True)
    middle, peak = np.median(seconds), max(peaks)
    print("Explained {} patients on {} measurements.".format(*shapes[0]))
    print(f"Time:   {middle:.1f} s, median of {RUNS} ({middle / TARGET_SECONDS:.0%} of 30 s)")
    print(f"Memory: {peak / 1e6:.0f} MB at the peak ({peak / TARGET_BYTES:.0%} of 1 GB)")


if __name__ == "__main__":
    main(sys.argv[1:])

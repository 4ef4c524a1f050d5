"""Simulated wide tables through `eel run`: what is found, in what time and memory.

    python -m benchmarks.wide [--seeds 3] [--columns 50000] [--layout turned] [--cases blocks]

Three columns are planted as causes, each of 1 log-odds for a standard deviation, or none is. With
"blocks", every column belongs to one of 20 sets that correlate at 0.6, and the first two causes do
too. Further options, such as `--reruns 20`, go to `eel run`. With `--null 200` it only screens one
table against so many outcomes that nothing causes, and counts how often a column passes.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv

from benchmarks.command_line import COMMAND
from eel_core import EEL
from eel_core.model.plan import make_plan
from eel_core.model.screening import Screen

PATIENTS, BLOCKS, CORRELATION = 500, 20, 0.6
CASES = ("planted", "none", "blocks", "blocks-none")


def simulate(seed, columns, case):
    """The probes, the sample sheet and the causes' names."""
    rng = np.random.default_rng([seed, CASES.index(case)])
    values = rng.standard_normal((PATIENTS, columns))
    causes = rng.choice(columns, 3, replace=False)
    if "blocks" in case:
        shared = rng.standard_normal((PATIENTS, BLOCKS))[:, np.arange(columns) % BLOCKS]
        own = values[:, causes[2]].copy()
        values = np.sqrt(CORRELATION) * shared + np.sqrt(1 - CORRELATION) * values
        values[:, causes[2]] = own
    causes = causes[: 0 if "none" in case else 3]
    age = rng.integers(30, 80, PATIENTS)
    log_odds = values[:, causes].sum(axis=1) + (age - 55) / 50 * bool(len(causes))
    ids = [f"S{number:04}" for number in range(PATIENTS)]
    sheet = pd.DataFrame(
        {"id": ids, "age": age, "disease": (log_odds > rng.logistic(size=PATIENTS)) * 1}
    )
    names = [f"ENSG{number:011}" for number in range(columns)]
    return pd.DataFrame((8 + values).round(4), ids, names), sheet, {names[at] for at in causes}


def write(probes, sheet, layout, folder):
    """The files to analyse: one with a row for each patient, or a matrix and its sample sheet."""
    if layout == "gaps":
        probes = probes.mask(np.random.default_rng(0).random(probes.shape) < 0.05)
    frames = [pd.concat([sheet, probes.reset_index(drop=True)], axis=1)]
    if layout == "turned":
        frames = [probes.T.rename_axis("probe").reset_index(), sheet]
    files = [folder / name for name in ("probes.csv", "samples.csv")[: len(frames)]]
    for frame, file in zip(frames, files, strict=True):
        columns = {name: each.to_numpy() for name, each in frame.items()}
        pyarrow.csv.write_csv(
            pa.table({n: pa.array(e, from_pandas=True) for n, e in columns.items()}), file
        )
    return files


def run(seed, columns, case, layout, options):
    """Whether the result is right."""
    probes, sheet, causes = simulate(seed, columns, case)
    with tempfile.TemporaryDirectory() as name:
        out, files = Path(name, "out"), write(probes, sheet, layout, Path(name))
        options = [*options, *["--missing", "impute"] * (layout == "gaps")]
        command = ["run", *files, "--diagnosis", "disease", "--out", out, *options]
        process = psutil.Popen([COMMAND[0], *command], stdout=subprocess.DEVNULL)
        before, peak = sum(os.times()[2:4]), 0
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        seconds = sum(os.times()[2:4]) - before
        if process.returncode:
            return False
        summary = json.loads((out / "summary.json").read_text())
        causes_named = pd.read_csv(out / "root_causes.csv")["cause"].dropna()
        size = sum(file.stat().st_size for file in out.iterdir())
    auc = float(
        re.search(r"AUC ([\d.]+)\)", summary["trust"]["checks"]["discrimination"]["finding"])[1]
    )
    answers = [set(summary["groups"].get(cause, [cause])) for cause in causes_named]
    found, right = causes & set().union(*answers), sum(bool(each & causes) for each in answers)
    kept = sum(each["z"] is not None for each in summary["screening"]["kept"])
    print(
        f"{case:12} seed {seed}: {summary['screening']['passed']:4} passed, {kept:2} kept, "
        f"{len(found)} of {len(causes)} causes named, in {right} of {len(answers)} answers; "
        f"AUC {auc:.3f}; {seconds:.0f} CPU-s, "
        f"{peak / 1e9:.1f} GB, {size / 1e6:.1f} MB written",
        flush=True,
    )
    return found == causes and (auc > 0.7 if causes else not answers and abs(auc - 0.5) < 0.1)


def null_rate(count, columns):
    """Whether no more pass than the level allows, give or take chance."""
    rng, shares = np.random.default_rng(0), []
    probes = simulate(0, columns, "none")[0]
    rare = probes.gt(8 + rng.uniform(1.5, 3, columns)).astype(float)
    plan = make_plan(EEL().get_params(), probes.columns.tolist(), PATIENTS)
    for title, table, share in (("Probes", probes, 0.5), ("Rare yeses, 10% cases", rare, 0.1)):
        screen = Screen.of(table, np.zeros(PATIENTS), plan, None, {})
        outcomes = (rng.random((count, PATIENTS)) < share).astype(float)
        shares.append(np.mean([replace(screen, y=y).run().passed > 0 for y in outcomes]))
        print(f"{title}: a column passed for {shares[-1]:.1%} of {count} outcomes")
    return max(shares) < 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / count)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--columns", type=int, default=20_000)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--layout", choices=("rows", "turned", "gaps"), default="rows")
    parser.add_argument("--null", type=int)
    given, options = parser.parse_known_args()
    if given.null:
        sys.exit(not null_rate(given.null, given.columns))
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    runs = [
        run(e, given.columns, case, given.layout, options) for case in given.cases for e in seeds
    ]
    sys.exit(not all(runs))


if __name__ == "__main__":
    main()

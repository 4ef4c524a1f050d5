"""The time to map a table of 200 columns, beside that of its fit. The patients are simulated.

    python -m benchmarks.matching_speed [PATIENTS]

Half of the columns bear the map's names, with units attached and values to suit. The rest bear
long names that it does not know, which are the slowest to rule out. The first mapping in a process
also reads the map's files, and indexes its names.
"""

import sys
import time

import numpy as np
import pandas as pd
from scipy.special import expit

from eel_core import EEL, warm_up
from eel_core.knowledge.clinical import clinical_map
from eel_core.knowledge.declarations import Context, Knowledge
from eel_core.knowledge.placing import map_table

HALF = 100


def table(n):
    rng = np.random.default_rng(0)
    entries = [each for each in clinical_map().measurements.values() if each.usual][:HALF]
    columns = {
        f"{each.name} ({next(iter(each.units))})": rng.uniform(*each.usual, n) for each in entries
    }
    for place in range(HALF):
        columns[f"unnamed laboratory quantity {place} (arbitrary)"] = rng.exponential(size=n)
    frame = pd.DataFrame(columns)
    risk = expit(frame.iloc[:, -1] - 3)
    return frame, pd.Series(rng.random(n) < risk, name="Anaemia")


def main(n):
    frame, y = table(n)
    warm_up()
    clinical_map.cache_clear()
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        found = map_table(frame, y.to_numpy(float), Knowledge(True), Context(y.name))
        seconds.append(time.perf_counter() - start)
    matched = [each.match is not None for each in found.placements]
    if sum(matched[:HALF]) < 0.95 * HALF or any(matched[HALF:]):
        sys.exit(f"WRONG COUNTS: {sum(matched[:HALF])} and {sum(matched[HALF:])} were recognised.")
    start = time.perf_counter()
    model = EEL("auto", knowledge=found).fit(frame, y)
    fit = time.perf_counter() - start
    print(
        f"{sum(matched)} of {len(matched)} recognised; {len(model.variables_)} fitted: {fit:.1f} s"
    )
    for which, each in zip(("first", "later"), seconds, strict=True):
        print(f"The {which} mapping: {each:.2f} s, {each / fit:.1%} of the fit")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 4_000)

"""Compare DirectLiNGAM's causal order with the lingam package's.

lingam caps SciPy, so it runs in an environment of its own:

    python -m benchmarks.lingam_order PATH_TO_ITS_PYTHON
"""

import json
import subprocess
import sys

from eel_core.comparison.methods import DirectLiNGAM
from eel_core.simulation.simulator import simulate

SEEDS = range(10_000, 10_020)
THEIRS = """
import json, sys, lingam
models = (lingam.DirectLiNGAM().fit(rows) for rows in json.load(sys.stdin))
print(json.dumps([[int(place) for place in model.causal_order_] for model in models]))
"""


def main(python):
    cohorts = [simulate(2000, 0, seed, variables=9) for seed in SEEDS]
    tables = json.dumps([cohort.measurements.to_numpy().tolist() for cohort in cohorts])
    theirs = json.loads(subprocess.check_output([python, "-c", THEIRS], input=tables, text=True))
    ours = [DirectLiNGAM().fit(cohort.measurements, cohort.diagnosis).order_ for cohort in cohorts]
    same = sum(mine == other for mine, other in zip(ours, theirs, strict=True))
    print(f"The same order on {same} of {len(cohorts)} cohorts (8 measurements, 2,000 patients)")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 2 else sys.exit(__doc__)

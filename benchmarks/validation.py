"""The check on another cohort: NHANES cycle against cycle, and its intervals' coverage.

python -m benchmarks.validation [cycles] [coverage]
"""

import sys
from itertools import permutations

import numpy as np
import pandas as pd

from eel_core.analysis import analyse
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.analysis.validation import check_on_table
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.outcome import Scale
from eel_core.trust.validation import measure_performance
from tests.shared_data import FOLDER

FIRST_SEED, COHORTS, PATIENTS = 10_000, 200, 400


def cycles():
    frame = pd.read_csv(FOLDER / "nhanes_fasting_complete_2005_2010.csv")
    frame["albuminuria"] = (frame.pop("uacr_mg_g") > 30).astype(int)
    frame = frame.drop(columns=["urine_albumin_ug_ml", *frame.filter(like="_dx")])
    tables = {
        name: table_from_frame(rows.drop(columns="cycle"), name)
        for name, rows in frame.groupby("cycle")
    }
    settings = Settings(
        cohort=CohortSettings("albuminuria", id="seqn", background=("age", "male")),
        method=MethodSettings("auto", order=(("current_smoker",), ("bmi", "waist_cm"))),
    )
    fits = {n: analyse(build_cohort(each, settings.cohort), settings) for n, each in tables.items()}
    for first, second in permutations(tables, 2):
        found = check_on_table(fits[first], tables[second])
        each, same = found.performance, found.agreement
        print(
            f"{first} on {second}: AUC {each.discrimination.value:.2f} ({found.at_home:.2f} at "
            f"home), risk {each.predicted:.1%} for {each.observed.value:.1%}, slope "
            f"{each.slope.value:.2f}, same {same.same}/{same.both_named} (chance "
            f"{same.by_chance:.0f}), firm {same.same_firm}/{same.both_firm}, of {same.patients}; "
            f"shaky: {[fate.cause for fate in same.shaky]}"
        )


def _simulated(outcome, size, seed):
    rng = np.random.default_rng(seed)
    totals = rng.normal(-1, 1, size)
    if outcome == "binary":
        return totals, (totals + rng.logistic(size=size) > 0).astype(float), Scale()
    if outcome == "continuous":
        return totals, totals + rng.normal(size=size), Scale(outcome)
    event, leaving = rng.exponential(np.exp(-totals)), rng.exponential(2, size)
    y = np.column_stack([np.minimum(event, leaving), event <= leaving])
    return totals, y, Scale(outcome, 1.0, 1.0)


def coverage():
    """Against the values in one simulated cohort of 100,000."""
    for outcome in ("binary", "continuous", "survival"):
        truth = measure_performance(*_simulated(outcome, 100_000, FIRST_SEED - 1))
        found = [
            measure_performance(*_simulated(outcome, PATIENTS, FIRST_SEED + at))
            for at in range(COHORTS)
        ]
        for name in ("discrimination", "observed", "slope"):
            missed = [getattr(each, name).excludes(getattr(truth, name).value) for each in found]
            print(f"{outcome}, {name}: {1 - np.mean(missed):.1%}")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (cycles, coverage)}
    for name in sys.argv[1:] or parts:
        parts[name]()

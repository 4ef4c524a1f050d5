"""RBO with a time to event, half censored, against RBO with a yes/no diagnosis.

Both fits get the same patients, whose true log-odds serve as the log hazard, and are scored on
the same cases. Seeds below 1,000 are for tuning; reported figures start from 10,000.

    python -m benchmarks.survival [--first-seed 10000] [--cohorts 20] [--keep FILE]
    python -m benchmarks.survival --checks
"""

import argparse
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from eel_core import EEL
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped
from eel_core.simulation.metrics import rank_biased_overlap
from eel_core.simulation.simulator import simulate
from eel_core.trust import diagnose
from tests.survival import followed

N = 5_000
SETTINGS = (
    ("refined", "paper"),
    ("refined", "paper-hidden"),
    ("flexible", "paper"),
    ("flexible", "clinic"),
    ("flexible", "clinic-hidden"),
)


def draw(kind, seed):
    if kind.startswith("paper"):
        cohort = simulate(N, 0.2 * kind.endswith("hidden"), seed)
        return cohort, cohort.log_odds
    cohort = simulate_clinic_shaped(kind, N, seed)
    return cohort, cohort.equations.solve(cohort.disturbances)[-1]


def overlaps(method, kind, seed):
    cohort, log_odds = draw(kind, seed)
    table, truth = cohort.measurements, cohort.case_values
    times = followed(log_odds, np.random.default_rng([seed, 13])).set_axis(table.index)
    models = (
        EEL(method, outcome=outcome, n_jobs=1).fit(table, y)
        for outcome, y in (("binary", cohort.diagnosis), ("survival", times))
    )
    cases = table.loc[truth.index]
    return [rank_biased_overlap(model.shapley_values(cases), truth) for model in models]


def accuracy(seeds, keep):
    done = json.loads(keep.read_text()) if keep and keep.exists() else {}
    print("| Method | Cohorts | Yes/no | Time to event | Difference (standard error) |")
    for method, kind in SETTINGS:
        keys = {seed: f"{method} {kind} {seed}" for seed in seeds}
        for seed, key in keys.items():
            done[key] = done.get(key) or overlaps(method, kind, seed)
            if keep:
                keep.write_text(json.dumps(done))
        binary, survival = np.array([done[key] for key in keys.values()]).T
        gain = survival - binary
        print(
            f"| {method} | {kind} | {binary.mean():.3f} | {survival.mean():.3f} | "
            f"{gain.mean():+.4f} ({gain.std(ddof=1) / len(gain) ** 0.5:.4f}) |",
            flush=True,
        )


def verdicts(early, late, n, seed):
    """The first variable's effect is `early` until time 0.3, and `late` from then on."""
    rng = np.random.default_rng([seed, n])
    table = pd.DataFrame(rng.laplace(size=(n, 6)) / 2**0.5, columns=list("abcdef"))
    others = 0.5 * table["b"] * bool(early)
    before, after = (np.exp(effect * table["a"] + others) for effect in (early, late))
    dose, leaving = rng.exponential(size=(2, n))
    time = np.where(dose < 0.3 * before, dose / before, 0.3 + (dose - 0.3 * before) / after)
    y = np.minimum(time, leaving), time <= leaving
    return diagnose(EEL(outcome="survival", n_jobs=1).fit(table, y), table, y)


def checks(seeds):
    names = ("discrimination", "calibration", "proportional_hazards")
    print("| Effect | Patients | " + " | ".join(names) + " |")
    effects = {"none": (0, 0), "steady": (0.8, 0.8), "fading": (0.8, 0), "turning": (0.8, -0.8)}
    for label, effect in effects.items():
        for n in (300, 2_000):
            found = [verdicts(*effect, n, seed) for seed in seeds]
            counts = [dict(Counter(each[name].verdict for each in found)) for name in names]
            print(f"| {label} | {n} | " + " | ".join(map(str, counts)) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--cohorts", type=int, default=20)
    parser.add_argument("--keep", type=Path, help="a file of results so far, to resume from")
    parser.add_argument("--checks", action="store_true", help="count the checks' verdicts instead")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.cohorts)
    if arguments.checks:
        checks(seeds)
    else:
        accuracy(seeds, arguments.keep)


if __name__ == "__main__":
    main()

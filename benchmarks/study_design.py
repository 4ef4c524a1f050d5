"""Decoys that look like causes only through a study's design, and what allowing for it costs.

A cohort names a variable if that is the answer, firm or possible, of any of its patients.

    python -m benchmarks.study_design [--first-seed 10000] [--cohorts 20] [--patients 20000]
"""

import argparse
import time
from collections import Counter
from itertools import product

import numpy as np

from eel_core import EEL
from eel_core.simulation.metrics import count_answers, mean_squared_error
from eel_core.simulation.simulator import simulate
from tests.survey import oversampled, sampled
from tests.survival import dying_first, entering_late, followed, with_option_off

N = 2_000
METHODS = ("refined", "flexible")
DECOYS = {
    entering_late: ("entry ignored",),
    dying_first: (
        "death lumped with the event",
        "event ever seen, yes or no",
        "death as censoring",
    ),
}


def answers(method, table, y):
    """Whether the cause is named, and whether the decoy is, and is firm."""
    model = EEL(method, outcome="binary" if getattr(y, "ndim", 2) == 1 else "survival")
    found = model.fit(table, y).root_causes(table)
    is_decoy = found["cause"] == "decoy"
    return (found["cause"] == "cause").any(), is_decoy.any(), (is_decoy & found["firm"]).any()


def decoys(seeds):
    print(f"Of {len(seeds)} cohorts of {N:,}: cause named, decoy named, decoy firm")
    for draw, offs in DECOYS.items():
        cohorts = [draw(N, seed) for seed in seeds]
        for method in METHODS:
            for off in (*offs, None):
                outcomes = [(X, with_option_off(off, y) if off else y) for X, y, _ in cohorts]
                counts = np.sum([answers(method, *each) for each in outcomes], axis=0)
                print(f"{draw.__name__:14}{method:10}{off or 'option on':30}{counts}")
            assert counts[0] == len(seeds)
            assert counts[1] <= len(seeds) / 10


def oversampling(seeds):
    print(f"Of {len(seeds)} unequal samples: glucose named, decoy named, decoy firm")
    for method in (*METHODS, "published"):
        for is_weighted in (False, True):
            counts = np.zeros(3, dtype=int)
            for table, y, weights in map(oversampled, seeds):
                model = EEL(method).fit(table, y, weights=weights if is_weighted else None)
                found = model.root_causes(table)
                glucose, decoy = (
                    found["variables"].str.join(" ").str.contains(name)
                    for name in ("glucose", "decoy")
                )
                counts += [glucose.any(), decoy.any(), (decoy & found["firm"]).any()]
            print(f"{method:10}{'option on' if is_weighted else 'weights ignored':30}{counts}")
        assert counts[0] == len(seeds)
        assert counts[1] <= len(seeds) / 10


def unequal_samples(seeds):
    """The paper's cohorts, with those who are high in either of two measurements oversampled."""
    totals = {}
    for seed in seeds:
        cohort, rng = simulate(10_000, 0.0, seed), np.random.default_rng(seed)
        X, y, truth = cohort.measurements, cohort.diagnosis, cohort.shapley_values
        pair = X[rng.choice(X.columns, 2, replace=False)]
        chances = np.where((pair > pair.quantile(0.8)).any(axis=1), 0.5, 0.125)
        unequal, cases = sampled(X, y, chances, rng), X[y == 1][:500]
        equal = sampled(X, y, np.full(len(y), chances.mean()), rng)
        fits = {
            "equal chances": equal,
            "weighted": unequal,
            "weights ignored": (*unequal[:2], None),
        }
        for method, (name, (table, ill, weights)) in product(METHODS, fits.items()):
            model = EEL(method).fit(table, ill, weights=weights)
            own, counts = truth.loc[cases.index], totals.setdefault((method, name), Counter())
            counts.update(count_answers(model.root_causes(cases), own))
            counts["error"] += mean_squared_error(model.shapley_values(cases), own) / len(seeds)
    for (method, name), counts in totals.items():
        firm, sound = counts["firm"] / counts["cases"], counts["sound"] / counts["firm"]
        print(f"{method:10}{name:18}MSE {counts['error']:.4f}, firm {firm:.0%}, sound {sound:.1%}")
    for method in METHODS:
        assert totals[method, "weighted"]["error"] < totals[method, "weights ignored"]["error"]


def risks(patients, seed):
    """How far a patient's five-year risk is from their true one, on average."""
    for draw in DECOYS:
        table, y, truth = draw(patients, seed)
        on, off = (EEL(outcome="survival").fit(table, each) for each in (y, y[["time", "event"]]))
        errors = [on.risk(table, 5, entry=y.get("entry")) - truth, off.risk(table, 5) - truth]
        gaps = 100 * np.abs(errors).mean(axis=1)
        print(f"{draw.__name__}: mean risk {truth.mean():.1%}, out by (on, off) {gaps.round(1)}")
        assert gaps[0] < 1


def cost(patients, seed):
    """The processor time of a whole fit with each part of the design, over the plain one's."""
    cohort, rng = simulate(patients, 0.0, seed), np.random.default_rng(seed)
    y = followed(cohort.log_odds, rng)
    designs = {
        "plain": {},
        "late entry": {"entry": y["time"] * rng.random(patients)},
        "competing": {"competing": ~y["event"] & (rng.random(patients) < 0.5)},
    }
    weights = {"weights": rng.lognormal(0, 0.7, patients)}
    clusters = {
        "strata": rng.integers(15, size=patients),
        "cluster": rng.integers(2, size=patients),
    }
    surveys = {"weights": weights, "with clusters": weights | clusters}
    outcomes = {"survival": (y, designs | surveys), "binary": (y["event"], {"plain": {}} | surveys)}
    for method, (outcome, (y, designs)) in product(METHODS, outcomes.items()):
        seconds = dict.fromkeys(designs, np.inf)
        for name, design in [*designs.items()] * 3:
            start = time.process_time()
            EEL(method, outcome=outcome, n_jobs=1).fit(cohort.measurements, y, **design)
            seconds[name] = min(seconds[name], time.process_time() - start)
        ratios = {name: round(each / seconds["plain"], 2) for name, each in seconds.items()}
        print(
            f"{method}, {outcome}, {cohort.measurements.shape}, {seconds['plain']:.2f} s: {ratios}"
        )
        assert all(ratio <= 1.5 for name, ratio in ratios.items() if name != "competing")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--cohorts", type=int, default=20)
    parser.add_argument("--patients", type=int, default=20_000)
    arguments = parser.parse_args()
    decoys(range(arguments.first_seed, arguments.first_seed + arguments.cohorts))
    oversampling(range(arguments.first_seed, arguments.first_seed + arguments.cohorts))
    unequal_samples(
        range(arguments.first_seed, arguments.first_seed + (arguments.cohorts + 1) // 2)
    )
    risks(arguments.patients, arguments.first_seed)
    cost(arguments.patients, arguments.first_seed)

"""Coverage of the intervals, precision of stable answers, and the checks on planted faults.

Run `python -m tests.measurements.trust_accuracy FOLDER`. Each finished cohort is kept in FOLDER, so
an interrupted run resumes. Empty the folder after any change to the method.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd

from eel_core import EEL
from eel_core.parallel import parallel_map
from eel_core.simulation.simulator import simulate
from eel_core.trust import assess_stability, diagnose
from eel_core.trust.ranking import NO_ROOT_CAUSE, clear_size, top_root_cause
from eel_core.trust.stability import STABLE_DOUBT
from tests.trust import faults

KEYS = ["n", "hidden", "errors"]
CELLS = [(n, hidden, "paper") for n in (1_000, 10_000) for hidden in (0.0, 0.2)]
OTHER_CELLS = [
    (n, hidden, errors)
    for n, errors in ((300, "paper"), (1_000, "laplace"), (1_000, "residuals"))
    for hidden in (0.0, 0.2)
]
PATIENTS = 1_000
PLANTED = {
    fault.__name__: (fault, check)
    for fault, check in [*faults.CAUGHT_BY.items(), (faults.slight_quadratic_link, "linearity")]
}


def measure_reruns(n, hidden, errors, seed):
    """Intervals for every patient, and top root causes for cases, among the first patients."""
    cohort = simulate(n, hidden, seed, errors=errors)
    model = EEL(n_jobs=1).fit(cohort.measurements, cohort.diagnosis)
    stability = assess_stability(model, cohort.measurements, cohort.diagnosis, workers=1)
    patients, truth = cohort.measurements[:PATIENTS], cohort.shapley_values[:PATIENTS]
    reruns, causes = stability.for_patients(patients), cohort.coefficients != 0
    covered = (reruns.low <= truth) & (truth <= reruns.high)

    values = model.shapley_values(patients).to_numpy()
    top = top_root_cause(values, model.causal_.to_numpy(), clear_size(model))
    named = (top != NO_ROOT_CAUSE) & (cohort.diagnosis[:PATIENTS] == 1)
    stable = named & reruns.stable
    right = top == top_root_cause(truth.to_numpy(), cohort.causal.to_numpy(), 0.0)
    agreed = named & reruns.reruns_agree
    traces = [(name, stability.traced_to(name)) for name in stability.doubt.index]
    traces = [pair for pair in traces if pair[1] and stability.doubt[pair[0]] > STABLE_DOUBT]
    return {
        "coverage": covered.loc[:, causes].to_numpy().mean(),
        "width": (reruns.high - reruns.low).loc[:, causes].to_numpy().mean(),
        "size": truth.loc[:, causes].abs().to_numpy().mean(),
        "named": int(named.sum()),
        "stable": int(stable.sum()),
        "stable_right": int((stable & right).sum()),
        "agreed": int(agreed.sum()),
        "agreed_right": int((agreed & right).sum()),
        "traces": len(traces),
        "traces_right": sum(cohort.graph.has_edge(*pair) for pair in traces),
        "unstable": int((named & ~stable).sum()),
        "unstable_right": int((named & ~stable & right).sum()),
    }


def measure_checks(n, hidden, errors, seed):
    """Each fault brings its own errors."""

    def checked(plant):
        measurements, diagnosis = plant(n, hidden, seed)
        return diagnose(EEL(n_jobs=1).fit(measurements, diagnosis), measurements, diagnosis)

    row = {"clean": checked(faults.clean).verdict}
    return row | {name: checked(plant)[check].verdict for name, (plant, check) in PLANTED.items()}


def run(task):
    measure, cell, seed, folder = task
    path = folder / f"{'_'.join(map(str, (measure.__name__, *cell, seed)))}.json"
    if not path.exists():
        row = dict(zip(KEYS, cell, strict=True)) | measure(*cell, seed)
        path.with_suffix(".part").write_text(json.dumps(row))
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())


def by_cell(measure, cells, seeds, folder, workers):
    tasks = [(measure, cell, seed, folder) for seed in seeds for cell in cells]
    return pd.DataFrame(list(parallel_map(run, tasks, workers=workers))).groupby(KEYS)


def pooled(cell, part, whole):
    """A share of all patients, with a standard error that treats each cohort as one draw."""
    if not cell[whole].any():
        return "none"
    share = cell[part].sum() / cell[whole].sum()
    error = np.linalg.norm(cell[part] - share * cell[whole]) / cell[whole].sum()
    return f"{share:.1%} ± {100 * error:.1f}"


def summarise_reruns(cell):
    return {
        "cohorts": len(cell),
        "coverage": f"{cell['coverage'].mean():.1%} ± {100 * cell['coverage'].sem():.1f}",
        "mean width": f"{cell['width'].mean():.3f}",
        "mean |truth|": f"{cell['size'].mean():.3f}",
        "called stable": pooled(cell, "stable", "named"),
        "stable and true": pooled(cell, "stable_right", "stable"),
        "unstable and true": pooled(cell, "unstable_right", "unstable"),
        "reruns agree": pooled(cell, "agreed", "named"),
        "reruns agree and true": pooled(cell, "agreed_right", "agreed"),
        "traces named (and true)": f"{cell['traces'].sum()} ({cell['traces_right'].sum()})",
    }


def summarise_checks(cell):
    return {
        name: f"{(cell[name] != 'pass').mean():.1%} ({(cell[name] == 'fail').mean():.1%})"
        for name in [*PLANTED, "clean"]
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cohorts", type=int, default=400, help="for each cell of the protocol")
    parser.add_argument("--first-seed", type=int, default=20_000, help="tune below 10,000")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.cohorts)
    for title, measure, cells, used, summarise in (
        ("90% intervals and top root causes", measure_reruns, CELLS, seeds, summarise_reruns),
        ("Cohorts flagged (and failed)", measure_checks, CELLS, seeds, summarise_checks),
        ("Off the paper's protocol", measure_reruns, OTHER_CELLS, seeds[::4], summarise_reruns),
    ):
        found = by_cell(measure, cells, used, arguments.folder, arguments.workers)
        table = pd.DataFrame({key: summarise(cell) for key, cell in found})
        print(title, table.to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()

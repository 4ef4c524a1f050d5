"""How sound the verdicts are, how often the intervals cover, and the checks on planted faults.

    python -m benchmarks.trust_accuracy FOLDER [--method METHOD] [--checks]

Each finished cohort is kept in FOLDER, so an interrupted run resumes. Empty the folder after any
change to the method. All cohorts are simulated. Standard errors treat each as one draw.
"""

import argparse
import json
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from eel_core import EEL
from eel_core.analysis import Analysis
from eel_core.answers.root_causes import verdicts
from eel_core.basics.parallel import parallel_map
from eel_core.estimator.explanation import explain
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped
from eel_core.simulation.simulator import simulate
from eel_core.trust import assess_stability, diagnose
from tests.trust import faults

KEYS = ["n", "family", "hidden"]
FAMILIES = ["paper", "laplace", "residuals", "clinic"]
PATIENTS, HIDDEN = 300, 0.2
PLANTED = {
    fault.__name__: (fault, check)
    for fault, check in [*faults.CAUGHT_BY.items(), (faults.slight_quadratic_link, "linearity")]
}


def draw(n, family, hidden, seed):
    """A cohort, the true values of its first patients, and which variables are true causes."""
    if family == "clinic":
        cohort = simulate_clinic_shaped("clinic-hidden" if hidden else "clinic", n, seed)
        truth = cohort.true_values(cohort.measurements.index[:PATIENTS])
        return cohort, truth, truth.abs().max() > 1e-6
    cohort = simulate(n, HIDDEN * hidden, seed, errors=family)
    return cohort, cohort.shapley_values[:PATIENTS], cohort.coefficients != 0


def measure_verdicts(options, n, family, hidden, seed):
    """Verdicts for the cases, and intervals for everyone, among the first patients."""
    cohort, truth, causes = draw(n, family, hidden, seed)
    model = EEL(options.method, knowledge=options.knowledge, n_jobs=1)
    model.fit(cohort.measurements, cohort.diagnosis)
    fit = model, cohort.measurements, cohort.diagnosis
    patients = cohort.measurements.loc[truth.index]
    explanation = explain(model, patients[cohort.diagnosis.loc[truth.index] == 1])
    analysis = Analysis(model.with_checks(diagnose(*fit)), None, None, None, None, explanation)
    answers = explanation.attribution.causes
    true = truth.loc[answers.index]
    named = np.array([true.columns.isin(each) for each in answers["variables"]])
    sound = (true * named).sum(axis=1) >= true.max(axis=1) / 2
    largest = named[np.arange(len(true)), true.to_numpy().argmax(axis=1)]

    def counts(stage, firm):
        found = {"cases": firm | True, "firm": firm, "sound": firm & sound, "top": firm & largest}
        return {f"{stage} {name}": int(each.sum()) for name, each in found.items()}

    provisional = verdicts(analysis, explanation)["firm"]
    row = counts("model", answers["firm"]) | counts("provisional", provisional)
    if seed < options.first_seed + options.rerun_cohorts:
        reruns = options.reruns if model.linear_ else options.flexible_reruns
        stability = assess_stability(*fit, reruns=reruns, workers=1)
        final = verdicts(analysis.with_stability(stability), explanation)["firm"]
        row |= counts("final", final) | {"changed": int((final != provisional).sum())}
        if causes.any():
            ends = stability.for_patients(patients)
            covered = (ends.low <= truth) & (truth <= ends.high)
            row["coverage"] = covered.loc[:, causes].to_numpy().mean()
            row["width"] = (ends.high - ends.low).loc[:, causes].to_numpy().mean()
    return row


def measure_checks(options, n, family, hidden, seed):
    """Each fault brings its own errors."""

    def checked(plant):
        measurements, diagnosis = plant(n, HIDDEN * hidden, seed)
        return diagnose(EEL(n_jobs=1).fit(measurements, diagnosis), measurements, diagnosis)

    row = {"clean": checked(faults.clean).verdict}
    return row | {name: checked(plant)[check].verdict for name, (plant, check) in PLANTED.items()}


def run(measure, options, task):
    name = "_".join(map(str, (measure.__name__, options.method, options.knowledge, *task)))
    path = options.folder / f"{name}.json"
    if not path.exists():
        row = dict(zip(KEYS, task, strict=False)) | measure(options, *task)
        path.with_suffix(".part").write_text(json.dumps(row))
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())


def pooled(cell, part, whole):
    """A percentage of all patients."""
    if whole not in cell or not cell[whole].any():
        return "none"
    share = cell[part].sum() / cell[whole].sum()
    error = np.sqrt(((cell[part] - share * cell[whole]) ** 2).sum()) / cell[whole].sum()
    return f"{100 * share:.1f} ± {100 * error:.1f}"


def summarise_verdicts(cell):
    """The model's verdict is that of `explain`. The provisional one adds checks and risk."""
    row = {"cohorts": len(cell)}
    for stage in ("model", "provisional", "final"):
        row[f"{stage} firm"] = pooled(cell, f"{stage} firm", f"{stage} cases")
        row[f"{stage} sound"] = pooled(cell, f"{stage} sound", f"{stage} firm")
    row["holds the largest"] = pooled(cell, "provisional top", "provisional firm")
    row["changed by reruns"] = pooled(cell, "changed", "final cases")
    if "coverage" in cell:
        row["coverage"] = (
            f"{100 * cell['coverage'].mean():.1f} ± {100 * cell['coverage'].sem():.1f}"
        )
        row["width"] = f"{cell['width'].mean():.2f}"
    return row


def summarise_checks(cell):
    """Cohorts flagged (and failed)."""
    return {
        name: f"{(cell[name] != 'pass').mean():.1%} ({(cell[name] == 'fail').mean():.1%})"
        for name in [*PLANTED, "clean"]
    }


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    add = parser.add_argument
    add("folder", type=Path)
    add("--method", default="auto")
    add("--knowledge", choices=["clinical"], help="as `eel run`, where firm needs a basis")
    add("--checks", action="store_true", help="measure the checks, and not the verdicts")
    add("--n", type=int, nargs="+", default=[300, 1_000, 10_000])
    add("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    add("--cohorts", type=int, default=40, help="for each cell")
    add("--rerun-cohorts", type=int, default=12, help="how many of those are rerun")
    add("--reruns", type=int, default=20)
    add("--flexible-reruns", type=int, default=8)
    add("--first-seed", type=int, default=20_000, help="tune below 10,000")
    add("--workers", type=int)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    measure, summarise, families = measure_verdicts, summarise_verdicts, options.families
    if options.checks:
        measure, summarise, families = measure_checks, summarise_checks, ["paper"]
    seeds = range(options.first_seed, options.first_seed + options.cohorts)
    cells = list(product(options.n, families, (False, True)))
    tasks = [(*cell, seed) for seed in seeds for cell in cells]
    rows = parallel_map(partial(run, measure, options), tasks, workers=options.workers)
    table = {key: summarise(cell) for key, cell in pd.DataFrame(list(rows)).groupby(KEYS)}
    print(summarise.__doc__, pd.DataFrame(table).T.to_string(), sep="\n")


if __name__ == "__main__":
    main()

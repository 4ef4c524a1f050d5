"""Runs methods on cohorts in parallel, saving each result as it arrives."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from eel_core.benchmark.cells import Cell
from eel_core.benchmark.results import Trial, append_trial, read_trials
from eel_core.comparison.methods import METHODS
from eel_core.errors import InputError
from eel_core.estimator import EEL
from eel_core.parallel import parallel_map
from eel_core.progress import Progress, silent
from eel_core.simulation.metrics import count_labels, mean_squared_error, rank_biased_overlap
from eel_core.simulation.population import SimulatedCohort
from eel_core.simulation.simulator import simulate


@dataclass(frozen=True)
class _Job:
    cell: Cell
    seed: int
    methods: tuple[str, ...]
    truth_folder: Path | None


def run_benchmark(
    cells: Sequence[Cell],
    seeds: Sequence[int],
    methods: Sequence[str],
    folder: Path,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> list[Trial]:
    """Every method on every cohort, but for the trials that `folder` already holds."""
    folder.mkdir(parents=True, exist_ok=True)
    trials = {method: read_trials(folder, method) for method in methods}
    # A cluster's workers may not see this machine's disk.
    truth_folder = folder.absolute() / "truth" if scheduler is None else None
    # Seed by seed, so that a run cut short has filled its cells evenly.
    jobs = [
        _Job(cell, seed, missing, truth_folder)
        for seed in seeds
        for cell in cells
        if (missing := tuple(name for name in trials if (cell.label, seed) not in trials[name]))
    ]
    with closing(parallel_map(_run_job, jobs, scheduler=scheduler, workers=workers)) as finished:
        for done, new_trials in enumerate(finished, start=1):
            for trial in new_trials:
                append_trial(folder, trial)
                trials[trial.method][trial.cell, trial.seed] = trial
            progress(done / len(jobs), f"{done:,} of {len(jobs):,} cohorts")
    return [trials[name][cell.label, seed] for cell in cells for name in trials for seed in seeds]


def run_trial(cohort: SimulatedCohort, method: str, cell: str, seed: int) -> Trial:
    """The time covers the fit and the diseased patients' values, which are the ones scored."""
    diseased = cohort.diagnosis == 1
    model = METHODS[method].build()
    start = time.perf_counter()
    try:
        model.fit(cohort.measurements, cohort.diagnosis)
    except InputError as error:
        return Trial(cell, seed, method, refusal=str(error))
    values = model.shapley_values(cohort.measurements[diseased])
    seconds = time.perf_counter() - start

    truth, labels = cohort.shapley_values[diseased], None
    if isinstance(model, EEL):
        labels = count_labels(cohort, model.causal_, model.transform(cohort.measurements))
    rbo, mse = rank_biased_overlap(values, truth), mean_squared_error(values, truth)
    return Trial(cell, seed, method, rbo, mse, seconds, labels)


def _run_job(job: _Job) -> list[Trial]:
    for method in job.methods:
        _warm_up(method)
    cohort = replace(job.cell.draw(job.seed), cache=job.truth_folder)
    return [run_trial(cohort, method, job.cell.label, job.seed) for method in job.methods]


@cache
def _warm_up(method: str) -> None:
    """Keep the loading of compiled kernels out of the first cohort's time."""
    cohort = simulate(500, 0.2, seed=0, variables=10)
    model = METHODS[method].build().fit(cohort.measurements, cohort.diagnosis)
    model.shapley_values(cohort.measurements)

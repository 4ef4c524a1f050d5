"""Runs methods on cohorts in parallel, saving each result as it arrives."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from operator import call
from pathlib import Path

from eel_core.basics.errors import InputError
from eel_core.basics.parallel import parallel_map
from eel_core.basics.progress import Progress, silent
from eel_core.comparison.methods import METHODS, eel_entry
from eel_core.estimator import EEL
from eel_core.simulation import metrics
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped
from eel_core.simulation.equations import ShapedCohort
from eel_core.simulation.population import SimulatedCohort
from eel_core.simulation.simulator import simulate

Draw = Callable[[int], SimulatedCohort | ShapedCohort]
"""Draws a cohort from a seed."""

_AUTO = "What the refined method assumes where that holds, and the flexible method elsewhere."
BENCHMARKED = {"auto": eel_entry("auto", _AUTO), **METHODS}
# Wherever the flexible method matters, auto takes it.
DEFAULT_METHODS = tuple(name for name in BENCHMARKED if name != "flexible")


@dataclass
class Trial:
    """One method on one cohort."""

    cell: str
    seed: int
    method: str
    rbo: float | None = None
    mse: float | None = None
    seconds: float | None = None
    labels: dict[str, int] | None = None
    refusal: str | None = None
    """Why the method would not analyse the cohort, in which case there are no figures."""
    answers: dict[str, int] | None = None
    directions: dict[str, int] | None = None
    taken: str | None = None
    """The method that EEL took, where the choice was left to it."""


def read_trials(folder: Path, method: str) -> dict[tuple[str, int], Trial]:
    """A method's saved trials by cell and seed. A damaged line is skipped, and so run again."""
    path = folder / f"{method}.jsonl"
    trials = {}
    for line in path.read_bytes().splitlines() if path.exists() else []:
        with suppress(ValueError, TypeError):
            trial = Trial(**json.loads(line))
            trials[trial.cell, trial.seed] = trial
    return trials


def run_benchmark(
    cells: Mapping[str, Draw],
    seeds: Sequence[int],
    methods: Sequence[str],
    folder: Path,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> list[Trial]:
    """Every method on every cohort, but for the trials that `folder` already holds.

    A cell's label must name all that decides its cohorts, because saved trials are found by it.
    """
    folder.mkdir(parents=True, exist_ok=True)
    trials = {method: read_trials(folder, method) for method in methods}
    # A cluster's workers may not see this machine's disk.
    truth_folder = folder.absolute() / "truth" if scheduler is None else None
    # Seed by seed, so that a run cut short has filled its cells evenly.
    jobs = [
        partial(_run_cohort, cell, draw, seed, missing, truth_folder)
        for seed in seeds
        for cell, draw in cells.items()
        if (missing := [name for name in trials if (cell, seed) not in trials[name]])
    ]
    with closing(parallel_map(call, jobs, scheduler=scheduler, workers=workers)) as finished:
        for done, new_trials in enumerate(finished, start=1):
            for trial in new_trials:
                # The line break comes first, so that a line cut short cannot spoil the next.
                with (folder / f"{trial.method}.jsonl").open("a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps(asdict(trial)))
                trials[trial.method][trial.cell, trial.seed] = trial
            progress(done / len(jobs), f"{done:,} of {len(jobs):,} cohorts")
    return [trials[name][cell, seed] for cell in cells for name in trials for seed in seeds]


def run_trial(cohort: SimulatedCohort | ShapedCohort, method: str, cell: str, seed: int) -> Trial:
    """The time covers the fit and the diseased patients' values. Only such patients are scored."""
    diseased = cohort.diagnosis == 1
    model = BENCHMARKED[method].build()
    start = time.perf_counter()
    try:
        model.fit(cohort.measurements, cohort.diagnosis)
    except InputError as error:
        return Trial(cell, seed, method, refusal=str(error))
    values = model.shapley_values(cohort.measurements[diseased])
    seconds = time.perf_counter() - start

    truth = cohort.case_values
    values = values.loc[truth.index]
    rbo, mse = metrics.rank_biased_overlap(values, truth), metrics.mean_squared_error(values, truth)
    trial = Trial(cell, seed, method, rbo, mse, seconds)
    # Only EEL gives causal labels, firm answers and directions.
    if isinstance(model, EEL):
        if isinstance(cohort, SimulatedCohort):
            terms = model.transform(cohort.measurements)
            trial.labels = metrics.count_labels(cohort, model.causal_, terms)
        causes = model.explain(cohort.measurements.loc[truth.index]).causes
        trial.answers = metrics.count_answers(causes, truth)
        trial.directions = asdict(metrics.count_directions(model.causes_, cohort.edges))
        trial.taken = None if model.method_ == model.method else model.method_
    return trial


def _run_cohort(
    cell: str, draw: Draw, seed: int, methods: list[str], truth_folder: Path | None
) -> list[Trial]:
    for method in methods:
        _warm_up(method)
    cohort = draw(seed)
    if isinstance(cohort, SimulatedCohort):
        cohort = replace(cohort, cache=truth_folder)
    return [run_trial(cohort, method, cell, seed) for method in methods]


@cache
def _warm_up(method: str) -> None:
    """Keep the loading of compiled kernels out of the first cohort's time."""
    linear = simulate(500, 0.2, seed=0, variables=10)
    for cohort in (linear, simulate_clinic_shaped("clinic", 300, seed=0, variables=8)):
        model = BENCHMARKED[method].build().fit(cohort.measurements, cohort.diagnosis)
        model.shapley_values(cohort.measurements)

"""Runs methods on cohorts in parallel, saving each result as it arrives."""

import json
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from pathlib import Path

from eel_core.basics.errors import InputError
from eel_core.basics.parallel import parallel_map
from eel_core.basics.progress import Progress, silent
from eel_core.benchmark.cells import Cell
from eel_core.comparison.methods import METHODS, Entry
from eel_core.estimator import EEL
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped
from eel_core.simulation.equations import ShapedCohort
from eel_core.simulation.metrics import (
    AnswerCounts,
    DirectionCounts,
    LabelCounts,
    count_answers,
    count_directions,
    count_labels,
    mean_squared_error,
    rank_biased_overlap,
)
from eel_core.simulation.population import SimulatedCohort
from eel_core.simulation.simulator import simulate

_COUNTS = {"labels": LabelCounts, "answers": AnswerCounts, "directions": DirectionCounts}

BENCHMARKED = {
    "auto": Entry(
        "EEL, auto",
        partial(EEL, method="auto", n_jobs=1),
        "What the refined method assumes where that holds, and the flexible method elsewhere.",
        any_column=True,
    ),
    **METHODS,
}
# Wherever the flexible method matters, auto takes it.
DEFAULT_METHODS = tuple(name for name in BENCHMARKED if name != "flexible")


@dataclass(frozen=True)
class Trial:
    """One method on one cohort."""

    cell: str
    seed: int
    method: str
    rbo: float | None = None
    mse: float | None = None
    seconds: float | None = None
    labels: LabelCounts | None = None
    refusal: str | None = None
    """Why the method would not analyse the cohort, in which case there are no figures."""
    answers: AnswerCounts | None = None
    directions: DirectionCounts | None = None
    taken: str | None = None
    """The method that EEL took, where the choice was left to it."""


def append_trial(folder: Path, trial: Trial) -> None:
    # The line break comes first, so that a line cut short by a crash cannot spoil the next.
    with (folder / f"{trial.method}.jsonl").open("a", encoding="utf-8") as file:
        file.write("\n" + json.dumps(asdict(trial)))


def read_trials(folder: Path, method: str) -> dict[tuple[str, int], Trial]:
    """A method's saved trials by cell and seed. A damaged line is skipped, and so run again."""
    path = folder / f"{method}.jsonl"
    trials = {}
    for line in path.read_bytes().splitlines() if path.exists() else []:
        with suppress(ValueError, TypeError, KeyError):
            saved = dict(json.loads(line))
            counts = {key: kind(**saved[key]) for key, kind in _COUNTS.items() if saved.get(key)}
            trials[saved["cell"], saved["seed"]] = Trial(**{**saved, **counts})
    return trials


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
    rbo, mse = rank_biased_overlap(values, truth), mean_squared_error(values, truth)
    trial = Trial(cell, seed, method, rbo, mse, seconds)
    return _with_claims(trial, model, cohort) if isinstance(model, EEL) else trial


def _with_claims(trial: Trial, model: EEL, cohort: SimulatedCohort | ShapedCohort) -> Trial:
    """Judge what only EEL gives: causal labels, firm answers and directions."""
    truth, labels = cohort.case_values, None
    if isinstance(cohort, SimulatedCohort):
        labels = count_labels(cohort, model.causal_, model.transform(cohort.measurements))
    return replace(
        trial,
        labels=labels,
        answers=count_answers(model.explain(cohort.measurements.loc[truth.index]).causes, truth),
        directions=count_directions(model.causes_, cohort.edges),
        taken=None if model.method_ == model.method else model.method_,
    )


def _run_job(job: _Job) -> list[Trial]:
    for method in job.methods:
        _warm_up(method)
    cohort = job.cell.draw(job.seed)
    if isinstance(cohort, SimulatedCohort):
        cohort = replace(cohort, cache=job.truth_folder)
    return [run_trial(cohort, method, job.cell.label, job.seed) for method in job.methods]


@cache
def _warm_up(method: str) -> None:
    """Keep the loading of compiled kernels out of the first cohort's time."""
    linear = simulate(500, 0.2, seed=0, variables=10)
    for cohort in (linear, simulate_clinic_shaped("clinic", 300, seed=0, variables=8)):
        model = BENCHMARKED[method].build().fit(cohort.measurements, cohort.diagnosis)
        model.shapley_values(cohort.measurements)

"""Rerun the whole analysis on subsamples: screening, search, outcome model and Shapley values."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.parallel import local_workers, parallel_map
from eel_core.basics.progress import Progress, silent
from eel_core.estimator import EEL
from eel_core.model.fit import Fit
from eel_core.model.protocol import Fitted
from eel_core.model.replicas import as_rerun, gather_replicas, replica_bytes
from eel_core.model.sampling import Sample
from eel_core.trust.stability import Causes, Stability
from eel_core.trust.uncertainty import Margins, assess_doubts

_USUAL_RERUNS, _FEWEST_RERUNS = 100, 20
_USUAL_CELLS, _MOST_CELLS = 500_000, 5_000_000
_WANTED_CASES = 500
_FEWEST_ROWS = 1_000
_MOST_BYTES = 64_000_000
_MOST_SECONDS = 60  # of one core
_BATCH, _BATCH_SECONDS = 10, 0.5
_CLUSTER_WORKERS = 16  # assumed, to size the batches

_Batch = tuple[Sample, list[Integers | None]]
"""Patients, and for each rerun its rows among them. None means all."""
_Rerun = tuple[Fitted, Integers, Flags]
"""A subsample's model, the cause that each variable belongs to in it, and those that it kept."""


class TooFewToRerun(InputError):
    """The cohort can be analysed, but most of its subsamples cannot."""


def assess_stability(
    model: EEL,
    measurements: pd.DataFrame | ArrayLike,
    diagnosis: ArrayLike,
    reruns: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    workers: int | None = None,
) -> Stability:
    """Refit `model` on random halves of its rows, and weigh the doubt about each causal label.

    The result depends on the model's seed and not on where the reruns are done. A survey's halves
    are of whole clusters, within strata.

    Parameters
    ----------
    model, measurements, diagnosis
        A fitted `EEL`, and the `X` and `y` that it was fitted on.
    reruns : int, optional
        By default 100, or as few as 20 where each is slow or large.
    scheduler : str, optional
        The address of a Dask scheduler. Patient rows, without ids, travel to its workers.
    progress : callable, optional
        As for `EEL.fit`.
    workers : int, optional
        Local processes: by default one for each core, up to eight.

    Returns
    -------
    Stability

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.uniform(-2, 2, (500, 2)), columns=["salt", "sleep"])
    >>> y = X["salt"] + rng.logistic(size=500) > 0
    >>> reruns = assess_stability(EEL().fit(X, y), X, y, reruns=5, workers=1)
    >>> reruns.for_patient(pd.Series({"salt": 1.5, "sleep": 0.0})).support
    1.0
    """
    if reruns is not None and reruns < 2:
        raise InputError(f"Stability needs at least 2 reruns, not {reruns}.")
    check_is_fitted(model)
    if not (fit := model.fit_).plan.has_candidates:
        raise TooFewToRerun("The answers were not rechecked: there is no candidate cause.")
    cohort = Sample.of(fit, measurements, diagnosis, to_screen=True)
    size = _subsample_size(fit, cohort)
    if reruns is None:
        by_memory = _MOST_BYTES // replica_bytes(fit.model, cohort.measurements[:1])
        affordable = min(_fits_within(_MOST_SECONDS, fit, size), by_memory)
        reruns = int(np.clip(affordable // 10 * 10, _FEWEST_RERUNS, _USUAL_RERUNS))
    processes = local_workers(workers) if scheduler is None else _CLUSTER_WORKERS
    batches = _batches(fit, cohort, size, reruns, processes)
    rerun = partial(_rerun, fit.rerun_parameters())

    done: list[_Rerun] = []
    refusals: list[str] = []
    progress(0.0, "Rechecking the answers")
    results = parallel_map(rerun, batches, scheduler=scheduler, workers=workers)
    with ThreadPoolExecutor(1) as meanwhile, closing(results):
        doubts = meanwhile.submit(assess_doubts, model, cohort)
        for count, result in enumerate(chain.from_iterable(results), start=1):
            if isinstance(result, str):
                refusals.append(result)
            else:
                done.append(result)
            progress(count / reruns, f"Rechecking the answers: repeat analysis {count} of {reruns}")
    if len(done) < max(reruns / 2, 2):
        raise TooFewToRerun(
            f"The answers were not rechecked: {len(refusals)} of {reruns} subsamples of "
            f"{size:,} patients could not be analysed. For one of them: {refusals[0]}"
        )
    models, cause_of, kept = zip(*done, strict=True)
    return Stability(
        size,
        len(cohort),
        fit.plan.columns,
        model.clear_size_,
        fit.top_size,
        gather_replicas(fit, models),
        Causes.of(fit, cause_of),
        doubts.result(),
        Margins.of(model, cohort, doubts.result().chances),
        np.array([np.ones_like(kept[0]), *kept]) if fit.screening else None,
    )


def _subsample_size(fit: Fit, cohort: Sample) -> int:
    """Half; less of a very large or slow cohort; up to four fifths where half would hardly fit."""
    patients = len(cohort)
    columns = len(fit.variables) + sum(len(levels) - 2 for levels in fit.overview.levels.values())
    prevalence = cohort.diagnosis.mean() if cohort.outcome.has_cases else 0.5
    if cohort.outcome.is_timed:  # only events are needed, however few are censored
        prevalence = min(prevalence, 0.5)
    # A rare disease needs more rows, or the outcome model would rest on a handful of cases.
    enough_cases = int(_WANTED_CASES / min(prevalence, 1 - prevalence))
    wanted = max(_USUAL_CELLS // columns, min(enough_cases, _MOST_CELLS // columns))
    affordable = max(fit.affordable_rows(_MOST_SECONDS / _FEWEST_RERUNS), _FEWEST_ROWS)
    least = min(2 * columns + 10, 4 * patients // 5)
    return max(min(patients // 2, wanted, affordable), least)


def _fits_within(seconds: float, fit: Fit, size: int) -> int:
    """Asked one fit at a time, because part of a fit's cost may not shrink with its rows."""
    counts = range(1, _USUAL_RERUNS + 1)
    return sum(fit.affordable_rows(seconds / count) >= size for count in counts)


def _batches(fit: Fit, cohort: Sample, size: int, reruns: int, workers: int) -> Iterator[_Batch]:
    """Quick reruns travel together with one copy of the cohort, to spare the hand-overs.

    Batches shrink towards the end, so that the workers finish together.
    """
    rng = fit.generator()
    most = min(_fits_within(_BATCH_SECONDS, fit, size), _BATCH)
    bare = replace(cohort)  # without its cached columns, which would double what is sent
    while reruns:
        count = min(most, ceil(reruns / (2 * workers)))
        if count * size >= len(cohort) and cohort.screen is None:
            yield bare, [cohort.rerun_rows(size, rng) for _ in range(count)]
            reruns -= count
        else:
            # Screened here, so that only the model's own columns travel.
            yield cohort.take(cohort.rerun_rows(size, rng)).rescreened(rng), [None]
            reruns -= 1


def _rerun(parameters: dict[str, Any], batch: _Batch) -> list[_Rerun | str]:
    """Each subsample's model, or why it has none."""
    sample, draws = batch
    results: list[_Rerun | str] = []
    for rows in draws:
        try:
            fit = (sample if rows is None else sample.take(rows)).fit(parameters)
            kept = ~fit.variables.isin(sample.unkept)
            results.append((as_rerun(fit.model), fit.candidates.cause_of, kept))
        except InputError as refusal:
            results.append(str(refusal))
    return results

"""Rerun the whole analysis on subsamples."""

from contextlib import closing
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from eel_core.errors import InputError
from eel_core.estimator import EEL
from eel_core.parallel import parallel_map
from eel_core.progress import Progress, silent
from eel_core.trust.sampling import Sample, unfitted_copy
from eel_core.trust.stability import Stability


def assess_stability(
    model: EEL,
    measurements: pd.DataFrame | ArrayLike,
    diagnosis: ArrayLike,
    reruns: int = 100,
    scheduler: str | None = None,
    progress: Progress = silent,
    workers: int | None = None,
) -> Stability:
    cohort = Sample.of(model, measurements, diagnosis)
    size = min(len(cohort) // 2, 25_000)
    rng = np.random.default_rng(model.random_state)
    subsamples = (cohort.draw(size, rng) for _ in range(reruns))
    rerun = partial(_rerun, unfitted_copy(model).set_params(n_jobs=1))
    models = [model]
    progress(0.0, "Starting reruns")
    with closing(parallel_map(rerun, subsamples, scheduler=scheduler, workers=workers)) as results:
        for done, result in enumerate(results, start=1):
            if result is not None:
                models.append(result)
            progress(done / reruns, f"Rerun {done} of {reruns}")
    if len(models) <= reruns / 2:
        raise InputError("Too few patients to rerun.")
    return Stability(tuple(models), size, len(cohort))


def _rerun(template: EEL, subsample: Sample) -> EEL | None:
    try:
        return clone(template).fit(subsample.measurements, subsample.diagnosis)
    except InputError:
        return None

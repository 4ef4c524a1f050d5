"""Cross-validation of the outcome model.

It is a function of the measurements alone, so the search changes no prediction and need not be
repeated in each fold.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from eel_core.basics.arrays import Flags, Floats
from eel_core.estimator import EEL
from eel_core.trust.sampling import Sample, plan_of

_FOLDS = 5


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Each patient's prediction from a model that was fitted without them."""

    outcome: Floats
    predicted: Floats
    """A risk, or the expected value of a continuous outcome."""
    binary: bool


def folds(outcome: Floats, rng: np.random.Generator) -> list[Flags]:
    """Dealt in order of outcome, so that every fold gets its share of the cases."""
    fold = np.empty(len(outcome), dtype=np.int64)
    fold[np.lexsort((rng.random(len(outcome)), outcome))] = np.arange(len(outcome)) % _FOLDS
    return [fold == number for number in range(_FOLDS)]


def hold_out(model: EEL, sample: Sample, rng: np.random.Generator) -> HeldOut:
    table, outcome, count = sample.measurements, sample.diagnosis, len(sample)
    plan = plan_of(model)
    score = np.empty(count)
    for held in folds(outcome, rng):
        score[held] = model.fitted_.predict_unseen(table[~held], outcome[~held], table[held], plan)
    return HeldOut(outcome, expit(score) if sample.binary else score, sample.binary)

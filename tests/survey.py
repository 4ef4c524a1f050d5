"""A simulated population, and unequal samples of it."""

from functools import cache

import numpy as np
import pandas as pd

from eel_core.analysis import analyse
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame


def population(rows, seed):
    """Diet raises glucose, which causes the disease. The decoy does nothing."""
    rng = np.random.default_rng(seed)
    diet, own, decoy = rng.uniform(-2, 2, (3, rows))
    X = pd.DataFrame({"diet": diet, "glucose": diet + own, "decoy": decoy})
    return X, (X["glucose"] + rng.logistic(size=rows) > 2).astype(float), rng


def sampled(X, y, chances, rng):
    """The patients who are drawn with these chances, and their weights."""
    taken = rng.random(len(y)) < chances
    return X[taken], y[taken], 1 / chances[taken]


def oversampled(seed):
    """About 1,800 patients. A case with a high decoy is six times as likely to be drawn."""
    X, y, rng = population(12_000, seed)
    return sampled(X, y, np.where((y == 1) & (X["decoy"] > 0), 0.6, 0.1), rng)


def survey_table():
    """Three villages in each of six regions. Those with a high diet are oversampled."""
    X, y, rng = population(2_400, 0)
    X, y, weights = sampled(X, y, np.where(X["diet"] > 1, 0.6, 0.15), rng)
    rows = np.arange(len(y))
    outcomes = {
        "ill": y,
        "years": rng.uniform(1, 9, len(y)),
        "score": X["glucose"] + rng.normal(size=len(y)),
    }
    return X.assign(**outcomes, wt=weights, region=rows % 6, village=rows // 6 % 3)


@cache
def study(design=True):
    columns = {"weights": "wt", "strata": "region", "cluster": "village"}
    ignored = ("years", "score", *(() if design else columns.values()))
    roles = CohortSettings("ill", ignore=ignored, **(columns if design else {}))
    settings = Settings(cohort=roles, method=MethodSettings(method="refined"))
    return analyse(build_cohort(table_from_frame(survey_table()), roles), settings)

"""Simulated times to event, and a small study of them."""

from functools import cache

import numpy as np
import pandas as pd

from eel_core.analysis import analyse
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame


def followed(log_hazard, rng, censored=0.5):
    """Exponential times at these log hazards, censored at independent exponential times."""
    log_hazard = np.asarray(log_hazard)
    event, leaving = np.log(rng.exponential(size=(2, len(log_hazard))))
    event -= log_hazard - log_hazard.mean()
    leaving += np.quantile(event - leaving, 1 - censored)
    return pd.DataFrame(
        {"time": 365 * np.exp(np.minimum(event, leaving)), "event": event <= leaving}
    )


def chain(n, seed):
    """Glucose raises the hazard by 0.8 for each standard deviation, and HbA1c only follows it."""
    rng = np.random.default_rng(seed)
    glucose, own, ldl = rng.uniform(-(3**0.5), 3**0.5, (3, n))
    table = pd.DataFrame({"glucose": glucose, "hba1c": glucose + own, "ldl": ldl})
    return table, followed(0.8 * glucose, rng)


@cache
def study(method="refined"):
    table, y = chain(400, 0)
    frame = (table + 10).assign(Days=y["time"], died=y["event"].astype(int))
    settings = Settings(cohort=CohortSettings("died", time="Days"), method=MethodSettings(method))
    return analyse(build_cohort(table_from_frame(frame, "study"), settings.cohort), settings)

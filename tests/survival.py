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


def entering_late(n, seed):
    """Ages at entry and exit. Age and `cause` raise the hazard; the young have more `decoy`."""
    rng = np.random.default_rng(seed)
    cause, own, young = rng.uniform(-(3**0.5), 3**0.5, (3, n))
    entry = 60 - 10 * young
    rate = 0.02 * np.exp(0.08 * (entry - 60) + 0.7 * cause)  # at entry, and Gompertz's from then
    wait = np.log1p(0.08 * rng.exponential(size=n) / rate) / 0.08
    y = pd.DataFrame({"time": entry + wait.clip(max=10), "event": wait < 10, "entry": entry})
    risk = -np.expm1(-rate * np.expm1(0.08 * 5) / 0.08)  # within 5 years
    return pd.DataFrame({"cause": cause, "decoy": young + own}), y, risk


def dying_first(n, seed):
    """Only `cause` acts on the event, and only `decoy` on death, which may come first."""
    rng = np.random.default_rng(seed)
    cause, decoy = rng.uniform(-(3**0.5), 3**0.5, (2, n))
    rates = np.array([0.05 * np.exp(0.7 * cause), 0.1 * np.exp(decoy)])
    event, death = rng.exponential(1 / rates)
    time = np.minimum(event, death).clip(max=15)
    y = pd.DataFrame({"time": time, "event": event == time, "competing": death == time})
    risk = rates[0] / rates.sum(axis=0) * -np.expm1(-5 * rates.sum(axis=0))  # by 5 years
    return pd.DataFrame({"cause": cause, "decoy": decoy}), y, risk


def with_option_off(name, y):
    """The outcome as one might analyse it without the option."""
    return {
        "entry ignored": lambda: y[["time", "event"]],
        "death lumped with the event": lambda: (y["time"], y["event"] | y["competing"]),
        "event ever seen, yes or no": lambda: y["event"],
        "death as censoring": lambda: y[["time", "event"]],
    }[name]()


@cache
def study(method="refined"):
    table, y = chain(400, 0)
    frame = (table + 10).assign(Days=y["time"], died=y["event"].astype(int))
    settings = Settings(cohort=CohortSettings("died", time="Days"), method=MethodSettings(method))
    return analyse(build_cohort(table_from_frame(frame, "study"), settings.cohort), settings)

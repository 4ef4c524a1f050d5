"""Simulated patients at three exams, two years apart, who are followed for an event."""

import numpy as np
import pandas as pd

from eel_core.analysis import Settings
from eel_core.analysis.intake import take_in
from eel_core.cohort import CohortSettings
from eel_core.study import StudySettings
from eel_core.tables.sources import table_from_frame

DAYS = np.array([0, 730, 1460])


def exams(count=150, seed=0):
    """`early` acts by its level at the first exam, and `late` by what is new at the second.

    A patient is seen until the event, so the later exams are missing because of it.
    """
    random = np.random.default_rng(seed)
    steps = random.laplace(size=(3, count, 3)) * [1, 0.7, 0.7]
    early, late, noise = steps.cumsum(axis=2)
    hazard = np.exp(0.8 * steps[0, :, 0] + 1.1 * steps[1, :, 1]) / 6000
    time = np.where(random.random(count) < 0.08, 400, 731) + random.exponential(1 / hazard).round()
    each = {
        "patient_id": 5000 + 7 * np.arange(count),
        "sex": random.choice(["F", "M"], count),
        "age": random.integers(40, 70, count),
        "futime": np.minimum(time, 4000),
        "event": (time < 4000).astype(int),
    }
    frame = pd.DataFrame({name: np.repeat(values, 3) for name, values in each.items()})
    frame = frame.assign(exam=np.tile([1, 2, 3], count), day=np.tile(DAYS, count))
    frame["age"] += frame.day // 365
    for name, values in {"early": early, "late": late, "noise": noise}.items():
        frame[name] = (50 + values).ravel().round(3)
    return frame[frame.day < frame.futime].reset_index(drop=True)


def taken_in(frame, visits=None, **choices):
    """The cohort and its settings, as `eel run` makes them."""
    choices = {"diagnosis": "event", "time": "futime", "missing": "impute"} | choices
    usual = Settings.usual(CohortSettings(**choices))
    settings = Settings(
        usual.reading, usual.cohort, usual.method, StudySettings(visits=visits), usual.knowledge
    )
    table = table_from_frame(frame) if isinstance(frame, pd.DataFrame) else frame
    _, settings, cohort = take_in([table], settings, age_and_sex=True)
    if isinstance(cohort, Exception):
        raise cohort
    return cohort, settings

"""A planted anaemia table, whose columns the clinical map knows, and its analyses."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from eel_core.analysis import analyse
from eel_core.analysis.settings import Settings
from eel_core.cohort import build_cohort, table_from_frame

SIGNS_ONLY = ("Age", "Hemoglobin", "MCV", "RDW")


def anaemia(n=490, seed=0):
    """Low iron, poor kidneys and an unknown `zeta` each cause it. Low iron shrinks red cells.

    The patients are too few for the data to be a basis, so only knowledge makes an answer firm.
    """
    rng = np.random.default_rng(seed)
    age, iron, kidney, zeta, sugar = rng.normal(size=(5, n))
    kidney = 0.8 * kidney + 0.6 * sugar
    lack = np.clip(-iron - 0.6, 0, None)
    level = 14.2 - 2.6 * lack - 1.6 * np.clip(kidney - 0.7, 0, None) - 0.7 * zeta - 0.3 * age
    level += 0.6 * rng.normal(size=n)
    return pd.DataFrame(
        {
            "Age": np.clip(52 + 13 * age, 18, 95),
            "Ferritin": np.exp(4 + 1.1 * iron),
            "Creatinine": np.exp(0.35 * kidney),
            "BUN": np.exp(2.7 + 0.35 * kidney + 0.2 * rng.normal(size=n)),
            "Glucose": np.exp(4.6 + 0.15 * sugar),
            "zeta": 20 + 3 * zeta,
            "MCV": 90 - 14 * lack + 3 * rng.normal(size=n),
            "RDW": 13 + 2.5 * lack + 0.6 * rng.normal(size=n),
            "Hemoglobin": level + 1.2 * rng.normal(size=n),
            "Anemia": (level < 12.5).astype(int),
        }
    ).round(2)


@cache
def mapped(keep=None, drop=(), knowledge=None):
    frame = anaemia().drop(columns=list(drop))
    frame = frame[[*keep, "Anemia"]] if keep else frame
    usual = Settings.usual()
    settings = replace(
        usual,
        cohort=replace(usual.cohort, diagnosis="Anemia"),
        knowledge=knowledge or usual.knowledge,
    )
    return analyse(build_cohort(table_from_frame(frame, "anaemia"), settings.cohort), settings)


def signs_only():
    return mapped(keep=SIGNS_ONLY)


def without_iron():
    return mapped(drop=("Ferritin",))

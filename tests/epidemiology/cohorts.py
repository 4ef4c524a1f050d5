"""Simulated strokes, with a cause that acts only through another, a sign, and gaps."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from eel_core.analysis import Settings, analyse
from eel_core.cohort import build_cohort, table_from_frame


@cache
def strokes(n=2400):
    """BMI acts through the pressure alone, smoking only in men, and `zeta` at both of its ends."""
    rng = np.random.default_rng(0)
    age, fat, own, zeta, pulse = rng.normal(size=(5, n))
    male, smoker, rare = rng.random((3, n)) < [[0.5], [0.3], [0.004]]
    pressure = 0.4 * age + 0.7 * fat + 0.6 * own
    total = 0.4 * age + 0.8 * pressure + 1.6 * (smoker & male) + 0.5 * zeta**2 - 2.3
    stroke = rng.random(n) < expit(total)
    return pd.DataFrame(
        {
            "Age": (58 + 9 * age).round(),
            "Sex": np.where(male, "male", "female"),
            "Smoker": 1 * smoker,
            "BMI": (28 + 4 * fat).round(1),
            "SYSBP": (135 + 18 * pressure).round(),
            "zeta": np.where(np.arange(n) % 20, 50 + 8 * zeta, np.nan).round(1),
            "omega": 1 * rare,
            "Heart rate": (72 + 9 * pulse + 8 * stroke).round(),
            "Stroke": 1 * stroke,
        }
    )


def analysed(frame, **choices):
    usual = Settings.usual()
    roles = replace(usual.cohort, diagnosis="Stroke", background=("Age", "Sex"), **choices)
    return analyse(build_cohort(table_from_frame(frame), roles), replace(usual, cohort=roles))


@cache
def by_sex():
    return analysed(strokes(), by="Sex", missing="impute")

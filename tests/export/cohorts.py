"""Small simulated tables for the exporters, and their analyses."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from eel_core.analysis import analyse
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.cohort import CohortSettings, build_cohort, read_table
from eel_core.trust import assess_stability

TYPO = "41.7.zq"
HOSTILE_NAMES = {
    "patient": "@SUM(A1)",
    "sick": "<script>alert(1)</script>",
    "site": "<r><t>x</t></r>",
    "age": "![x](picture.png)",
    "sugar": "<img src=x onerror=f()>",
    "liver": "=1+1",
    "fat": "סוכר בדם",
    "mass": 'a,"b";=2 %{x} $y$ &lt;',
}
HOSTILE_IDS = ["=HYPERLINK(A1)", "</title></script><b>x", "-2+3", "مريض 7", "007", "{{ 7 * 7 }}"]


def patients(n=400, seed=0):
    """Sugar raises liver, which raises fat and so the risk. A hidden cause links fat and mass."""
    rng = np.random.default_rng(seed)
    age, sugar, liver, fat, mass, hidden = rng.uniform(-1.7, 1.7, (6, n))
    liver += sugar
    fat += liver + hidden
    mass += hidden
    site = rng.choice(["north", "south", "west"], n)
    sick = rng.random(n) < expit(fat + 0.6 * age + (site == "west") - 0.5)
    return pd.DataFrame(
        {
            "patient": [f"ZQ{seed}-{number:04d}" for number in range(n)],
            "site": site,
            "age": 55 + 12 * age,
            "sugar": 90 + 20 * sugar,
            "liver": 30 + 5 * liver,
            "fat": 150 + 18 * fat,
            "mass": 27 + 3 * mass,
            "sick": np.where(sick, "yes", "no"),
        }
    ).round(6)


def untidy_patients():
    """With a typo, a blank, a repeated id and a patient without a diagnosis."""
    frame = patients().astype(object)
    frame.loc[10, "liver"], frame.loc[11, "mass"], frame.loc[12, "sick"] = TYPO, None, None
    frame.loc[14, "patient"] = frame.loc[13, "patient"]
    return frame


def hostile_patients():
    frame = patients()
    frame.loc[: len(HOSTILE_IDS) - 1, "patient"] = HOSTILE_IDS
    return frame.rename(columns=HOSTILE_NAMES)


def as_table(frame, name="patients.csv"):
    return read_table(frame.to_csv(index=False).encode(), name)


def analysed(frame, cohort, method=None, reruns=0, name="patients.csv"):
    built = build_cohort(as_table(frame, name), cohort)
    analysis = analyse(built, Settings(cohort=cohort, method=method or MethodSettings()))
    if not reruns:
        return analysis
    return analysis.with_stability(
        assess_stability(analysis.model, built.measurements, built.diagnosis, reruns, workers=1)
    )


@cache
def full_analysis():
    """Uses every optional part: a category, imputation, a logarithm, a declared link, reruns."""
    cohort = CohortSettings(
        "sick", id="patient", background=("site", "age"), missing="impute", log=("mass",)
    )
    method = MethodSettings(suspected=(("fat", "mass"),), alpha=0.02, seed=3)
    return analysed(untidy_patients(), cohort, method, reruns=6)


@cache
def continuous_analysis():
    cohort = CohortSettings("fat", id="patient", ignore=("sick",), outcome="continuous")
    return analysed(patients(), cohort, MethodSettings(method="published", unmeasured=("mass",)))


@cache
def hostile_analysis():
    name = HOSTILE_NAMES
    cohort = CohortSettings(
        name["sick"], id=name["patient"], background=(name["site"], name["age"])
    )
    method = MethodSettings(suspected=((name["fat"], name["mass"]),))
    return analysed(hostile_patients(), cohort, method, reruns=3, name="<i>x</i>.csv")

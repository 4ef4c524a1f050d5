"""Analyses in each of the states that the sentences, figures and pages must handle."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from eel_core.analysis import analyse
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.answers import read_patient
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.examples import EXAMPLES
from eel_core.simulation.simulator import simulate
from eel_core.trust import assess_stability
from tests.trust.cohorts import faintly_confounded

SOURCE = "Serum concentration of the upstream marker at the first fasting visit (mmol/L)"
SYMPTOM = "Serum concentration of the downstream marker at the first fasting visit (mmol/L)"
MARKUP = "<b>CRP</b> ![x](x.png) *mg/L*"
SKEWED = "Ferritin"
LINKED = ("לחץ דם", "=Pulse+1")


def analysed(frame, method=None, **roles):
    settings = Settings(cohort=CohortSettings(**roles), method=method or MethodSettings())
    return analyse(build_cohort(table_from_frame(frame, "table"), settings.cohort), settings)


@cache
def example(key):
    table, settings = EXAMPLES[key].load()
    return analyse(build_cohort(table, settings.cohort), settings)


def clinic():
    return example("clinic")


def breast_cancer():
    return example("breast_cancer")


@cache
def all_linked():
    """A linear model can separate none of the breast cancer table's measurements."""
    table, settings = EXAMPLES["breast_cancer"].load()
    settings = replace(settings, method=MethodSettings())
    return analyse(build_cohort(table, settings.cohort), settings)


def awkward_frame(n=1500):
    """SOURCE acts only through SYMPTOM, and a hidden cause links the two of LINKED."""
    rng = np.random.default_rng(5)
    error = rng.uniform(-1.7, 1.7, (n, 7)).T
    site = rng.choice(["North", "South <i>wing</i>", "West"], n)
    symptom = 1.5 * error[0] + 0.5 * error[1]
    first, second = error[4] + error[6], error[5] + error[6]
    score = 1.2 * symptom + 0.8 * error[2] + 0.7 * error[3] + 0.6 * first + 1.5 * (site == "West")
    frame = pd.DataFrame(
        {
            "id": [f"<u>P</u>_{number}_*" for number in range(n)],
            SOURCE: 10 + 2 * error[0],
            SYMPTOM: 50 + 5 * symptom,
            MARKUP: 5 + error[2],
            SKEWED: np.exp(4 + error[3]),
            LINKED[0]: 120 + 10 * first,
            LINKED[1]: 70 + 5 * second,
            "Site": site,
            "ill": np.where(score + rng.logistic(size=n) > 1, "yes", "no"),
            "severity": 300 + 40 * (score + rng.normal(size=n)),
        }
    ).round(2)
    frame.loc[:19, MARKUP] = np.nan
    frame.loc[20:39, "ill"] = None
    return frame


AWKWARD_ROLES = {"id": "id", "background": ("Site",), "missing": "impute", "log": (SKEWED,)}


@cache
def awkward():
    """Long and hostile names, a category, a logged column, imputed cells, missing diagnoses."""
    declared = MethodSettings(suspected=(LINKED, (MARKUP, LINKED[1])))
    return analysed(
        awkward_frame(), declared, diagnosis="ill", ignore=("severity",), **AWKWARD_ROLES
    )


@cache
def continuous():
    roles = {"diagnosis": "severity", "outcome": "continuous", "ignore": ("ill",)}
    return analysed(awkward_frame(), **roles, **AWKWARD_ROLES)


@cache
def unpredictable():
    """Also has no edges."""
    frame = awkward_frame()[[SOURCE, SYMPTOM, LINKED[0]]]
    return analysed(
        frame.assign(ill=np.random.default_rng(0).integers(2, size=len(frame))), diagnosis="ill"
    )


@cache
def wide():
    cohort = simulate(1000, 0.1, seed=3, variables=112)
    frame = cohort.measurements.add_prefix("Plasma protein ")
    return analysed(frame.assign(ill=cohort.diagnosis), diagnosis="ill")


def rerun(analysis):
    cohort = analysis.cohort
    reruns = assess_stability(
        analysis.model, cohort.measurements, cohort.diagnosis, reruns=12, workers=1
    )
    return analysis.with_stability(reruns)


@cache
def with_reruns():
    return rerun(awkward())


@cache
def doubted():
    """Every variable is labelled causal, though a faint hidden cause moves sleep and MARKUP."""
    frame, diagnosis = faintly_confounded(seed=6)
    frame = frame.rename(columns={"pulse": MARKUP}).assign(ill=diagnosis)
    return rerun(analysed(frame, MethodSettings("published"), diagnosis="ill"))


PRESSURE = "Blood <b>pressure"
DIETS = ("mixed", "rich <i>in sugar", "vegan")


def ward_frame(n=1200):
    """Age weighs most. Diet raises glucose, and a hidden cause moves both pressures."""
    rng = np.random.default_rng(8)
    age, tone, first, second, sugar, lungs = rng.uniform(-1.7, 1.7, (6, n))
    diet, smoker = rng.choice(DIETS, n), rng.random(n) < 0.3
    glucose = 0.7 * sugar + 1.5 * (diet == DIETS[1])
    systolic, diastolic = tone + 0.5 * first, tone + 0.5 * second
    score = 1.6 * age + 0.5 * (systolic + diastolic) + 0.6 * np.exp(0.8 * glucose) + 1.5 * smoker
    return pd.DataFrame(
        {
            "age": 60 + 12 * age,
            "diet": diet,
            "smoker": smoker.astype(int),
            "systolic": 135 + 15 * systolic,
            "diastolic": 80 + 8 * diastolic,
            "glucose": 100 * np.exp(0.4 * glucose),
            "cough": 10 + 4 * smoker + 2 * lungs,
            "ill": np.where(score + rng.logistic(size=n) > 2.5, "yes", "no"),
        }
    ).round(1)


@cache
def flexible():
    """A curved outcome, a named group, a flag and a category."""
    method = MethodSettings(
        method="flexible",
        order=(("diet", "smoker"),),
        groups=((PRESSURE, ("systolic", "diastolic")),),
    )
    return analysed(ward_frame(), method, diagnosis="ill", background=("age",))


def firm_case(cause):
    """The answer for the case in `flexible` whom this firm cause affects most."""
    analysis = flexible()
    causes = analysis.explanation.attribution.causes[analysis.cohort.diagnosis == 1]
    causes = causes[causes["firm"] & (causes["cause"] == cause)]
    ill = analysis.explanation.risk[causes.index] > 0.5
    return read_patient(analysis, analysis.explanation, causes["value"][ill].idxmax())


def without_rows():
    return replace(awkward(), cohort=None, explanation=None)


WITH_ROWS = (clinic, breast_cancer, awkward, continuous, unpredictable, with_reruns, flexible)

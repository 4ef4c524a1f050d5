"""What wrote version_2.eel and its numbers: `python -m tests.export.make_version_2`.

Once a release has written version 2, the files are never made again: users hold such files.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from eel_core import export
from eel_core.analysis import analyse, score
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.cohort import CohortSettings, build_cohort
from eel_core.trust import assess_stability
from tests.cohort.tables import mixed_ward
from tests.export.cohorts import as_table

SAVED = Path(__file__).with_name("version_2.eel")
NUMBERS = Path(__file__).with_name("version_2.csv")
NEW_PATIENTS = {
    "id": ["N1", "N2", "N3"],
    "age": [71, 40, 120],
    "glucose": [151.5, None, 80],
    "insulin": [21.0, 12.5, 9.25],
    "sodium": [140, 133, 149],
    "total": [291.5, 250, 229],
    "smoker": ["yes", "no", None],
    "cigarettes": [20, None, 0],
    "pain": ["severe", None, "none"],
    "anaemia": [1, 0, None],
    "ecog": [3, None, 0],
}


def flexible_analysis():
    """Every kind of variable, an order, a group, imputed cells and reruns."""
    frame = mixed_ward(200).drop(columns="ferritin")
    frame["age"] = np.random.default_rng(2).integers(30, 80, len(frame))
    frame["total"] = frame["glucose"] + frame["sodium"]
    frame.loc[3, ["pain", "anaemia", "cigarettes"]] = None
    settings = Settings(
        cohort=CohortSettings("ill", background=["age"], missing="impute"),
        method=MethodSettings(
            "auto", order=[["smoker", "cigarettes"]], groups={"Frailty": ["pain", "ecog"]}
        ),
    )
    cohort = build_cohort(as_table(frame), settings.cohort)
    analysis = analyse(cohort, settings)
    reruns = assess_stability(analysis.model, cohort.measurements, cohort.diagnosis, 2, workers=1)
    return analysis.with_stability(reruns)


def numbers(analysis):
    """The values and answers of ten fitted patients, and of new ones who lack a category."""
    new = score(analysis, as_table(pd.DataFrame(NEW_PATIENTS))).explanation
    fitted, scored = (
        each.values.join([each.log_odds, each.attribution.causes[["cause", "low", "high", "firm"]]])
        for each in (analysis.explanation, new)
    )
    return pd.concat([fitted.head(10), scored])


if __name__ == "__main__":
    made = flexible_analysis()
    export.save_analysis(made, SAVED, include_rows=True)
    numbers(made).to_csv(NUMBERS)

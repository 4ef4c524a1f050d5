"""What wrote version_3.eel and its answers: `python -m tests.export.make_version_3`.

Once a release has written version 3, the files are never made again: users hold such files.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from eel_core import export
from eel_core.analysis import analyse
from eel_core.analysis.settings import Settings
from eel_core.answers.root_causes import verdicts
from eel_core.cohort import CohortSettings, build_cohort, prepare_patients
from eel_core.estimator.explanation import explain
from eel_core.knowledge.declarations import Knowledge
from eel_core.trust import assess_stability
from tests.answers.mapped import anaemia
from tests.export.cohorts import as_table

SAVED = Path(__file__).with_name("version_3.eel")
ANSWERS = Path(__file__).with_name("version_3.csv")
GRAPH = "dag { zeta -> Anemia; Glucose -> Creatinine -> Anemia; BUN -> Anemia; Glucose <-> zeta }"
# Low iron; the same, imputed; small cells with no cause; poor kidneys; an impossible urea; zeta.
NEW_PATIENTS = {
    "id": ["N1", "N2", "N3", "N4", "N5", "N6"],
    "Age": [38, 38, 60, 71, 71, 50],
    "Ferritin": [5.0, None, 90, 120, 120, 80],
    "Creatinine": [0.8, 0.8, 0.9, 2.4, 2.4, 0.9],
    "BUN": [12.0, 12, 14, 38, 3800, 14],
    "Glucose": [92.0, 92, 99, 120, 120, 95],
    "zeta": [20.0, 20, 21, 20, 20, 29],
    "MCV": [68.0, 68, 62, 91, 91, None],
    "RDW": [17.0, 17, 19, 13, 13, 13],
    "Hemoglobin": [9.5, 9.5, 10, 10.5, 10.5, 11.5],
}


def mapped_analysis():
    """Simulated patients, with causes and signs that the map knows, a user's graph, and reruns."""
    frame = anaemia(300).assign(id=[f"P{place}" for place in range(300)])
    # A rough ferritin leaves the signs something to add.
    frame["Ferritin"] *= np.random.default_rng(1).lognormal(0, 0.8, len(frame))
    frame.loc[3, ["Ferritin", "MCV"]] = None
    roles = CohortSettings("Anemia", id="id", missing="impute", log=["Ferritin"])
    settings = replace(Settings.usual(roles), knowledge=Knowledge(clinical=True, graph=GRAPH))
    cohort = build_cohort(as_table(frame), settings.cohort)
    analysis = analyse(cohort, settings)
    reruns = assess_stability(analysis.model, cohort.measurements, cohort.diagnosis, 2, workers=1)
    return analysis.with_stability(reruns)


def answers(analysis):
    """The values and verdicts of thirty fitted patients, and of the new ones."""
    given = prepare_patients(as_table(pd.DataFrame(NEW_PATIENTS)), analysis.recipe)
    new = explain(analysis.model, given.measurements, given.imputed)  # `score` would leave out N5
    said = ["cause", "value", "verdict", "reason", "basis"]
    fitted, scored = (
        each.values.join([each.log_odds, verdicts(analysis, each)[said]])
        for each in (analysis.explanation, new)
    )
    return pd.concat([fitted.head(30), scored])


if __name__ == "__main__":
    made = mapped_analysis()
    export.save_analysis(made, SAVED, include_rows=True)
    answers(made).to_csv(ANSWERS)

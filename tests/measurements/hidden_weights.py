"""Fit the weights with which the flexible search judges whether a hidden cause explains a relation.

python -m tests.measurements.hidden_weights
"""

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from eel_core import EEL
from eel_core.basics.progress import silent
from eel_core.extraction.flexible.relations import Signs
from eel_core.extraction.flexible.search import survey
from eel_core.model.flexible.preparation import prepare
from eel_core.model.parameters import make_plan
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped

SEEDS = range(200, 500)
SIZES = (500, 1_000, 1_000, 5_000)


def relations(seed):
    """Each fitted relation's signs, and whether no true effect joins its two variables."""
    kind = "clinic-hidden" if seed % 3 else "clinic"
    cohort = simulate_clinic_shaped(kind, SIZES[seed % len(SIZES)], seed)
    table, y = cohort.measurements, cohort.diagnosis.to_numpy(float)
    plan = make_plan(vars(EEL("flexible")), list(table), len(table))
    prepared = prepare(table, y, plan, silent)
    names, true = table.columns[list(prepared.active)], set(map(frozenset, cohort.edges))
    for each in survey(prepared.problem, prepared.variables).relations:
        yield *each.signs, frozenset(names[[each.cause, each.effect]]) not in true


if __name__ == "__main__":
    rows = np.array([row for seed in SEEDS for row in relations(seed)], dtype=float)
    signs, spurious = rows[:, :-1], rows[:, -1]
    fit = LogisticRegression(C=10, max_iter=1000).fit(signs, spurious)
    auc = roc_auc_score(spurious, fit.decision_function(signs))
    print(f"{len(rows):,} relations, {spurious.mean():.0%} with no true effect; AUC {auc:.3f}")
    print(Signs(*fit.coef_[0].round(2).tolist()), f"INTERCEPT = {fit.intercept_[0]:.2f}")

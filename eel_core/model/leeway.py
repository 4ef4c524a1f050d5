"""How much a cohort says about its outcome, and so how far any effect's size may be off."""

import numpy as np
from scipy.special import comb, expit
from scipy.stats import chi2

from eel_core.basics.arrays import Floats
from eel_core.basics.phrases import counted

FEW_PATIENTS, _FEW_CASES = 100, 20
_BY_CHANCE = 1e-4


def information(totals: Floats, y: Floats, outcome: str) -> float:
    """One over the variance of the effect of a standard deviation of an independent variable."""
    if outcome == "survival":
        return float(y[:, 1].sum())
    if outcome == "continuous":
        return len(y) / max(float(np.var(y - totals)), 1e-12 * float(y.var()))
    return max(float(expit(totals) @ expit(-totals)), 1.0)


def beats_chance(totals: Floats, y: Floats, outcome: str, variables: int, acting: int) -> bool:
    """Wald's test of the whole outcome model, allowing for its choice of the `acting` variables."""
    statistic = information(totals, y, outcome) * totals.var()
    chosen = chi2.sf(statistic, max(acting, 1)) * float(comb(variables, acting))
    return bool(min(chosen, chi2.sf(statistic, variables)) < _BY_CHANCE)


def scarcity(y: Floats, outcome: str) -> str | None:
    """Why the cohort is too small for any answer to be firm, if it is."""
    few = counted(len(y), "patient") if len(y) < FEW_PATIENTS else None
    if outcome == "binary" and (fewer := int(min(y.sum(), len(y) - y.sum()))) < _FEW_CASES:
        few = few or counted(fewer, "case" if fewer == y.sum() else "control")
    if outcome == "survival" and (events := int(y[:, 1].sum())) < _FEW_CASES:
        few = few or counted(events, "event")
    return few and f"With {few}, only the very strongest effects show, and no answer is firm."

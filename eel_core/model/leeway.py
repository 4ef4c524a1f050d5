"""How much a cohort says about its outcome, and so how far any effect's size may be off."""

import math

import numpy as np
from scipy.special import chdtrc, comb, expit

from eel_core.basics.arrays import Floats
from eel_core.basics.phrases import counted

FEW_PATIENTS, _FEW_CASES = 100, 20
_BY_CHANCE = 1e-4
_SMALL = 1_000


def effect_error(totals: Floats, y: Floats, outcome: str) -> float:
    """The standard error of an effect, from the fitted patients' log-odds or predictions."""
    if outcome == "continuous":
        return math.sqrt(max(np.var(y - totals), 1e-12 * y.var()) / len(y))
    information = y[:, 1].sum() if outcome == "survival" else expit(totals) @ expit(-totals)
    return 1 / math.sqrt(max(information, 1.0))


def with_search_error(error: float, patients: int, power: float) -> float:
    """In a small cohort the search errs too, and the more the smaller it is."""
    return float(error * max(_SMALL / (patients or _SMALL), 1.0) ** power)


def beats_chance(totals: Floats, error: float, variables: int, acting: int) -> bool:
    """Wald's test of the whole outcome model, allowing for its choice of the `acting` variables."""
    statistic = totals.var() / error**2
    chosen = chdtrc(max(acting, 1), statistic) * float(comb(variables, acting))
    return bool(min(chosen, chdtrc(variables, statistic)) < _BY_CHANCE)


def scarcity(y: Floats, outcome: str) -> str | None:
    """Why the cohort is too small for any answer to be firm, if it is."""
    few = counted(len(y), "patient") if len(y) < FEW_PATIENTS else None
    if outcome == "binary" and (fewer := int(min(y.sum(), len(y) - y.sum()))) < _FEW_CASES:
        few = few or counted(fewer, "case" if fewer == y.sum() else "control")
    if outcome == "survival" and (events := int(y[:, 1].sum())) < _FEW_CASES:
        few = few or counted(events, "event")
    return few and f"With {few}, only the very strongest effects show, and no answer is firm."

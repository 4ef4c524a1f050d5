"""Which kind of model a plan gets."""

from dataclasses import dataclass

import pandas as pd

from eel_core.arrays import Floats
from eel_core.model.plan import Plan
from eel_core.model.protocol import Fitted
from eel_core.model.straight.fitting import fit_straight
from eel_core.progress import Progress


@dataclass(frozen=True)
class Fit:
    model: Fitted
    method: str
    """The method that was taken, which is never "auto"."""
    reason: str


def requested(method: str) -> str:
    return f"The {method} method was asked for."


def fit_model(frame: pd.DataFrame, y: Floats, plan: Plan, progress: Progress) -> Fit:
    return Fit(fit_straight(frame, y, plan, progress), plan.method, requested(plan.method))

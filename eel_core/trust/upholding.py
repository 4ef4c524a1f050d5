"""Whose firm answers the reruns bear out."""

import numpy as np
import pandas as pd

from eel_core.basics.progress import Progress, silent
from eel_core.estimator import EEL
from eel_core.explanation import Explanation
from eel_core.trust.ranking import top_root_cause
from eel_core.trust.stability import STABLE_FREQUENCY, Stability


def upheld_answers(
    model: EEL, stability: Stability, explanation: Explanation, progress: Progress = silent
) -> pd.Series:
    """True for each patient whose answer is firm, and stable too.

    Slow for a large cohort, since every rerun explains each patient who has a firm answer.
    """
    causes = explanation.attribution.causes
    upheld = causes["firm"].to_numpy(dtype=bool, copy=True)
    if len(rows := np.flatnonzero(upheld)):
        reruns = stability.for_patients(explanation.measurements.iloc[rows], progress)
        values = explanation.values.to_numpy()[rows]
        top = top_root_cause(values, model.causal_.to_numpy(), model.clear_size_)
        # Where the answer is also the top root cause, its stricter test applies.
        stricter = np.array([*model.variables_, ""])[top] == causes["cause"].to_numpy()[rows]
        upheld[rows] = (reruns.cause_frequency >= STABLE_FREQUENCY) & (reruns.stable | ~stricter)
    return pd.Series(upheld, causes.index, name="upheld")

"""Whose firm answers the reruns bear out."""

import numpy as np
import pandas as pd

from eel_core.basics.progress import Progress, silent
from eel_core.explanation import Explanation
from eel_core.model.verdict import reruns_uphold
from eel_core.trust.stability import Stability


def upheld_answers(
    stability: Stability, explanation: Explanation, progress: Progress = silent
) -> pd.Series:
    """True for each patient whose answer the model calls firm, and the reruns uphold.

    Slow for a large cohort, since every rerun explains each patient who has a firm answer.
    """
    causes = explanation.attribution.causes
    upheld = causes["firm"].to_numpy(dtype=bool, copy=True)
    if len(rows := np.flatnonzero(upheld)):
        upheld[rows] = reruns_uphold(
            stability.support(explanation.measurements.iloc[rows], progress)
        )
    return pd.Series(upheld, causes.index, name="upheld")

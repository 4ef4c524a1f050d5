"""Model Substitution: which mechanisms differ between cases and controls. One ranking for all."""

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress
from eel_core.comparison.methods.base import Method
from eel_core.comparison.methods.lasso_score import score_weights


class MS(Method):
    def _fit(self, design: Floats, cases: Flags, progress: Progress) -> None:
        # The score is a sum over errors, so swapping one changes its mean by the same amount
        # in every coalition, and that amount is the Shapley value.
        difference = design[cases].mean(axis=0) - design[~cases].mean(axis=0)
        self._changes = difference @ score_weights(design, cases, progress)

    def _values(self, design: Floats) -> Floats:
        return np.tile(self._changes, (len(design), 1))

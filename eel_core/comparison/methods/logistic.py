"""The usual practice: Shapley values of a logistic regression on the measurements themselves."""

import numpy as np

from eel_core.arrays import Flags, Floats
from eel_core.comparison.methods.base import ErrorMethod
from eel_core.progress import Progress


class Logistic(ErrorMethod):
    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        return np.eye(design.shape[1])

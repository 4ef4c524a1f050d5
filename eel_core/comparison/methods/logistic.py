"""The usual practice: Shapley values of a logistic regression on the measurements themselves."""

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress
from eel_core.comparison.methods.base import ErrorMethod


class Logistic(ErrorMethod):
    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        return np.eye(design.shape[1])

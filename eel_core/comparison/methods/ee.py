"""Extract Errors (Algorithm 4): EEL's search with one regressor at a time."""

import sys

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress
from eel_core.comparison.methods.base import ErrorMethod
from eel_core.extraction.independence import HoeffdingTest
from eel_core.extraction.problem import Rules
from eel_core.extraction.published import search_published


class EE(ErrorMethod):
    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        rules = Rules(alpha=0.05, budget=sys.maxsize, max_set_size=1)
        test = HoeffdingTest(self.random_state)
        return search_published(design.T.copy(), test, rules, progress).unmixing.T

"""Root Causal Inference: DirectLiNGAM on the variables that still bear on the diagnosis."""

from scipy.stats import ttest_ind

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.progress import Progress
from eel_core.comparison.methods.base import ErrorMethod
from eel_core.comparison.methods.direct_lingam import extract_from_roots

_SCREENING_ALPHA = 0.2


class RCI(ErrorMethod):
    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        def differs(residuals: Floats) -> Flags:
            welch = ttest_ind(residuals[:, cases], residuals[:, ~cases], axis=1, equal_var=False)
            return welch.pvalue < _SCREENING_ALPHA

        return extract_from_roots(design, progress, keep=differs)[0]

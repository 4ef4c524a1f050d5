"""A second look at each direct cause: would a hidden common cause explain it as well?

A test that passes is weak evidence of independence, and most confounded pairs pass in cohorts of a
thousand. The review adds up the signs of a hidden cause into log-odds.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from eel_core.basics.arrays import Flags
from eel_core.extraction.causes import DirectCauses
from eel_core.extraction.evidence import Evidence
from eel_core.extraction.scores import Score, fit_score
from eel_core.extraction.terms import Terms


class Signs(NamedTuple):
    """What speaks for or against a hidden cause behind one apparent direct cause."""

    blur: float
    """Chi-square (1) for the two terms' scores moving together: a hidden cause's first trace."""
    log_power: float
    """How large that trace could have been. The more power, the more its absence says."""
    misfit: float
    """The step's own test statistic."""
    bypass: float
    """Log Bayes factor for the cause failing to pass on its own causes."""
    triangle: float
    """A third variable adjoins both, and one hidden cause would explain all three edges."""
    linked_cause: float
    """The cause is known to have a hidden cause."""
    linked_triangle: float
    """The cause shares a hidden cause with a variable that adjoins the effect."""


# Logistic regression on simulated cohorts: python -m tests.measurements.review_weights
WEIGHTS = Signs(0.28, -1.14, 0.09, 0.38, 0.56, 0.79, 0.48)
INTERCEPT = -0.73
DOUBTFUL = -0.7  # odds of 1 to 2: a false root cause is worse than a needless link


class Review:
    def __init__(self, terms: Terms, evidence: Evidence) -> None:
        self._terms, self._evidence = terms, evidence
        self._scores: dict[int, tuple[bytes, Score]] = {}

    def doubtful_causes(
        self, causes: Mapping[int, DirectCauses], linked: Flags, shown: Flags
    ) -> dict[int, int]:
        """For each variable that has a doubtful direct cause, the most doubtful one."""
        doubts = sorted(
            (INTERCEPT + np.dot(WEIGHTS, signs), variable, cause)
            for variable, cause, signs in self.signs(causes, linked, shown)
        )
        return {variable: cause for doubt, variable, cause in doubts if doubt > DOUBTFUL}

    def signs(
        self, causes: Mapping[int, DirectCauses], linked: Flags, shown: Flags
    ) -> Iterator[tuple[int, int, Signs]]:
        """`shown` marks those of the `linked` pairs that do not rest on an earlier doubt."""
        adjacent = linked.copy()
        for variable, direct in causes.items():
            adjacent[variable, direct.causes] = adjacent[direct.causes, variable] = True
        for variable, direct in causes.items():
            for place, cause in enumerate(direct.causes.tolist()):
                blur, power = self._trace(variable, cause, direct.slopes[place])
                signs = Signs(
                    blur=blur,
                    log_power=np.log(power),
                    misfit=self._evidence.forward(variable, cause),
                    bypass=min(max(direct.bypass[place], -4.5), 8.0),
                    triangle=(adjacent[variable] & adjacent[cause]).any(),
                    linked_cause=shown[cause].any(),
                    linked_triangle=(adjacent[variable] & shown[cause]).any(),
                )
                yield variable, cause, signs

    def _trace(self, variable: int, cause: int, slope: float) -> tuple[float, float]:
        terms = self._terms
        of_variable, of_cause = self._score(variable), self._score(cause)
        variance = terms.n * (1 + of_variable.information) * of_cause.information
        product = float((terms.values[variable] + of_variable.curve) @ of_cause.curve)
        strength = abs(slope) * terms.scales[cause] / terms.scales[variable]
        return product**2 / variance, max(strength * np.sqrt(variance), 1e-3)

    def _score(self, variable: int) -> Score:
        version = self._terms.unmixing[variable].tobytes()
        if variable not in self._scores or self._scores[variable][0] != version:
            self._scores[variable] = version, fit_score(self._terms.values[variable])
        return self._scores[variable][1]

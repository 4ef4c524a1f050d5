"""A second look at each direct cause: would a hidden common cause explain it as well?

A test that passes is weak evidence of independence, and most confounded pairs pass in cohorts of a
thousand. The review adds up the signs of a hidden cause into log-odds.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.causes import DirectCauses, adjoining
from eel_core.extraction.evidence import Evidence
from eel_core.extraction.terms import Terms
from eel_core.extraction.traces import Traces, log_bayes_factor

_OWN_SHARE = 0.4  # the prior's scale, as a share of the most blur that the cause's shape allows
_GAUSSIAN, _SHAPED = 0.05, 0.25  # Fisher information beyond a Gaussian's
_FAINTEST_TRACE = 0.1


class Signs(NamedTuple):
    """What speaks for or against a hidden cause, with one value for each apparent direct cause."""

    trace: Floats
    """Log Bayes factor, from the score test, for the cause being a blurred copy of a hidden one."""
    blur: Floats
    """The same test's chi-square (1), for a hidden cause of any other kind."""
    strength: Floats
    """The logarithm of the slope's z. The stronger it is, the more a missing trace says."""
    misfit: Floats
    """The step's own test statistic."""
    bypass: Floats
    """Log Bayes factor for the cause failing to pass on its own causes."""
    sharpness: Floats
    """Of the sharper term. A hidden cause would have blurred both."""
    gaussian_cause: Floats
    """From 0 to 1. A sum of two sources is nearer a Gaussian than either."""
    triangles: Floats
    """Third variables adjoin both, and one hidden cause would explain all three edges."""
    linked_triangle: Floats
    """The cause shares a hidden cause with a variable that adjoins the effect."""
    other_traces: Floats
    """Log-odds that the effect shares a hidden cause with a variable that it does not adjoin."""


# Logistic regression on simulated cohorts: python -m tests.measurements.review_weights
WEIGHTS = (0.23, 0.15, -0.58, 0.11, 0.57, -4.44, 1.46, 0.84, 0.57, 0.23)
INTERCEPT = -1.54
DOUBTFUL = -0.4  # odds of 2 to 3: a false root cause is worse than a needless link


def doubtful_causes(
    terms: Terms,
    evidence: Evidence,
    causes: Mapping[int, DirectCauses],
    linked: Flags,
    shown: Flags,
) -> dict[int, int]:
    """For each variable that has a doubtful direct cause, the most doubtful one.

    `shown` marks those of the `linked` pairs that do not rest on an earlier doubt.
    """
    if not any(len(direct.causes) for direct in causes.values()):
        return {}
    pairs, signs = find_signs(terms, evidence, causes, linked, shown)
    doubts = sorted(zip(INTERCEPT + np.dot(WEIGHTS, signs), pairs.tolist(), strict=True))
    return {variable: cause for doubt, (variable, cause) in doubts if doubt > DOUBTFUL}


def find_signs(
    terms: Terms,
    evidence: Evidence,
    causes: Mapping[int, DirectCauses],
    linked: Flags,
    shown: Flags,
) -> tuple[Integers, Signs]:
    """Each pair of an effect and its direct cause, shape (pairs, 2), and their signs."""
    pairs = np.array([(j, k) for j, direct in causes.items() for k in direct.causes])
    effect, cause = pairs.T
    slopes = np.concatenate([direct.slopes for direct in causes.values()])
    slopes *= terms.scales[cause] / terms.scales[effect]
    traces, adjacent = terms.traces(), adjoining(causes, linked)
    elsewhere = (traces.odds(terms.partialled) * ~adjacent).sum(axis=1)
    return pairs, Signs(
        trace=_blurred_copy(traces, effect, cause, slopes).clip(-4, 6),
        blur=np.minimum(traces.beyond_slope[effect, cause] ** 2, 16),
        strength=np.log(np.maximum(np.abs(slopes) * np.sqrt(terms.n), 1e-3)),
        misfit=np.array([evidence.forward(*pair) for pair in pairs]),
        bypass=np.concatenate([direct.bypass for direct in causes.values()]).clip(-2, 2),
        sharpness=traces.sharpness[pairs].max(axis=1),
        gaussian_cause=np.interp(traces.information[cause], [_GAUSSIAN, _SHAPED], [1, 0]),
        triangles=np.log1p((adjacent[effect] & adjacent[cause]).sum(axis=1)),
        linked_triangle=(adjacent[effect] & shown[cause]).any(axis=1).astype(float),
        other_traces=np.log(elsewhere[effect] + _FAINTEST_TRACE).clip(max=3),
    )


def _blurred_copy(traces: Traces, effect: Integers, cause: Integers, slopes: Floats) -> Floats:
    """Partialling out a blurred copy of the true cause puts the blur into the effect's term,
    against the slope, so the test is one-sided. A blur's variance is at most 1 / (1 + information).
    """
    z = -np.sign(slopes) * traces.beyond_slope[effect, cause]
    of_effect, of_cause = traces.information[effect], traces.information[cause]
    blur = _OWN_SHARE / (1 + of_cause)
    power = (slopes * blur) ** 2 * traces.patients * (1 + of_effect) * of_cause
    one_sided = log_bayes_factor(z, power) + np.log(2) + log_ndtr(z * np.sqrt(power / (1 + power)))
    # A weak hidden cause beside a real effect can leave a trace of either sign.
    return np.logaddexp(one_sided, log_bayes_factor(z, np.ones_like(z)) - 1)

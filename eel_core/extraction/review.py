"""A second look at each direct cause: would a hidden common cause explain it as well?

A test that passes is not evidence of independence, and most confounded pairs pass in cohorts of a
thousand. The review adds up what speaks for a hidden cause, in log-odds. Its weights were fitted by
logistic regression on simulated cohorts; docs/method.md gives the reason for each.
"""

from collections.abc import Mapping

import numpy as np

from eel_core.arrays import Flags
from eel_core.extraction.causes import DirectCauses
from eel_core.extraction.terms import Terms

W = dict(b=-1.9, mu=0.85, z=0.25, iv=0.5, rest=0.07, tri=1.0, kl=1.3, cut=-0.7, jl=0, tril=0, cap=1e9, tau=0.0)


def doubtful_causes(
    terms: Terms, causes: Mapping[int, DirectCauses], linked: Flags
) -> dict[int, int]:
    """For each variable that has a doubtful direct cause, the most doubtful one."""
    adjacent = linked.copy()
    for variable, direct in causes.items():
        adjacent[variable, direct.causes] = adjacent[direct.causes, variable] = True
    doubtful = {}
    for variable, direct in causes.items():
        doubts = [
            _doubt(terms, variable, cause, slope, bypass)
            + W["tri"] * (adjacent[variable] & adjacent[cause]).any()
            + W["tril"] * (adjacent[variable] & adjacent[cause] & (linked[variable] | linked[cause])).any()
            + W["kl"] * linked[cause].any()
            for cause, slope, bypass in zip(direct.causes, direct.slopes, direct.bypass, strict=True)
        ]
        if doubts and max(doubts) > W["cut"]:
            doubtful[variable] = int(direct.causes[np.argmax(doubts)])
    return doubtful


def _doubt(terms: Terms, variable: int, cause: int, slope: float, bypass: float) -> float:
    signature = terms.effect_signature(variable, cause)
    strength = abs(slope) * terms.scales[cause] / terms.scales[variable]
    # The score that the cause would show if it were wholly an effect: the test's power.
    f = 1 + terms.n * W["tau"]
    reach = strength * np.sqrt(terms.n * signature.information / f)
    return float(
        W["b"]
        - W["mu"] * np.log(np.clip(reach, 1e-3, W["cap"]))
        + W["z"] * max(np.sign(slope) * signature.score, 0) ** 2 / f
        + W["rest"] * (signature.statistic - signature.score**2) / f
        + W["iv"] * np.logaddexp(bypass, -1.5)
    )

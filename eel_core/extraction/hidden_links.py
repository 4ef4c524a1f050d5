"""Hidden causes that the refined search's own test misses.

A test that passes is weak evidence of independence, and most confounded pairs pass in cohorts of a
thousand. The review adds up the signs of a hidden cause into log-odds.

They change no term. They keep a variable that probably has a hidden cause from being called causal.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import chdtrc, log_ndtr

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction import hidden_cause
from eel_core.extraction.direct_causes import DirectCauses, adjoining
from eel_core.extraction.evidence import Evidence
from eel_core.extraction.hidden_cause import DirectCauseFeatures, PairFeatures
from eel_core.extraction.problem import Link, Reason
from eel_core.extraction.score_tests import Traces, log_bayes_factor
from eel_core.extraction.terms import Terms

_OWN_SHARE = 0.4  # the prior's scale, as a share of the most blur that the cause's shape allows
_GAUSSIAN, _SHAPED = 0.05, 0.25  # Fisher information beyond a Gaussian's
_FAINTEST_TRACE = 0.1

_FITTED_PARTNERS = 11  # of a variable, in the cohorts that the weights were fitted on
_LEAST_TRACE = 3.84  # chi-square (1) at 5%: the other signs never make a link by themselves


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
    pairs, signs = direct_cause_features(terms, evidence, causes, linked, shown)
    doubts = sorted(zip(hidden_cause.log_odds(signs), pairs.tolist(), strict=True))
    return {variable: cause for doubt, (variable, cause) in doubts if doubt > DOUBTFUL}


def direct_cause_features(
    terms: Terms,
    evidence: Evidence,
    causes: Mapping[int, DirectCauses],
    linked: Flags,
    shown: Flags,
) -> tuple[Integers, DirectCauseFeatures]:
    """Each pair of an effect and its direct cause, shape (pairs, 2), and their signs."""
    pairs = np.array([(j, k) for j, direct in causes.items() for k in direct.causes])
    effect, cause = pairs.T
    slopes = np.concatenate([direct.slopes for direct in causes.values()])
    slopes *= terms.scales[cause] / terms.scales[effect]
    traces, adjacent = terms.traces(), adjoining(causes, linked)
    elsewhere = (traces.odds(terms.partialled) * ~adjacent).sum(axis=1)
    return pairs, DirectCauseFeatures(
        proxy=_blurred_copy(traces, effect, cause, slopes).clip(-4, 6),
        score_test=np.minimum(traces.beyond_slope[effect, cause] ** 2, 16),
        strength=np.log(np.maximum(np.abs(slopes) * np.sqrt(terms.n), 1e-3)),
        misfit=np.array([evidence.forward(*pair) for pair in pairs]),
        bypass=np.concatenate([direct.bypass for direct in causes.values()]).clip(-2, 2),
        non_gaussianity=traces.sharpness[pairs].max(axis=1),
        gaussian_cause=np.interp(traces.information[cause], [_GAUSSIAN, _SHAPED], [1, 0]),
        triangles=np.log1p((adjacent[effect] & adjacent[cause]).sum(axis=1)),
        linked_triangle=(adjacent[effect] & shown[cause]).any(axis=1).astype(float),
        other_partners=np.log(elsewhere[effect] + _FAINTEST_TRACE).clip(max=3),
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


FAINT_DOUBTFUL = -1.4  # odds of 1 to 4: such a link costs a label, and hardly moves a value


def faint_links(
    terms: Terms, causes: Mapping[int, DirectCauses], linked: Flags, alpha: float
) -> list[Link]:
    """Link each unlinked variable to its likeliest partner, if a hidden cause is likely enough."""
    pairs, signs = pair_features(terms, causes, linked)
    # A variable's chance of a hidden cause does not grow with the number of its possible partners.
    prior = -np.log(max((len(linked) - 1) / _FITTED_PARTNERS, 1))
    doubts = prior + hidden_cause.log_odds(signs)
    doubts[signs.score_test < _LEAST_TRACE] = -np.inf
    statistics = terms.traces().statistics(terms.partialled)
    links, has_link = [], linked.sum(axis=1) > 0
    for place in np.argsort(-doubts)[: np.count_nonzero(doubts > FAINT_DOUBTFUL)]:
        first, second = pair = pairs[place].tolist()
        if not has_link[pair].all():
            has_link[pair] = True
            p_value = float(chdtrc(1, statistics[first, second] ** 2))
            links.append(Link(first, second, Reason.DEPENDENT, p_value, p_value <= alpha))
    return links


def pair_features(
    terms: Terms, causes: Mapping[int, DirectCauses], linked: Flags
) -> tuple[Integers, PairFeatures]:
    """The pairs that do not adjoin and have an unlinked end, shape (pairs, 2), and their signs."""
    traces, adjacent, has_link = terms.traces(), adjoining(causes, linked), linked.sum(axis=1) > 0
    pairs = np.argwhere(np.triu(~adjacent & ~np.outer(has_link, has_link), 1))
    first, second = pairs.T
    triangles = linked.astype(float) @ adjacent > 0
    return pairs, PairFeatures(
        score_test=np.minimum(traces.statistics(terms.partialled)[first, second] ** 2, 16),
        correlation=np.minimum(terms.n * terms.correlation[first, second] ** 2, 16),
        power=np.log1p(traces.credited[pairs].max(axis=1)),
        non_gaussianity=traces.sharpness[pairs].max(axis=1),
        linked=has_link[pairs].any(axis=1).astype(float),
        linked_triangle=(triangles | triangles.T)[first, second].astype(float),
        any_link=np.full(len(pairs), float(has_link.any())),
        size=np.full(len(pairs), np.log(max(terms.n / 1000, 1))),
    )

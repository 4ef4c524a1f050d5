"""Links that the search's own test misses: a hidden cause too weak to correlate two terms clearly.

They change no term. They keep a variable that probably has a hidden cause from being called causal.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.causes import DirectCauses, adjoining
from eel_core.extraction.problem import Link, Reason
from eel_core.extraction.terms import Terms

_FITTED_PARTNERS = 11  # of a variable, in the cohorts that the weights were fitted on
_LEAST_TRACE = 3.84  # chi-square (1) at 5%: the other signs never make a link by themselves


class Signs(NamedTuple):
    """What speaks for or against a hidden cause, with one value for each pair of terms."""

    trace: Floats
    """The score test's chi-square (1)."""
    correlation: Floats
    """The plain correlation's chi-square (1)."""
    power: Floats
    """The logarithm of the larger Fisher information: how much the score test can see."""
    sharpness: Floats
    """Of the sharper term. A hidden cause would have blurred both."""
    linked: Floats
    """One of the two is known to have a hidden cause."""
    linked_triangle: Floats
    """It shares that cause with a variable that adjoins the other."""
    any_link: Floats
    """Whether the graph has a link. Where some hidden causes show, others are likelier."""
    size: Floats
    """The logarithm of the patients in thousands. Few hidden causes stay faint among many."""


# Logistic regression on simulated cohorts: python -m tests.measurements.review_weights
WEIGHTS = (0.34, 0.14, 1.76, -7.45, 0.75, 0.69, 0.73, -0.39)
INTERCEPT = -6.69
DOUBTFUL = -1.4  # odds of 1 to 4: such a link costs a label, and hardly moves a value


def faint_links(
    terms: Terms, causes: Mapping[int, DirectCauses], linked: Flags, alpha: float
) -> list[Link]:
    """Link each unlinked variable to its likeliest partner, if a hidden cause is likely enough."""
    pairs, signs = find_signs(terms, causes, linked)
    # A variable's chance of a hidden cause does not grow with the number of its possible partners.
    prior = -np.log(max((len(linked) - 1) / _FITTED_PARTNERS, 1))
    doubts = INTERCEPT + prior + np.dot(WEIGHTS, signs)
    doubts[signs.trace < _LEAST_TRACE] = -np.inf
    statistics = terms.traces().statistics(terms.partialled)
    links, has_link = [], linked.sum(axis=1) > 0
    for place in np.argsort(-doubts)[: np.count_nonzero(doubts > DOUBTFUL)]:
        first, second = pair = pairs[place].tolist()
        if not has_link[pair].all():
            has_link[pair] = True
            p_value = float(chdtrc(1, statistics[first, second] ** 2))
            links.append(Link(first, second, Reason.DEPENDENT, p_value, p_value <= alpha))
    return links


def find_signs(
    terms: Terms, causes: Mapping[int, DirectCauses], linked: Flags
) -> tuple[Integers, Signs]:
    """The pairs that do not adjoin and have an unlinked end, shape (pairs, 2), and their signs."""
    traces, adjacent, has_link = terms.traces(), adjoining(causes, linked), linked.sum(axis=1) > 0
    pairs = np.argwhere(np.triu(~adjacent & ~np.outer(has_link, has_link), 1))
    first, second = pairs.T
    triangles = linked.astype(float) @ adjacent > 0
    return pairs, Signs(
        trace=np.minimum(traces.statistics(terms.partialled)[first, second] ** 2, 16),
        correlation=np.minimum(terms.n * terms.correlation[first, second] ** 2, 16),
        power=np.log1p(traces.credited[pairs].max(axis=1)),
        sharpness=traces.sharpness[pairs].max(axis=1),
        linked=has_link[pairs].any(axis=1).astype(float),
        linked_triangle=(triangles | triangles.T)[first, second].astype(float),
        any_link=np.full(len(pairs), float(has_link.any())),
        size=np.full(len(pairs), np.log(max(terms.n / 1000, 1))),
    )

"""Harrell's concordance, in O(n log n)."""

import numpy as np

from eel_core.attribution.cox import RiskSets
from eel_core.basics.arrays import Floats, Integers


def concordance(score: Floats, y: Floats) -> float:
    """Where one of two is known to have had the event first, how often theirs is the higher score.

    Equal scores count half. `y` has shape (patients, 2): the time, and whether it was an event's.
    """
    sets = RiskSets.of(y)
    if not (pairs := float(sets.outlived.sum())):
        return 0.5
    ranks = np.unique(score[sets.order], return_inverse=True)[1]
    lower, equal = _count_among_first(ranks, sets.outlived, ranks[sets.events])
    return (lower + equal / 2) / pairs


def chance_error(y: Floats) -> float:
    """The concordance's standard error, for scores that are unrelated to the outcome."""
    sets = RiskSets.of(y)
    if not (pairs := float(sets.outlived.sum())):
        return np.inf
    # The pairs in which a patient comes first, less those in which they come second.
    lead = -np.bincount(sets.outlived, minlength=len(y) + 1)[:0:-1].cumsum()[::-1].astype(float)
    lead[sets.events] += sets.outlived
    return float(np.sqrt((lead @ lead + pairs) / 12) / pairs)


def _count_among_first(ranks: Integers, lengths: Integers, limits: Integers) -> tuple[int, int]:
    """How many of the first `lengths` ranks lie below `limits`, and how many on them, in all.

    A wavelet matrix: each bit in turn parts the ranks, and every question follows its own side.
    """
    start, stop, lower = np.zeros_like(lengths), lengths, 0
    for bit in reversed(range(int(ranks.max()).bit_length())):
        clear, high = (ranks >> bit) & 1 == 0, (limits >> bit) & 1 == 1
        zeros = np.r_[0, clear.cumsum()]
        lower += int((zeros[stop] - zeros[start])[high].sum())
        start, stop = (
            np.where(high, zeros[-1] + at - zeros[at], zeros[at]) for at in (start, stop)
        )
        ranks = np.r_[ranks[clear], ranks[~clear]]
    return lower, int((stop - start).sum())

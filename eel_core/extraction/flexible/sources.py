"""Directions that plain independence shows, with no model of any relation.

Two independent variables that both bear strongly on a third are not its effects: it would have
made them alike. Effects that cancel can fake that, so it counts only where most pairs in the table
are independent, and the independent ones account for most of some variable.
"""

from itertools import combinations

import numpy as np

from eel_core.basics.arrays import Flags, Floats

_USUAL_NOISE, _MOST_NOISE = 2.0, 3.3  # standard errors of a correlation
_INDEPENDENT_SHARE = 0.4
_STRONG, _CLEAR, _MOST_OF_IT = 0.3, 0.2, 0.5


def independent_share(correlation: Floats, n: int) -> float:
    pairs = np.abs(correlation[np.triu_indices(len(correlation), 1)])
    return float(np.mean(pairs < _USUAL_NOISE / np.sqrt(n))) if len(pairs) else 1.0


def shown_first(correlation: Floats, n: int) -> Flags:
    """Entry [a, b] says that b is no cause of a."""
    size = np.abs(correlation) * (1 - np.eye(len(correlation)))
    apart = np.abs(correlation) < _MOST_NOISE / np.sqrt(n)
    sources = np.zeros(len(size), dtype=bool)
    if independent_share(correlation, n) >= _INDEPENDENT_SHARE:
        for row in size:
            sources[_drivers(row, apart)] = True
    reaches = (size > _CLEAR) & sources[:, None]
    first = reaches & (apart.astype(float) @ reaches > 0)
    return first & ~first.T


def _drivers(sizes: Floats, apart: Flags) -> list[int]:
    """Two or more mutually independent variables that account for most of one, if there are any."""
    strong = [each for each in np.argsort(-sizes, kind="stable").tolist() if sizes[each] > _STRONG]
    best: list[int] = []
    for pair in combinations(strong, 2):
        if apart[pair]:
            members = list(pair)
            for other in strong:
                if apart[other, members].all():
                    members.append(other)
            best = max(best, members, key=lambda each: (sizes[each] ** 2).sum())
    return best if (sizes[best] ** 2).sum() > _MOST_OF_IT else []

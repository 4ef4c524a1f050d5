"""How far a graph is believed. On real patients the best likelihood is often confidently wrong.

Two independent variables that both bear strongly on a third are not its effects: it would have
made them alike. Effects that cancel can fake that, so it counts only where most pairs in the table
are independent, and the independent ones account for most of some variable.
"""

from itertools import combinations

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.constants import FITTED
from eel_core.extraction.flexible.relations import Inspection, Relation
from eel_core.extraction.flexible.scores import Choice
from eel_core.extraction.problem import Belief

FEWEST_TO_ASSERT = 500
_AMPLE = 800  # patients: with fewer, a failing table shows only faint signs
_BELIEF = FITTED["belief"]
_MANY = 8  # variables, from which the share of independent pairs is judged
_JUDGED_ROWS = 1_000  # independent is what this many patients would not tell from it

_USUAL_NOISE, _MOST_NOISE = 2.0, 3.3  # standard errors of a correlation
_INDEPENDENT_SHARE = 0.4
_STRONG, _CLEAR, _MOST_OF_IT = 0.3, 0.2, 0.5


def is_hopeless(choices: list[Choice]) -> bool:
    """Whether a first graph is so crowded that improving it would be wasted."""
    return _crowding(choices) > _BELIEF["too_dense"] + 0.5


def _crowding(choices: list[Choice]) -> float:
    return sum(len(choice.causes) for choice in choices) / len(choices)


def weigh_table(inspection: Inspection, choices: list[Choice], n: int) -> Belief:
    strain, crowding = inspection.strain(), _crowding(choices)
    too_dense = crowding > _BELIEF["too_dense"] and strain > _BELIEF["clear_misfit"] / 2
    if strain > _BELIEF["gross_misfit"] or too_dense:
        return Belief.NONE
    apart = independent_share(inspection.correlation, min(n, _JUDGED_ROWS))
    doubts = (
        n < FEWEST_TO_ASSERT,  # too few patients to show that the equations fail
        strain > (_BELIEF["clear_misfit"] if n >= _AMPLE else _BELIEF["slight_misfit"]),
        n < _AMPLE and len(choices) >= _MANY and apart < 1.5 * _BELIEF["independent_pairs"],
        strain > _BELIEF["slight_misfit"] and crowding > _BELIEF["dense"],
        strain > _BELIEF["slight_misfit"]
        and len(choices) >= _MANY
        and apart < _BELIEF["independent_pairs"],
        len(inspection.tested()) < len(inspection.p_values) / 3,
    )
    return Belief.LEANING if any(doubts) else Belief.FULL


def share_holding(inspection: Inspection, alpha: float) -> float | None:
    tested = inspection.tested()
    return float(np.mean(tested > alpha)) if len(tested) else None


def is_shown(relation: Relation, alpha: float) -> bool:
    """An effect with levels has no disturbance to test, so it needs twice the margin."""
    untested = np.isnan(relation.p_value)
    return bool(
        (untested or relation.p_value > alpha)
        and relation.margin > _BELIEF["margin"] * (1 + untested)
        and relation.hidden_chance < _BELIEF["hidden_chance"]
    )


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

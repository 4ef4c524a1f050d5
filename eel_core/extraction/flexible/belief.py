"""How far a graph is believed. On real patients the best likelihood is often confidently wrong."""

import numpy as np

from eel_core.extraction.flexible.relations import Inspection, Relation
from eel_core.extraction.flexible.scores import Choice
from eel_core.extraction.flexible.sources import independent_share
from eel_core.extraction.problem import Belief

FEWEST_TO_ASSERT = 500
_AMPLE = 800  # patients: with fewer, a failing table shows only faint signs
_A_HINT, _SOME_STRAIN, _TOO_STRAINED = 1.0, 4.0, 6.5
_CROWDED, _TOO_CROWDED = 2.4, 3.0  # causes for each variable
_ENTANGLED, _MANY = 0.22, 8  # the share of independent pairs, among so many variables or more
_JUDGED_ROWS = 1_000  # independent is what this many patients would not tell from it
_CLEAR_MARGIN, _UNLIKELY = 6.0, 0.15


def is_hopeless(choices: list[Choice]) -> bool:
    """Whether a first graph is so crowded that improving it would be wasted."""
    return _crowding(choices) > _TOO_CROWDED + 0.5


def _crowding(choices: list[Choice]) -> float:
    return sum(len(choice.causes) for choice in choices) / len(choices)


def weigh_table(inspection: Inspection, choices: list[Choice], n: int) -> Belief:
    strain, crowding = inspection.strain(), _crowding(choices)
    if strain > _TOO_STRAINED or (crowding > _TOO_CROWDED and strain > _SOME_STRAIN / 2):
        return Belief.NONE
    apart = independent_share(inspection.correlation, min(n, _JUDGED_ROWS))
    doubts = (
        n < FEWEST_TO_ASSERT,  # too few patients to show that the equations fail
        strain > (_SOME_STRAIN if n >= _AMPLE else _A_HINT),
        n < _AMPLE and len(choices) >= _MANY and apart < 1.5 * _ENTANGLED,
        strain > _A_HINT and crowding > _CROWDED,
        strain > _A_HINT and len(choices) >= _MANY and apart < _ENTANGLED,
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
        and relation.margin > _CLEAR_MARGIN * (1 + untested)
        and relation.hidden_chance < _UNLIKELY
    )

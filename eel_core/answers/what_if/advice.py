"""Which changes may be put forward, and which results of a change are likely bias."""

from typing import Any

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.patient.readings import bases_of, placement_of
from eel_core.answers.what_if.levers import Lever
from eel_core.answers.what_if.scenario import Move, Scenario
from eel_core.knowledge.clinical import End, clinical_map
from eel_core.knowledge.matching import Match, match_column

_SEVERAL_DISEASES = 3
_VISIBLE = 0.1  # of the value that a cause must exceed to be named
_SPREAD = 21


def is_against(analysis: Analysis, name: str) -> bool:
    """Whether its effect in the cohort runs against the map's direction."""
    grounds = analysis.model.grounds_
    return grounds is not None and name in grounds.against


def is_sound(analysis: Analysis, name: str) -> bool:
    """Whether it has a basis, and an effect that the map does not contradict."""
    return bool(bases_of(analysis, [name])) and not is_against(analysis, name)


def is_advisable(analysis: Analysis, move: Move) -> bool:
    """Whether a change that lowers the risk may be put forward unasked."""
    is_harmful = _by_map(analysis, move) > 0 or takes_up_harm(analysis, move)
    return is_sound(analysis, move.lever.name) and not is_harmful


def takes_up_harm(analysis: Analysis, move: Move) -> bool:
    """Whether it is a step into a habit or an exposure that brings several diseases about.

    This holds whatever the outcome, and so also for an analysis that was made without the map.
    """
    lever, known = move.lever, clinical_map()
    match = placement_of(analysis, lever.name).match or _recognised(lever)
    if match is None or known.states[match.state].kind not in ("habit", "exposure"):
        return False
    arrows = known.out_of(End(match.state, _towards(match, move.before, move.after)))
    diseases = [each for each in arrows if known.states[each.effect.state].kind == "disease"]
    return len(diseases) >= _SEVERAL_DISEASES


def contradicting(analysis: Analysis, scenario: Scenario) -> list[Move]:
    """The changes whose effect runs against the map, in the cohort or in this scenario."""
    change = scenario.after - scenario.before
    way = np.sign(change) * (abs(change) > _VISIBLE * analysis.model.clear_size_)
    expected = [_by_map(analysis, move) for move in scenario.changed]
    is_reversed = bool(way) and all(each == -way for each in expected)
    return [m for m in scenario.changed if is_reversed or is_against(analysis, m.lever.name)]


def _by_map(analysis: Analysis, move: Move) -> int:
    """1 where the map expects the change to raise the outcome, -1 to lower it, and else 0."""
    placement = placement_of(analysis, move.lever.name)
    if placement.match is None or len(placement.harmful) != 1:
        return 0
    return placement.harmful[0] * _towards(placement.match, move.before, move.after)


def _towards(match: Match, before: Any, after: Any) -> int:
    """The end of the column's state to which it moves, or 0 if that is not known."""
    first, second = match.numbers(pd.Series([before, after]))
    return match.side * (int(second > first) - int(second < first))


def _recognised(lever: Lever) -> Match | None:
    values = list(lever.levels) or np.linspace(lever.low, lever.high, _SPREAD)
    return match_column([lever.label, lever.name], pd.Series(values, name=lever.name), insist=True)

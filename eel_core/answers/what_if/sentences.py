"""What a what-if offers first, and what is said about it. None of it is advice."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.columns import bases_of, placement_of
from eel_core.answers.outcome import level, outcome_name
from eel_core.answers.patient.answer import PatientAnswer
from eel_core.answers.root_causes import is_continuous, is_predictive
from eel_core.answers.what_if.levers import Lever, is_treatment, levers
from eel_core.answers.what_if.scenario import Move, Scenario, imagine, own_values
from eel_core.answers.wording import in_sentence, listed, shortened
from eel_core.basics.phrases import joined
from eel_core.basics.text import isolate
from eel_core.estimator.explanation import Explanation
from eel_core.knowledge.clinical import End, clinical_map
from eel_core.knowledge.matching import Match, match_column

_NO_NOUN = re.compile(
    r"\?|^(is|are|was|do|does|did|has|have|had|ever|on|no|not|non)\b"
    r"|(smoker|smokes|ed|(?<!uret|biot)ic|ive)$",
    re.IGNORECASE,
)
_MOST_NAMED, _LONGEST = 3, 48
_WORTH_SAYING = 0.4  # of the value that a cause must exceed to be named

_SEVERAL_DISEASES = 3
_VISIBLE = 0.1  # of the value that a cause must exceed to be named
_SPREAD = 21


def offered(analysis: Analysis, explanation: Explanation, patient_id: str) -> list[str]:
    """What can be set, by how far each raises this patient's risk. The doubtful come last."""
    if not is_predictive(analysis):
        return []
    values = explanation.values.loc[patient_id]
    settable = levers(analysis).settable
    return sorted(settable, key=lambda name: (not _is_sound(analysis, name), -values[name]))


def leading(analysis: Analysis, explanation: Explanation, patient_id: str) -> list[str]:
    """What can be set of the leading cause: a group's members, and a computed one's parts.

    Nothing, of one that has no basis or runs against the map.
    """
    if not is_predictive(analysis):
        return []
    known, causes = levers(analysis), explanation.attribution.causes
    members = causes["variables"].iloc[causes.index.get_loc(patient_id)]
    if not set(members) & set(known.settable):
        members = [part for name in members for part in known.computed.get(name, ())]
    return [name for name in known.settable if name in members and _is_sound(analysis, name)]


def suggestion(analysis: Analysis, explanation: Explanation, answer: PatientAnswer) -> str:
    """The risk with the leading cause at typical values. Empty if that says nothing of use."""
    if answer.verdict == "none" or answer.cause is None:
        return ""
    if answer.cause.against or not answer.cause.grounded or answer.impossible:
        return ""
    patient_id = answer.patient_id
    changes = _towards_typical(analysis, explanation, patient_id)
    if not changes:
        return ""
    scenario = imagine(analysis, explanation, patient_id, changes)
    before, after = level(analysis.scale, scenario.before), level(analysis.scale, scenario.after)
    gain = scenario.before - scenario.after
    if gain < _WORTH_SAYING * analysis.model.clear_size_ or before == after:
        return ""
    is_sure = answer.verdict == "firm" and not scenario.linked
    subject = _subject(analysis)
    if not is_sure and not is_continuous(analysis):
        subject = f"predicted {subject}"
    typical = "" if scenario.stopped_by else f", {typical_words(analysis)}"
    span = span_words(analysis, scenario)
    return (
        f"With {_settings(scenario.changed)}{typical}, the {subject} would be "
        f"{after}{span and f' ({span}, depending on the open links)'} instead of {before}."
    )


def typical_words(analysis: Analysis) -> str:
    if analysis.explanation is None:
        return "the cohort's average"
    if is_continuous(analysis):
        return "typical of the cohort"
    lacking = outcome_name(analysis).lacking
    return f"typical of those {'without it' if len(lacking) > 30 else lacking}"


def span_words(analysis: Analysis, scenario: Scenario) -> str:
    """The range over the explanations, as '11 to 18%'. Empty where they agree."""
    low, high = level(analysis.scale, scenario.low), level(analysis.scale, scenario.high)
    if low == high:
        return ""
    return f"{low.removesuffix('%') if low[0].isdigit() and high[0].isdigit() else low} to {high}"


def scenario_sentence(analysis: Analysis, scenario: Scenario) -> str:
    if not scenario.changed:
        return "Nothing is changed yet."
    before, after = level(analysis.scale, scenario.before), level(analysis.scale, scenario.after)
    result = f"still be {after}" if after == before else f"be {after} instead of {before}"
    return f"With {_settings(scenario.changed, 6)}, the {_subject(analysis)} would {result}."


def scenario_cautions(analysis: Analysis, scenario: Scenario) -> list[str]:
    """Why it is likely bias or only a prediction, and why a change stops short."""
    label, said = _labeller(analysis), []
    names = [move.lever.name for move in scenario.changed]
    if against := [move.lever.label for move in _contradicting(analysis, scenario)]:
        said.append(f"Likely bias: the effect of {listed(against)} runs against the clinical map.")
    harms = [move.lever.label for move in scenario.changed if _takes_up_harm(analysis, move)]
    if harms and scenario.after < scenario.before:
        said.append(
            f"This change to {listed(harms)} harms health. Any gain here is likely bias, and is "
            "no reason to make it."
        )
    if baseless := [label(name) for name in names if not bases_of(analysis, [name])]:
        said.append(
            f"Only a prediction: nothing shows {listed(baseless)} to come before the outcome, so "
            "the change may not do this."
        )
    elif scenario.linked:
        it = "it" if len(scenario.linked) == 1 else "them"
        said.append(
            f"Only a prediction: {_links(dict(scenario.linked), label)}. The data cannot tell "
            f"cause from effect there, so changing {it} may not do this."
        )
    elif scenario.changed and analysis.model.checks_failed_:
        said.append("Only a prediction: a check of the method's assumptions failed. See Trust.")
    if treatments := [label(name) for name in names if is_treatment(analysis, name)]:
        said.append(
            f"Unless it was randomised, the figure for {listed(treatments)} reflects who is "
            "treated, and not what treatment does."
        )
    for why in scenario.stopped_by:
        first, *second = (isolate(label(name)) for name in why)
        fault = (
            f"be too high for {second[0]}" if second else "lie beyond any patient's in the cohort"
        )
        if second and levers(analysis).each[why[0]].levels:
            fault = f"be yes where {second[0]} is no"
        said.append(f"The change stops short, because {first} would {fault}.")
    return said


def left_alone(analysis: Analysis) -> str:
    """What is never offered, and why."""
    known, label, said = levers(analysis), _labeller(analysis), []
    if known.given:
        said.append(f"Kept as measured: {listed(list(map(label, known.given)), 6)}.")
    if computed := [label(name) for name in known.computed if name not in known.given]:
        said.append(f"Computed from other columns: {listed(computed, 6)}.")
    return " ".join(said)


def _links(linked: dict[str, tuple[str, ...]], label: Callable[[str], str]) -> str:
    """'a and b are linked to each other; c is linked to d'."""
    if len(linked) > _MOST_NAMED:
        return f"{listed(list(map(label, linked)), 6)} each have an open link"
    inner = [name for name, others in linked.items() if set(others) <= linked.keys()]
    if any(not set(linked[name]) <= set(inner) for name in inner):
        inner = []
    clauses = [f"{listed(list(map(label, inner)))} are linked to each other"] if inner else []
    for name, others in linked.items():
        if name not in inner:
            clauses.append(
                f"{isolate(label(name))} is linked to {listed([*map(label, others)], 2)}"
            )
    return "; ".join(clauses)


def _labeller(analysis: Analysis) -> Callable[[str], str]:
    each = levers(analysis).each
    return lambda name: each[name].label


def _towards_typical(
    analysis: Analysis, explanation: Explanation, patient_id: str
) -> dict[str, Any]:
    """The members that raise the risk, but for treatments, the past and what would do harm."""
    known, values = levers(analysis), explanation.values.loc[patient_id]
    own = own_values(analysis, explanation, patient_id)
    return {
        name: known.each[name].typical
        for name in leading(analysis, explanation, patient_id)
        if values[name] > 0 and name not in known.past and not is_treatment(analysis, name)
        if known.each[name].rounded(own[name]) != known.each[name].typical
        if _is_advisable(analysis, Move(known.each[name], own[name], known.each[name].typical))
    }


def _subject(analysis: Analysis) -> str:
    if is_continuous(analysis):
        return f"predicted {outcome_name(analysis).noun}"
    return f"risk{analysis.scale.by}"


def _settings(moves: Sequence[Move], most: int = _MOST_NAMED) -> str:
    return joined([_setting(move.lever, move.after) for move in moves], most, "more")


def _setting(lever: Lever, value: Any) -> str:
    """'no smoking', 'diet vegan' or 'waist 92 cm'."""
    is_title = any(word.istitle() for word in lever.label.split()[1:])
    name = isolate(shortened(lever.label if is_title else in_sentence(lever.label), _LONGEST))
    reading = isolate(lever.reading(value))
    if reading.lower() not in ("yes", "no"):
        return f"{name} {reading}"
    if _NO_NOUN.search(lever.label):
        return f"“{reading}” for “{name}”"
    return name if reading.lower() == "yes" else f"no {name}"


def _is_against(analysis: Analysis, name: str) -> bool:
    """Whether its effect in the cohort runs against the map's direction."""
    grounds = analysis.model.grounds_
    return grounds is not None and name in grounds.against


def _is_sound(analysis: Analysis, name: str) -> bool:
    """Whether it has a basis, and an effect that the map does not contradict."""
    return bool(bases_of(analysis, [name])) and not _is_against(analysis, name)


def _is_advisable(analysis: Analysis, move: Move) -> bool:
    """Whether a change that lowers the risk may be put forward unasked."""
    is_harmful = _by_map(analysis, move) > 0 or _takes_up_harm(analysis, move)
    return _is_sound(analysis, move.lever.name) and not is_harmful


def _takes_up_harm(analysis: Analysis, move: Move) -> bool:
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


def _contradicting(analysis: Analysis, scenario: Scenario) -> list[Move]:
    """The changes whose effect runs against the map, in the cohort or in this scenario."""
    change = scenario.after - scenario.before
    way = np.sign(change) * (abs(change) > _VISIBLE * analysis.model.clear_size_)
    expected = [_by_map(analysis, move) for move in scenario.changed]
    is_reversed = bool(way) and all(each == -way for each in expected)
    return [m for m in scenario.changed if is_reversed or _is_against(analysis, m.lever.name)]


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

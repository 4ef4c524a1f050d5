"""What a what-if offers first, and what is said about it. None of it is advice."""

import re
from typing import Any

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.columns import bases_of, doubt_clause, placement_of
from eel_core.answers.outcome import level, outcome_name
from eel_core.answers.patient.answer import PatientAnswer
from eel_core.answers.root_causes import is_continuous
from eel_core.answers.what_if.scenario import (
    Move,
    Scenario,
    imagine,
    is_treatment,
    levers,
    own_values,
)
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
    if not analysis.model.predictive_:
        return []
    values = explanation.values.loc[patient_id]
    settable = levers(analysis).settable
    return sorted(settable, key=lambda name: (not _is_sound(analysis, name), -values[name]))


def leading(analysis: Analysis, explanation: Explanation, patient_id: str) -> list[str]:
    """What can be set of the leading cause: a group's members, and a computed one's parts.

    Nothing, of one that has no basis or runs against the map.
    """
    if not analysis.model.predictive_:
        return []
    known, causes = levers(analysis), explanation.attribution.causes
    members = causes["variables"].iloc[causes.index.get_loc(patient_id)]
    if not set(members) & set(known.settable):
        members = [part for name in members for part in known.computed.get(name, ())]
    return [name for name in known.settable if name in members and _is_sound(analysis, name)]


def suggestion(analysis: Analysis, explanation: Explanation, answer: PatientAnswer) -> str:
    """The risk with the leading cause at typical values. Empty if that says nothing of use."""
    cause, patient_id = answer.named, answer.patient_id
    if cause is None or cause.against or not cause.grounded or answer.doubts:
        return ""
    # The members that raise the risk, but for treatments, the past and what would do harm.
    known, own, changes = levers(analysis), own_values(analysis, explanation, patient_id), {}
    for name in leading(analysis, explanation, patient_id):
        lever = known.each[name]
        move = Move(lever, own[name], lever.typical)
        is_raised = answer.contribution(name).value > 0 and lever.rounded(own[name]) != move.after
        is_raised = is_raised and not answer.contribution(name).imputed
        is_harmful = _by_map(analysis, move) > 0 or _takes_up_harm(analysis, move)
        if is_raised and not (is_harmful or name in known.past or is_treatment(analysis, name)):
            changes[name] = move.after
    scenario = imagine(analysis, explanation, patient_id, changes)
    before, after = scenario.levels
    gain = scenario.before - scenario.after
    if gain < _WORTH_SAYING * analysis.model.clear_size_ or before == after or scenario.doubts:
        return ""
    subject = _subject(analysis, is_sure=answer.verdict == "firm")
    typical = "" if scenario.stopped_by else f", {typical_words(analysis)}"
    if span := span_words(scenario):
        after += f" (perhaps {span})"
    settings = joined([*map(_setting, scenario.changed)], _MOST_NAMED)
    return f"With {settings}{typical}, the {subject} would be {after} instead of {before}."


def typical_words(analysis: Analysis) -> str:
    if analysis.explanation is None:
        return "the cohort's average"
    if is_continuous(analysis):
        return "typical of the cohort"
    lacking = outcome_name(analysis).lacking
    return f"typical of those {'without it' if len(lacking) > 30 else lacking}"


def span_words(scenario: Scenario) -> str:
    """The range over the explanations, as '11 to 18%'. Empty where they agree."""
    low, high = (level(scenario.scale_after, end) for end in (scenario.low, scenario.high))
    if low == high:
        return ""
    return f"{low.removesuffix('%') if low[0].isdigit() and high[0].isdigit() else low} to {high}"


def scenario_sentence(analysis: Analysis, scenario: Scenario) -> str:
    if not scenario.changed:
        return "Nothing is changed yet."
    before, after = scenario.levels
    result = f"still be {after}" if after == before else f"be {after} instead of {before}"
    settings = joined([*map(_setting, scenario.changed)], 6)
    return f"With {settings}, the {_subject(analysis)} would {result}."


def scenario_cautions(analysis: Analysis, scenario: Scenario) -> list[str]:
    """Why it is unrealistic, likely bias or only a prediction, and why a change stops short."""
    label, names = levers(analysis).label, [move.lever.name for move in scenario.changed]
    said = [f"Unrealistic: {doubt_clause(analysis, e, scenario.values)}." for e in scenario.doubts]
    if guessed := [label(name) for name in names if name in scenario.imputed]:
        said.append(f"Not measured, so the change is from an imputed value: {listed(guessed)}.")
    change = scenario.after - scenario.before
    way = np.sign(change) * (abs(change) > _VISIBLE * analysis.model.clear_size_)
    is_reversed = way and all(_by_map(analysis, move) == -way for move in scenario.changed)
    if against := [label(name) for name in names if is_reversed or _is_against(analysis, name)]:
        said.append(f"Likely bias: the effect of {listed(against)} is opposite to the textbook.")
    was, now = (
        scenario.scale_before.risk(scenario.before),
        scenario.scale_after.risk(scenario.after),
    )
    if len(set(scenario.levels)) > 1 and np.sign(now - was) != np.sign(change):
        said.append(
            f"The risk {'rises' if now > was else 'falls'} only because the competing event would "
            f"come first {'less' if now > was else 'more'} often."
        )
    harms = [move.lever.label for move in scenario.changed if _takes_up_harm(analysis, move)]
    if harms and scenario.after < scenario.before:
        gain = "Any gain here is likely bias, and is no reason to make it."
        said.append(f"This change to {listed(harms)} harms health. {gain}")
    if baseless := [label(name) for name in names if not bases_of(analysis, [name])]:
        said.append(
            f"May only be a marker: nothing shows that {listed(baseless)} comes before the "
            "outcome, so changing it may do nothing."
        )
    elif linked := {name: ends for name, ends in scenario.linked if set(ends) - set(names)}:
        others = dict.fromkeys(end for ends in linked.values() for end in ends if end not in names)
        said.append(
            f"The size is uncertain: {listed([*map(label, linked)])} "
            f"move{'s' * (len(linked) == 1)} together with {listed([*map(label, others)])}, so "
            "this change alone may do more or less."
        )
    elif scenario.changed and analysis.model.checks_failed_:
        said.append("The size is uncertain: this table failed a check of the method. See Trust.")
    if treatments := [label(name) for name in names if is_treatment(analysis, name)]:
        said.append(
            f"Unless it was randomised, the figure for {listed(treatments)} reflects who is "
            "treated, and not what treatment does."
        )
    for why in scenario.stopped_by:
        first, *second = (isolate(label(name)) for name in why)
        fault = f"be too high for {second[0]}" if second else "lie beyond any patient's here"
        if second and levers(analysis).each[why[0]].levels:
            fault = f"be yes where {second[0]} is no"
        said.append(f"The change stops short, because {first} would {fault}.")
    return said


def left_alone(analysis: Analysis) -> str:
    """What is never offered, and why."""
    known, said = levers(analysis), []
    if known.given:
        said.append(f"Never changed: {listed([*map(known.label, known.given)], 6)}.")
    if computed := [known.label(name) for name in known.computed if name not in known.given]:
        said.append(f"Computed from other columns: {listed(computed, 6)}.")
    return " ".join(said)


def _subject(analysis: Analysis, is_sure: bool = True) -> str:
    if is_continuous(analysis):
        return f"predicted {outcome_name(analysis).noun}"
    return f"{'' if is_sure else 'predicted '}risk{analysis.scale.by}"


def _setting(move: Move) -> str:
    """'no smoking', 'diet vegan' or 'waist 92 cm'."""
    lever, reading = move.lever, isolate(move.lever.reading(move.after))
    is_title = any(word.istitle() for word in lever.label.split()[1:])
    name = isolate(shortened(lever.label if is_title else in_sentence(lever.label), _LONGEST))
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


def _takes_up_harm(analysis: Analysis, move: Move) -> bool:
    """Whether it is a step into a habit or an exposure that brings several diseases about.

    This holds whatever the outcome, and so also for an analysis that was made without the map.
    """
    lever, known = move.lever, clinical_map()
    if (match := placement_of(analysis, lever.name).match) is None:
        values = list(lever.levels) or np.linspace(lever.low, lever.high, _SPREAD)
        column = pd.Series(values, name=lever.name)
        match = match_column([lever.label, lever.name], column, insist=True)
    if match is None or known.states[match.state].kind not in ("habit", "exposure"):
        return False
    arrows = known.out_of(End(match.state, _towards(match, move.before, move.after)))
    diseases = [each for each in arrows if known.states[each.effect.state].kind == "disease"]
    return len(diseases) >= _SEVERAL_DISEASES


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

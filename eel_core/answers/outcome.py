"""The outcome by its own name: people who died do not "have the diagnosis"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from eel_core.analysis import Analysis
from eel_core.answers.root_causes import once
from eel_core.answers.wording import either, in_sentence, number, risk, shortened
from eel_core.basics.text import isolate
from eel_core.cohort import IntakeReport
from eel_core.knowledge.words import word_list, word_pattern
from eel_core.outcome import Scale, outcome_kind
from eel_core.tables.missing import value_key

_YES = set(word_list("yes_no", "present"))
_NO = set(word_list("yes_no", "no"))
_DEATH = set(word_list("outcomes", "death"))
_LIFE = set(word_list("outcomes", "life"))
_EMPTY = set(word_list("outcomes", "vague"))
_ASKED = re.compile(
    rf"^{word_pattern('outcomes', 'asked').pattern} (?!you\b)(?:an? )?", re.IGNORECASE
)
_QUESTION = word_pattern("outcomes", "question")
_JOINT = re.compile(r"_+|(?<=[a-z]{2})\.(?=[A-Za-z])|(?<=[a-z]{2})(?=[A-Z])")
_DEFINED = re.compile(r"(.+?)(?::| \() ?(.*(?:[<>≤≥]|\b(?:under|over|below|above)\b).*\d.*?)\)?")
_VERB = re.compile(r"(\w+ed|dead)((?: (?:by|within|at|in|before|after|during|of|from) .+| \d.*)?)")
_MOST_WORDS, _LONGEST = 5, 48


@dataclass(frozen=True)
class OutcomeName:
    """Plain text, to stand inside a sentence."""

    noun: str
    """After "risk of" or "predicted": 'death', 'high blood sugar', 'status 2'."""
    has: str
    has_not: str
    """After "This patient": 'died', 'does not have high blood sugar'."""
    having: str
    lacking: str
    """After "patients": 'who died', 'without high blood sugar'."""
    definition: str = ""
    """A sentence on what counts as the outcome, where the table says."""

    @property
    def have(self) -> str:
        """`has`, of several patients."""
        return re.sub("^has ", "have ", self.has)

    @property
    def sides(self) -> tuple[str, str]:
        """The cases and the controls, as labels."""
        first, second = (each.removeprefix("who ") for each in (self.having, self.lacking))
        return first[0].upper() + first[1:], second[0].upper() + second[1:]


def level(scale: Scale, total: float) -> str:
    """A total as it is shown: a risk, or the outcome in its own units."""
    return (risk if scale.has_risk else number)(float(scale.risk(total)))


def level_title(scale: Scale, outcome: OutcomeName) -> str:
    return f"{'Risk of' if scale.has_risk else 'Predicted'} {outcome.noun}{scale.by}"


@once
def outcome_name(analysis: Analysis) -> OutcomeName:
    column, scale = analysis.report.diagnosis_name, analysis.scale
    label, said = analysis.recipe.label(column), stated_definition(analysis.report)
    if scale.has_risk and (parts := _DEFINED.fullmatch(label)):
        label, said = parts[1], f"{isolate(parts[1])} here means {isolate(parts[2])}."
    name = name_outcome(label, analysis.settings.cohort.disease, scale.outcome)
    return replace(name, definition=said)


def stated_definition(report: IntakeReport) -> str:
    """What the table's source says counts as the outcome, if anything."""
    own = (each for each in report.findings if report.diagnosis_name in each.columns)
    return " ".join(each.statement for each in own if each.kind == "definition")


def name_outcome(label: str, disease: Sequence[str] = (), outcome: str = "binary") -> OutcomeName:
    """From a column's name or label, and the values that mean disease. None stands for yes."""
    spaced = " ".join(_JOINT.sub(" ", label).split()) or label
    if " " not in label:
        spaced = " ".join(map(in_sentence, spaced.split()))
    kind, keys = outcome_kind(outcome), {value_key(value) for value in disease}
    telling = set(re.findall(r"\w+", spaced.lower())) - _EMPTY
    says_death = bool(telling) and telling <= _DEATH and keys <= _YES
    denies_life = bool(telling and keys) and telling <= _LIFE and keys <= _NO
    if not kind.has_cases:
        noun, sides = _short(in_sentence(spaced)), ("with higher {}", "with lower {}")
    elif (keys and keys <= _DEATH) or says_death or denies_life:
        return OutcomeName("death", "died", kind.words.alive, "who died", "who did not die")
    elif keys <= _YES and (verb := _VERB.fullmatch(spaced)) and verb[1].lower() in _DEATH:
        forms = "death", "died", "had not died", "who died", "who had not died"
        return OutcomeName(*(f"{each} {_short(verb[2])}" for each in forms))
    else:
        noun = _noun(spaced, bool(telling), disease, keys <= _YES) or f"the {kind.words.target}"
        sides = ("with {}", "without {}")
    return OutcomeName(noun, *(each.format(noun) for each in (*kind.words.has, *sides)))


def _noun(name: str, telling: bool, disease: Sequence[str], is_yes: bool) -> str:
    """Empty if neither the name nor the values say what it is."""
    if is_yes and telling:
        said = _ASKED.sub("", name).rstrip("?") or name
        is_no_noun = _QUESTION.search(said) or _VERB.fullmatch(said) or said.lower() in _LIFE
        if is_no_noun or len(said.split()) > _MOST_WORDS:
            return f"“{_short(name)}”"
        return _short(in_sentence(said))
    if not disease or (is_yes and not any(map(str.isdigit, disease))):
        return ""
    values = [each if len(each) < 3 or not each[0].isalpha() else f"“{each}”" for each in disease]
    return f"{_short(in_sentence(name))}{' =' * telling} {_short(either(values))}"


def _short(text: str) -> str:
    return isolate(shortened(text, _LONGEST))

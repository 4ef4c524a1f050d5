"""The outcome by its own name: people who died do not "have the diagnosis"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from eel_core.analysis import Analysis
from eel_core.answers.wording import in_sentence, shortened
from eel_core.basics.text import isolate
from eel_core.knowledge.words import word_list, word_pattern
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

    @property
    def sides(self) -> tuple[str, str]:
        """The cases and the controls, as labels."""
        first, second = (each.removeprefix("who ") for each in (self.having, self.lacking))
        return first[0].upper() + first[1:], second[0].upper() + second[1:]


def outcome_name(analysis: Analysis) -> OutcomeName:
    label = analysis.recipe.label(analysis.report.diagnosis_name)
    return name_outcome(label, analysis.settings.cohort.disease, analysis.scale.outcome)


def name_outcome(label: str, disease: Sequence[str] = (), outcome: str = "binary") -> OutcomeName:
    """From a column's name or label, and the values that mean disease. None stands for yes."""
    spaced = " ".join(_JOINT.sub(" ", label).split()) or label
    if " " not in label:
        spaced = " ".join(map(in_sentence, spaced.split()))
    if outcome == "continuous":
        noun = _short(in_sentence(spaced))
        higher, lower = f"with higher {noun}", f"with lower {noun}"
        return OutcomeName(noun, f"has higher {noun}", f"has lower {noun}", higher, lower)
    keys = {value_key(value) for value in disease}
    telling = set(re.findall(r"\w+", spaced.lower())) - _EMPTY
    if _is_death(telling, keys):
        alive = "was alive when last seen" if outcome == "survival" else "did not die"
        return OutcomeName("death", "died", alive, "who died", "who did not die")
    noun = _noun(spaced, bool(telling), disease, keys <= _YES, outcome)
    has, has_not = f"has {noun}", f"does not have {noun}"
    if outcome == "survival":
        has, has_not = f"had {noun}", f"was last seen without {noun}"
    return OutcomeName(noun, has, has_not, f"with {noun}", f"without {noun}")


def _is_death(telling: set[str], keys: set[str]) -> bool:
    if keys and keys <= _DEATH:
        return True
    if telling and telling <= _DEATH:
        return keys <= _YES
    return bool(telling and keys) and telling <= _LIFE and keys <= _NO


def _noun(name: str, telling: bool, disease: Sequence[str], is_yes: bool, outcome: str) -> str:
    if is_yes and telling:
        said = _ASKED.sub("", name).rstrip("?") or name
        if _QUESTION.search(said) or len(said.split()) > _MOST_WORDS or said.lower() in _LIFE:
            return f"“{_short(name)}”"
        return _short(in_sentence(said))
    if not disease or (is_yes and not any(map(str.isdigit, disease))):
        return "the event" if outcome == "survival" else "the diagnosis"
    values = [each if len(each) < 3 or not each[0].isalpha() else f"“{each}”" for each in disease]
    either = " or ".join(filter(None, [", ".join(values[:-1]), values[-1]]))
    return f"{_short(in_sentence(name))}{' =' * telling} {_short(either)}"


def _short(text: str) -> str:
    return isolate(shortened(text, _LONGEST))

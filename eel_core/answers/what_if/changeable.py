"""What a column's name says about changing it."""

from eel_core.analysis import Analysis
from eel_core.knowledge.age_and_sex import age_or_sex
from eel_core.knowledge.clinical import clinical_map
from eel_core.knowledge.words import word_pattern
from eel_core.tables.table import words_of

_RELATIVE_TO = word_pattern("changeable", "only_relative")
_BORN_WITH = word_pattern("changeable", "born_with")
_PAST = word_pattern("changeable", "past")
_TREATMENT = word_pattern("changeable", "treatment")


def is_given(analysis: Analysis, name: str) -> bool:
    """Background, whether or not it was marked so, or something that is settled at birth."""
    return name in analysis.model.background_ or any(
        (age_or_sex(words) or age_or_sex(words, "mention") or _BORN_WITH.search(words))
        and not _RELATIVE_TO.search(words)
        for words in _names(analysis, name)
    )


def is_past(analysis: Analysis, name: str) -> bool:
    """It can be imagined otherwise, but no change made today would alter it."""
    return any(map(_PAST.search, _names(analysis, name)))


def is_treatment(analysis: Analysis, name: str) -> bool:
    """A table shows who was given it, which is not what it does."""
    found = analysis.model.map_
    match = found[name].match if found and name in found else None
    state = clinical_map().states.get(match.state) if match else None
    is_known = state is not None and state.kind == "treatment"
    return is_known or any(map(_TREATMENT.search, _names(analysis, name)))


def _names(analysis: Analysis, name: str) -> set[str]:
    return {words_of(name), words_of(analysis.recipe.label(name))}

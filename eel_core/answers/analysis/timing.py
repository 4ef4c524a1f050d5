"""What the user said of whether columns were measured before the outcome began."""

from collections.abc import Iterable

from eel_core.analysis import Analysis
from eel_core.answers.wording import listed

_MOST_NAMED = 12


def unanswered(analysis: Analysis) -> list[str]:
    """The strongest predictors about which the settings hold no reply."""
    return [name for name in analysis.predictors if not analysis.settings.cohort.reply(name)]


def timing_sentences(analysis: Analysis) -> list[str]:
    """Every reply, for a paper's methods."""
    roles, analysed = analysis.settings.cohort, analysis.model.variables_

    def some(names: Iterable[str]) -> str:
        return listed([analysis.recipe.label(name) for name in names], _MOST_NAMED)

    sentences = []
    if before := some(name for name in roles.before_outcome if name in analysed):
        sentences.append(f"The analyst stated that measurement preceded the outcome for {before}.")
    if after := some(roles.after_outcome):
        sentences.append(f"We left out {after}, as not measured before the outcome began.")
    if unknown := some(name for name in roles.timing_unknown if name in analysed):
        sentences.append(
            f"The analyst did not know whether measurement preceded the outcome for {unknown}."
        )
    if unknown:
        sentences.append("A consequence of the outcome may therefore have been taken for a cause.")
    return sentences

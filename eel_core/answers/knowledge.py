"""What was known before the fit, in words: each column's role, and the test of a given graph."""

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.columns import labelled
from eel_core.answers.root_causes import in_repeats
from eel_core.answers.wording import in_sentence, listed, p_value
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate
from eel_core.knowledge.clinical import BESIDE_THE_FIT, CREDIT
from eel_core.knowledge.table_map import TableMap
from eel_core.model.screening import REASONS

NO_CANDIDATE = "No candidate cause was measured."
NONE_PASSED = "No column passed the screening."
ABOUT_ROLES = (
    "The map says what may be a cause. The data say whether it matters, and for whom. Signs, "
    "criteria (the tests that define the outcome) and its treatments are never named as causes."
)

ROLE_WORDS = {
    "cause": ("a candidate cause", "candidate causes"),
    "criterion": ("a measure of the outcome itself", "measures of the outcome itself"),
    "sign": ("a sign of the outcome or its causes", "signs of the outcome or its causes"),
    "treatment": ("a treatment", "treatments"),
    "background": ("background", "background"),
    "unknown": ("a candidate of unknown role", "candidates of unknown role"),
}
_SOURCES = {"map": "The map", "yours": "You", "": ""}
_MOST_DENIED = 5


def has_candidates(analysis: Analysis) -> bool:
    """Whether anything but background was fitted."""
    return analysis.model.fit_.plan.has_candidates


def credit(analysis: Analysis) -> str:
    """What must be said wherever the clinical map was used. Otherwise empty."""
    return CREDIT if analysis.model.map_ and analysis.model.map_.edition else ""


def outcome_sentence(found: TableMap) -> str:
    outcome = f"'{isolate(found.outcome)}'"
    if not found.edition:
        return "The clinical map is off: you vouch that each candidate may cause the outcome."
    if found.finding:
        return f"The clinical map reads the column {outcome} as {in_sentence(found.finding)}."
    return (
        f"The clinical map does not recognise {outcome}, so it cannot tell its causes from its "
        "signs."
    )


def beside_sentences(analysis: Analysis) -> list[str]:
    """What each column that stands beside the fit is."""
    found = analysis.model.map_
    return [
        f"{labelled(analysis, names, 8)} {'is' if len(names) == 1 else 'are'} "
        f"{ROLE_WORDS[role][len(names) > 1]}."
        for role in BESIDE_THE_FIT
        if found and (names := found.having(role))
    ]


def screening_sentences(analysis: Analysis) -> list[str]:
    """How a wide table was screened, for a paper's methods. None for any other table."""
    if (screening := analysis.model.screening_) is None:
        return []
    how = (
        "The screening was a forward selection by score tests on normal scores, at a family-wise "
        "level of 5% (Bonferroni), and was repeated within every rerun, fold and split."
    )
    return [*screening.sentences, how]


def screening_table(analysis: Analysis) -> pd.DataFrame:
    """Each column that the screening kept, and why, as plain text."""
    screening, reruns = analysis.model.screening_, analysis.stability
    rows = [
        {
            "Column": analysis.recipe.label(each.name),
            "Why it was kept": REASONS[each.why],
            "Standard errors": "" if each.z is None else f"{each.z:.1f}",
        }
        | ({"Kept again": in_repeats(reruns, reruns.kept_frequency[each.name])} if reruns else {})
        for each in (screening.kept if screening else ())
    ]
    return pd.DataFrame(rows)


def no_candidate(analysis: Analysis) -> str:
    """Why nothing but background was fitted, if that is so."""
    return NONE_PASSED if analysis.model.screening_ else NO_CANDIDATE


def no_candidate_details(analysis: Analysis) -> str:
    """What follows `no_candidate`. Empty if there is one."""
    if has_candidates(analysis):
        return ""
    if screening := analysis.model.screening_:
        return (
            f"None of {screening.tried:,} goes with the outcome more than the luckiest of so many "
            "would by chance, so nobody is given a cause. A weak cause needs more patients to show."
        )
    beside = beside_sentences(analysis) or ["Every column is background."]
    return " ".join([*beside, "To find where it began, add columns that may cause the outcome."])


def no_candidate_sentence(analysis: Analysis) -> str:
    details = no_candidate_details(analysis)
    return details and f"{no_candidate(analysis)} {details}"


def column_table(analysis: Analysis) -> pd.DataFrame:
    """Each column's place on the map as plain text, by role. Empty without a map."""
    found, rows = analysis.model.map_, []
    for each in found.placements if found else ():
        # Background may have been proposed by its name, and only accepted by the user.
        source = "" if each.role == "background" else _SOURCES[each.source]
        meaning = each.match.name if each.match else ""
        rows.append((analysis.recipe.label(each.name), meaning, each.role, source, each.reason))
    rows.sort(key=lambda row: [*ROLE_WORDS].index(row[2]))
    return pd.DataFrame(rows, columns=["Column", "Recognised as", "Role", "Said by", "Reason"])


def graph_test_sentences(found: TableMap) -> list[str]:
    """The result of testing a supplied graph, then the independences most strongly denied."""
    if (test := found.graph_test) is None:
        return []
    if not test.tested:
        return ["No independence that your graph implies could be tested."]
    tested, denied = counted(test.tested, "independence"), len(test.denied) or "none"
    sentences = [f"Your graph was tested on {tested} that it implies. The data deny {denied}."]
    for each in test.denied[:_MOST_DENIED]:
        given = f" among patients alike in {listed(each.given, 6)}" if each.given else ""
        sentences.append(
            f"{isolate(each.first)} and {isolate(each.second)} are related{given} "
            f"(correlation {each.correlation:.2f}, {p_value(each.p_value)})."
        )
    if more := len(test.denied[_MOST_DENIED:]):
        sentences.append(f"The file summary.json lists the other {more:,}.")
    return sentences


def unanswered(analysis: Analysis) -> list[str]:
    """The strongest predictors about which the settings hold no reply."""
    return [name for name in analysis.predictors if not analysis.settings.cohort.reply(name)]

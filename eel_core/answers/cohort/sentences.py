"""A cohort's answer in words: how many answers are firm, and which cause is commonest."""

import math

from eel_core.analysis import Analysis
from eel_core.answers.analysis.knowledge import NO_CANDIDATE, beside_sentences, has_candidates
from eel_core.answers.cohort.summary import FEW_SHARE, HANDFUL, CohortSummary, PatientKind
from eel_core.answers.parts import lacks_basis
from eel_core.answers.root_causes import is_predictive
from eel_core.answers.wording import percent
from eel_core.basics.phrases import joined
from eel_core.basics.text import isolate

_CLOSE_SECOND = 0.9


def cohort_headline(summary: CohortSummary) -> str:
    """How many answers are firm, and their share."""
    everyone = f"{summary.size:,} {summary.who}"
    if summary.no_candidate:
        return NO_CANDIDATE
    if not summary.predictive:
        return _not_predictive(summary.has_signs)
    if not summary.firm:
        return f"None of the {everyone} has a firm root cause."
    only, verb = "Only " * _are_few(summary), "has" if summary.firm == 1 else "have"
    share = percent(summary.firm / summary.size)
    return f"{only}{summary.firm:,} of the {everyone} ({share}) {verb} a firm root cause."


def cohort_details(summary: CohortSummary) -> str:
    if summary.no_candidate:
        return summary.no_candidate
    if not (summary.firm or summary.possible or summary.not_in_table):
        return f"No variable stands out for any of the {summary.size:,} {summary.who}."
    sentences = [_commonest(summary)] if summary.firm else []
    if summary.possible:
        sentences.append(f"For {summary.possible:,} a cause is only possible{_why(summary)}.")
    if without := summary.size - summary.firm - summary.possible:
        outside = ""
        if summary.not_in_table:
            which = _of_them(summary.not_in_table, without)
            outside = f", and{which} the main cause is probably not in this table"
        sentences.append(f"For {without:,} there is no clear cause{outside}.")
    if summary.firm and summary.disputed is None:
        sentences.append("Provisional until reruns have checked it.")
    return " ".join(filter(None, sentences))


def _not_predictive(has_signs: bool) -> str:
    fitted = "the candidate causes" if has_signs else "these measurements"
    return f"No root causes can be named: {fitted} do not predict the outcome."


def _why(summary: CohortSummary) -> str:
    """Why answers are only possible, where that is a matter for the cohort as a whole."""
    if summary.assumptions_fail:
        return ": an assumption check failed, so no answer counts as firm"
    reasons = {
        "nothing shows that it comes before the outcome": summary.without_basis,
        "the reruns do not bear it out": summary.disputed,
    }
    said = [f"{_of_them(n, summary.possible)} because {why}" for why, n in reasons.items() if n]
    return f",{', and'.join(said)}" if said else ""


def _of_them(count: int, total: int) -> str:
    return f" for {count:,} of them" * (count < total)


def _are_few(summary: CohortSummary) -> bool:
    return summary.firm < FEW_SHARE * summary.size


def _commonest(summary: CohortSummary) -> str:
    """From firm answers alone, and never on the word of a few patients or of a narrow lead."""
    if not summary.kinds:
        return ""
    first, *others = sorted(summary.kinds, key=lambda kind: -kind.firm)
    if _are_few(summary) or summary.firm < HANDFUL:
        return "That is too few to say which cause is commonest."
    if first.firm < HANDFUL:
        return f"No one cause is firm for more than {first.firm} of them."
    close = [kind for kind in others if kind.firm and _is_close(first.firm, kind.firm)]
    if not close:
        return f"Among them, the most common root cause is {_called(first)}."
    rivals = joined([_called(kind) for kind in (first, *close)], 3)
    return f"Among them, {rivals} are too near a tie to rank."


def _is_close(first: int, second: int) -> bool:
    """Within a tenth, or within two standard errors of an even split."""
    return second >= _CLOSE_SECOND * first or first - second < 2 * math.sqrt(first + second)


def _called(kind: PatientKind) -> str:
    return f"{isolate(kind.label)} ({kind.firm:,})"


def cohort_sentence(summary: CohortSummary) -> str:
    return f"{cohort_headline(summary)} {cohort_details(summary)}"


def importance_headline(analysis: Analysis) -> str:
    """What can be said of a cohort from the model alone."""
    if not has_candidates(analysis):
        return NO_CANDIDATE
    if not is_predictive(analysis):
        return _not_predictive(bool(beside_sentences(analysis)))
    model = analysis.model
    top = model.importance_.drop(model.background_).idxmax()
    kind = "root cause" if model.causal_[top] and top not in lacks_basis(model) else "variable"
    label = isolate(analysis.recipe.label(top))
    return f"The {kind} that weighs most on average is {label}."

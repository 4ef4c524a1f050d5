"""A patient's answer in words: the headline, the verdict and its reasons, and what to beware of."""

from collections.abc import Iterator

from eel_core.analysis import Analysis
from eel_core.answers.patient.answer import Contribution, PatientAnswer, read_patient
from eel_core.answers.patient.starting_point import background_words, totals, why_typical_differs
from eel_core.answers.trust.hidden_signs import sign_sentence
from eel_core.answers.wording import (
    capitalised,
    in_sentence,
    listed,
    number,
    percent,
    word_count,
)
from eel_core.basics.text import isolate
from eel_core.explanation import Explanation
from eel_core.model.verdict import Reason

ABOUT_BARS = (
    "A solid bar is the effect of something that began there. A hatched bar is predictive only: it "
    "may stand in for another variable, or for a cause that was not measured."
)
ABOUT_A_GROUP = (
    "The data cannot tell which member of the group it is, or if a hidden cause lies behind them."
)
_REASONS = {
    Reason.NO_CANDIDATE: "The table's tests are signs, and no candidate cause was measured.",
    Reason.NOT_IN_TABLE: "Signs of a cause that was not measured outweigh every one that was.",
    Reason.NO_CLEAR_CAUSE: "No measurement adds enough to be named.",
    Reason.IMPOSSIBLE_VALUE: "The record holds a value that no living adult has.",
    Reason.IMPUTED: "It rests on a value that was imputed, not measured.",
    Reason.AGAINST_MAP: "Its effect runs against the clinical map's, which is likely bias.",
    Reason.NO_BASIS: "Nothing says that it comes before the outcome.",
    Reason.SMALL_EFFECT: "It adds too little here to be taken for the main cause.",
    Reason.UNREMARKABLE: "It is a known cause, but this patient's values do not show it.",
    Reason.CHECK_FAILED: "An assumption check failed, so no answer is firm.",
    Reason.OPEN_LINKS: "Whether it leads depends on links whose direction is open.",
    Reason.SAMPLING_ERROR: "The cohort is too small to be sure that it leads.",
    Reason.HIDDEN_CAUSE: "It may stand in for a cause that was not measured.",
    Reason.RERUNS_DISAGREE: "It depends on which patients are in the cohort.",
    Reason.HOLDS: "It adds the most, and holds under most ways of settling what is uncertain.",
}
_CLOSE_SECOND = 0.75
_MEMBERS_NAMED = 3


def patient_sentence(analysis: Analysis, explanation: Explanation, patient_id: str) -> str:
    """The whole answer as one paragraph of plain text."""
    answer = read_patient(analysis, explanation, patient_id)
    return " ".join([headline(answer), f"{verdict(answer)}.", *details(answer), *cautions(answer)])


def headline(answer: PatientAnswer, members: int = _MEMBERS_NAMED) -> str:
    """What stands out beyond background, with up to `members` of the patient's values."""
    cause = answer.cause
    if not answer.predictive:
        return f"These measurements do not predict {answer.outcome.noun}."
    if answer.low_risk and answer.diagnosis == 1:
        return f"This patient {answer.outcome.has} despite a low risk."
    if answer.low_risk:
        return "This patient's risk is low."
    if cause is None:
        beyond = background_words(answer)
        return f"Nothing stands out {f'beyond {beyond}' if beyond else 'for this patient'}."
    subject = isolate(capitalised(cause.label))
    if not cause.members:
        if cause.measured == "no":
            subject = f"Absence of {isolate(in_sentence(cause.label))}"
        value = "" if cause.measured in ("yes", "no") else f": {isolate(cause.reading)}"
        return f"{subject} stands out{value}{' (imputed)' * cause.imputed}."
    values = [_finding(each) for each in cause.members[:members]]
    if cause.titled:
        return f"{subject} stands out{': ' * bool(values)}{', '.join(values)}."
    values = values or [isolate(cause.members[0].label)]
    if more := len(cause.members) - len(values):
        values.append(f"{more} more")
    together = listed(values, len(values))
    return f"{capitalised(together)} stand out together."


def opening(answer: PatientAnswer, most_words: int) -> tuple[str, str]:
    """The headline and the totals, as full as they can be in so many words."""
    forms = [
        (headline(answer, members), totals(answer, brevity))
        for members, brevity in ((3, 0), (2, 0), (2, 1), (1, 0), (1, 1), (1, 2), (0, 2), (0, 3))
    ]
    if fitting := [form for form in forms if word_count(*form) <= most_words]:
        return fitting[0]
    # Only a name as long as a question comes this far. The chart and the record give it again.
    words, levels = forms[-1][0].split(), forms[-1][1]
    room = max(most_words - word_count(levels), 6)
    if len(words) > room:
        words = [*words[: room - 5], words[room - 5] + "…", *words[-4:]]
    return " ".join(words), levels


def verdict(answer: PatientAnswer) -> str:
    return f"Cause: {answer.verdict}" + " (provisional)" * answer.provisional


def details(answer: PatientAnswer) -> list[str]:
    """The sentences that follow the headline."""
    return [totals(answer), *reasons(answer), *filter(None, [why_typical_differs(answer)])]


def reasons(answer: PatientAnswer) -> list[str]:
    """Why the verdict is what it is."""
    if not answer.predictive:
        return ["No cause can be named from measurements that do not predict the outcome."]
    if answer.low_risk:
        little = ["The measurements account for little of what happened."]
        return [
            "No cause is named for a risk that is low, and below the cohort's typical one.",
            *little * (answer.diagnosis == 1),
        ]
    sentences = [*_about_cause(answer), *_about_others(answer)]
    if answer.shared > max([answer.answer_size, *(abs(part.value) for part in answer.beyond)]):
        sentences.append("The largest part is shared among linked variables.")
    if answer.cause is not None and answer.total < answer.start:
        sentences.append("Other values more than offset it.")
    if answer.cause is not None and answer.diagnosis == 0 and not answer.continuous:
        sentences.append(f"It is a cause of risk only: this patient {answer.outcome.has_not}.")
    return sentences


def cautions(answer: PatientAnswer) -> list[str]:
    """What about this patient's own values weakens the answer."""
    outside = [part.label for part in answer.contributions if part.out_of_range]
    imputed = [part.label for part in answer.contributions if part.imputed]
    sentences = []
    if outside:
        sentences.append(
            f"Outside the range that the model was fitted on: {listed(outside, 6)}. "
            "Check the units; the answer is an extrapolation."
        )
    if imputed:
        sentences.append(f"Not measured, so imputed from the other values: {listed(imputed, 6)}.")
    return sentences


def status(answer: PatientAnswer) -> str:
    """What the table records for this patient."""
    patient, outcome = f"Patient {isolate(answer.patient_id)}", answer.outcome
    if answer.diagnosis is None:
        return f"{patient} has no recorded outcome."
    if answer.continuous:
        return f"{patient} has a recorded {outcome.noun} of {number(answer.diagnosis)}."
    when = ""
    if answer.scale.outcome == "survival":
        time = "an unknown time" if answer.time is None else answer.scale.time(answer.time)
        when = f", at {time}"
    return f"{patient} {outcome.has if answer.diagnosis else outcome.has_not}{when}."


def about_numbers(answer: PatientAnswer) -> str:
    """What the reruns' agreement is worth. Empty without them, or without a cause."""
    if answer.cause_frequency is None or answer.cause is None or answer.verdict == "none":
        return ""
    return (
        "Reruns repeat the analysis on parts of the cohort. A cause holds in one if no rival is "
        "far ahead. All can miss the same hidden cause, so even a firm answer is not proof."
    )


def role(answer: PatientAnswer, part: Contribution) -> str:
    """What one bar may be called. Only a settled value that raises risk is a root cause."""
    if part.background:
        return "background" if part.causal else f"background, linked to {_links(answer, part)}"
    if not answer.is_settled(part):
        if part.linked_to:
            return f"predictive only: linked to {_links(answer, part)}"
        why = "it depends on other links" if part.causal else "its members are linked"
        return f"predictive only: {why}"
    if not answer.predictive:
        return "unlinked"
    if abs(part.value) <= answer.answer_size:
        return "causal, little effect"
    if part.value > 0 and answer.affected:
        return "root cause"
    verb = "raises" if part.value > 0 else "lowers"
    return f"causal, {verb} {answer.outcome.noun if answer.continuous else 'risk'}"


def named(part: Contribution) -> str:
    """A variable with the patient's value, or a group with its members'."""
    if not part.members:
        return f"{isolate(part.label)}{joint(part)}{isolate(part.reading)}" + (
            " (imputed)" * part.imputed
        )
    members = listed([named(member) for member in part.members], _MEMBERS_NAMED + 1)
    return f"{isolate(part.label)} ({members})" if part.titled else f"the group of {members}"


def joint(part: Contribution) -> str:
    """What stands between a label and its value: 'BMI 41', but 'diet: vegan' and 'CD4: 350'."""
    is_number = part.measured[-1:].isdigit() and not part.coded
    return " " if is_number and not part.label[-1:].isdigit() else ": "


def _finding(part: Contribution) -> str:
    """A member of a group, as a clinician would list it: 'glucose 368 mg/dL', 'no diabetes'."""
    label = isolate(in_sentence(part.label))
    said = {"yes": label, "no": f"no {label}"}.get(
        part.measured, f"{label} {isolate(part.reading)}"
    )
    return said + " (imputed)" * part.imputed


def _links(answer: PatientAnswer, part: Contribution) -> str:
    labels = {each.name: each.label for each in answer.contributions}
    return listed([labels.get(name, name) for name in part.linked_to], 2)


def _about_cause(answer: PatientAnswer) -> Iterator[str]:
    cause, reason = answer.cause, answer.reason
    if reason is Reason.OPEN_LINKS and cause is not None and cause.linked_to:
        yield f"It may be only a marker, as it is linked to {_links(answer, cause)}."
    else:
        yield _REASONS[reason]
    if cause is None:
        return
    if cause.members:
        yield ABOUT_A_GROUP
    if answer.cause_is_root_cause and answer.traced_to:
        yield sign_sentence(answer.contribution(answer.traced_to).label)
    if answer.provisional:
        yield "Reruns on parts of the cohort have yet to confirm it."
    elif answer.cause_support is not None and reason in (Reason.HOLDS, Reason.RERUNS_DISAGREE):
        only = "only " * (reason is Reason.RERUNS_DISAGREE)
        yield f"It holds in {only}{percent(answer.cause_support)} of reruns."


def _about_others(answer: PatientAnswer) -> Iterator[str]:
    """The next cause, where it rivals the answer or is surer."""
    cause = answer.cause
    rivals = [
        part for part in answer.beyond if part.value > answer.answer_size and part is not cause
    ]
    if cause is None or not rivals:
        return
    if rivals[0].value > cause.value and not answer.is_settled(rivals[0]):
        yield f"The strongest signal, {named(rivals[0])}, is {role(answer, rivals[0])}."
    elif rivals[0].value > _CLOSE_SECOND * cause.value:
        yield f"Close behind is {named(rivals[0])}."
    elif answer.verdict != "firm" and (surer := next(filter(answer.is_settled, rivals), None)):
        yield f"A smaller but surer effect comes from {named(surer)}."

"""A patient's answer in words: the headline, the verdict and its reasons, and what to beware of."""

from collections.abc import Iterator
from dataclasses import replace
from math import log

from eel_core.analysis import Analysis
from eel_core.answers.knowledge import NO_CANDIDATE
from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.patient.beside import (
    fit_sentence,
    is_plural,
    outside_sentence,
    unmeasured_causes,
)
from eel_core.answers.patient.reading import read_patient
from eel_core.answers.patient.starting_point import background_words, totals
from eel_core.answers.trust.sentences import sign_sentence
from eel_core.answers.wording import capitalised, in_sentence, listed, number, percent, word_count
from eel_core.basics.text import isolate
from eel_core.estimator.explanation import Explanation
from eel_core.knowledge.clinical import CREDIT
from eel_core.model.verdict import Reason

MARKER = "may only be a marker"
_VERDICTS = {"firm": "Firm cause", "possible": "Possible cause", "none": "No cause named"}
_REASONS = {
    Reason.NO_CANDIDATE: "Nothing in this table could be a cause.",
    Reason.NOT_PREDICTIVE: "These measurements do not tell who has the outcome.",
    Reason.NOT_IN_TABLE: "The signs point to something that matters more than anything measured.",
    Reason.LOW_RISK: "The risk is low, and lower than is usual among these patients.",
    Reason.NO_CLEAR_CAUSE: "No measurement adds enough to be named.",
    Reason.IMPOSSIBLE_VALUE: "No cause is firm while a value is impossible.",
    Reason.IMPROBABLE_VALUE: "No cause is firm while a value is in doubt.",
    Reason.AGAINST_MAP: "Here it acts the opposite way to the textbook, which is likely bias.",
    Reason.OUTWEIGHED: "It counts, but other values add more, or cancel it out.",
    Reason.SMALL_EFFECT: "It adds the most, but too little to be sure that it is the main cause.",
    Reason.UNREMARKABLE: "This patient's values for it are normal, or disagree with each other.",
    Reason.CHECK_FAILED: "This table failed a check of the method, so no cause is firm.",
    Reason.OPEN_LINKS: "It is hard to separate from other measurements that move with it.",
    Reason.SAMPLING_ERROR: "There are too few patients to be sure that it matters most.",
    Reason.HIDDEN_CAUSE: "It may stand in for a cause that was not measured.",
    Reason.RERUNS_DISAGREE: "It could be down to which patients happened to be in the table.",
    Reason.HOLDS: "It is the largest cause measured, and its effect is too large to be chance.",
}
_TO_BE_FIRM = {
    Reason.NO_CANDIDATE: "Add likely causes to the table, or correct a role on the Analysis page.",
    Reason.IMPOSSIBLE_VALUE: "To be firm, it needs the value or its unit corrected.",
    Reason.IMPROBABLE_VALUE: "To be firm, it needs values like those of the other patients.",
    Reason.IMPUTED: "To be firm, it needs a measured value.",
    Reason.CHECK_FAILED: "The Trust page says which, and what may mend it.",
    Reason.AGAINST_MAP: "If you know that it acts this way, call it a cause on the Analysis page.",
    Reason.OUTWEIGHED: "A firm cause adds the most, and leaves the patient worse off than usual.",
    Reason.SMALL_EFFECT: "To be firm, it would need a larger effect in this patient.",
    Reason.UNREMARKABLE: "To be firm, it needs an abnormal value, and none that disagrees.",
    Reason.OPEN_LINKS: "If you know which comes first, say so on the Analysis page.",
    Reason.SAMPLING_ERROR: "More patients could make it firm.",
    Reason.HIDDEN_CAUSE: "To be firm, it needs that cause measured.",
    Reason.RERUNS_DISAGREE: "More patients could make it firm.",
}
_BASES = {
    "yours": "That it comes before the outcome was assumed in setting up this analysis.",
    "time": "It was measured in people who were still free of the outcome.",
    "data": "Only the pattern of the data says that it comes before the outcome.",
}
_ORDINALS = ("first", "second", "third", "fourth", "fifth")
_CLOSE_SECOND = 0.75
_MEMBERS_NAMED = 3


def patient_sentence(analysis: Analysis, explanation: Explanation, patient_id: str) -> str:
    """The whole answer as one paragraph of plain text.

    Parameters
    ----------
    analysis : Analysis
    explanation : Explanation
        `analysis.explanation`, or that of new patients from `score`.
    patient_id : str

    Returns
    -------
    str
    """
    answer = read_patient(analysis, explanation, patient_id)
    lead = [headline(answer), outside_sentence(answer), f"{verdict(answer)}."]
    lead += [fit_sentence(answer), history_sentence(answer)]
    return " ".join(dict.fromkeys(filter(None, [*lead, *details(answer), *cautions(answer)])))


def headline(answer: PatientAnswer, members: int = _MEMBERS_NAMED) -> str:
    """What stands out beyond background, unless a value is in doubt, which comes first.

    Parameters
    ----------
    answer : PatientAnswer
    members : int, default=3
        The most values of a group's members to give.

    Returns
    -------
    str
    """
    cause = answer.cause
    if answer.doubts:
        return cautions(answer)[0]
    if answer.reason is Reason.NO_CANDIDATE:
        return NO_CANDIDATE
    if not answer.predictive:
        return f"These measurements do not predict {answer.outcome.noun}."
    if answer.reason is Reason.NOT_IN_TABLE:
        of_risk = not answer.continuous and answer.diagnosis != 1
        return f"The main cause{' of risk' * of_risk} is probably not in this table."
    if answer.low_risk and answer.diagnosis == 1:
        return f"This patient {answer.outcome.has} despite a low risk."
    if answer.low_risk:
        return "This patient's risk is low."
    if cause is None and answer.diagnosis == 1 and not answer.continuous:
        return f"This patient {answer.outcome.has}, but no measured cause was found."
    if cause is None:
        beyond = background_words(answer)
        return f"Nothing stands out {f'beyond {beyond}' if beyond else 'for this patient'}."
    subject, shown = isolate(capitalised(cause.label)), cause.telling or cause
    # A value in the usual range may still add the most, but a doctor would not say it stands out.
    is_normal = shown.norm.usual and not shown.norm.side
    verb = "add{} the most, though normal" if is_normal else "stand{} out"
    verb = verb.format("s" * (cause.measured == "no" or not is_plural(cause.label)))
    usually = f", {shown.norm.usually}" if shown.norm.usual and members else ""
    side = shown.norm.word
    if not cause.members:
        if cause.measured == "no":
            subject = f"Absence of {isolate(in_sentence(cause.label))}"
        value = "" if cause.measured in ("yes", "no") else f": {isolate(cause.reading)}"
        verb += f" as {side}" * bool(side)
        return f"{subject} {verb}{value}{' (imputed)' * cause.imputed}{usually}."
    if cause.arose:
        verb += f", {_when(cause)}"
    if cause.titled and cause.telling and members:
        return f"{subject} {verb}: {side}{' ' * bool(side)}{finding(cause.telling)}{usually}."
    ranked = sorted(cause.members, key=lambda each: not each.norm.word)
    values = [finding(each) for each in ranked[:members]]
    if cause.titled:
        return f"{subject} {verb}{': ' * bool(values)}{', '.join(values)}."
    values = values or [isolate(cause.members[0].label)]
    if more := len(cause.members) - len(values):
        values.append(f"{more} more")
    return f"{capitalised(listed(values, len(values)))} stand out together."


def _when(cause: Contribution) -> str:
    exam, most = cause.arose or 0, cause.reached(0.5) or 0
    since = f"{'already' if exam == cause.by_exam[0][0] else 'new'} at {_exam(exam)}"
    return since + " and more so later" * (most > exam)


def _exam(number: int) -> str:
    return f"the {_ORDINALS[number - 1]} exam" if number <= len(_ORDINALS) else f"exam {number}"


def history_sentence(answer: PatientAnswer) -> str:
    """What the cause gained at each exam of a history. Empty if it has no such exams."""
    cause = answer.named
    if cause is None or not cause.arose:
        return ""
    parts = [f"{answer.size(value)} at {_exam(exam)}" for exam, value in cause.by_exam]
    shown = cause.telling or cause.members[0]
    course = sorted((e for e in cause.members if e.measure == shown.measure), key=lambda e: e.exam)
    readings = ", then ".join(isolate(e.reading) + " (imputed)" * e.imputed for e in course)
    label = isolate(capitalised(shown.label.rpartition(" (exam ")[0]))
    return (
        f"When it arose: {listed(parts, len(parts))}. Each exam counts only for what the earlier "
        "ones did not foretell."
    ) + f" {label}: {readings}." * (len(course) > 1)


def opening(answer: PatientAnswer, most_words: int) -> tuple[str, str]:
    """The headline and the totals, as full as they can be in so many words."""
    if answer.doubts:
        return headline(answer), f"{totals(answer, 3).removesuffix('.')}, if the record is right."
    if outside := outside_sentence(answer):
        return headline(answer), outside
    steps = (3, 0), (2, 0), (1, 0), (1, 1), (1, 2), (1, 3), (0, 2), (0, 3)
    for members, brevity in steps:
        said, levels = headline(answer, members), totals(answer, brevity)
        if word_count(said, levels) <= most_words:
            return said, levels
    # Only a name as long as a question comes this far. The chart and the record give it again.
    words, room = said.split(), max(most_words - word_count(levels), 6)
    if len(words) > room:
        words = [*words[: room - 5], words[room - 5] + "…", *words[-4:]]
    return " ".join(words), levels


def verdict(answer: PatientAnswer) -> str:
    return _VERDICTS[answer.verdict] + ", not yet rechecked" * answer.provisional


def summary(answer: PatientAnswer) -> str:
    """The cause, the verdict and the risk, for a page that is not the patient's own."""
    lead = f"Patient {isolate(answer.patient_id)}: {headline(answer, 1)} {verdict(answer)}."
    return f"{lead} {totals(answer)}"


def details(answer: PatientAnswer) -> list[str]:
    """The sentences that follow the headline: the risk, and the reasons for the verdict.

    Parameters
    ----------
    answer : PatientAnswer

    Returns
    -------
    list of str
    """
    return [totals(answer), *reasons(answer)]


def reasons(answer: PatientAnswer) -> list[str]:
    """Why the verdict is what it is, what would make it firm, and its basis."""
    cause, reason, sentences = answer.cause, answer.reason, list(_reason_and_remedy(answer))
    if reason is Reason.LOW_RISK and answer.diagnosis == 1:
        sentences.append("The measurements account for little of what happened.")
    if reason in (Reason.NO_CANDIDATE, Reason.NOT_PREDICTIVE, Reason.LOW_RISK):
        return sentences
    if cause is not None:
        sentences += filter(None, _about_cause(answer, cause))
    if answer.shared > max([answer.answer_size, *(abs(part.value) for part in answer.beyond)]):
        sentences.append("The largest part comes from several measurements acting together.")
    if (cause or reason is Reason.NOT_IN_TABLE) and answer.diagnosis == 0 and not answer.continuous:
        sentences.append(f"This is about risk only: this patient {answer.outcome.has_not}.")
    return sentences


def cautions(answer: PatientAnswer) -> list[str]:
    """What about this patient's own values weakens the answer.

    Parameters
    ----------
    answer : PatientAnswer

    Returns
    -------
    list of str
    """
    outside = [part.label for part in answer.contributions if part.out_of_range]
    imputed = [part.label for part in answer.contributions if part.imputed]
    sentences = [f"Check the record: {each}." for each in answer.doubts]
    if answer.named and answer.named.against:
        sentences.append(_REASONS[Reason.AGAINST_MAP])
    if outside:
        sentences.append(
            f"Beyond the range of all the patients analysed: {listed(outside, 6)}. "
            "Check the units, and trust the answer less."
        )
    if imputed:
        sentences.append(f"Not measured, so estimated (imputed): {listed(imputed, 6)}.")
    return sentences


def status(answer: PatientAnswer) -> str:
    """What the table records for this patient."""
    patient, outcome = f"Patient {isolate(answer.patient_id)}", answer.outcome
    if answer.diagnosis is None:
        return f"{patient} has no recorded outcome."
    if answer.continuous:
        return f"{patient} has a recorded {outcome.noun} of {number(answer.diagnosis)}."
    when = ""
    if answer.scale.kind.is_timed:
        time = "an unknown time" if answer.time is None else answer.scale.time(answer.time)
        when = f", after {time}" if not answer.scale.is_late else f", at {time}"
    if answer.competed:
        return f"{patient} had a competing event first{when}."
    return f"{patient} {outcome.has if answer.diagnosis else outcome.has_not}{when}."


def about_bars(answer: PatientAnswer) -> str:
    """How to read the chart."""
    doubles = f"doubles the {'odds' if answer.scale.kind.has_classes else 'rate'} of the outcome"
    lead = f"Each bar compares this patient with a typical one: {answer.size(log(2))} {doubles}."
    if answer.continuous:
        lead = "Each bar is how far something moves this patient from a typical one."
    return (
        f"{lead} A solid bar counts as an effect. A hatched one {MARKER}: it goes with the "
        "outcome, but changing it may change nothing. The thin line shows how far a bar could be "
        "off, and the bar is pale if that reaches no effect. The cause is in bold."
    )


def role(answer: PatientAnswer, part: Contribution) -> str:
    """What one bar may be called. Only that of the answer is called a cause.

    Parameters
    ----------
    answer : PatientAnswer
    part : Contribution

    Returns
    -------
    str
    """
    if part.background:
        return "background"
    if part is answer.named:
        return _VERDICTS[answer.verdict].lower()
    if part.may_be_nothing or not answer.predictive:
        return "may have no effect"
    if not answer.is_settled(part):
        return f"{MARKER}: {doubt(answer, part)}"
    verb = "raises" if part.value > 0 else "lowers"
    return f"{verb} {answer.outcome.noun if answer.continuous else 'the risk'}"


def doubt(answer: PatientAnswer, part: Contribution) -> str:
    """Why a bar may only be a marker."""
    if part.against:
        return "against medical knowledge, likely bias"
    if not part.grounded:
        return "may follow from the outcome" if part.two_way else "not a known cause, may be bias"
    return f"moves with {_links(answer, part)}" if part.linked_to else "its members move together"


def about_group(answer: PatientAnswer) -> str:
    """What the headline leaves unsaid of an answer that is a group. Otherwise empty."""
    if (cause := answer.named) is None or not cause.members:
        return ""
    if not cause.telling:
        return "These move together, so the data cannot tell which of them matters."
    others = [finding(each) for each in cause.members if each is not cause.telling]
    if cause.by_exam or not (cause.titled and others):
        return ""
    return f"Also counted under {isolate(in_sentence(cause.label))}: {listed(others)}."


def _named(part: Contribution) -> str:
    """A variable with the patient's value, or a group with its members'."""
    label = isolate(in_sentence(part.label))
    if not part.members:
        return finding(part)
    shown = [part.telling] if part.telling and part.by_exam else part.members
    members = listed([_named(member) for member in shown], _MEMBERS_NAMED + 1)
    return f"{label} ({members})" if part.titled else f"the group of {members}"


def joint(part: Contribution) -> str:
    """What stands between a label and its value: 'BMI 41', but 'diet: vegan' and 'CD4: 350'."""
    is_number = part.measured[-1:].isdigit() and not part.coded
    return " " if is_number and not part.label[-1:].isdigit() else ": "


def finding(part: Contribution) -> str:
    """A member of a group, as a clinician would list it: 'glucose 368 mg/dL', 'no diabetes'."""
    label = isolate(in_sentence(part.label))
    flags = {"yes": label, "no": f"no {label}"}
    said = flags.get(part.measured, f"{label} {isolate(part.reading)}")
    return said + " (imputed)" * part.imputed


def _links(answer: PatientAnswer, part: Contribution) -> str:
    labels = {each.name: each.label for each in answer.contributions}
    return listed([labels.get(name, name) for name in part.linked_to], 2)


def _reason_and_remedy(answer: PatientAnswer) -> Iterator[str]:
    cause, reason = answer.cause, answer.reason
    if answer.doubts:
        yield f"Only if the record is right: {headline(replace(answer, doubts=()))}"
    if cause is not None and reason is Reason.IMPUTED:
        values = [_named(replace(each, imputed=False)) for each in cause.variables if each.imputed]
        yield f"It rests on {listed(values)}, imputed and not measured."
    elif cause is not None and reason is Reason.NO_BASIS:
        yield f"Nothing shows that it comes before the outcome. {cause.placed}".rstrip()
        ask = "what the outcome is, or " * answer.unknown_outcome
        yield f"To make it firm, say on the Analysis page {ask}that this is a cause, if you know."
    elif cause is not None and reason is Reason.OPEN_LINKS and cause.linked_to:
        yield f"It {MARKER}, since it moves together with {_links(answer, cause)}."
    elif answer.continuous:
        yield _REASONS[reason].replace("the risk", answer.outcome.noun)
    else:
        yield _REASONS[reason]
    if reason is Reason.NOT_IN_TABLE and (states := unmeasured_causes(answer)):
        yield f"Tests for causes such as {states} could tell."
    if reason in _TO_BE_FIRM:
        yield _TO_BE_FIRM[reason]


def _about_cause(answer: PatientAnswer, cause: Contribution) -> Iterator[str]:
    """Its basis, its reruns, and the next cause, where that rivals it or is surer."""
    yield about_group(answer)
    if answer.basis == "map":
        yield from (f"The clinical map lists it as a known cause: {cause.placed}", CREDIT)
    elif answer.basis:
        yield _BASES[answer.basis]
    if answer.cause_is_root_cause and answer.traced_to:
        yield sign_sentence(answer.contribution(answer.traced_to).label)
    disagree, share = answer.reason is Reason.RERUNS_DISAGREE, answer.cause_support
    if answer.provisional:
        yield "It has yet to be rechecked, by repeating the analysis on parts of the table."
    elif disagree and cause.may_be_nothing:
        yield "Its range, the thin line on its bar, allows that it has no effect at all."
    elif share is not None and (disagree or answer.verdict == "firm"):
        count = (
            f"{round(share * answer.reruns)} of {answer.reruns}"
            if answer.reruns
            else percent(share)
        )
        yield f"It held in {'only ' * disagree}{count} repeat analyses on random parts of the data."
    rivals = [p for p in answer.beyond if p.value > answer.answer_size and p is not cause]
    if rivals and rivals[0].value > cause.value and not answer.is_settled(rivals[0]):
        yield f"The longest bar is that of {_named(rivals[0])}, which {role(answer, rivals[0])}."
    elif rivals and rivals[0].value > cause.value:
        yield f"The longest bar is that of {_named(rivals[0])}, but it is not abnormal."
    elif rivals and rivals[0].value > _CLOSE_SECOND * cause.value:
        yield f"Close behind is {_named(rivals[0])}."
    elif answer.verdict != "firm" and (surer := next(filter(answer.is_settled, rivals), None)):
        yield f"A smaller but surer effect comes from {_named(surer)}."


def comparison_sentence(first: PatientAnswer, second: PatientAnswer) -> str:
    """How two patients' answers differ."""
    each = (f"{a.level(a.total)} for patient {isolate(a.patient_id)}" for a in (first, second))
    by = first.scale.by and f"{first.scale.by}:"
    levels = f"{'Predicted' if first.continuous else 'Risk'}{by} {', '.join(each)}."
    if not first.predictive:
        return levels
    one, other = _leading(first), _leading(second)
    if one != other:
        return f"Cause: {one or 'none named'}, against {other or 'none named'}. {levels}"
    return f"{f'Both have the same cause, {one}' if one else 'Neither has a cause named'}. {levels}"


def contrast_sentence(answer: PatientAnswer, ordinary: dict[str, float]) -> str:
    """What ordinary Shapley values would have pointed at instead."""
    name = max(ordinary, key=ordinary.__getitem__, default="")
    if not (answer.predictive and answer.beyond) or ordinary[name] <= answer.answer_size:
        return "A risk calculator singles out no measurement for this patient."
    label = isolate(answer.contribution(name).label)
    if answer.named is None:
        return f"A risk calculator points at {label}, but cannot tell a cause from a sign."
    if any(part.name == name for part in answer.named.variables):
        return f"Here both point at {label}{', or its group' * bool(answer.named.members)}."
    return f"A risk calculator points at {label}. This analysis points at {_leading(answer)}."


def _leading(answer: PatientAnswer) -> str | None:
    if answer.named is None:
        return None
    return f"{isolate(answer.named.label)} ({answer.verdict})"

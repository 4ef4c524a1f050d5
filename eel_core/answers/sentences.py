"""A patient's answer in words: the headline, what backs it, and what to beware of."""

from collections.abc import Iterator

from eel_core.analysis import Analysis
from eel_core.answers.doubts import doubt_sentence
from eel_core.answers.patient import Contribution, PatientAnswer, read_patient
from eel_core.answers.wording import listed, number, percent, risk
from eel_core.explanation import Explanation
from eel_core.text import isolate

ABOUT_BARS = (
    "A solid bar is the effect of something that began there: it is this patient's firm answer, or "
    "has no open link. A hatched bar is predictive only: it may stand in for another variable, or "
    "for a cause that was not measured."
)
_CLOSE_SECOND = 0.75
_MEMBERS_NAMED = 4


def patient_sentence(analysis: Analysis, explanation: Explanation, patient_id: str) -> str:
    """The whole answer as one paragraph of plain text."""
    answer = read_patient(analysis, explanation, patient_id)
    return " ".join([headline(answer), *details(answer), *cautions(answer)])


def headline(answer: PatientAnswer) -> str:
    """The answer itself, no firmer than the reruns and the model's accuracy allow."""
    cause = answer.cause
    if not answer.predictive:
        return f"No root cause can be named: these measurements do not predict {_target(answer)}."
    if answer.low_risk and answer.diagnosis == 1:
        return _unexplained(answer)
    if answer.low_risk:
        return "This patient's risk is low for this cohort."
    if cause is None:
        return "There is no clear root cause for this patient."
    weakened = answer.reruns_dispute or answer.assumptions_fail
    if not answer.affected:
        if answer.firm and not weakened and not answer.cause_doubted:
            return f"What raises this patient's risk most is {named(cause)}."
        return f"No firm answer, but what may raise this patient's risk most is {named(cause)}."
    if not answer.firm:
        return f"No firm answer, but one possible cause is {named(cause)}."
    if weakened:
        return f"No firm answer, but one possible root cause is {named(cause)}."
    if answer.cause_doubted:
        return f"A possible root cause is {named(cause)}."
    if answer.continuous:
        return f"The root cause that raises {answer.outcome_name} most is {named(cause)}."
    return f"The most likely root cause is {named(cause)}."


def details(answer: PatientAnswer) -> list[str]:
    """The sentences that follow the headline."""
    sentences = [totals(answer)]
    if not answer.predictive:
        return sentences
    if answer.low_risk:
        return [*sentences, *_despite_low_risk(answer)]
    sentences += [*_about_cause(answer), *_about_reruns(answer), *_about_others(answer)]
    if answer.shared > max(answer.clear_size, abs(answer.parts[0].value)):
        sentences.append("The largest part is shared among linked variables.")
    if answer.diagnosis == 1 and not answer.continuous and answer.total < answer.baseline:
        sentences.append(_unexplained(answer))
    return sentences


def totals(answer: PatientAnswer) -> str:
    lead = f"Predicted {answer.outcome_name}" if answer.continuous else "Risk"
    lead += answer.scale.by and f"{answer.scale.by}:"
    typical = f"typical patient {answer.level(answer.baseline)}"
    return f"{lead} {answer.level(answer.total)}, {typical}, in this cohort."


def cautions(answer: PatientAnswer) -> list[str]:
    """What about this patient's own values weakens the answer."""
    outside = [part.name for part in answer.contributions if part.out_of_range]
    imputed = [part.name for part in answer.contributions if part.imputed]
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
    patient, binary = f"Patient {isolate(answer.patient_id)}", answer.scale.outcome == "binary"
    if answer.diagnosis is None:
        return f"{patient} has no recorded {'diagnosis' if binary else 'outcome'}."
    if answer.continuous:
        return f"{patient} has {answer.outcome_name} = {number(answer.diagnosis)}."
    if not binary:
        fate = "had the event" if answer.diagnosis else "was last seen without the event"
        when = (
            ", at an unknown time"
            if answer.time is None
            else f" at {answer.scale.time(answer.time)}"
        )
        return f"{patient} {fate}{when}."
    return f"{patient} {'has' if answer.diagnosis else 'does not have'} the diagnosis."


def about_totals(answer: PatientAnswer) -> str:
    """How to take the two totals."""
    words = answer.scale.words
    typical = f"The typical patient stands for the cohort's average {words.scale}."
    return f"{words.about_risks} {typical}".lstrip()


def about_numbers(answer: PatientAnswer) -> str:
    """How to take the totals and, once there are reruns, their agreement."""
    if answer.cause_frequency is None or answer.cause is None:
        return about_totals(answer)
    check = f"That was not checked for this {'group' if answer.cause.members else 'variable'}."
    if answer.doubt is not None and answer.cause_is_root_cause:
        check = f"The estimated chance of one behind this variable is {risk(answer.doubt)}."
    return (
        f"{about_totals(answer)} Reruns repeat the analysis on parts of the cohort. All of them "
        f"can miss the same weak hidden cause, so their agreement is not proof. {check}"
    )


def role(answer: PatientAnswer, part: Contribution) -> str:
    """What one bar may be called. Only a settled value that raises risk is a root cause."""
    if part.background:
        return "background" if part.causal else f"background, linked to {listed(part.linked_to, 2)}"
    if not answer.is_settled(part):
        if part.linked_to:
            return f"predictive only: linked to {listed(part.linked_to, 2)}"
        why = "it depends on other links" if part.causal else "its members are linked"
        return f"predictive only: {why}"
    if not answer.predictive:
        return "unlinked"
    if abs(part.value) <= answer.clear_size:
        return "causal, little effect"
    if part.value > 0 and answer.affected:
        return "root cause"
    verb = "raises" if part.value > 0 else "lowers"
    return f"causal, {verb} {answer.outcome_name if answer.continuous else 'risk'}"


def named(part: Contribution) -> str:
    """A variable with the patient's value, or a group with its members'."""
    if not part.members:
        return f"{isolate(part.name)} = {isolate(part.measured)}" + " (imputed)" * part.imputed
    members = listed([named(member) for member in part.members], _MEMBERS_NAMED)
    return f"{isolate(part.name)} ({members})" if part.titled else f"the group of {members}"


def group_lines(answer: PatientAnswer) -> list[str]:
    """The members of each group that matters to this patient, with their values."""
    return [
        f"{isolate(part.name)}: " * part.titled + listed(list(map(named, part.members)), 12)
        for part in answer.parts
        if part.members and abs(part.value) > answer.clear_size
    ]


def comparison_sentence(first: PatientAnswer, second: PatientAnswer) -> str:
    """How two patients' answers differ."""
    each = (f"{a.level(a.total)} for patient {isolate(a.patient_id)}" for a in (first, second))
    by = first.scale.by and f"{first.scale.by}:"
    levels = f"{'Predicted' if first.continuous else 'Risk'}{by} {', '.join(each)}."
    if not first.predictive:
        return levels
    one, other = (_leading(answer) for answer in (first, second))
    rooted = all(a.cause is None or (a.firm and a.affected) for a in (first, second))
    noun = "root cause" if rooted else "influence"
    if one == other:
        lead = f"Both have the same top {noun}, {one}" if one else "Neither has a clear root cause"
        return f"{lead}. {levels}"
    if one is None or other is None:
        patient = isolate((first if one else second).patient_id)
        return f"Only patient {patient} has a clear {noun}, {one or other}. {levels}"
    return f"Top {noun}: {one} against {other}. {levels}"


def contrast_sentence(answer: PatientAnswer, ordinary: dict[str, float]) -> str:
    """What ordinary Shapley values would have pointed at instead."""
    name = max(ordinary, key=ordinary.__getitem__)
    if not answer.predictive or ordinary[name] <= answer.clear_size:
        return "Ordinary Shapley values single out no measurement for this patient."
    if answer.cause is None:
        return f"Ordinary Shapley values point at {name}, but cannot tell a cause from a symptom."
    if any(part.name == name for part in answer.cause.variables):
        return f"Here both point at {name}{', or its group' * bool(answer.cause.members)}."
    return f"Ordinary Shapley values point at {name}. This analysis points at {_leading(answer)}."


def _leading(answer: PatientAnswer) -> str | None:
    if answer.cause is None:
        return None
    return isolate(answer.cause.name) + " (possible)" * (not answer.firm)


def _target(answer: PatientAnswer) -> str:
    return answer.outcome_name if answer.continuous else f"the {answer.scale.words.target}"


def _unexplained(answer: PatientAnswer) -> str:
    return f"The measurements account for little of this {answer.scale.words.target}."


def _despite_low_risk(answer: PatientAnswer) -> list[str]:
    if answer.cause is None or not (answer.firm or answer.diagnosis == 1):
        return []
    verb = "raises" if answer.firm else "may raise"
    return [f"What {verb} it most is {named(answer.cause)}."]


def _about_cause(answer: PatientAnswer) -> Iterator[str]:
    cause = answer.cause
    if cause is None:
        return
    if cause.members:
        yield "The data cannot tell which member it is, or if a hidden cause lies behind them."
    if not answer.firm and cause.linked_to:
        yield f"It may be only a marker, as it is linked to {listed(cause.linked_to, 2)}."
    elif not answer.firm:
        yield "Whether it leads depends on links that the data leave open."


def _about_reruns(answer: PatientAnswer) -> Iterator[str]:
    if answer.cause is None:
        if answer.reruns_dispute:
            yield "Some reruns do name a cause, so this is not firm."
    elif answer.cause_frequency is not None:
        only = "only " * answer.reruns_dispute
        lead = "Top root cause" if answer.firm and answer.affected else "It comes top"
        yield f"{lead} in {only}{percent(answer.cause_frequency)} of reruns."
    if answer.cause_doubted:
        yield doubt_sentence(answer.traced_to)


def _about_others(answer: PatientAnswer) -> Iterator[str]:
    """The next cause, where it rivals the answer or is surer, and weightier background."""
    top = 0.0 if answer.cause is None else answer.cause.value
    raising = [
        part for part in answer.parts if part.value > answer.clear_size and part is not answer.cause
    ]
    rivals = [part for part in raising if not part.background]
    if rivals and rivals[0].value > top and not answer.is_settled(rivals[0]):
        yield f"The strongest signal, {named(rivals[0])}, is {role(answer, rivals[0])}."
    elif answer.cause and rivals and rivals[0].value > _CLOSE_SECOND * top:
        yield f"Close behind is {named(rivals[0])}."
    elif (
        answer.cause
        and not answer.firm
        and (surer := next(filter(answer.is_settled, rivals), None))
    ):
        yield f"A smaller but surer effect comes from {named(surer)}."
    if weightier := [named(part) for part in raising if part.background and part.value > top]:
        yield f"Background adds {'more' if answer.cause else 'most'}: {listed(weightier)}."

"""A patient's answer in words: the headline, what backs it, and what to beware of."""

from eel_core.analysis import Analysis
from eel_core.answers.doubts import doubt_sentence
from eel_core.answers.patient import Contribution, PatientAnswer, read_patient
from eel_core.answers.root_causes import ALL_LINKED
from eel_core.answers.wording import listed, number, percent, risk
from eel_core.explanation import Explanation
from eel_core.text import isolate

_CLOSE_SECOND = 0.75


def patient_sentence(analysis: Analysis, explanation: Explanation, patient_id: str) -> str:
    """The whole answer as one paragraph of plain text."""
    answer = read_patient(analysis, explanation, patient_id)
    return " ".join([headline(answer), *details(answer), *cautions(answer)])


def headline(answer: PatientAnswer) -> str:
    """The answer itself, no firmer than the reruns and the model's accuracy allow."""
    cause = answer.root_cause
    if not answer.predictive:
        return f"No root cause can be named: these measurements do not predict {_target(answer)}."
    if cause is None and not any(part.causal for part in answer.contributions):
        return ALL_LINKED
    if cause is None:
        return "There is no clear root cause for this patient."
    if answer.reruns_agree is False or answer.assumptions_fail:
        return f"No firm answer, but one possible root cause is {_named(cause)}."
    if answer.doubted:
        return f"A possible root cause is {_named(cause)}."
    if answer.continuous:
        return f"The root cause that raises {answer.outcome_name} most is {_named(cause)}."
    if answer.diagnosis != 1:
        return f"The root cause that raises this patient's risk most is {_named(cause)}."
    if _outweighed(answer):
        return f"The clearest root cause is {_named(cause)}."
    return f"The most likely root cause is {_named(cause)}."


def details(answer: PatientAnswer) -> list[str]:
    """The sentences that follow the headline."""
    sentences = [totals(answer)]
    if not answer.predictive:
        return sentences
    if answer.frequency is not None:
        only = "" if answer.reruns_agree else "only "
        sentences.append(f"Top root cause in {only}{percent(answer.frequency)} of reruns.")
    elif answer.reruns_agree is False:
        sentences.append("Some reruns do name a root cause, so this is not firm.")
    if answer.doubted:
        sentences.append(doubt_sentence(answer.traced_to))
    if (second := _close_second(answer)) is not None:
        sentences.append(f"Close behind is {_named(second)}.")
    if answer.signal is not None and _outweighed(answer):
        sentences.append(
            f"The strongest signal, {_named(answer.signal)}, is {role(answer, answer.signal)}."
        )
    if answer.shared > max(answer.clear_size, abs(answer.contributions[0].value)):
        sentences.append("The largest part is shared among linked variables.")
    if answer.diagnosis == 1 and not answer.continuous and answer.total < answer.baseline:
        sentences.append("The measurements account for little of this diagnosis.")
    return sentences


def totals(answer: PatientAnswer) -> str:
    lead = f"Predicted {answer.outcome_name}" if answer.continuous else "Risk"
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
    patient = f"Patient {isolate(answer.patient_id)}"
    if answer.diagnosis is None:
        return f"{patient} has no recorded {'outcome' if answer.continuous else 'diagnosis'}."
    if answer.continuous:
        return f"{patient} has {answer.outcome_name} = {number(answer.diagnosis)}."
    return f"{patient} {'has' if answer.diagnosis else 'does not have'} the diagnosis."


def about_totals(answer: PatientAnswer) -> str:
    """How to take the two totals."""
    typical = "The typical patient has the cohort's average of every measurement."
    if answer.continuous:
        return typical
    return (
        "Risks are relative to this cohort's mix of cases and controls, and do not carry over to "
        f"a population with another mix. {typical}"
    )


def about_numbers(answer: PatientAnswer) -> str:
    """How to take the totals and, once there are reruns, their agreement."""
    if answer.frequency is None:
        return about_totals(answer)
    check = "That was not checked for this variable."
    if answer.doubt is not None:
        check = f"The estimated chance of one behind this variable is {risk(answer.doubt)}."
    return (
        f"{about_totals(answer)} Reruns repeat the analysis on parts of the cohort. All of them "
        f"can miss the same weak hidden cause, so their agreement is not proof. {check}"
    )


def role(answer: PatientAnswer, part: Contribution) -> str:
    """What one bar may be called. Only a causal variable that raises risk is a root cause."""
    if not part.causal:
        return f"predictive only: linked to {listed(part.linked_to, 2)}"
    if not answer.predictive:
        return "unlinked"
    if abs(part.value) <= answer.clear_size:
        return "causal, little effect"
    if part.value > 0:
        return "root cause"
    return f"causal, lowers {answer.outcome_name if answer.continuous else 'risk'}"


def comparison_sentence(first: PatientAnswer, second: PatientAnswer) -> str:
    """How two patients' answers differ."""
    each = (f"{a.level(a.total)} for patient {isolate(a.patient_id)}" for a in (first, second))
    levels = f"{'Predicted' if first.continuous else 'Risk'} {', '.join(each)}."
    if not first.predictive:
        return levels
    one, other = (a.root_cause.name if a.root_cause else None for a in (first, second))
    if one == other:
        lead = (
            f"Both have the same top root cause, {one}" if one else "Neither has a clear root cause"
        )
        return f"{lead}. {levels}"
    if one is None or other is None:
        patient = isolate((first if one else second).patient_id)
        return f"Only patient {patient} has a clear root cause, {one or other}. {levels}"
    return f"Top root cause: {one} against {other}. {levels}"


def contrast_sentence(answer: PatientAnswer, ordinary: dict[str, float]) -> str:
    """What ordinary Shapley values would have pointed at instead."""
    name = max(ordinary, key=ordinary.__getitem__)
    if not answer.predictive or ordinary[name] <= answer.clear_size:
        return "Ordinary Shapley values single out no measurement for this patient."
    if answer.root_cause is None:
        return f"Ordinary Shapley values point at {name}, but cannot tell a cause from a symptom."
    if answer.root_cause.name == name:
        return f"Here both point at {name}."
    return (
        f"Ordinary Shapley values point at {name}. The top root cause is {answer.root_cause.name}."
    )


def _named(part: Contribution) -> str:
    return f"{isolate(part.name)} = {isolate(part.measured)}" + (
        " (imputed)" if part.imputed else ""
    )


def _target(answer: PatientAnswer) -> str:
    return answer.outcome_name if answer.continuous else "the diagnosis"


def _outweighed(answer: PatientAnswer) -> bool:
    """Whether a linked variable weighs more than any root cause."""
    if answer.signal is None:
        return False
    return answer.root_cause is None or answer.signal.value > answer.root_cause.value


def _close_second(answer: PatientAnswer) -> Contribution | None:
    top = answer.root_cause
    if top is None:
        return None
    least = max(_CLOSE_SECOND * top.value, answer.clear_size)
    others = (part for part in answer.contributions if part.causal and part is not top)
    return next((part for part in others if part.value > least), None)

"""A patient's answer set against another patient's, or against ordinary Shapley values."""

from eel_core.answers.patient.answer import PatientAnswer
from eel_core.basics.text import isolate


def comparison_sentence(first: PatientAnswer, second: PatientAnswer) -> str:
    """How two patients' answers differ."""
    each = (f"{a.level(a.total)} for patient {isolate(a.patient_id)}" for a in (first, second))
    by = first.scale.by and f"{first.scale.by}:"
    levels = f"{'Predicted' if first.continuous else 'Risk'}{by} {', '.join(each)}."
    if not first.predictive:
        return levels
    one, other = (_leading(answer) for answer in (first, second))
    rooted = all(
        a.verdict == "none" or (a.verdict == "firm" and a.affected) for a in (first, second)
    )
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
    name = max(ordinary, key=ordinary.__getitem__, default="")
    if not (answer.predictive and answer.beyond) or ordinary[name] <= answer.answer_size:
        return "Ordinary Shapley values single out no measurement for this patient."
    label = isolate(answer.contribution(name).label)
    if answer.cause is None or answer.verdict == "none":
        return f"Ordinary Shapley values point at {label}, but cannot tell a cause from a symptom."
    if any(part.name == name for part in answer.cause.variables):
        return f"Here both point at {label}{', or its group' * bool(answer.cause.members)}."
    return f"Ordinary Shapley values point at {label}. This analysis points at {_leading(answer)}."


def _leading(answer: PatientAnswer) -> str | None:
    if answer.cause is None or answer.verdict == "none":
        return None
    return isolate(answer.cause.label) + " (possible)" * (answer.verdict != "firm")

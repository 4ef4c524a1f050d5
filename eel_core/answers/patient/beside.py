"""A patient's signs in words: those that fit the cause, and those that point outside the table."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.patient.answer import PatientAnswer, Sign
from eel_core.answers.patient.starting_point import ruled_out
from eel_core.answers.wording import capitalised, either, in_sentence, listed
from eel_core.basics.phrases import joined
from eel_core.basics.text import isolate
from eel_core.knowledge.words import word_list
from eel_core.model.verdict import Reason

ABOUT_SIGNS = (
    "These follow from the illness or its cause, define it, or treat it. So they are never named "
    "as its cause. Abnormal ones are in bold."
)
_HEADINGS = {
    "criterion": "criteria",
    "sign": "signs (results that may follow from the disease or its causes)",
    "treatment": "treatments",
}
_MOST_FITTING, _MOST_NAMED = 2, 3
_WORTH_NAMING = 0.15  # of what the strongest sign adds


def fit_sentence(answer: PatientAnswer) -> str:
    """The abnormal signs that the named cause brings about. Empty if there are none."""
    if answer.named is None or answer.named.against:
        return ""
    members = {each.name for each in answer.named.variables if not each.imputed}
    fitting = [each for each in answer.signs if members.intersection(each.fits)]
    fitting = [each for each in fitting if not each.norm.impossible][:_MOST_FITTING]
    return f"{_subject(fitting, 'fit')} this cause." if fitting else ""


def outside_sentence(answer: PatientAnswer) -> str:
    """Why no measured cause is named, where the signs are the reason. Otherwise empty."""
    if answer.reason is Reason.NO_CANDIDATE:
        if not answer.signs:
            return "The table holds only background, such as age and sex."
        return f"This table's tests are signs, not causes of {answer.outcome.noun}."
    if answer.reason is not Reason.NOT_IN_TABLE or not (signs := _unexplained(answer)):
        return ""
    states = unmeasured_causes(answer)
    such = f", such as {states}" * bool(states)
    return f"{_subject(signs, 'point')} to something not measured{such}."


def unmeasured_causes(answer: PatientAnswer) -> str:
    """'vitamin B12 deficiency or folate deficiency'. Empty if the signs point to none."""
    return either([*map(in_sentence, pointed_to(_unexplained(answer), ruled_out(answer)))])


def _unexplained(answer: PatientAnswer) -> list[Sign]:
    ranked = sorted(answer.signs, key=lambda each: -each.hidden)[:_MOST_NAMED]
    return [each for each in ranked if each.hidden > max(_WORTH_NAMING * ranked[0].hidden, 0)]


def pointed_to(signs: Sequence[Sign], ruled_out: Collection[str] = ()) -> list[str]:
    """The states that most of these signs share, those of the first sign first."""
    findings = {each.finding: each.points_to for each in signs}
    counts = Counter(state for states in findings.values() for state in states)
    ranked = [(state, count) for state, count in counts.most_common() if state not in ruled_out]
    return [state for state, count in ranked[:_MOST_NAMED] if count == ranked[0][1]]


def signs_heading(answer: PatientAnswer) -> str:
    """The roles that stand beside the chart. To a doctor a sign is found by examining."""
    roles = {each.role for each in answer.signs}
    return capitalised(joined([word for role, word in _HEADINGS.items() if role in roles], 3))


def sign_note(sign: Sign) -> str:
    """'low, usually 80 to 100', with its role unless it is a sign."""
    level = "impossible" if sign.norm.impossible else sign.norm.word
    if sign.norm.side and not level and sign.measured[-1:].isdigit():
        level = f"{'high' if sign.norm.side > 0 else 'low'} among these patients"
    return ", ".join(filter(None, [sign.role * (sign.role != "sign"), level, sign.norm.usually]))


def is_plural(label: str) -> bool:
    """'Iron stores' and 'Drinks per week' are, and 'Diabetes' and 'Loss of teeth' are not."""
    words = label.partition("(")[0].partition(",")[0].split() or [""]
    tails = [at for at, word in enumerate(words) if at and word in word_list("patient", "tails")]
    head = words[min(tails, default=0) - 1]
    is_word = len(head) > 3 and head[1:].islower()
    return is_word and head.endswith("s") and not head.endswith(word_list("patient", "singular"))


def _subject(signs: Sequence[Sign], verb: str) -> str:
    """'Microcytosis (MCV 71 fL) fits'. Signs of one finding share its brackets."""
    findings: dict[str, list[str]] = {}
    for sign in signs:
        values = findings.setdefault(in_sentence(sign.finding), [])
        if sign.measured != "yes":
            is_named = sign.label.lower() in sign.finding.lower().split()
            label = "" if is_named else f"{isolate(in_sentence(sign.label))} "
            values.append(label + isolate(sign.reading))
    named = [name + f" ({', '.join(values)})" * bool(values) for name, values in findings.items()]
    is_one = len(findings) == 1 and not is_plural(signs[0].finding)
    return f"{capitalised(listed(named))} {verb}{'s' * is_one}"


def record(analysis: Analysis, answer: PatientAnswer) -> pd.DataFrame:
    """Every value as plain text: background, the other analysed ones, then those beside them."""
    parts = map(answer.contribution, analysis.model.variables_)
    group_of, rows = {each.name: group for group in answer.groups for each in group.members}, []
    for part in sorted(parts, key=lambda part: not part.background):
        notes = ["imputed" * part.imputed, "beyond all other patients here" * part.out_of_range]
        level = "impossible" if part.norm.impossible else part.norm.word
        notes += [level, part.norm.usually, "adjusted for" * part.background]
        if group := group_of.get(part.name):
            title = group.label if group.titled else f"a group of {len(group.members)}"
            notes.append(f"counted under {title}")
        rows.append((part.label, part.reading, notes))
    for sign in answer.signs:
        rows.append((sign.label, sign.reading, ["sign" * (sign.role == "sign"), sign_note(sign)]))
    cells = [
        (capitalised(label), value, capitalised(", ".join(filter(None, notes))))
        for label, value, notes in rows
    ]
    return pd.DataFrame(cells, columns=["Variable", "Value", "Note"])


def left_out(analysis: Analysis) -> dict[str, str]:
    """Each column that the answer takes no account of, with the reason."""
    unrecorded = "Treated as unrecorded, on request."
    withheld = {analysis.recipe.label(name): unrecorded for name in analysis.model.unmeasured or ()}
    return withheld | analysis.report.set_aside


def none_left_out(answer: PatientAnswer) -> str:
    """A reader looks for the test that defines the outcome, so its absence is explained."""
    is_known = answer.outcome.definition and answer.by_map and not answer.unknown_outcome
    if is_known and all(each.role != "criterion" for each in answer.signs):
        return f"The data say who {answer.outcome.has}, but do not hold the test that defines it."
    return "No column was left out."


def left_out_sentence(analysis: Analysis) -> str:
    names = list(left_out(analysis))
    return f"Left out of the analysis: {listed(names, 6)}." if names else ""


def truth_sentence(answer: PatientAnswer, truth: Mapping[str, float]) -> str:
    """What a simulated patient's true values single out, beyond background."""
    true = {part.name: sum(truth[each.name] for each in part.variables) for part in answer.beyond}
    top = max(answer.beyond, key=lambda part: true[part.name], default=None)
    if top is None or true[top.name] <= answer.answer_size:
        return "In truth, nothing stands out."
    said = f"The true leading cause is {isolate(top.label)} ({answer.size(true[top.name])})"
    if answer.named is None:
        return f"{said}."
    return f"{said}, {'as found here' if top is answer.named else 'so this answer misses it'}."

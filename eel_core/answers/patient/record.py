"""A patient's whole record, the columns that were left out, and a simulated patient's truth."""

from collections.abc import Mapping

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.patient.beside import sign_note
from eel_core.answers.wording import capitalised, listed
from eel_core.basics.text import isolate


def record(analysis: Analysis, answer: PatientAnswer) -> pd.DataFrame:
    """Every value as plain text: background, the other analysed ones, then those beside them."""
    by_name = {part.name: part for part in answer.contributions}
    parts = [by_name[name] for name in analysis.model.variables_]
    parts.sort(key=lambda part: not part.background)
    group_of = {each.name: group for group in answer.groups for each in group.members}
    rows = [(part.label, part.reading, _note(part, group_of.get(part.name))) for part in parts]
    for sign in answer.signs:
        notes = ["sign"] * (sign.role == "sign") + [sign_note(sign)]
        rows.append((sign.label, sign.reading, ", ".join(filter(None, notes))))
    rows = [(capitalised(label), value, capitalised(note)) for label, value, note in rows]
    return pd.DataFrame(rows, columns=["Variable", "Value", "Note"])


def left_out(analysis: Analysis) -> dict[str, str]:
    """Each column that the answer takes no account of, with the reason."""
    unrecorded = "Treated as unrecorded, on request."
    withheld = {analysis.recipe.label(name): unrecorded for name in analysis.model.unmeasured or ()}
    return withheld | analysis.report.set_aside


def left_out_sentence(analysis: Analysis) -> str:
    names = list(left_out(analysis))
    return f"Left out of the analysis: {listed(names, 6)}." if names else ""


def truth_sentence(answer: PatientAnswer, truth: Mapping[str, float]) -> str:
    """What a simulated patient's true values single out, beyond background."""
    parts = [part for part in answer.contributions if not part.background]
    top = max(parts, key=lambda part: truth[part.name], default=None)
    if top is None or truth[top.name] <= answer.answer_size:
        return "In truth, nothing stands out."
    said = f"The true leading cause is {isolate(top.label)} ({answer.signed(truth[top.name])})"
    if answer.cause is None or answer.verdict == "none":
        return f"{said}."
    if top not in answer.cause.variables:
        return f"{said}, so this answer misses it."
    return f"{said}, {'which is in this group' if answer.cause.members else 'as found here'}."


def _note(part: Contribution, group: Contribution | None) -> str:
    notes = ["imputed"] * part.imputed + ["outside the fitted range"] * part.out_of_range
    if level := "impossible" if part.norm.impossible else part.norm.word:
        notes.append(level)
    notes += [part.norm.usually] * bool(part.norm.usual) + ["starting point"] * part.background
    if group is not None:
        notes.append(f"in {group.label}" if group.titled else f"in a group of {len(group.members)}")
    return ", ".join(notes)

"""A patient's whole record, the columns that were left out, and a simulated patient's truth."""

from collections.abc import Mapping

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.patient.answer import Contribution, PatientAnswer
from eel_core.answers.wording import capitalised, listed
from eel_core.basics.text import isolate


def record(analysis: Analysis, answer: PatientAnswer) -> pd.DataFrame:
    """Every analysed value as plain text, background first and then in the table's order."""
    by_name = {part.name: part for part in answer.contributions}
    parts = [by_name[name] for name in analysis.model.variables_]
    parts.sort(key=lambda part: not part.background)
    group_of = {each.name: group for group in answer.groups for each in group.members}
    return pd.DataFrame(
        {
            "Variable": [capitalised(part.label) for part in parts],
            "Value": [part.reading for part in parts],
            "Note": [_note(part, group_of.get(part.name)) for part in parts],
        }
    )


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
    top = max(parts, key=lambda part: truth[part.name])
    if truth[top.name] <= answer.answer_size:
        return "In truth, nothing stands out."
    said = f"The true leading cause is {isolate(top.label)} ({answer.signed(truth[top.name])})"
    if answer.cause is None or answer.verdict == "none":
        return f"{said}."
    if top not in answer.cause.variables:
        return f"{said}, so this answer misses it."
    return f"{said}, {'which is in this group' if answer.cause.members else 'as found here'}."


def _note(part: Contribution, group: Contribution | None) -> str:
    notes = ["imputed"] * part.imputed + ["outside the fitted range"] * part.out_of_range
    notes += ["starting point"] * part.background
    if group is not None:
        notes.append(f"in {group.label}" if group.titled else f"in a group of {len(group.members)}")
    return capitalised(", ".join(notes))

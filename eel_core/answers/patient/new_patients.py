"""Patients typed in one at a time."""

from collections.abc import Mapping

import pandas as pd

from eel_core.analysis import Analysis, Scored, score
from eel_core.basics.errors import InputError
from eel_core.cohort import table_from_frame
from eel_core.estimator.explanation import beside_the_fit, explain
from eel_core.tables.hints import MOST_CODES
from eel_core.tables.table import spell


def fitted_ranges(analysis: Analysis) -> pd.DataFrame:
    """The lowest and the highest fitted value of each numeric variable, in original units."""
    recipe, beside = analysis.recipe, beside_the_fit(analysis.model)
    spans = {name: recipe.ranges[name] for name in beside if name in recipe.ranges}
    return recipe.original_units(analysis.model.ranges_.T.assign(**spans))


def typed_choices(analysis: Analysis) -> dict[str, tuple[str, ...]]:
    """What can be chosen for each variable that is a category, a flag or a code."""
    recipe = analysis.recipe
    codes = {name: each for name, each in recipe.steps.items() if len(each) <= MOST_CODES}
    return recipe.levels | {name: tuple(map(spell, each)) for name, each in codes.items()}


def with_typed_patient(
    analysis: Analysis, known: Scored | None, patient_id: str, cells: Mapping[str, object]
) -> Scored:
    """The new patients so far, and last, one more. `cells` are in original units, or None."""
    if all(cell is None for cell in cells.values()):
        raise InputError("No measurement was entered. Fill in at least one.")
    taken = pd.Index([]) if known is None else known.explanation.values.index
    patient_id = patient_id.strip()
    if patient_id in taken:
        raise InputError(f"There is already a new patient '{patient_id}'. Choose another id.")
    numbered = (f"New {number}" for number in range(1, len(taken) + 2))
    patient_id = patient_id or next(name for name in numbered if name not in taken)

    names = filter(None, [*analysis.recipe.columns, analysis.recipe.entry_name])
    row = {name: cells.get(name) for name in names}
    typed = score(analysis, table_from_frame(pd.DataFrame([row]), "the typed patient"))
    earlier = [] if known is None else [known.explanation]
    ids = [*taken, patient_id]
    every = (*earlier, typed.explanation)
    measurements, imputed, beside = (
        pd.concat([getattr(each, part) for each in every]).set_axis(ids)
        for part in ("measurements", "imputed", "beside")
    )
    entry = pd.concat([each.attribution.risk_inputs for each in every]).set_axis(ids).get("entry")
    measurements, imputed = measurements.join(beside), imputed.join(beside.isna())
    explanation = explain(analysis.model, measurements, imputed, entry=entry)
    return Scored(explanation, () if known is None else known.notes)

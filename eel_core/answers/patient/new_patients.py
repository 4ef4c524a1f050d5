"""Patients typed in, corrected and removed one at a time."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import Any

import pandas as pd

from eel_core.analysis import Analysis, Scored, score
from eel_core.basics.errors import InputError
from eel_core.cohort import table_from_frame
from eel_core.estimator.explanation import Explanation, beside_the_fit, explain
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
    analysis: Analysis,
    known: Scored | None,
    patient_id: str,
    cells: Mapping[str, object],
    replacing: str | None = None,
) -> Scored:
    """The new patients so far, but for `replacing`, and last, one more.

    `cells` are in original units, or None.
    """
    if all(cell is None for cell in cells.values()):
        raise InputError("No measurement was entered. Fill in at least one.")
    earlier = (
        []
        if known is None
        else [_record(known.explanation).drop(index=[replacing], errors="ignore")]
    )
    taken = {name: "a new patient" for each in earlier for name in each.index}
    if analysis.explanation is not None:
        taken |= dict.fromkeys(analysis.explanation.values.index, "a cohort patient")
    if (patient_id := patient_id.strip()) in taken:
        raise InputError(f"There is already {taken[patient_id]} '{patient_id}'. Choose another id.")
    numbered = (f"New {number}" for number in count(1))
    patient_id = patient_id or next(name for name in numbered if name not in taken)

    names = filter(None, [*analysis.recipe.columns, analysis.recipe.entry_name])
    row = {name: cells.get(name) for name in names}
    typed = score(analysis, table_from_frame(pd.DataFrame([row]), "the typed patient"))
    every = pd.concat([*earlier, _record(typed.explanation).set_axis([patient_id])])
    explanation = _explained(analysis, every)
    return Scored(explanation, ()) if known is None else replace(known, explanation=explanation)


def without_patient(analysis: Analysis, known: Scored, patient_id: str) -> Scored | None:
    """The other new patients, if there are any."""
    others = _record(known.explanation).drop(index=patient_id)
    return replace(known, explanation=_explained(analysis, others)) if len(others) else None


def typed_cells(analysis: Analysis, explanation: Explanation, patient_id: str) -> dict[str, Any]:
    """One patient's `cells`, as they would be typed, less those that were not measured."""
    own = _record(explanation).loc[[patient_id]]
    recorded = analysis.recipe.original_units(own["values"].mask(own["imputed"])).iloc[0].dropna()
    # A number that has been through a logarithm comes back only to within rounding.
    cells: dict[str, Any]
    cells = {n: v if isinstance(v, str) else float(f"{v:.12g}") for n, v in recorded.items()}
    cells |= {
        n: spell(cells[n]) for n in typed_choices(analysis) if isinstance(cells.get(n), float)
    }
    if entry := analysis.recipe.entry_name:
        cells[entry] = float(own["inputs", "entry"].iloc[0])
    return cells


def _record(explanation: Explanation) -> pd.DataFrame:
    """All that it takes to explain these patients again, in one table."""
    beside, inputs = explanation.beside, explanation.attribution.risk_inputs
    values, imputed = explanation.measurements.join(beside), explanation.imputed.join(beside.isna())
    return pd.concat({"values": values, "imputed": imputed, "inputs": inputs}, axis="columns")


def _explained(analysis: Analysis, record: pd.DataFrame) -> Explanation:
    entry = record.get(("inputs", "entry"))
    return explain(analysis.model, record["values"], record["imputed"], entry=entry)

"""Columns whose gaps would cost a cohort of complete rows too many patients."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.phrases import counted, named, quoted
from eel_core.cohort.options import CohortSettings
from eel_core.cohort.roles import Assignment
from eel_core.tables import hints
from eel_core.tables.findings import Finding

_AFFORDABLE_LOSS = 0.2
"""The share of complete rows that the gaps in categories may cost, all together."""
_COLLAPSE = 0.5
"""The share that the gaps in measurements may cost."""
_FEW_GAPS = 0.05
_NEARLY_ALL = 0.8
_FEWEST_IN_A_GROUP = 20
_REMEDY = "Impute the gaps, or make it a measurement."


def costly_columns(
    empty: pd.DataFrame, diagnosis: Floats, used: Mapping[str, Assignment], settings: CohortSettings
) -> dict[str, str]:
    """Columns that nobody asked for, emptiest first, until their gaps cost few complete rows."""
    if not settings.flexible or settings.missing != "complete":
        return {}
    diagnosed = ~np.isnan(diagnosis)
    gaps = {name: values.to_numpy() & diagnosed for name, values in empty.items()}
    counts = {name: np.count_nonzero(each) for name, each in gaps.items()}
    few = _FEW_GAPS * np.count_nonzero(diagnosed)
    asked_for = (*settings.measure, *settings.background, *settings.unordered, *settings.log)
    optional = sorted(
        (name for name in gaps if counts[name] > few and name not in asked_for),
        key=lambda name: (-counts[name], name),
    )
    if not optional:
        return {}
    spare = sum(used[name].role == "measurement" for name in empty) - 1
    groups = _groups(diagnosis, used, settings)
    reasons: dict[str, str] = {}
    for name in optional:
        if spare > len(reasons) and (group := _group_left_out(gaps[name], groups)):
            reasons[name] = f"Recorded for one group only: {group} have no value. {_REMEDY}"
    categories = [name for name in optional if hints.is_categorical(used[name].column)]
    numbers = [name for name in optional if name not in categories]
    # Measurements are weighed as if the categories had gone, since those are given up first.
    for names, ignored, loss in (
        (numbers, categories, _COLLAPSE),
        (categories, [], _AFFORDABLE_LOSS),
    ):
        names = [name for name in names if name not in reasons]
        others = [gaps[name] for name in gaps if name not in (*names, *ignored, *reasons)]
        usable = diagnosed & ~np.any(others, axis=0)
        rows = int(usable.sum())
        for place, name in enumerate(names):
            lost = np.any([gaps[each] for each in names[place:]], axis=0) & usable
            own = int((gaps[name] & usable).sum())
            if lost.sum() <= loss * rows or len(reasons) >= spare:
                break
            if own > _FEW_GAPS * rows:
                reasons[name] = (
                    f"Often empty: it has no value in {own:,} of {counted(rows, 'row')} that are "
                    f"otherwise usable. {_REMEDY}"
                )
    return reasons


def costly_findings(names: tuple[str, ...]) -> list[Finding]:
    """The warning that columns were given up to keep patients."""
    text = f"Set aside so that gaps do not cost many patients: {named(names)}"
    remedy = "To keep both the columns and the patients, impute the gaps."
    return [Finding("often empty", text, remedy, names, warning=True)] if names else []


def _groups(
    diagnosis: Floats, used: Mapping[str, Assignment], settings: CohortSettings
) -> dict[str, Flags]:
    """Cases, controls and each sex: the groups of whom a questionnaire may skip a question."""
    groups = {}
    if settings.outcome != "continuous":
        groups = {"the cases": diagnosis == 1, "the controls": diagnosis == 0}
    for name, each in sorted(used.items()):
        if hints.is_sex(each.column):
            for code, level in enumerate(each.column.values.categories):
                members = (each.column.values.codes == code) & ~np.isnan(diagnosis)
                groups[f"those with {quoted(level)} in {quoted(name)}"] = members
    return {name: each for name, each in groups.items() if each.sum() >= _FEWEST_IN_A_GROUP}


def _group_left_out(gaps: Flags, groups: Mapping[str, Flags]) -> str:
    lost = (name for name, members in groups.items() if gaps[members].mean() >= _NEARLY_ALL)
    return next((f"nearly all of {name}" for name in lost), "")

"""The columns that are computed from others, where a model did not look for them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from eel_core.extraction.flexible.formulas import Formula, find_formulas
from eel_core.extraction.flexible.variables import describe
from eel_core.model.flexible.preparation import DERIVED_NAME


def identities(numbers: pd.DataFrame, given: set[str]) -> list[Formula]:
    """In the order in which to compute them, by position. None of `given` is taken as computed."""
    varying = np.flatnonzero(numbers.nunique() > 1).tolist()
    if len(varying) < 2:
        return []
    names, values = numbers.columns[varying], numbers.to_numpy(dtype=float).T[varying]
    closeness = (np.corrcoef(values) ** 2).mean(axis=1)
    is_named = np.array([bool(DERIVED_NAME.search(name)) for name in names])
    expendable = np.where(names.isin(given), -1.0, is_named + closeness)
    found = find_formulas([describe(row, False, False) for row in values], values, expendable)
    return [
        replace(each, variable=varying[each.variable], parts=tuple(varying[p] for p in each.parts))
        for each in reversed(found)
    ]

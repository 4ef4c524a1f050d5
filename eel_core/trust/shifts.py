"""How another cohort's measurements differ from the fitted ones.

The fitted cohort is known by its recipe, so an analysis that was saved without rows will do.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.cohort import Cohort, Recipe
from eel_core.cohort.overlap import as_recorded
from eel_core.cohort.recipe import encode
from eel_core.tables.table import spell

NOTABLE = 0.2  # standard deviations: Cohen's small effect


@dataclass(frozen=True)
class Shift:
    variable: str
    level: str | None
    """For a category, the level that moves most. `fitted` and `other` are then its shares."""
    fitted: float
    other: float
    """Means in the recorded units, geometric for a column on a log scale."""
    difference: float
    """The standardised mean difference, other less fitted."""
    outside: float
    """The share of the other cohort's values that lie beyond the fitted range."""


def measure_shifts(recipe: Recipe, other: Cohort, variables: Collection[str]) -> tuple[Shift, ...]:
    """The largest first. `other` was prepared by `recipe`, and its imputed cells do not count."""
    recorded, shifts, start = as_recorded(other), [], 0
    for name in recipe.columns:
        places = slice(start, start + len(recipe.levels.get(name, "1")))
        start = places.stop
        values = encode(recorded[[name]].dropna())
        if name not in variables or not len(values):
            continue
        means = np.array([recipe.imputer.mean[places], values.mean(axis=0)])
        spreads = np.sqrt((recipe.imputer.scale[places] ** 2 + values.var(axis=0)) / 2)
        differences = (means[1] - means[0]) / spreads
        # The two levels of a yes/no column move alike, and the second is the yes.
        at = 1 if len(differences) == 2 else int(np.abs(differences).argmax())
        level, outside, pair = None, 0.0, means[:, at]
        if name in recipe.levels:
            level, pair = recipe.levels[name][at], pair.clip(0, 1)
        elif len(flag := recipe.steps.get(name, ())) == 2:
            level, pair = spell(flag[1]), ((pair - flag[0]) / (flag[1] - flag[0])).clip(0, 1)
        else:
            low, high = recipe.ranges[name]
            outside = float(np.mean((values < low) | (values > high)))
            pair = recipe.original_units(pd.DataFrame({name: pair}))[name].to_numpy()
        first, second = map(float, pair)
        shifts.append(Shift(name, level, first, second, float(differences[at]), outside))
    return tuple(sorted(shifts, key=lambda shift: -abs(shift.difference)))

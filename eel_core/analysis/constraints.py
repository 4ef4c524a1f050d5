"""What a cohort's values always keep to, and so a what-if must: formulas, and pairs in order.

Unrelated amounts are often in order merely by their units, so the names must agree with the data.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.estimator import EEL
from eel_core.extraction.flexible.formulas import Formula, find_formulas
from eel_core.extraction.flexible.variables import describe
from eel_core.knowledge.clinical import clinical_map
from eel_core.model.flexible.fitting import DERIVED_NAME
from eel_core.model.plausibility import is_below
from eel_core.tables.table import words_of

_LEAST_YES, _RELATED = 20, 0.3
_LEAST_TO_MOST = ("min", "minimum", "lowest", "mean", "average", "max", "maximum", "peak", "worst")


def formulas_in(model: EEL, rows: pd.DataFrame, given: Collection[str]) -> list[Formula]:
    """The formulas among numeric `rows` that the model does not know. A flexible one knows all.

    They come in the order in which to compute them. None of `given` is taken as computed.
    """
    numbers = rows.dropna()
    if not model.linear_ or len(numbers) <= 4 * numbers.shape[1]:
        return []
    if len(varying := np.flatnonzero(numbers.nunique() > 1).tolist()) < 2:
        return []
    names, values = numbers.columns[varying], numbers.to_numpy(dtype=float).T[varying]
    closeness = (np.corrcoef(values) ** 2).mean(axis=1)
    is_named = np.array([bool(DERIVED_NAME.search(name)) for name in names])
    expendable = np.where(names.isin(set(given)), -1.0, is_named + closeness)
    found = find_formulas([describe(row, False, False) for row in values], values, expendable)
    return [
        replace(each, variable=varying[each.variable], parts=tuple(varying[p] for p in each.parts))
        for each in reversed(found)
    ]


def ordered_pairs(rows: pd.DataFrame, labels: Mapping[str, str]) -> dict[tuple[str, str], float]:
    """The lesser and the greater, with the most that the one is of the other.

    `rows` are numbers as recorded, and may have gaps.
    """
    values = dict(zip(rows.columns, rows.to_numpy(dtype=float).T, strict=True))
    values = {name: each for name, each in values.items() if not (each < 0).any()}
    words = {name: words_of(labels[name]) for name in values}
    named = clinical_map().bounded_pairs(words)
    summaries: dict[frozenset[str], list[str]] = {}
    for name, title in words.items():
        if (own := frozenset(title.split())).intersection(_LEAST_TO_MOST):
            summaries.setdefault(own.difference(_LEAST_TO_MOST), []).append(name)
    named += [pair for alike in summaries.values() for pair in permutations(alike, 2)]
    flags = [name for name, each in values.items() if np.isin(each[~np.isnan(each)], (0, 1)).all()]
    pairs = [(a, b) for a, b in named if is_below(values[a], values[b])]
    pairs += [(a, b) for a, b in permutations(flags, 2) if _implies(values[a], values[b])]
    return {(a, b): _most(values[a], values[b]) for a, b in pairs}


def _most(lesser: Floats, greater: Floats) -> float:
    known = (lesser <= greater) & (greater > 0)
    return float((lesser[known] / greater[known]).max())


def _implies(first: Floats, second: Floats) -> bool:
    """As smoking now implies having smoked. One finding that usually brings another does not."""
    if (first > second).any() or (first == 1).sum() < _LEAST_YES or not (first < second).any():
        return False
    both = ~np.isnan(first + second)
    first, second = first[both], second[both]
    return bool(first.std() and second.std() and np.corrcoef(first, second)[0, 1] > _RELATED)

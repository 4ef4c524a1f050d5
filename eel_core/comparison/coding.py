"""An analysis's variables, cut down and coded for methods that take only independent numbers."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.estimator import EEL

_LEAST_UNEXPLAINED = 1e-8  # of a column's variance


@dataclass(frozen=True)
class Coding:
    columns: tuple[str, ...]
    ranks: dict[str, pd.Index]
    """The categories that become 0, 1 and so on, with their levels in order."""
    unordered: tuple[str, ...] = ()
    """Left out: categories of several levels in no order."""
    redundant: tuple[str, ...] = ()
    """Left out: constant, or following from other columns."""

    def __call__(self, measurements: pd.DataFrame) -> pd.DataFrame:
        coded = measurements[list(self.columns)].copy()
        for name, levels in self.ranks.items():
            if name in coded:
                coded[name] = levels.get_indexer(coded[name].astype(object))
        return coded


def code_as_numbers(
    own: EEL, measurements: pd.DataFrame, keep: Collection[str] = (), among: Collection[str] = ()
) -> Coding:
    """The coding of `among`, or of what `own` analysed. Categories in `keep` stay as they are."""
    variables = list(among or own.variables_)
    categories = measurements[variables].select_dtypes(exclude=["number", "bool"])
    kept = [name for name in categories if name in keep]
    ranks, unordered = {}, []
    for name in categories.columns.drop(kept):
        column = categories[name].astype("category").cat.remove_unused_categories()
        if column.cat.ordered or len(column.cat.categories) <= 2:
            ranks[name] = column.cat.categories
        elif name not in own.computed_:
            unordered.append(name)
    numbers = [name for name in variables if name not in {*kept, *unordered, *own.computed_}]
    # Background goes first, so that it is never the column that follows from the others.
    numbers.sort(key=lambda name: name not in own.background_)
    indicators = [pd.get_dummies(categories[name].astype(object), drop_first=True) for name in kept]
    redundant = {
        *own.computed_,
        *_redundant(Coding(tuple(numbers), ranks)(measurements), indicators),
    }
    return Coding(
        tuple(name for name in variables if name not in {*unordered, *redundant}),
        ranks,
        tuple(unordered),
        tuple(name for name in variables if name in redundant),
    )


def _redundant(numbers: pd.DataFrame, given: list[pd.DataFrame]) -> list[str]:
    """The columns that are a straight function of `given` and of the columns before them."""
    known = np.column_stack([np.ones(len(numbers)), *given])
    basis, redundant = np.linalg.qr(known)[0], []
    for name, column in numbers.astype(np.float64).items():
        centred = column.to_numpy() - column.mean()
        rest = centred - basis @ (basis.T @ centred)
        if column.nunique() > 1 and rest @ rest > _LEAST_UNEXPLAINED * (centred @ centred):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
        else:
            redundant.append(str(name))
    return redundant

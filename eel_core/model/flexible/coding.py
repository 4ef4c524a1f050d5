"""From a table to one row of numbers for each variable, in which a word is its level's place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.errors import InputError
from eel_core.model.encoding import (
    check_spread,
    column_levels,
    column_numbers,
    level_codes,
    require_columns,
)

MOST_LEVELS = 50


@dataclass(frozen=True)
class Coding:
    names: tuple[str, ...]
    levels: Mapping[str, tuple[str, ...]]

    @classmethod
    def of(cls, frame: pd.DataFrame, names: Sequence[str]) -> Self:
        levels = {}
        for name in names:
            if not pd.api.types.is_numeric_dtype(frame[name].dtype):
                levels[name] = column_levels(frame[name], keep_order=is_ordered(frame[name]))
                if len(levels[name]) > MOST_LEVELS:
                    raise InputError(
                        f"Column '{name}' has {len(levels[name]):,} different words; a category "
                        f"may have {MOST_LEVELS}. Convert it to numbers, or merge some."
                    )
        return cls(tuple(names), levels)

    def numbers(self, frame: pd.DataFrame) -> Floats:
        """Shape (variables, patients)."""
        require_columns(frame, self.names)
        values = np.empty((len(self.names), len(frame)))
        for row, name in zip(values, self.names, strict=True):
            levels = self.levels.get(name)
            row[:] = level_codes(frame[name], levels) if levels else column_numbers(frame[name])
        return values

    def ranges(self, values: Floats) -> Floats:
        """Shape (variables, 2). Refuses a column that cannot be analysed."""
        ranges = np.column_stack([values.min(axis=1), values.max(axis=1)])
        with np.errstate(over="ignore", invalid="ignore"):
            check_spread(self.names, ranges, np.array([row.std() for row in values]))
        return ranges

    def written(self, frame: pd.DataFrame, before: Floats, after: Floats) -> pd.DataFrame:
        """A copy of `frame`, with each variable that differs as it is in `after`."""
        result = frame.copy()
        for name, old, new in zip(self.names, before, after, strict=True):
            if (old != new).any():
                result[name] = new
                if levels := self.levels.get(name):
                    codes, ordered = new.astype(np.int64), is_ordered(frame[name])
                    result[name] = pd.Categorical.from_codes(codes, pd.Index(levels), ordered)
        return result


def is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)

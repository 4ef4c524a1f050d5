"""From a table in original units to the standardised columns on which the model works."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named

Levels = Mapping[str, tuple[str, ...]]


class CellTypeError(InputError, TypeError):
    """A cell holds a list or the like, for which NumPy and scikit-learn raise `TypeError`."""


@dataclass(frozen=True)
class Encoding:
    """A number takes one column; a category takes one for each level after its first."""

    names: tuple[str, ...]
    levels: Levels
    means: Floats
    scales: Floats

    @cached_property
    def owners(self) -> Integers:
        """For each column, the position of its variable."""
        widths = [len(self.levels[name]) - 1 if name in self.levels else 1 for name in self.names]
        return np.repeat(np.arange(len(self.names)), widths)

    def standardise(self, frame: pd.DataFrame) -> Floats:
        """Shape (columns, patients)."""
        columns = _columns(frame, self.names, self.levels)
        columns -= self.means[:, None]
        columns /= self.scales[:, None]
        return columns


def as_frame(table: Any, names: Sequence[str] | None = None) -> pd.DataFrame:
    """A frame with text for column names. An array's columns take `names`, or x0, x1, ..."""
    if not isinstance(table, pd.DataFrame):
        array = _as_array(table, None if names is None else len(names))
        names = names or unnamed_columns(array.shape[1])
        table = pd.DataFrame(array, columns=list(names), copy=False).infer_objects()
    if not all(isinstance(name, str) for name in table.columns.tolist()):
        table = table.set_axis([str(name) for name in table.columns], axis="columns")
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"Two columns are named '{repeated}'. Give each its own name.")
    return table


def unnamed_columns(count: int) -> list[str]:
    return [f"x{place}" for place in range(count)]


def fit_encoding(
    frame: pd.DataFrame, names: Sequence[str], background: Collection[str]
) -> tuple[Encoding, Floats, Floats]:
    """The encoding of the columns `names`, the standardised columns, and their original ranges."""
    levels = {}
    for name, dtype in frame.dtypes.items():
        if name in names and not pd.api.types.is_numeric_dtype(dtype):
            _require_single_values(frame[name])
            if name not in background and dtype.kind not in "mM":
                raise InputError(
                    f"Column '{name}' does not hold numbers. Leave it out, or make it background, "
                    "or use the flexible method."
                )
            levels[name] = column_levels(frame[name])
    columns = _columns(frame, names, levels)
    ranges = np.column_stack([columns.min(axis=1), columns.max(axis=1)])
    means = columns.mean(axis=1)
    columns -= means[:, None]
    with np.errstate(over="ignore"):
        scales = np.sqrt(np.einsum("ij,ij->i", columns, columns) / columns.shape[1])
    encoding = Encoding(tuple(names), levels, means, scales)
    check_spread([names[owner] for owner in encoding.owners], ranges, scales)
    columns /= scales[:, None]
    count, n = columns.shape
    if n < count + 2:
        raise InputError(
            f"{n} patients are too few for {count} variables and category levels. "
            "Add patients, or leave variables out."
        )
    eigenvalues, eigenvectors = np.linalg.eigh(columns @ columns.T / n)
    involved = np.abs(eigenvectors[:, eigenvalues < 1e-10]).max(axis=1, initial=0) > 1e-4
    if involved.any():
        dependent = named(names[owner] for owner in np.unique(encoding.owners[involved]))
        raise InputError(f"Columns {dependent} are linearly dependent. Leave one of them out.")
    return encoding, columns, ranges


def column_levels(column: pd.Series, keep_order: bool = False) -> tuple[str, ...]:
    """The words that occur in a column: sorted, or in the order of its ordered categories."""
    if column.dtype.kind in "mM":
        raise InputError(f"Column '{column.name}' holds dates or times. Convert it to numbers.")
    _require_single_values(column)
    found = column.dropna().unique()
    labels = map(_label, found.sort_values() if keep_order else found)
    levels = tuple(dict.fromkeys(labels) if keep_order else sorted(set(labels)))
    if len(levels) < 2:
        raise _constant(str(column.name))
    return levels


def check_spread(names: Sequence[str], ranges: Floats, spreads: Floats) -> None:
    if (is_constant := np.ptp(ranges, axis=1) <= 1e-13 * np.abs(ranges).max(axis=1)).any():
        raise _constant(names[is_constant.argmax()])
    if (is_extreme := ~np.isfinite(spreads) | (spreads == 0)).any():
        name = names[is_extreme.argmax()]
        raise InputError(f"Column '{name}' has values too large or small to analyse. Rescale it.")


def require_columns(frame: pd.DataFrame, names: Sequence[str]) -> None:
    present = set(frame.columns.tolist())
    if absent := [name for name in names if name not in present]:
        raise InputError(f"The table lacks {named(absent)}, which the model needs.")


def _as_array(table: Any, width: int | None) -> np.ndarray:
    """Each refusal has scikit-learn's words for it, which its users and its checks know."""
    if issparse(table):
        raise InputError("The measurements are a sparse matrix. Pass X.toarray().")
    try:
        array = np.asarray(table)
    except ValueError:
        raise InputError("The rows of the measurements differ in length.") from None
    if array.ndim != 2:
        raise InputError(
            f"The measurements must be a table of patients by variables, not of shape "
            f"{array.shape}. Reshape your data: one patient is X.reshape(1, -1)."
        )
    shape, count = array.shape, array.shape[1]
    if width not in (None, count):
        raise InputError(f"X has {count} features, but EEL is expecting {width} features as input.")
    if not count:
        raise InputError(f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required.")
    return array


def _require_single_values(column: pd.Series) -> None:
    for kind in dict.fromkeys(map(type, column)) if column.dtype == object else ():
        if not issubclass(kind, Hashable):
            raise CellTypeError(
                f"Column '{column.name}' holds a {kind.__name__}. Each cell of the X argument must "
                "be a string or a number."
            )


def _label(level: object) -> str:
    """A code is the same level whether it arrives as 3 or as 3.0."""
    return str(int(level) if isinstance(level, float) and level.is_integer() else level)


def _constant(name: str) -> InputError:
    return InputError(f"Column '{name}' has the same value for every patient. Leave it out.")


def _columns(frame: pd.DataFrame, names: Sequence[str], levels: Levels) -> Floats:
    require_columns(frame, names)
    if not levels:  # every column in one copy, unless one needs a closer look
        block = (frame if frame.columns.tolist() == list(names) else frame[list(names)]).to_numpy()
        if block.dtype.kind in "fiub" and np.isfinite(block).all():
            return np.array(block.T, dtype=float, order="C")
    rows: list[Floats] = []
    for name in names:
        if name in levels:
            codes = level_codes(frame[name], levels[name])
            rows.extend((codes == np.arange(1, len(levels[name]))[:, None]).astype(float))
        else:
            rows.append(column_numbers(frame[name]))
    return np.array(rows, dtype=float)


def column_numbers(column: pd.Series) -> Floats:
    if column.dtype.kind == "c":
        raise InputError(f"Complex data not supported: column '{column.name}' is not real numbers.")
    try:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"Column '{column.name}' has cells that are not numbers.") from None
    if not np.isfinite(values).all():
        faults = np.flatnonzero(~np.isfinite(values))
        raise InputError(
            f"Column '{column.name}' has {len(faults)} missing or infinite values (the first in "
            f"row {faults[0] + 1}). Drop those rows, or impute them with eel_core.cohort."
        )
    return values


def level_codes(column: pd.Series, levels: tuple[str, ...]) -> Integers:
    codes, found = pd.factorize(column)
    if (codes < 0).any():
        raise InputError(f"Column '{column.name}' has missing values. Drop or fill those rows.")
    places = pd.Index(levels).get_indexer([_label(level) for level in found])
    if (places < 0).any():
        raise InputError(
            f"Column '{column.name}' has the value '{found[np.argmin(places)]}', which no fitted "
            f"patient had. The model knows {named(levels)}."
        )
    return places[codes]

"""Checks of the outcome that `EEL.fit` is given. Each refusal names the remedy."""

from typing import Any

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.errors import InputError
from eel_core.model.times import read_times, require_events


def check_outcome(y: Any, patients: pd.Index, outcome: str) -> Floats:
    """The diagnosis as 0 and 1, the continuous outcome as numbers, or the time and the event."""
    if y is None:
        wanted = "a time and an event" if outcome == "survival" else "an outcome"
        raise InputError(
            f"EEL requires y to be passed, but the target y is None. Give each patient {wanted}."
        )
    n = len(patients)
    parts = y if isinstance(y, tuple | list) and len(y) == 2 else [y]
    indexed = (pd.Series, pd.DataFrame) if outcome == "survival" else (pd.Series,)
    if any(isinstance(part, indexed) and _reordered(part.index, patients) for part in parts):
        raise InputError(
            "The outcome lists the table's patients in another order. Pass y.loc[X.index], "
            "or y.to_numpy() to match them by position."
        )
    if outcome == "survival":
        return _check_times(read_times(y), n)
    try:
        values = np.asarray(y, dtype=complex if np.iscomplexobj(np.asarray(y)) else float)
    except (TypeError, ValueError):
        raise InputError(
            "The outcome must be numbers: 1 for disease and 0 for none, as in y == 'disease'."
        ) from None
    if values.dtype.kind == "c":
        raise InputError("Complex data not supported: the outcome must be real numbers.")
    if values.shape not in {(n,), (n, 1)}:
        hint = " For a time and an event, pass outcome='survival'." * (values.shape == (n, 2))
        raise InputError(
            f"The outcome has shape {values.shape}, but the table has {n} patients.{hint}"
        )
    values = values.ravel()
    if not np.isfinite(values).all():
        raise InputError(
            f"The outcome is missing for {(~np.isfinite(values)).sum()} patients. "
            "Fit without them; they can still be explained."
        )
    if values.min() == values.max():
        raise InputError(
            "The diagnosis has one class only. A fit needs both cases and controls."
            if outcome == "binary"
            else "The outcome is the same for every patient, so there is nothing to explain."
        )
    if outcome == "binary" and ((values != 0) & (values != 1)).any():
        many = "Only binary classification is supported. " * (len(np.unique(values)) > 2)
        raise InputError(
            f"The diagnosis must be 1 for disease and 0 for none. {many}"
            "For a measured outcome, pass outcome='continuous'."
        )
    return values


def _check_times(y: Floats, n: int) -> Floats:
    if len(y) != n:
        raise InputError(f"The outcome has {len(y)} rows, but the table has {n} patients.")
    if missing := np.isnan(y).any(axis=1).sum():
        raise InputError(
            f"The time or the event is missing for {missing} patients. "
            "Fit without them; they can still be explained."
        )
    require_events(y)
    return y


def _reordered(index: pd.Index, other: pd.Index) -> bool:
    return len(index) == len(other) and not index.equals(other) and bool(index.isin(other).all())

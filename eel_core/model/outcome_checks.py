"""Checks of the outcome that `EEL.fit` is given. Each refusal names the remedy."""

from typing import Any

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted

_FORMS = "Pass two columns, as in pd.DataFrame({'time': days, 'event': died})."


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


def read_times(y: Any) -> Floats:
    """The time, then 1 for an event or 0 for censoring. A missing value stays missing."""
    columns = _two_columns(y)
    numbers = [_numbers(column) for column in columns]
    at = _event_column(columns, numbers)
    time, event = numbers[1 - at], numbers[at]
    if len(faults := np.flatnonzero(~_is_flag(event))):
        raise InputError(
            f"The event must be 1, or 0 for a censored patient, but row {faults[0] + 1} has "
            f"{event[faults[0]]:g}. Pass a comparison, as in status == 2."
        )
    if len(faults := np.flatnonzero((time < 0) | np.isinf(time))):
        raise InputError(
            f"A time must be 0 or more, and finite, but row {faults[0] + 1} has "
            f"{time[faults[0]]:g}. Correct it, or fit without that patient."
        )
    return np.column_stack([time, event])


def require_events(y: Floats) -> None:
    time, event = y[:, 0], y[:, 1] == 1
    if not event.any():
        raise InputError("No patient has the event, so there is nothing to explain.")
    if not time.any():
        raise InputError("Every time is 0. Give each patient's time to the event or to censoring.")
    if not np.where(event, time > time[event].min(), time >= time[event].min()).any():
        raise InputError(
            "Nobody was followed beyond the first event, so there is nothing to compare it with. "
            "Check the times."
        )


def _two_columns(y: Any) -> list[pd.Series]:
    try:
        if isinstance(y, tuple | list) and len(y) == 2 and all(np.ndim(each) == 1 for each in y):
            columns = [pd.Series(each) for each in y]
        else:
            columns = [column for _, column in pd.DataFrame(y).infer_objects().items()]
    except (TypeError, ValueError):
        raise InputError(f"A survival outcome is a time and an event. {_FORMS}") from None
    if len(columns) != 2:
        raise InputError(
            f"A survival outcome is a time and an event, but this one has "
            f"{counted(len(columns), 'column')}. {_FORMS}"
        )
    if len(columns[0]) != len(columns[1]):
        raise InputError(
            f"The outcome's two columns have {len(columns[0])} and {len(columns[1])} values. "
            "Give each patient a time and an event."
        )
    return columns


def _numbers(column: pd.Series) -> Floats:
    if column.dtype.kind in "mM":
        raise InputError(
            "The outcome holds dates or durations. Give the time as a number, as in "
            "(end - start).dt.days."
        )
    try:
        return column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(
            "The time and the event must be numbers, the event 1 or 0, as in status == 'dead'."
        ) from None


def _is_flag(values: Floats) -> np.ndarray:
    return (values == 0) | (values == 1) | np.isnan(values)


def _event_column(columns: list[pd.Series], numbers: list[Floats]) -> int:
    """By the names, or else by which is true or false, or 0 or 1."""
    names = [str(column.name).lower() for column in columns]
    flags = [bool(_is_flag(each).all()) for each in numbers]
    signs = (
        [names[0] == "event" and names[1] == "time", names[1] == "event" and names[0] == "time"],
        [column.dtype.kind == "b" for column in columns],
        flags,
    )
    for first, second in signs:
        if first != second:
            return int(second)
    if any(flags):
        raise InputError(f"Both of the outcome's columns hold only 0 and 1. {_FORMS}")
    raise InputError(
        "Neither of the outcome's columns is an event: 1, or 0 for a censored patient. "
        "Pass a comparison, as in (time, status == 2)."
    )

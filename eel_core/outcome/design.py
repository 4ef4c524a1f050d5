"""A study's design, which travels with the outcome so that `y[rows]` keeps the two together.

Without a design, `y` is a plain array of floats. With one, it is an array of records: the field
"outcome" holds that plain array, and each part of the design that was given has a field of its own.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import rows_named

TIMED_PARTS = ("entry", "competing")
PARTS = (*TIMED_PARTS, "weights", "strata", "cluster", "sampled")
"""As the columns of `Cohort.design`."""

_LABELS = ("strata", "cluster")


def outcome_of(y: Floats) -> Floats:
    """The plain array: shape (patients,), or (patients, 2) for a time and an event."""
    return y["outcome"] if y.dtype.names else y  # type: ignore[call-overload]


def design_of(y: Floats) -> dict[str, Floats]:
    """The parts that were given. Strata and clusters are numbered from 0."""
    return {name: y[name] for name in (y.dtype.names or ())[1:]}  # type: ignore[call-overload]


def joined(outcome: Floats, design: Mapping[str, Floats]) -> Floats:
    """The inverse of `outcome_of` and `design_of`."""
    if not design:
        return outcome
    fields = [("outcome", float, outcome.shape[1:]), *((name, float) for name in design)]
    y = np.empty(len(outcome), fields)
    for name, values in {"outcome": outcome, **design}.items():
        y[name] = values
    return y


def weights_of(y: Floats, residuals: Floats | None = None) -> Floats | None:
    """The weights, if there are any, in the unit that makes them add up to the effective size.

    That is Kish's. Weights that depend on the outcome carry more or less information about it than
    he allows, so given its `residuals`, the unit makes the information equal the score's variance.
    Any "inflation" of that variance by clusters, which a fit adds to the design, divides them.
    """
    design = design_of(y)
    inflation = design.get("inflation")
    if (weights := design.get("weights", inflation)) is None:
        return None
    weights = weights / weights.mean()
    shares = weights * residuals**2 if residuals is not None and residuals.any() else weights
    return weights * (shares.sum() / (shares @ weights)) / (1 if inflation is None else inflation)


def weighted(values: Floats, weights: Floats | None) -> Floats:
    """Along the last axis. Without weights, it costs nothing."""
    return values if weights is None else values * weights


def total_weight(y: Floats, weights: Floats | None) -> float:
    return len(y) if weights is None else float(weights.sum())


def worth(y: Floats) -> int:
    """How many patients these are, or with a survey's design, their effective size."""
    return round(total_weight(y, weights_of(y))) if len(y) else 0


def read_design(given: Mapping[str, Any], outcome: Floats) -> dict[str, Floats]:
    """What the caller gave, checked in the rows that have an outcome."""
    design = {name: _numbers(name, given[name], len(outcome)) for name in PARTS if name in given}
    known = ~np.isnan(outcome.reshape(len(outcome), -1)).any(axis=1)

    def refuse(faults: Flags, problem: str, advice: str = "Fit without those patients.") -> None:
        if len(rows := np.flatnonzero(faults & known) + 1):
            raise InputError(f"{problem} in {rows_named(rows.tolist())}. {advice}")

    for name, values in design.items():
        if name in TIMED_PARTS and outcome.ndim == 1:
            raise InputError(f"{name} needs a time to an event. Pass outcome='survival'.")
        refuse(~np.isfinite(values), f"{name} is missing or infinite")
    if "weights" in design:
        refuse(design["weights"] <= 0, "The weight is 0 or negative")
    if "entry" in design:
        advice = "Give both on one scale, from 0 up, such as the ages at entry and at exit."
        refuse(design["entry"] < 0, "The entry is negative", advice)
        refuse(design["entry"] > outcome[:, 0], "The entry is after the exit", advice)
    if "competing" in design:
        advice = "Mark those whose follow-up it ended first, as in status == 2."
        refuse(~np.isin(design["competing"], (0, 1)), "competing is neither 1 nor 0", advice)
        refuse(design["competing"] + outcome[:, 1] > 1, "Both events are marked", advice)
    return design


def read_entry(entry: Any, patients: pd.Index) -> Floats:
    """For patients to be explained: one time for all, or one for each. It may be missing."""
    require_same_order("entry", entry, patients)
    given = entry if np.ndim(entry) else [entry] * len(patients)
    values = _numbers("entry", given, len(patients))
    if len(rows := np.flatnonzero((values < 0) | np.isinf(values)) + 1):
        raise InputError(
            f"The entry must be 0 or more, and finite: see {rows_named(rows.tolist())}."
        )
    return values


def require_same_order(name: str, given: Any, patients: pd.Index) -> None:
    if not isinstance(given, pd.Series | pd.DataFrame) or len(given) != len(patients):
        return
    if not given.index.equals(patients) and given.index.isin(patients).all():
        raise InputError(
            f"{'The outcome' if name == 'y' else name} lists the table's patients in another "
            f"order. Pass {name}.loc[X.index], or {name}.to_numpy() to match them by position."
        )


def _numbers(name: str, values: Any, patients: int) -> Floats:
    if np.shape(values) != (patients,):
        raise InputError(
            f"{name} has shape {np.shape(values)}. Give a value for each of {patients:,} patients."
        )
    column = pd.Series(values)
    if name in _LABELS:
        codes = pd.factorize(column, sort=True)[0]
        return np.where(codes < 0, np.nan, codes)
    try:
        if column.dtype.kind not in "mMc":
            return column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be plain numbers, not words, dates or durations.")

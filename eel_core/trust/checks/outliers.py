"""Do a few extreme patients drive the result?"""

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats
from eel_core.errors import InputError
from eel_core.estimator import EEL
from eel_core.trust.findings import Bars, Check, Verdict, name_some
from eel_core.trust.sampling import Sample, affordable_rows, unfitted_copy
from eel_core.trust.sensitivity import compare_runs

_FENCE = 2.0
"""Beyond the middle 90% by this many times its width: about 8 standard deviations of a normal."""
_MANY_PATIENTS, _LEAST_PATIENTS = 0.006, 3
_SWAYED, _DOMINATED = 0.25, 0.5
"""Shares of a variable's sum of squares."""
_ANSWERS_CHANGED = 0.2
_REFIT_SECONDS = 0.3
_ROWS_AT_ONCE = 20_000


def check_outliers(model: EEL, cohort: Sample, numeric: list[str], typical: pd.DataFrame) -> Check:
    """Heavy tails help the method; values that carry a least-squares fit on their own do not.

    One wild value is enough, so every patient is examined in the columns `numeric`. The rows
    `typical` set the fences.
    """
    wild, carried = _find_wild(model, cohort.measurements, numeric, typical)
    count, most = int(wild.sum()), max(carried, default=0.0)
    # A model that learns each disturbance's density expects long tails.
    many = model.straight_ and count >= max(_LEAST_PATIENTS, _MANY_PATIENTS * len(cohort))

    verdict: Verdict = "pass"
    finding = "No patient has a value far outside the rest."
    if count:
        finding = (
            f"{count:,} of {len(cohort):,} patients "
            f"{'has' if count == 1 else 'have'} a value far outside the rest. Such values make "
            f"{most:.0%} of the variation in {name_some([carried.idxmax()])}, the most affected."
        )
    if many or most >= _SWAYED:
        changed = _answers_changed(model, cohort, wild)
        if changed is None:
            driven = most >= (_SWAYED if many else _DOMINATED)
        else:
            driven = changed >= _ANSWERS_CHANGED
            others = "other cases" if cohort.binary else "others"
            answer = "top root cause" if model.straight_ else "leading cause"
            finding += (
                f" Leaving out {'that patient' if count == 1 else 'those patients'} changes the "
                f"{answer} for {changed:.0%} of the {others}."
            )
        verdict = "fail" if driven else "caution"
    remedy = "Look for typing or unit errors, and declare codes such as 999 missing."
    if model.straight_:
        remedy += " If the values are real, take the variable's logarithm on the Data page."
    picture = Bars.largest(
        100 * carried, "% of variation due to extreme values", "Limit", 100 * _SWAYED
    )
    affected = carried[carried > 0].sort_values(ascending=False, kind="stable")
    return Check(
        name="outliers",
        question="Is the result safe from outliers?",
        verdict=verdict,
        concern="a few extreme values weigh on the fit",
        finding=finding,
        remedy=remedy,
        variables=tuple(affected.index) if verdict != "pass" else (),
        picture=picture if picture.labels else None,
    )


def _find_wild(
    model: EEL, patients: pd.DataFrame, numeric: list[str], typical: pd.DataFrame
) -> tuple[Flags, pd.Series]:
    """Who has a value beyond the fences, and the share of each sum of squares that those carry."""

    def values(rows: pd.DataFrame) -> Floats:
        # A value can be ordinary by itself and absurd beside its causes, which only its term shows.
        return np.hstack([_unskewed(model, rows[numeric]), model.transform(rows)[numeric]])

    usual = values(typical)
    low, middle, high = np.quantile(usual, [0.05, 0.5, 0.95], axis=0, method="nearest")
    reach = np.where(high > low, _FENCE * (high - low), np.inf)
    wild, carried, total = [], np.zeros(len(middle)), np.zeros(len(middle))
    for start in range(0, len(patients), _ROWS_AT_ONCE):
        rows = patients.iloc[start : start + _ROWS_AT_ONCE]
        chunk = usual[start : start + len(rows)] if typical is patients else values(rows)
        beyond = (chunk < low - reach) | (chunk > high + reach)
        if not model.straight_:  # a curve can carry one wild value into its effects' terms
            own, terms = np.hsplit(beyond, 2)
            terms &= own | ~own.any(axis=1, keepdims=True)
        squares = (chunk - middle) ** 2
        wild.append(beyond.any(axis=1))
        carried += squares.sum(axis=0, where=beyond)
        total += squares.sum(axis=0)
    shares = (carried / np.where(total > 0, total, 1.0)).reshape(2, len(numeric))
    return np.concatenate(wild), pd.Series(shares.max(axis=0), numeric)


def _unskewed(model: EEL, rows: pd.DataFrame) -> Floats:
    """Logarithms of what is modelled as skewed. Where there are none, its term alone is judged."""
    values = rows.to_numpy(dtype=float, copy=True)
    for name in model.logarithmic_:
        column, lowest = values[:, rows.columns.get_loc(name)], model.ranges_.at[name, "low"]
        column[:] = np.log(column.clip(lowest)) if lowest > 0 else 0.0
    return values


def _answers_changed(model: EEL, cohort: Sample, wild: Flags) -> float | None:
    """The share of answers that a refit without the wild rows changes.

    None where that would keep the first answer waiting, or neither fit could name a root cause.
    """
    if len(cohort) > affordable_rows(model, _REFIT_SECONDS):
        return None
    tame = cohort.take(np.flatnonzero(~wild))
    try:
        refitted = tame.fit(unfitted_copy(model))
    except InputError:
        return None
    patients = tame.patients_to_compare()
    values = model.shapley_values(patients), refitted.shapley_values(patients)
    same = compare_runs(model, refitted, *values).same_top
    can_name = not model.straight_ or (model.causal_ | refitted.causal_).any()
    return 1 - same if same is not None and can_name else None

"""Do a few extreme patients drive the result?"""

import numpy as np
import pandas as pd

from eel_core.arrays import Flags, Floats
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
_REFIT_SECONDS = 0.4


def check_outliers(model: EEL, sample: Sample, terms: pd.DataFrame, whole: bool) -> Check:
    """Heavy tails help the method; values that carry a least-squares fit on their own do not.

    `terms` are those of the numeric variables. `whole` says that `model` was fitted on `sample`.
    """
    measured = sample.measurements[terms.columns].to_numpy(dtype=float)
    wild_cells, shares = _wild_cells(np.hstack([measured, terms.to_numpy()]))
    wild = wild_cells.any(axis=1)
    carried = pd.Series(shares.reshape(2, -1).max(axis=0), terms.columns)
    count, most = int(wild.sum()), carried.max()
    many = count >= max(_LEAST_PATIENTS, _MANY_PATIENTS * len(sample))

    verdict: Verdict = "pass"
    finding = "No patient has a value far outside the rest."
    if count:
        finding = (
            f"{count:,} of {len(sample):,} patients{'' if whole else ' drawn at random'} "
            f"{'has' if count == 1 else 'have'} a value far outside the rest. Such values make "
            f"{most:.0%} of the variation in {name_some([carried.idxmax()])}, the most affected."
        )
    if many or most >= _SWAYED:
        changed = _answers_changed(model, sample, wild, whole)
        if changed is None:
            driven = most >= (_SWAYED if many else _DOMINATED)
        else:
            driven = changed >= _ANSWERS_CHANGED
            others = "other cases" if sample.binary else "others"
            finding += (
                f" Leaving out {'that patient' if count == 1 else 'those patients'} changes the "
                f"top root cause for {changed:.0%} of the {others}."
            )
        verdict = "fail" if driven else "caution"
    affected = carried[carried > 0].sort_values(ascending=False, kind="stable")
    return Check(
        name="outliers",
        question="Is the result safe from outliers?",
        verdict=verdict,
        concern="a few extreme values weigh on the fit",
        finding=finding,
        remedy="Look for typing or unit errors, and declare codes such as 999 missing. If the "
        "values are real, take the variable's logarithm on the Data page.",
        variables=tuple(affected.index) if verdict != "pass" else (),
        picture=Bars.largest(
            100 * carried, "% of variation due to extreme values", "Limit", 100 * _SWAYED
        ),
    )


def _wild_cells(values: Floats) -> tuple[Flags, Floats]:
    """Cells beyond the fences, and the share of each column's sum of squares that they carry."""
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95], axis=0, method="nearest")
    reach = _FENCE * (high - low)
    wild = ((values < low - reach) | (values > high + reach)) & (reach > 0)
    squares = (values - middle) ** 2
    return wild, (squares * wild).sum(axis=0) / squares.sum(axis=0)


def _answers_changed(model: EEL, sample: Sample, wild: Flags, whole: bool) -> float | None:
    """The share of answers that a refit without the wild rows changes.

    None where that would keep the first answer waiting, or neither fit has a causal variable.
    """
    if len(sample) * (1 if whole else 2) > affordable_rows(model, _REFIT_SECONDS):
        return None
    tame = sample.take(np.flatnonzero(~wild))
    try:
        before = model if whole else sample.fit(unfitted_copy(model))
        after = tame.fit(unfitted_copy(model))
        patients = tame.patients_to_compare()
        values = before.shapley_values(patients), after.shapley_values(patients)
    except InputError:
        return None
    same = compare_runs(before, after, *values).same_top
    return None if same is None or not (before.causal_ | after.causal_).any() else 1 - same

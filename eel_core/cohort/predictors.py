"""The few variables that predict the outcome best.

A treatment or a result of the disease predicts it best of all, and no test can tell that it came
afterwards. summary.json lists them, so that the user can check when they were measured.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.special import chdtri

from eel_core.basics.arrays import Floats, Integers
from eel_core.cohort.build import Cohort
from eel_core.outcome import outcome_kind
from eel_core.tables.sampling import sample_rows

_MOST_NAMED = 4
_MOST_ROWS = 2_500  # of the cases, and of the controls
_BINS = 5
_ALPHA = 0.05  # for all the variables together
_SWEEPS = 4


def strongest_predictors(cohort: Cohort, unmeasured: Collection[str] = ()) -> tuple[str, ...]:
    """Each adds the most to the background and to those before it, and more than chance would."""
    rows = _sample(cohort)
    left = _target(cohort, rows)
    bins = {
        name: _bins(cohort.measurements[name].iloc[rows])
        for name in cohort.measurements.columns
        if name not in unmeasured
    }
    known = [bins.pop(name) for name in cohort.background if name in bins]
    chosen: list[str] = []
    while len(chosen) < _MOST_NAMED and bins:
        for codes in known * _SWEEPS:
            left = left - _means(codes, left)[codes]
        scores = {name: _evidence(codes, left, len(bins)) for name, codes in sorted(bins.items())}
        best = max(scores, key=scores.__getitem__)
        if scores[best] <= 0:
            break
        chosen.append(best)
        known.append(bins.pop(best))
    return tuple(chosen)


def _sample(cohort: Cohort) -> Integers:
    """It keeps the cases of a rare disease."""
    diagnosis = cohort.diagnosis.to_numpy()
    if not outcome_kind(cohort.outcome).has_cases:
        rows = np.flatnonzero(~np.isnan(diagnosis))
        return rows[sample_rows(len(rows), 2 * _MOST_ROWS)]
    groups = (np.flatnonzero(diagnosis == value) for value in (0, 1))
    return np.concatenate([rows[sample_rows(len(rows), _MOST_ROWS)] for rows in groups])


def _target(cohort: Cohort, rows: Integers) -> Floats:
    """For survival, the events beyond those expected of so long a follow-up (Nelson and Aalen)."""
    outcome = cohort.diagnosis.to_numpy()[rows]
    if not outcome_kind(cohort.outcome).has_cases:
        outcome = pd.Series(outcome).rank().to_numpy()
    elif cohort.time is not None:
        places = np.unique(cohort.time.to_numpy()[rows], return_inverse=True)[1]
        at_risk = np.bincount(places)[::-1].cumsum()[::-1]
        outcome = outcome - (np.bincount(places, outcome) / at_risk).cumsum()[places]
    return outcome - outcome.mean()


def _bins(values: pd.Series) -> Integers:
    """Levels as they are, and numbers in fifths, so that a curve counts as a line does."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return np.unique(values.cat.codes.to_numpy(), return_inverse=True)[1]
    _, codes, counts = np.unique(values.to_numpy(), return_inverse=True, return_counts=True)
    if len(counts) <= _BINS:
        return codes
    fifths = (counts.cumsum() - counts) * _BINS // len(codes)
    # What follows a very common value, as a dose follows none, is never in its bin.
    opens = (np.diff(fifths) > 0) | (counts[1:] * _BINS > len(codes))
    opens |= counts[:-1] * _BINS > len(codes)
    return np.r_[0, opens.cumsum()][codes]


def _means(codes: Integers, target: Floats) -> Floats:
    return np.bincount(codes, target) / np.bincount(codes)


def _evidence(codes: Integers, target: Floats, tried: int) -> float:
    """The bins' chi-square, less what the luckiest of so many idle variables might reach."""
    counts = np.bincount(codes)
    if len(counts) < 2 or target.var() < 1e-12:
        return 0.0
    statistic = counts @ _means(codes, target) ** 2 / target.var()
    return float(statistic - chdtri(len(counts) - 1, _ALPHA / tried))

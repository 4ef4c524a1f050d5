"""Table 1: each column among all patients, the cases and the controls, before any imputation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.survey import Survey, quantile
from eel_core.epidemiology.regression import Statistic
from eel_core.epidemiology.variables import Variable
from eel_core.trust.validation import Estimate

FEWEST_DESCRIBED = 5
"""A summary of fewer patients would give their own values away."""


@dataclass(frozen=True)
class Summary:
    """One cell. Counts are of patients, and the rest is weighted.

    Attributes
    ----------
    count, missing : int
        Those at the level, or with a value; and those without one.
    mean, deviation : float or None
        For a level, its share and None. Both are None among too few.
    quartiles : tuple of float
        Only of a skewed amount.
    """

    count: int
    missing: int
    mean: float | None = None
    deviation: float | None = None
    quartiles: tuple[float, ...] = ()


@dataclass(frozen=True)
class Characteristic:
    """One line.

    Attributes
    ----------
    variable, level
        `level` is None for an amount.
    everyone, cases, controls : Summary
    difference : Estimate or None
        The cases' mean or share, less the controls'.
    """

    variable: str
    level: float | str | None
    everyone: Summary
    cases: Summary
    controls: Summary
    difference: Estimate | None


def describe(name: str, own: Variable, cases: Flags, survey: Survey) -> Iterator[Characteristic]:
    """A line for an amount, or for each level. Of two levels, one says it all."""
    places: list[int | None] = [*range(len(own.levels))] or [None]
    if len(places) == 2:
        places.remove(int(own.reference))
    for at in places:
        values = own.values if at is None else (own.values == at).astype(float)
        groups = (np.ones_like(cases), cases, ~cases)
        cells = [_summary(own, values, rows, survey.weights) for rows in groups]
        (everyone, _), (ill, first), (well, second) = cells
        difference = first and second and Estimate(*first.less(second).limits(survey).tolist())
        level = None if at is None else own.levels[at]
        yield Characteristic(name, level, everyone, ill, well, difference or None)


def _summary(
    own: Variable, values: Floats, rows: Flags, weights: Floats
) -> tuple[Summary, Statistic | None]:
    known = rows & own.measured
    size = np.count_nonzero(known)
    counts = int(values @ known if own.levels else size), int(np.count_nonzero(rows) - size)
    if size < FEWEST_DESCRIBED:
        return Summary(0 if own.levels else counts[0], counts[1]), None
    shares = weights * known / (weights @ known)
    apart = values - (mean := float(shares @ values))
    estimate = Statistic(mean, shares * apart)
    if own.levels:
        return Summary(*counts, mean), estimate
    deviation, quartiles = float(np.sqrt(estimate.influence @ apart * size / (size - 1))), []
    if own.is_skewed:
        given = None if own.weights is None else weights[known]
        quartiles = quantile(values[known], [0.25, 0.5, 0.75], given).tolist()
    return Summary(*counts, mean, deviation, tuple(quartiles)), estimate

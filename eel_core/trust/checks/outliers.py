"""Do a few extreme patients drive the result?"""

import numpy as np
import pandas as pd

from eel_core.arrays import Flags, Floats
from eel_core.trust.findings import Bars, Check, Verdict, name_some

_FENCE = 2.0
"""Beyond the middle 90% by this many times its width: about 8 standard deviations of a normal."""
_SWAYED = 0.25
_DOMINATED = 0.5
_MANY_PATIENTS = 0.006
_LEAST_PATIENTS = 3


def check_outliers(measurements: pd.DataFrame, terms: pd.DataFrame) -> Check:
    """Heavy tails help the method; values that carry a least-squares fit on their own do not."""
    wild_measured, carried_measured = _wild_cells(measurements.to_numpy(dtype=float))
    wild_terms, carried_terms = _wild_cells(terms.to_numpy())
    patients = int((wild_measured | wild_terms).any(axis=1).sum())
    carried = pd.Series(np.maximum(carried_measured, carried_terms), measurements.columns)
    carried = carried.sort_values(ascending=False, kind="stable")
    most = carried.iloc[0] if len(carried) else 0.0
    many = patients >= max(_LEAST_PATIENTS, _MANY_PATIENTS * len(measurements))

    verdict: Verdict = "pass"
    if most >= _DOMINATED or (many and most >= _SWAYED):
        verdict = "fail"
    elif many or most >= _SWAYED:
        verdict = "caution"
    finding = "No patient has a value far outside the rest."
    if patients:
        finding = (
            f"{patients:,} of {len(measurements):,} patients {'has' if patients == 1 else 'have'} "
            f"a value far outside the rest. Such values make {most:.0%} of the variation in "
            f"{name_some([carried.index[0]])}, the variable most affected."
        )
    return Check(
        name="outliers",
        question="Is the result free of outliers' pull?",
        verdict=verdict,
        concern="a few extreme values sway the fit",
        finding=finding,
        remedy="Look for typing or unit errors and declare codes such as 999 missing. If the "
        "values are real, take the variable's logarithm on the Data page.",
        variables=tuple(carried.index[carried > 0]) if verdict != "pass" else (),
        picture=Bars.largest(
            100 * carried, "% of variation due to extreme values", "Limit", 100 * _SWAYED
        ),
    )


def _wild_cells(values: Floats) -> tuple[Flags, Floats]:
    """Cells beyond the fences, and the share of each column's sum of squares that they carry."""
    if not values.size:
        return np.zeros(values.shape, dtype=bool), np.zeros(values.shape[1])
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
    reach = _FENCE * (high - low)
    wild = ((values < low - reach) | (values > high + reach)) & (reach > 0)
    squares = (values - middle) ** 2
    return wild, (squares * wild).sum(axis=0) / np.maximum(squares.sum(axis=0), 1e-300)

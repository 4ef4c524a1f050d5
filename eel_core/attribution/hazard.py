"""The baseline cumulative hazard, kept at round times only, so that it tells no patient's own."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from eel_core.attribution.cox import RiskSets
from eel_core.basics.arrays import Floats
from eel_core.basics.phrases import time_span
from eel_core.errors import InputError

_ROUND = (1, 1.2, 1.5, 1.8, 2, 2.4, 3, 3.6, 4, 4.5, 5, 6, 7, 8, 9)  # suit days, months and years
_MANY = 5  # patients: a time that so many share is nobody's own


@dataclass(frozen=True, eq=False)
class BaselineHazard:
    """Of a patient whose log hazard ratio is 0. It runs straight from one time to the next."""

    times: Floats
    """From 0 to the end of follow-up."""
    cumulative: Floats
    usual_horizon: float
    """The round time nearest to the median follow-up."""

    @classmethod
    def of(cls, score: Floats, y: Floats) -> Self:
        times = round_times(y[:, 0])
        cumulative = np.r_[0.0, RiskSets.of(y).cumulative_hazard(score, times)]
        telling = times[cumulative[1:] > 0] if cumulative[-1] else times
        usual = telling[np.abs(telling - np.median(y[:, 0])).argmin()]
        return cls(np.r_[0.0, times], cumulative, float(usual))

    @property
    def longest(self) -> float:
        return float(self.times[-1])

    def by(self, horizon: float) -> float:
        return float(np.interp(check_horizon(horizon, self.longest), self.times, self.cumulative))


def check_horizon(horizon: Any, longest: float = math.inf) -> float:
    if (
        not isinstance(horizon, Real)
        or isinstance(horizon, bool)
        or not 0 < float(horizon) < math.inf
    ):
        raise InputError(f"The horizon must be a time above 0, not {horizon!r}.")
    if float(horizon) > longest:
        raise InputError(
            f"The horizon {time_span(float(horizon))} is beyond the follow-up. Give a time up to "
            f"{time_span(longest)}, in the unit of the patients' times."
        )
    return float(horizon)


def end_of_follow_up(times: Floats) -> float:
    """The longest time, cut to two digits unless it is the end of the study for many."""
    longest = float(times.max())
    if (times == longest).sum() >= _MANY:
        return longest
    digits, power = f"{longest:.12e}".split("e")
    return min(float(f"{digits[:3]}e{power}"), longest)


def round_times(times: Floats) -> Floats:
    """From the first few patients' times to the end of follow-up."""
    end = end_of_follow_up(times)
    first = np.sort(times[times > 0])[:_MANY][-1]
    powers = range(math.floor(math.log10(first)), math.floor(math.log10(end)) + 1)
    every = np.array([float(f"{digits}e{power}") for power in powers for digits in _ROUND])
    return np.r_[every[(every >= first) & (every < end)], end]

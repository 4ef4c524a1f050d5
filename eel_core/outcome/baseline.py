"""The baseline hazard, and from it the cumulative incidence. It holds no patient's own time."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from eel_core.basics.arrays import Floats
from eel_core.outcome.cox import RiskSets, check_horizon, durations, round_times
from eel_core.outcome.design import design_of, joined, outcome_of, weighted

_MOST_BANDS, _FEWEST_EVENTS = 50, 10  # with late entry: in all, and in one band


@dataclass(frozen=True, eq=False)
class BaselineHazard:
    """Of a patient whose log hazard ratio is 0. Its rate is constant from one time to the next."""

    times: Floats
    """Round times that span the follow-up. Without late entry, the first is 0."""
    cumulative: Floats
    usual_horizon: float
    """The round time nearest to the median follow-up."""
    longest: float
    """The end of follow-up. Like any horizon, it counts from a patient's entry."""
    usual_entry: float | None = None
    """The median, rounded. None without late entry."""
    competing: "BaselineHazard | None" = None

    @classmethod
    def of(cls, score: Floats, y: Floats, competing_score: Floats | None = None) -> Self:
        """The scores are the log hazard ratios of the event, and of any competing event."""
        competing = None if competing_score is None else cls.of(competing_score, competing_of(y))
        horizons, usual_entry = round_times(followed := durations(y)), None
        if (entry := design_of(y).get("entry")) is None:
            times = np.r_[0.0, horizons]
            cumulative = np.r_[0.0, RiskSets.of(y).cumulative_hazard(score, horizons)]
            telling = horizons[cumulative[1:] > 0] if cumulative[-1] else horizons
        else:
            (times, cumulative), telling = _in_bands(score, y), horizons
            usual_entry = float(f"{np.median(entry):.2g}")
        usual = float(telling[np.abs(telling - np.median(followed)).argmin()])
        return cls(times, cumulative, usual, float(horizons[-1]), usual_entry, competing)

    @property
    def is_shared(self) -> bool:
        """Whether `by` is all that a risk needs: nobody enters late, and nothing competes."""
        return self.usual_entry is None and self.competing is None

    def by(self, horizon: float) -> float:
        return float(np.interp(check_horizon(horizon, self.longest), self.times, self.cumulative))

    def incidence(self, horizon: float, score: Any, entry: Any, competing_score: Any) -> Any:
        """The chance of the event within `horizon` of `entry`, and before the competing event.

        Within a band both rates are constant, so the event takes its share of those who leave.
        Beyond the first and the last band, their rates go on.
        """
        other = self.competing or self
        inner = np.union1d(self.times[1:-1], other.times[1:-1])
        ratio = np.exp(np.minimum(score, 500.0))
        other_ratio = np.exp(np.minimum(competing_score, 500.0)) if self.competing else 0.0
        risk, spared = 0.0, 1.0
        for start, end in pairwise([-np.inf, *inner, np.inf]):
            spent = np.clip(entry + horizon, start, end) - np.clip(entry, start, end)
            rate = self._rate_after(start) * ratio
            both = rate + other._rate_after(start) * other_ratio + 1e-300
            leaving = spared * -np.expm1(-both * spent)
            risk, spared = risk + leaving * (rate / both), spared - leaving
        return risk

    def _rate_after(self, time: float) -> float:
        at = np.searchsorted(self.times[1:-1], time, side="right")
        return float(np.diff(self.cumulative)[at] / np.diff(self.times)[at])


def competing_of(y: Floats) -> Floats:
    """The outcome whose event is the competing one, and which the event itself censors."""
    design = design_of(y)
    return joined(np.column_stack([outcome_of(y)[:, 0], design.pop("competing")]), design)


def _in_bands(score: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Round times, and the cumulative hazard by each, from each band's events and time at risk.

    Breslow's estimate would leap at the earliest and latest times, when few are at risk.
    """
    (time, event), design = outcome_of(y).T, design_of(y)
    entry, weights = design["entry"], design.get("weights")
    least = (time.max() - entry.min()) / _MOST_BANDS
    power = 10.0 ** math.floor(math.log10(least))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= least)
    marks = step * np.arange(entry.min() // step, time.max() // step + 2)
    passed = np.searchsorted(np.sort(time[event == 1]), marks, side="right")
    passed[0], kept, enough = 0, [0], max(_FEWEST_EVENTS, math.sqrt(passed[-1]))
    for at, count in enumerate(passed):
        if min(count - passed[kept[-1]], passed[-1] - count) >= enough:
            kept.append(at)
    times = marks[[*kept, -1]]
    events = np.bincount(np.searchsorted(times[1:-1], time), weighted(event, weights), len(kept))
    ratios = weighted(np.exp(np.minimum(score, 500.0)), weights)
    exposure = np.array([ratios @ (time.clip(a, b) - entry.clip(a, b)) for a, b in pairwise(times)])
    rates = np.divide(events, exposure, out=np.zeros(len(kept)), where=exposure > 0)
    return times, np.r_[0.0, np.cumsum(rates * np.diff(times))]

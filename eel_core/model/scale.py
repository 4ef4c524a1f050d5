"""What differs between outcomes once a model is fitted: the scale, its risks, and its words."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from eel_core.basics.phrases import time_span
from eel_core.basics.text import isolate


@dataclass(frozen=True)
class Words:
    scale: str
    """What the values add up to."""
    column: str
    """Its heading in a written table."""
    axis: str
    target: str
    """What the model predicts."""
    case: str
    control: str
    sides: tuple[str, str]
    """The cases and the controls, as labels."""
    typical: str
    """The setting of a variable that is usual among the controls."""
    about_risks: str


_TIME_UNIT = re.compile(r"(?<![a-z])(hour|day|week|month|year)s(?![a-z])", re.IGNORECASE)
_WORDS = {
    "binary": Words(
        scale="log-odds",
        column="log_odds",
        axis="Log-odds of the diagnosis",
        target="diagnosis",
        case="case",
        control="control",
        sides=("With the diagnosis", "Without the diagnosis"),
        typical="Typical of controls",
        about_risks="Risks are relative to this cohort's mix of cases and controls, and do not "
        "carry over to a population with another mix.",
    ),
    "continuous": Words(
        scale="prediction",
        column="predicted",
        axis="Predicted outcome",
        target="outcome",
        case="patient",
        control="patient",
        sides=("Higher outcome", "Lower outcome"),
        typical="Typical",
        about_risks="",
    ),
    "survival": Words(
        scale="log hazard ratio",
        column="log_hazard_ratio",
        axis="Log hazard ratio",
        target="event",
        case="event",
        control="censored patient",
        sides=("With the event", "Censored"),
        typical="Typical without the event",
        about_risks="Bars are log hazard ratios: +0.69 doubles the rate of the event at any time. "
        "Risks are for patients like this cohort's, and assume that nothing else intervenes first.",
    ),
}
OUTCOMES = tuple(_WORDS)


@dataclass(frozen=True)
class Scale:
    """How to read a model's total for a patient."""

    outcome: str = "binary"
    horizon: float | None = None
    """For a survival outcome, the time by which risks are given."""
    hazard: float = 0.0
    """The cumulative hazard by then, at a log hazard ratio of 0."""
    time_name: str = ""

    @property
    def words(self) -> Words:
        return _WORDS[self.outcome]

    @property
    def has_risk(self) -> bool:
        return self.outcome != "continuous"

    @property
    def by(self) -> str:
        """What follows the word 'risk': ' by 365 (days)', or nothing."""
        return "" if self.horizon is None else f" by {self.time(self.horizon)}"

    def time(self, time: float) -> str:
        """A time in the unit that its column's name gives, or else with that name."""
        if not self.time_name:
            return f"time {time_span(time)}"
        units = _TIME_UNIT.findall(self.time_name)
        if len(units) == 1 and not re.search(r"\d", self.time_name):  # "time_5_years" may be days
            return f"{time_span(time)} {units[0].lower()}{'s' * (time != 1)}"
        return f"{time_span(time)} ({isolate(self.time_name)})"

    def risk(self, total: Any) -> Any:
        """From totals, as a number, an array or a series, to the same of risks."""
        if self.horizon is None:
            return expit(total)
        return -np.expm1(-self.hazard * np.exp(np.minimum(total, 500.0)))

"""The kinds of outcome. Each reads, counts, fits, scores and names itself.

Settings, saved files and public attributes hold a kind's name, and `outcome_kind` gives the object.
A new kind is a file with a subclass of `OutcomeKind`, and an entry in `OUTCOME_KINDS`. Nothing
here loads numba or scikit-learn, so that the intake can use it.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import DAYS_A_YEAR, time_span, time_unit
from eel_core.basics.text import isolate
from eel_core.outcome.baseline import BaselineHazard
from eel_core.outcome.binary import Binary
from eel_core.outcome.continuous import Continuous
from eel_core.outcome.kind import OutcomeKind, Words
from eel_core.outcome.survival import Survival

BINARY, CONTINUOUS, SURVIVAL = Binary(), Continuous(), Survival()
OUTCOME_KINDS = {kind.name: kind for kind in (BINARY, CONTINUOUS, SURVIVAL)}


def outcome_kind(name: str) -> OutcomeKind:
    """The kind that a setting, a cohort or a model names."""
    if not isinstance(name, str) or name not in OUTCOME_KINDS:
        raise InputError(f"outcome must be {' or '.join(map(repr, OUTCOME_KINDS))}, not {name!r}.")
    return OUTCOME_KINDS[name]


@dataclass(frozen=True)
class Scale:
    """How to read a fitted model's total for a patient. Every risk is made here."""

    outcome: str = BINARY.name
    horizon: float | None = None
    """For a timed outcome, the time by which risks are given."""
    hazard: float = 0.0
    """The cumulative hazard by then, at a log hazard ratio of 0."""
    time_name: str = ""
    baseline: BaselineHazard | None = field(default=None, compare=False, repr=False)
    """In place of `hazard`, with late entry or a competing event. A risk then needs `of`."""
    inputs: dict[str, Any] | None = field(default=None, compare=False, repr=False)

    def of(self, inputs: Any) -> Self:
        """For certain patients, from `Fit.risk_inputs`: all of it, or the row of one."""
        return replace(self, inputs={name: np.asarray(each) for name, each in inputs.items()})

    @property
    def typical(self) -> Self:
        """For a typical patient with the same background and entry."""
        if "typical" not in (inputs := self.inputs or {}):
            return self
        return self.of(inputs | {"competing": inputs["typical"]})

    @property
    def is_late(self) -> bool:
        """Whether patients enter late, so that the horizon counts from each one's entry."""
        return self.baseline is not None and self.baseline.usual_entry is not None

    @property
    def has_competing(self) -> bool:
        return self.baseline is not None and self.baseline.competing is not None

    @property
    def kind(self) -> OutcomeKind:
        return outcome_kind(self.outcome)

    @property
    def words(self) -> Words:
        return self.kind.words

    @property
    def has_risk(self) -> bool:
        return self.kind.has_cases

    @property
    def by(self) -> str:
        """What follows the word 'risk': ' within 5 years', ' by 365 (futime)', or nothing."""
        if self.horizon is None:
            return ""
        word = "within" if self.is_late or time_unit(self.time_name) else "by"
        return f" {word} {self.time(self.horizon)}" + " of entry" * self.is_late

    @property
    def about_risks(self) -> str:
        """What the risks mean, and what they assume."""
        said = [self.words.about_risks]
        if self.is_late:
            said.append("They count from the patient's entry, for someone free of the event then.")
        if self.has_competing:
            said.append(
                "They allow for the competing event coming first, so a longer bar need not mean a "
                "higher risk."
            )
        elif self.kind.is_timed:
            said.append("They assume that nothing else intervenes first.")
        return " ".join(said)

    def time(self, time: float) -> str:
        """A time in the unit that its column's name gives, or else with that name."""
        if not self.time_name:
            return f"time {time_span(time)}"
        if not (unit := time_unit(self.time_name)):
            return f"{time_span(time)} ({isolate(self.time_name)})"
        if unit == "days" and time >= 365:
            time, unit = round(time / DAYS_A_YEAR, 1), "years"
        return f"{time_span(time)} {unit.removesuffix('s' * (time == 1))}"

    def risk(self, total: Any) -> Any:
        """From totals, as a number, an array or a series, to the same of risks."""
        if self.baseline is None or self.horizon is None:
            return self.kind.predicted(total, self.hazard)
        if self.inputs is None:
            raise InputError("These risks need more than a patient's total. Use EEL.risk.")
        entry, competing = self.inputs.get("entry", 0.0), self.inputs.get("competing")
        return self.baseline.incidence(self.horizon, total, entry, competing)

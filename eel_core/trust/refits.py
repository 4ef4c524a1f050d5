"""What a check on another cohort, or without the user's order, found. No patient's row is here."""

from dataclasses import dataclass

from eel_core.trust.performance import Performance
from eel_core.trust.shifts import Shift

_MANY = 10  # patients


@dataclass(frozen=True)
class Fate:
    """What a refit makes of the patients to whom the first model gives one cause."""

    cause: str
    patients: int
    same: int
    other: int
    """The rest get no cause."""
    usual_other: str | None


@dataclass(frozen=True)
class Agreement:
    """Two models' verdicts for the same patients, before any reruns.

    Two causes are the same if they share a variable, as a group and its member do.
    """

    patients: int
    fates: tuple[Fate, ...]
    gained: int
    """Those to whom only the refit gives a cause."""
    by_chance: float
    """How many would get the same cause, if each model dealt its own out at random."""
    regrouped: int
    """Of those with the same cause, for how many it gains or loses members."""
    firm_before: int
    firm_after: int
    both_firm: int
    same_firm: int

    @property
    def same(self) -> int:
        return sum(fate.same for fate in self.fates)

    @property
    def both_named(self) -> int:
        return sum(fate.same + fate.other for fate in self.fates)

    @property
    def lost(self) -> int:
        return sum(fate.patients for fate in self.fates) - self.both_named

    @property
    def shaky(self) -> list[Fate]:
        """The causes that a good many patients have, and most of them lose."""
        return [each for each in self.fates if each.patients >= max(_MANY, 2 * each.same + 1)]

    @property
    def changed(self) -> int:
        return self.both_named - self.same + self.lost + self.gained


@dataclass(frozen=True)
class Side:
    """One of two cohorts. `cases` is None for a continuous outcome."""

    name: str
    patients: int
    cases: int | None


@dataclass(frozen=True)
class Validation:
    """A model that was fitted to one cohort, tried on another."""

    design: str
    """"table", "column" or "random". After a split, the model was refitted to the first part."""
    fitted: Side
    other: Side
    at_home: float | None
    """The cross-validated discrimination in the fitted cohort."""
    performance: Performance
    shifts: tuple[Shift, ...]
    agreement: Agreement | None
    """With a refit to the other cohort, among its cases. None if that could not be made."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Reliance:
    """The cases' answers against those of a refit. None where nothing was declared."""

    without_order: Agreement | None
    without_groups: Agreement | None

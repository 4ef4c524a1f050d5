"""What a search is given and what it returns. Variables are positions here, not names."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from eel_core.basics.arrays import Flags, Floats

SEARCH_STAGE = "Separating the measurements' own errors"


class Reason(StrEnum):
    """Why two inducing terms are linked."""

    DEPENDENT = "dependent"
    UNDECIDED = "direction undecided"
    DECLARED = "declared"
    BUDGET = "budget reached"


class Kind(StrEnum):
    """How a variable is modelled."""

    MEASUREMENT = "measurement"
    YES_NO = "yes/no"
    ORDERED = "ordered"
    """A few levels in an order, or a number of which one value is very common."""
    CATEGORY = "category"
    COMPUTED = "computed"


class Belief(StrEnum):
    """How far the data's own word on directions is believed."""

    NONE = "none"
    """The equations fail, so every order that is allowed counts alike."""
    LEANING = "leaning"
    """The likelihood favours some explanations, but asserts no direction."""
    FULL = "full"


@dataclass(frozen=True)
class Rules:
    """The limits within which a search works."""

    alpha: float
    budget: int
    """The number of independence tests after which the search stops."""
    max_set_size: int | None = None
    declared: frozenset[tuple[int, int]] = frozenset()
    """Pairs, the lower position first, that are never partialled out of one another."""
    stages: tuple[int, ...] = ()
    """Each variable's place in the known order, if there is one. None causes an earlier one."""

    def precedes(self, first: int, second: int) -> bool:
        return bool(self.stages) and self.stages[first] < self.stages[second]

    def earlier(self, count: int) -> Flags:
        """Entry [j, w] says that w is known to come before j."""
        stages = np.array(self.stages or (0,) * count)
        return stages < stages[:, None]

    def is_declared(self, first: int, second: int) -> bool:
        return (min(first, second), max(first, second)) in self.declared


@dataclass(frozen=True)
class Link:
    """An edge of the dependence graph, with its evidence."""

    first: int
    second: int
    reason: Reason
    p_value: float
    """For the hypothesis that the two terms are independent."""
    supported: bool
    """Whether the data alone show the two terms to be dependent."""


@dataclass(frozen=True)
class Extraction:
    """The inducing terms, as `unmixing @ measurements`, and their dependence graph."""

    unmixing: Floats
    links: tuple[Link, ...]
    partialled: tuple[tuple[int, ...], ...]
    """For each variable, those that were partialled out of it."""
    n_tests: int
    budget_reached: bool

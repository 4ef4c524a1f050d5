"""What a search is given and what it returns. Variables are positions here, not names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

import numpy as np

from eel_core.basics.arrays import Flags, Floats

SEARCH_STAGE = "Separating the measurements' own errors"


class OutOfBudget(Exception):
    """The next tests would exceed the work budget."""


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
    before: frozenset[tuple[int, int]] = frozenset()
    """Pairs within a stage of which the first is known to come first. It is transitive."""
    forbidden: frozenset[tuple[int, int]] = frozenset()
    """Pairs of which the first is known to be no direct cause of the second."""

    def among(self, variables: Sequence[int]) -> Self:
        """The rules for some of the variables, numbered as they stand there."""
        places = {variable: place for place, variable in enumerate(variables)}

        def kept(pairs: Iterable[tuple[int, int]]) -> frozenset[tuple[int, int]]:
            return frozenset((places[a], places[b]) for a, b in pairs if {a, b} <= places.keys())

        return replace(
            self,
            declared=frozenset((min(pair), max(pair)) for pair in kept(self.declared)),
            stages=tuple(self.stages[variable] for variable in variables) if self.stages else (),
            before=kept(self.before),
            forbidden=kept(self.forbidden),
        )

    def precedes(self, first: int, second: int) -> bool:
        is_staged = bool(self.stages) and self.stages[first] < self.stages[second]
        return is_staged or (first, second) in self.before

    def within_stages(self, count: int) -> Flags:
        """Entry [a, b] says that a is known to come before b of its own stage."""
        first = np.zeros((count, count), dtype=bool)
        for pair in self.before:
            first[pair] = True
        return first

    def in_order(self, variables: Iterable[int]) -> list[int]:
        """The variables by stage, each brought forward only as far as the known order needs."""
        staged = sorted(variables, key=self.stages.__getitem__)
        if not self.before:
            return staged
        order: dict[int, None] = {}

        def place(variable: int) -> None:
            for other in staged:
                if other not in order and (other, variable) in self.before:
                    place(other)
            order[variable] = None

        for variable in staged:
            if variable not in order:
                place(variable)
        return list(order)

    def earlier(self, count: int) -> Flags:
        """Entry [j, w] says that w is known to come before j."""
        stages = np.array(self.stages or (0,) * count)
        return (stages < stages[:, None]) | self.within_stages(count).T

    def declared_pairs(self, count: int) -> Flags:
        declared = np.zeros((count, count), dtype=bool)
        for first, second in self.declared:
            declared[first, second] = declared[second, first] = True
        return declared

    def barred(self, count: int) -> Flags:
        """Entry [j, w] says that w is never to be partialled out of j."""
        barred = self.earlier(count).T | self.declared_pairs(count)
        for cause, effect in self.forbidden:
            barred[effect, cause] = True
        return barred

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

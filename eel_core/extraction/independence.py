"""The independence test as a replaceable part."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from eel_core.basics.arrays import Floats

PValueFunction = Callable[[Floats, Floats], float]
"""Takes two samples and returns the p-value for their independence."""


class IndependenceTest(Protocol):
    """A test in two stages, so that work on one sample is shared between its tests."""

    def prepare(self, sample: Floats, variable: int) -> Any:
        """Whatever the test needs of a sample that is, or is a residual of, `variable`."""

    def p_value(self, first: Any, second: Any) -> float:
        """The p-value for the independence of two prepared samples."""


@dataclass(frozen=True)
class FunctionTest:
    """A plain function of two samples in the place of a test."""

    function: PValueFunction

    def prepare(self, sample: Floats, variable: int) -> Floats:
        return sample

    def p_value(self, first: Floats, second: Floats) -> float:
        return float(self.function(first, second))

"""What a fit is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass

from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.problem import Rules


@dataclass(frozen=True)
class Plan:
    """The estimator's parameters, checked and with their defaults filled in."""

    method: str
    outcome: str
    names: tuple[str, ...]
    background: frozenset[str]
    link_background: bool
    rules: Rules
    groups: Mapping[str, tuple[int, ...]]
    """The groups that the user named."""
    seed: int
    test: IndependenceTest | None
    threads: int

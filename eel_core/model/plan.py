"""What a fit is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass

from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.problem import Rules
from eel_core.outcome import OutcomeKind


@dataclass(frozen=True)
class Plan:
    """The estimator's parameters, checked and with their defaults filled in."""

    method: str
    outcome: OutcomeKind
    names: tuple[str, ...]
    background: frozenset[str]
    link_background: bool
    rules: Rules
    groups: Mapping[str, tuple[int, ...]]
    """The groups that the user or the map named."""
    seed: int
    test: IndependenceTest | None
    threads: int
    horizon: float | None = None
    required: tuple[tuple[int, int], ...] = ()
    """The arrows that the user drew."""
    known_causes: frozenset[str] = frozenset()
    """Those of the clinical map, which are likelier to act than a column picked at random."""
    has_stated_causes: bool = False
    """Whether the map or the user has singled out some columns as causes."""
    mapped_groups: frozenset[str] = frozenset()
    """Those of `groups` that are the map's."""
    effort: int = 1
    """A flexible fit draws this many times the usual explanations, and the draws for each."""

    @property
    def has_candidates(self) -> bool:
        return not self.background.issuperset(self.names)

    def stages(self) -> list[list[str]]:
        """The order by name, without the background or the last stage, which need no listing."""
        stages = dict(zip(self.names, self.rules.stages, strict=True))
        return [
            [name for name in self.names if stages[name] == stage]
            for stage in range(1, max(self.rules.stages))
        ]

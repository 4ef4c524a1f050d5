"""Each state's role beside an outcome, by the map's established arrows and short paths alone.

In a rich map everything leads to everything, so a path has at most two arrows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from eel_core.basics.phrases import in_sentence
from eel_core.knowledge.clinical import Arrow, Chain, End, clinical_map

Role = Literal["cause", "criterion", "sign", "treatment", "background", "unknown"]
ROLES: tuple[str, ...] = get_args(Role)
BESIDE_THE_FIT = ("criterion", "sign", "treatment")
_OF_THE_BODY = ("body", "disease")


@dataclass(frozen=True)
class MapRole:
    """A state's role beside an outcome, by the map alone."""

    role: Role
    reason: str
    harmful: tuple[int, ...] = ()
    """For a cause, the sides of its state that raise the outcome."""
    two_way: bool = False
    """The cause may as well follow from the outcome."""
    through: tuple[str, ...] = ()
    """For a cause with no arrow of its own to the outcome, the states by which it gets there."""
    as_sign: str = ""
    """For a cause whose other end follows from the outcome or its causes, how it does."""
    is_indirect: bool = False
    """It does not follow from the outcome, though it may from the outcome's causes."""
    may_cause: bool = False
    """It is such a sign, but no mere marker: other things follow from it."""


BACKGROUND = MapRole("background", "It is where a patient starts from.")


class Surroundings:
    """The map as seen from an outcome. With two `ends`, the first is the one that counts as more.

    `directed` is false where it is not known which end a diagnosis means. An outcome that the map
    does not know has no ends.
    """

    def __init__(self, ends: Sequence[End], directed: bool = True) -> None:
        self.ends, self._directed = ends, directed
        self.causes = clinical_map().short_paths(ends, backward=True) if ends else {}
        self.effects = clinical_map().short_paths(ends) if ends else {}
        self._direct = [end for end, path in self.causes.items() if len(path) == 1]

    def finding(self) -> str:
        """What the outcome is called: as its one end is, or else as its state."""
        if len(self.ends) == 1:
            return clinical_map().finding(self.ends[0])
        return clinical_map().states[self.ends[0].state].name if self.ends else ""

    def role_of(self, state: str) -> MapRole:
        known = clinical_map()
        own = known.states[state]
        if own.kind == "background":
            return BACKGROUND
        if not self.ends:
            return MapRole("unknown", "The map does not know the outcome.")
        if state == self.ends[0].state:
            return MapRole("criterion", "It measures the outcome itself.")
        if any(end in own.given_for for end in self.ends):
            return MapRole("treatment", "It is given for the outcome.")
        ends = known.ends(state)
        there = sorted((self.causes[end] for end in ends if end in self.causes), key=len)
        back = sorted((self.effects[end] for end in ends if end in self.effects), key=len)
        if there and not (back and len(back[0]) < len(there[0])):
            return self._as_cause([path for path in there if len(path) == len(there[0])], not back)
        if treated := [end for end in own.given_for if end in self.causes]:
            reason = f"It is given for a cause: {in_sentence(known.finding(treated[0]))}."
            return MapRole("treatment", reason, is_indirect=True)
        if own.kind in _OF_THE_BODY and back:
            return MapRole("sign", known.describe(back[0]))
        shared = [arrow for end in ends for arrow in self.shared_causes(end)]
        if own.kind in _OF_THE_BODY and shared:
            is_marker = own.kind == "body" and not any(known.out_of(end) for end in ends)
            causes = dict.fromkeys(in_sentence(known.finding(arrow.cause)) for arrow in shared[:3])
            reason = f"It follows from causes of the outcome, such as {', '.join(causes)}."
            return MapRole("sign", reason, is_indirect=True, may_cause=not is_marker)
        return MapRole("unknown", "The map has no established arrow between it and the outcome.")

    def shared_causes(self, end: End) -> list[Arrow]:
        """The arrows into an end from the outcome's direct causes."""
        return [arrow for arrow in clinical_map().into(end) if arrow.cause in self._direct]

    def _as_cause(self, paths: list[Chain], is_indirect: bool) -> MapRole:
        known = clinical_map()
        harmful = {path[0].cause.side * path[-1].effect.side * self.ends[0].side for path in paths}
        two_way = any(0 < len(self.effects.get(path[0].cause, ())) <= len(path) for path in paths)
        reason = known.describe(paths[0]) + " It can also follow from the outcome." * two_way
        sides, other = tuple(sorted(harmful)) * self._directed, paths[0][0].cause.opposite
        ways = [self.effects.get(other), *((arrow,) for arrow in self.shared_causes(other))]
        back = next(filter(None, ways), None) if len(sides) == len(self.ends) == 1 else None
        is_bodily = known.states[other.state].kind == "body"
        as_sign = known.describe(back) if back and is_bodily else ""
        steps = (a.effect for path in paths if len(path) > 1 for a in known.out_of(path[0].cause))
        through = tuple(end.state for end in steps if end in self._direct)
        return MapRole("cause", reason, sides, two_way, through, as_sign, is_indirect)

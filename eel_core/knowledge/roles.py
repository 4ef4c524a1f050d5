"""Each state's role beside an outcome, by the map's established arrows and short paths alone.

In a rich map everything leads to everything, so a path has at most two arrows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from eel_core.basics.phrases import in_sentence
from eel_core.knowledge.clinical import Arrow, ClinicalMap, End

ROLES = ("cause", "criterion", "sign", "treatment", "background", "unknown")
BESIDE_THE_FIT = ("criterion", "sign", "treatment")

Path = tuple[Arrow, ...]

_OF_THE_BODY = ("body", "disease")


@dataclass(frozen=True)
class MapRole:
    """A state's role beside an outcome, by the map alone."""

    role: str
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
    """It follows from the outcome's causes, and not from the outcome."""
    may_cause: bool = False
    """It is such a sign, but no mere marker: other things follow from it."""


BACKGROUND = MapRole("background", "It is where a patient starts from.")


class Surroundings:
    """The map as seen from an outcome. With two `ends`, the first is the one that counts as more.

    `directed` is false where it is not known which end a diagnosis means.
    """

    def __init__(self, known: ClinicalMap, ends: Sequence[End], directed: bool = True) -> None:
        self._known, self._ends, self._directed = known, ends, directed
        self._state = ends[0].state
        self.causes = _shortest([short_paths(known, end, backward=True) for end in ends])
        self.effects = _shortest([short_paths(known, end) for end in ends])
        self._direct = [end for end, path in self.causes.items() if len(path) == 1]

    def role_of(self, state: str) -> MapRole:
        own = self._known.states[state]
        if own.kind == "background":
            return BACKGROUND
        if state == self._state:
            return MapRole("criterion", "It measures the outcome itself.")
        if any(end in own.given_for for end in self._ends):
            return MapRole("treatment", "It is given for the outcome.")
        ends = [End(state, side) for side in own.findings]
        there = sorted((self.causes[end] for end in ends if end in self.causes), key=len)
        back = sorted((self.effects[end] for end in ends if end in self.effects), key=len)
        if there and not (back and len(back[0]) < len(there[0])):
            return self._as_cause([path for path in there if len(path) == len(there[0])])
        if treated := [end for end in own.given_for if end in self.causes]:
            reason = f"It is given for a cause: {self._said(treated[0])}."
            return MapRole("treatment", reason, is_indirect=True)
        if own.kind in _OF_THE_BODY and back:
            return MapRole("sign", self.describe(back[0]))
        shared = [arrow for end in ends for arrow in self.shared_causes(end)]
        if own.kind in _OF_THE_BODY and shared:
            is_marker = own.kind == "body" and not any(self._known.out_of(end) for end in ends)
            causes = ", ".join(dict.fromkeys(self._said(arrow.cause) for arrow in shared[:3]))
            reason = f"It follows from causes of the outcome, such as {causes}."
            return MapRole("sign", reason, is_indirect=True, may_cause=not is_marker)
        return MapRole("unknown", "The map has no established arrow between it and the outcome.")

    def shared_causes(self, end: End) -> list[Arrow]:
        """The arrows into an end from the outcome's direct causes."""
        return [arrow for arrow in self._known.into(end) if arrow.cause in self._direct]

    def describe(self, path: Path) -> str:
        return describe(self._known, path)

    def _as_cause(self, paths: list[Path]) -> MapRole:
        harmful = {path[0].cause.side * path[-1].effect.side * self._ends[0].side for path in paths}
        two_way = any(0 < len(self.effects.get(path[0].cause, ())) <= len(path) for path in paths)
        reason = self.describe(paths[0]) + " It can also follow from the outcome." * two_way
        sides, other = tuple(sorted(harmful)) * self._directed, paths[0][0].cause.opposite
        ways = [self.effects.get(other), *((arrow,) for arrow in self.shared_causes(other))]
        back = next(filter(None, ways), None) if len(sides) == len(self._ends) == 1 else None
        is_bodily = self._known.states[other.state].kind == "body"
        as_sign = self.describe(back) if back and is_bodily else ""
        steps = (
            a.effect for path in paths if len(path) > 1 for a in self._known.out_of(path[0].cause)
        )
        through = tuple(end.state for end in steps if end in self._direct)
        return MapRole("cause", reason, sides, two_way, through, as_sign)

    def _said(self, end: End) -> str:
        return in_sentence(self._known.finding(end))


def short_paths(known: ClinicalMap, start: End, backward: bool = False) -> dict[End, Path]:
    """Each end that one or two arrows lead to from here, or `backward` from, with the path."""
    arrows = known.into if backward else known.out_of
    paths: dict[End, Path] = {a.cause if backward else a.effect: (a,) for a in arrows(start)}
    for middle, (first,) in list(paths.items()):
        for arrow in arrows(middle):
            far = arrow.cause if backward else arrow.effect
            path = (arrow, first) if backward else (first, arrow)
            # Two arrows in a row say less than what the map says of their two ends themselves.
            if far.state != start.state and not known.doubts(path[0].cause, path[1].effect):
                paths.setdefault(far, path)
    return paths


def describe(known: ClinicalMap, path: Path) -> str:
    """ "Iron deficiency → anaemia. Iron is needed to make haem." """
    steps = [known.finding(path[0].cause), *(in_sentence(known.finding(a.effect)) for a in path)]
    return " ".join([" → ".join(steps) + ".", *(arrow.reason for arrow in path)])


def _shortest(several: list[dict[End, Path]]) -> dict[End, Path]:
    every = sorted((pair for paths in several for pair in paths.items()), key=lambda e: len(e[1]))
    shortest: dict[End, Path] = {}
    for end, path in every:
        shortest.setdefault(end, path)
    return shortest

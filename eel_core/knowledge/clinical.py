"""The clinical map: states of the body, their measurements and arrows, and their roles.

The facts are in `map/*.toml`. docs/reference/clinical-map.md describes those files.
"""

import hashlib
import json
import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from eel_core.basics.phrases import in_sentence

FOLDER = Path(__file__).with_name("map")
CREDIT = (
    "The built-in clinical map of known causes is model-written, by an AI. No clinician has "
    "reviewed it."
)
SIDES = {"low": -1, "high": 1, "present": 1}

Side = Literal[-1, 0, 1] | int  # a saved record's plain `int` may not be negative
"""Of a state: -1 for low, 1 for high, and 0 for not known."""

Role = Literal["cause", "criterion", "sign", "treatment", "background", "unknown"]
ROLES: tuple[str, ...] = get_args(Role)
BESIDE_THE_FIT = ("criterion", "sign", "treatment")
_OF_THE_BODY = ("body", "disease")


class End(NamedTuple):
    """One end of a state, such as low iron stores. A yes/no state has only the side 1."""

    state: str
    side: int

    @property
    def opposite(self) -> "End":
        return End(self.state, -self.side)


@dataclass(frozen=True)
class State:
    """Something about a patient that has causes or effects, such as iron stores or smoking."""

    name: str
    kind: str
    """"body", "disease", "habit", "exposure", "social", "treatment" or "background"."""
    findings: Mapping[int, tuple[str, ...]]
    """For each side, the names of the finding there. The first is the one shown."""
    given_for: tuple[End, ...] = ()

    @property
    def is_quantity(self) -> bool:
        return len(self.findings) == 2


@dataclass(frozen=True)
class Measurement:
    """A test or reading of one state. Its ranges are in its first unit."""

    name: str
    shows: End
    """What a higher value shows."""
    names: tuple[str, ...]
    """With translations, survey codes and LOINC codes."""
    units: Mapping[str, tuple[float, float]]
    """The factor and offset from each unit to the first."""
    possible: tuple[float, float]
    typical: float
    usual: tuple[float, float] | None
    mentions: tuple[str, ...]
    """Patterns that find it anywhere in a title, for the sake of the next two facts."""
    per_mole: Mapping[str, float]
    """The grams ("g"), equivalents ("eq") or international units ("u") in a mole of it."""
    at_most: str
    """The key of a measurement that it cannot exceed, if any."""


@dataclass(frozen=True)
class Arrow:
    cause: End
    effect: End
    reason: str
    established: bool


Chain = tuple[Arrow, ...]  # at most two, since in a rich map everything leads to everything


class ClinicalMap:
    """The map in a folder of TOML files. `tools/check_map.py` checks such files."""

    def __init__(self, folder: Path = FOLDER) -> None:
        texts = [path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.toml"))]
        # It changes whenever a file does, so that a paper can say which map it used.
        self.edition = hashlib.sha256("".join(texts).encode()).hexdigest()[:8]
        files = _parsed(texts, folder / "__pycache__" / f"{self.edition}.json")
        states = {key: each for file in files for key, each in file.get("states", {}).items()}
        measurements = (pair for file in files for pair in file.get("measurements", {}).items())
        self.states = {key: _state(entry) for key, entry in states.items()}
        self.measurements = {key: _measurement(entry) for key, entry in measurements}
        self.arrows = [arrow for key, entry in states.items() for arrow in _arrows(key, entry)]
        # A pair is doubted if the map calls its arrow disputed, or has the opposite one instead.
        self._doubted = {
            (each.cause, each.effect.opposite if each.established else each.effect)
            for each in self.arrows
        }
        self._into, self._out_of = defaultdict(list), defaultdict(list)
        for arrow in (each for each in self.arrows if each.established):
            self._into[arrow.effect].append(arrow)
            self._out_of[arrow.cause].append(arrow)

    def ends(self, state: str) -> list[End]:
        return [End(state, side) for side in self.states[state].findings]

    def finding(self, end: End) -> str:
        """What an end is called: "Iron deficiency"."""
        state = self.states[end.state]
        return state.findings.get(end.side, (f"No {state.name.lower()}",))[0]

    def into(self, end: End) -> list[Arrow]:
        """The established arrows that lead to an end."""
        return self._into.get(end, [])

    def out_of(self, end: End) -> list[Arrow]:
        return self._out_of.get(end, [])

    def short_paths(self, starts: Sequence[End], backward: bool = False) -> dict[End, Chain]:
        """Each end that one or two arrows lead to from these, or `backward` from, and the path."""
        direct = [a for start in starts for a in (self.into if backward else self.out_of)(start)]
        if backward:
            pairs = [(first, second) for second in direct for first in self.into(second.cause)]
        else:
            pairs = [(first, second) for first in direct for second in self.out_of(first.effect)]
        paths: list[Chain] = [(arrow,) for arrow in direct]
        for a, b in pairs:
            # Two arrows in a row say less than what the map says of their two ends themselves.
            if a.cause.state != b.effect.state and (a.cause, b.effect) not in self._doubted:
                paths.append((a, b))
        shortest: dict[End, Chain] = {}
        for path in paths:
            shortest.setdefault(path[0].cause if backward else path[-1].effect, path)
        return shortest

    def describe(self, path: Chain) -> str:
        """ "Iron deficiency → anaemia. Iron is needed to make haem." """
        steps = [self.finding(path[0].cause), *(in_sentence(self.finding(a.effect)) for a in path)]
        return " ".join([" → ".join(steps) + ".", *(arrow.reason for arrow in path)])

    def mentioned_in(self, words: str) -> list[Measurement]:
        """Those whose `mentions` occur among lower-case words, the longest mention first."""
        found = [
            (len(mention[0]), each)
            for each in self.measurements.values()
            if each.mentions and (mention := re.search(rf"\b({'|'.join(each.mentions)})\b", words))
        ]
        return [each for _, each in sorted(found, key=lambda pair: -pair[0])]

    def bounded_pairs(self, titles: Mapping[str, str]) -> list[tuple[str, str]]:
        """Pairs of columns, given their titles' words, of which the first cannot be the larger."""
        found = {name: self.mentioned_in(words) for name, words in titles.items()}
        bounds = {name: [each.at_most for each in found[name] if each.at_most] for name in found}
        return [
            (lesser, greater)
            for lesser in found
            for key in bounds[lesser]
            for greater in found
            if self.measurements[key] in found[greater] and key not in bounds[greater]
        ]


clinical_map = cache(ClinicalMap)


def _parsed(texts: list[str], copy: Path) -> list[dict[str, Any]]:
    """JSON is read twenty times as fast as TOML, so a copy is kept where the folder allows."""
    with suppress(OSError, ValueError):
        return json.loads(copy.read_bytes())
    documents = list(map(tomllib.loads, texts))
    with suppress(OSError):
        copy.parent.mkdir(exist_ok=True)
        copy.write_bytes(json.dumps(documents).encode())
    return documents


def read_end(text: str) -> End:
    """From "low iron_stores", or the bare name of a yes/no state."""
    side, _, state = text.rpartition(" ")
    return End(state, SIDES[side or "present"])


def _names(entry: Mapping[str, Any]) -> tuple[str, ...]:
    lists = ("names", "translations", "codes", "loinc")
    return tuple(name for key in lists for name in entry.get(key, ()))


def _state(entry: Mapping[str, Any]) -> State:
    findings = {side: _names(entry[word]) for word, side in SIDES.items() if word in entry}
    given_for = tuple(map(read_end, entry.get("given_for", ())))
    return State(entry["name"], entry["kind"], findings, given_for)


def _arrows(state: str, entry: Mapping[str, Any]) -> Iterator[Arrow]:
    for word, side in SIDES.items():
        for table in ("causes", "disputed"):
            for cause, reason in entry.get(word, {}).get(table, {}).items():
                yield Arrow(read_end(cause), End(state, side), reason, table == "causes")


def _measurement(entry: Mapping[str, Any]) -> Measurement:
    units = {
        unit: (float(each[0]), float(each[1])) if isinstance(each, list) else (float(each), 0.0)
        for unit, each in entry.get("units", {"": 1}).items()
    }
    return Measurement(
        name=entry["name"],
        shows=read_end(entry["shows"]),
        names=(entry["name"], *_names(entry)),
        units=units,
        possible=tuple(entry["possible"]),
        typical=entry["typical"],
        usual=tuple(entry["usual"]) if "usual" in entry else None,
        mentions=tuple(entry.get("mentions", ())),
        per_mole=entry.get("per_mole", {}),
        at_most=entry.get("at_most", ""),
    )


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

"""The clinical map: states of the body, the measurements that show them, and arrows between them.

The facts are in `map/*.toml`. docs/reference/clinical-map.md describes those files.
"""

import hashlib
import json
import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

FOLDER = Path(__file__).with_name("map")
CREDIT = "The clinical map is model-written from textbook knowledge. No clinician has reviewed it."
SIDES = {"low": -1, "high": 1, "present": 1}

Side = Literal[-1, 0, 1] | int  # a saved record's plain `int` may not be negative
"""Of a state: -1 for low, 1 for high, and 0 for not known."""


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


@dataclass(frozen=True, eq=False)
class ClinicalMap:
    states: Mapping[str, State]
    measurements: Mapping[str, Measurement]
    arrows: tuple[Arrow, ...]
    edition: str
    """Changes whenever a file does, so that a paper can say which map it used."""

    def finding(self, end: End) -> str:
        """What an end is called: "Iron deficiency"."""
        state = self.states[end.state]
        return state.findings.get(end.side, (f"No {state.name.lower()}",))[0]

    def into(self, end: End) -> list[Arrow]:
        """The established arrows that lead to an end."""
        return self._established[0].get(end, [])

    def out_of(self, end: End) -> list[Arrow]:
        return self._established[1].get(end, [])

    def doubts(self, cause: End, effect: End) -> bool:
        """Whether the map calls this very arrow disputed, or has the opposite one instead."""
        return (cause, effect) in self._doubted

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

    @cached_property
    def _doubted(self) -> set[tuple[End, End]]:
        return {(a.cause, a.effect.opposite if a.established else a.effect) for a in self.arrows}

    @cached_property
    def _established(self) -> tuple[dict[End, list[Arrow]], dict[End, list[Arrow]]]:
        into, out_of = defaultdict(list), defaultdict(list)
        for arrow in self.arrows:
            if arrow.established:
                into[arrow.effect].append(arrow)
                out_of[arrow.cause].append(arrow)
        return dict(into), dict(out_of)


@cache
def clinical_map(folder: Path = FOLDER) -> ClinicalMap:
    """The map in a folder of TOML files, read once. `tools/check_map.py` checks such files."""
    texts = [path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.toml"))]
    edition = hashlib.sha256("".join(texts).encode()).hexdigest()[:8]
    states, measurements, arrows = {}, {}, list[Arrow]()
    for document in _parsed(texts, folder / "__pycache__" / f"{edition}.json"):
        for key, entry in document.get("states", {}).items():
            states[key] = _state(entry)
            arrows += _arrows(key, entry)
        for key, entry in document.get("measurements", {}).items():
            measurements[key] = _measurement(entry)
    return ClinicalMap(states, measurements, tuple(arrows), edition)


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

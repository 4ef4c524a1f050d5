"""Checks the clinical map's files, and shows what follows from them.

python -m tools.check_map                   lists each fault, with its file and entry
python -m tools.check_map "low potassium"   and then the roles that follow for a finding
"""

import re
import sys
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jsonschema import Draft202012Validator

from eel_core.knowledge.clinical import FOLDER, ROLES, SIDES, Surroundings, clinical_map
from eel_core.knowledge.matching import match_diagnosis
from eel_core.tables.units import conversion


def _table(required: list[str], **properties: object) -> dict[str, Any]:
    closed = {"type": "object", "additionalProperties": False}
    return {**closed, "required": required, "properties": properties}


def _each(key: str, value: object) -> dict[str, Any]:
    return {"type": "object", "propertyNames": {"pattern": key}, "additionalProperties": value}


def _list(item: object) -> dict[str, Any]:
    return {"type": "array", "items": item, "minItems": 1, "uniqueItems": True}


_ID, _END = "^[a-z][a-z0-9_]*$", "^((low|high) )?[a-z][a-z0-9_]*$"
_TEXT, _NUMBER = {"type": "string", "minLength": 1}, {"type": "number"}
_PAIR = {"type": "array", "items": _NUMBER, "minItems": 2, "maxItems": 2}
_NAMES = dict.fromkeys(("names", "translations", "codes"), _list(_TEXT))
_ARROWS = _each(_END, {"type": "string", "minLength": 10, "maxLength": 120})
_FINDING = _table(["names"], **_NAMES, causes=_ARROWS, disputed=_ARROWS)
_STATE = _table(
    ["name", "kind"],
    name=_TEXT,
    kind={"enum": ["body", "disease", "habit", "exposure", "social", "treatment", "background"]},
    given_for=_list({"type": "string", "pattern": _END}),
    **dict.fromkeys(SIDES, _FINDING),
)
_MEASUREMENT = _table(
    ["name", "shows", "possible", "typical"],
    name=_TEXT,
    shows={"type": "string", "pattern": _END},
    **_NAMES,
    loinc=_list({"type": "string", "pattern": r"^\d{1,6}-\d$"}),
    units=_each(".", {"anyOf": [{"type": "number", "exclusiveMinimum": 0}, _PAIR]}),
    possible=_PAIR,
    typical=_NUMBER,
    usual=_PAIR,
    mentions=_list(_TEXT),
    per_mole=_each("^(g|eq|u)$", {"type": "number", "exclusiveMinimum": 0}),
    at_most={"type": "string", "pattern": _ID},
)
SCHEMA = _table([], states=_each(_ID, _STATE), measurements=_each(_ID, _MEASUREMENT))


def faults(folder: Path = FOLDER) -> list[str]:
    """Everything that is wrong with the map in a folder, each with its file and entry."""
    found: list[str] = []
    entries: dict[str, dict[str, tuple[str, Any]]] = {"states": {}, "measurements": {}}
    for path in sorted(folder.glob("*.toml")):
        try:
            document = tomllib.loads(path.read_text(encoding="utf-8"))
        except tomllib.TOMLDecodeError as error:
            found.append(f"{path.name}: {error}")
            continue
        errors = list(Draft202012Validator(SCHEMA).iter_errors(document))
        found += [f"{path.name}: {e.json_path[2:]}: {e.message[-200:]}" for e in errors]
        for section in () if errors else document:
            for key, entry in document[section].items():
                if key in entries[section]:
                    found.append(f"{path.name}: {key} is also in {entries[section][key][0]}")
                entries[section][key] = path.name, entry
    states = {key: entry for key, (_, entry) in entries["states"].items()}
    for section, check in (("states", _state_faults), ("measurements", _measurement_faults)):
        for key, (file, entry) in entries[section].items():
            found += [f"{file}: {section}.{key}: {each}" for each in check(key, entry, states)]
    measurements = {key: entry for key, (_, entry) in entries["measurements"].items()}
    for key, (file, entry) in entries["measurements"].items():
        found += [f"{file}: measurements.{key}: {e}" for e in _mention_faults(entry, measurements)]
    return found


def _state_faults(key: str, entry: Any, states: Mapping[str, Any]) -> Iterator[str]:
    ends = SIDES.keys() & entry.keys()
    if ends not in ({"present"}, {"low", "high"}):
        yield "it needs both `low` and `high`, or else `present`"
    if ("given_for" in entry) != (entry["kind"] == "treatment"):
        yield "a treatment has `given_for`, and nothing else does"
    for end in entry.get("given_for", ()):
        yield from _end_faults(end, states)
    for word in sorted(ends):
        causes, disputed = (entry[word].get(table, {}) for table in ("causes", "disputed"))
        yield from (
            f"'{end}' is both established and disputed" for end in causes if end in disputed
        )
        for end in (*causes, *disputed):
            yield from _end_faults(end, states)
            source = end.split()[-1]
            if source == key or states.get(source, {}).get("kind") == "background":
                yield f"no arrow may come from '{end}'"


def _measurement_faults(key: str, entry: Any, states: Mapping[str, Any]) -> Iterator[str]:
    yield from _end_faults(entry["shows"], states)
    least, most = entry["possible"]
    low, high = entry.get("usual", (least, most))
    if not (least <= low < high <= most and least <= entry["typical"] <= most):
        yield "`usual` and `typical` must lie within `possible`, the lower end first"
    if next(iter(entry.get("units", {"": 1}).values())) != 1:
        yield "the first unit's factor must be 1"
    for code in entry.get("loinc", ()):
        if not _passes_check_digit(code):
            yield f"the LOINC code {code} has a wrong check digit"


def _mention_faults(entry: Any, measurements: Mapping[str, Any]) -> Iterator[str]:
    if entry.keys() & {"per_mole", "at_most"} and "mentions" not in entry:
        yield "`per_mole` and `at_most` need `mentions`"
    if "at_most" in entry and "mentions" not in measurements.get(entry["at_most"], {}):
        yield f"there is no measurement '{entry['at_most']}' with `mentions`"
    for pattern in entry.get("mentions", ()):
        try:
            re.compile(pattern)
        except re.error as error:
            yield f"'{pattern}' is not a pattern: {error}"


def disagreements() -> list[str]:
    """The units of the built-in map whose factors are not those by which a column is converted."""
    return [
        f"{key}: the factor of {unit} should be about {step[0]:.4g}"
        for key, entry in clinical_map().measurements.items()
        for unit, (factor, _) in entry.units.items()
        if entry.per_mole
        if (step := conversion(unit, next(iter(entry.units)), entry.name.lower()))
        if abs(step[0] / factor - 1) > 0.01
    ]


def _end_faults(end: str, states: Mapping[str, Any]) -> Iterator[str]:
    side, _, state = end.rpartition(" ")
    if state not in states:
        yield f"there is no state '{state}'"
    elif (side or "present") not in states[state]:
        yield f"'{end}' is not an end of that state"


def _passes_check_digit(code: str) -> bool:
    """Luhn's rule."""
    digits = [int(each) for each in reversed(code.replace("-", ""))]
    return (sum(digits[::2]) + sum(sum(divmod(2 * each, 10)) for each in digits[1::2])) % 10 == 0


def print_roles(finding: str) -> None:
    known, ends = clinical_map(), match_diagnosis([finding])
    if not ends:
        sys.exit(f"The map does not know '{finding}'.")
    around = Surroundings(ends)
    roles = {state: around.role_of(state) for state in known.states}
    print(f"# {known.finding(ends[0])}")
    for role in ROLES[:4]:
        said = [
            f"{state} ({each.reason.partition('.')[0]}{'; both ways' * each.two_way})"
            if "→" in each.reason
            else state
            for state, each in roles.items()
            if each.role == role
        ]
        print(f"{role}: {'; '.join(said)}")


if __name__ == "__main__":
    if lines := faults() or disagreements():
        sys.exit("\n".join(lines))
    print("The map is sound.")
    for name in sys.argv[1:]:
        print_roles(name)

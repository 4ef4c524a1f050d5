"""What a unit's name means, which unit a header gives, and the factors between units."""

import math
import re
import unicodedata
from typing import NamedTuple

from eel_core.knowledge.clinical import clinical_map
from eel_core.knowledge.words import word_pattern, word_table

_UNITS = {
    prefix + symbol: (kind, size)
    for prefix, size in word_table("units", "prefixes").items()
    for symbol, kind in word_table("units", "metric").items()
} | {
    name: (kind, size)
    for kind, sizes in word_table("units", "sizes").items()
    for names, size in sizes.items()
    for name in names.split()
}
_COUNTS, _SHORT = word_table("units", "counts"), word_table("units", "short")
_POWER = re.compile(r"[x\u00d7*]?10[*e]?(\d\d?)(cells)?")
_IFCC_SLOPE, _IFCC_ZERO = 10.929, 2.15
_BRACKETED = re.compile(r"[(\[](?:in )?([^()\[\]]+)[)\]]\W*$|(?:,| in) (\S+)$")
_SUFFIX = re.compile(r"(?i)[ _.](?:([mnpuµμ]?(?:g|mol|eq))[_./]?([dm]?l)|(kg|lbs?|cm|mmhg|kpa))$")


class _Measure(NamedTuple):
    """A unit as a multiple of its kind: mg/dL is 0.01 of "g/l"."""

    kind: str
    size: float


def _measure(unit: str) -> _Measure | None:
    """The meaning of a unit, however it is spelt. `None` if it is not known."""
    above, *below = _key(unit).split("/")
    if below and (power := _POWER.fullmatch(above)):
        kind, size = "", 10.0 ** int(power[1])
    elif below and above in _COUNTS:
        kind, size = "", _COUNTS[above]
    elif above in _UNITS:
        kind, size = _UNITS[above]
    else:
        return None
    for each in below:
        if each not in _UNITS:
            return None
        kind, size = f"{kind}/{_UNITS[each][0]}", size / _UNITS[each][1]
    return _Measure(kind, float(f"{size:.12g}"))


def identity(unit: str) -> _Measure | str:
    """Equal for two spellings of one unit, such as MG/DL and mg/dl, or ng/mL and µg/L."""
    return _measure(unit) or _key(unit)


def is_unit(word: str) -> bool:
    """Whether a word is a known unit, or something in a known unit, as AU/mL is."""
    above, _, below = _key(word).partition("/")
    if below in ("c", "f", "m", "y") or (above, below) == ("month", "year"):
        return False  # answers, as in M/F
    return _measure(word) is not None or (above.isalpha() and _measure(below) is not None)


def unit_in(header: str) -> str:
    """The unit that ends a header or label: "Glucose (mg/dL)", "weight_kg". Else nothing."""
    header = header[-60:]
    if found := _BRACKETED.search(header):
        unit = (found[1] or found[2]).strip()
        # A lone letter is as often a side or a sex: "Grip (L)".
        return unit if is_unit(unit) and (len(unit) > 1 or unit in "%gm") else ""
    found = _SUFFIX.search(header)
    if not found or re.search(r"(?i)(g|per|ml)$", header[: found.start()]):
        return ""
    return found[3] or f"{found[1]}/{found[2]}"


def conversion(source: str, target: str, words: str = "") -> tuple[float, float] | None:
    """The factor and offset from one unit to another, for the substance that the words name."""
    if identity(source) == identity(target):
        return 1.0, 0.0
    start, end = _measure(source), _measure(target)
    if start is None or end is None:
        return None
    if start.kind == end.kind:
        return float(f"{start.size / end.size:.12g}"), 0.0
    if forward := _across_kinds(start, end, words):
        return forward
    backward = _across_kinds(end, start, words)
    return backward and (1 / backward[0], -backward[1] / backward[0])


def _across_kinds(start: _Measure, end: _Measure, words: str) -> tuple[float, float] | None:
    if (start.kind, end.kind) == ("celsius", "fahrenheit"):
        return 1.8, 32.0
    if word_pattern("units", "hba1c").search(words):
        is_ifcc = start.kind == "%" and end.kind == "mol/mol" and math.isclose(end.size, 1e-3)
        return (_IFCC_SLOPE, -_IFCC_SLOPE * _IFCC_ZERO) if is_ifcc else None
    (before, _, per), (after, _, same) = start.kind.partition("/"), end.kind.partition("/")
    if per != same or word_pattern("units", "another_substance").search(words):
        return None
    known = (each.per_mole for each in clinical_map().mentioned_in(words) if each.per_mole)
    in_a_mole = {"mol": 1.0, **next(known, {})}
    if before not in in_a_mole or after not in in_a_mole:
        return None
    return start.size / in_a_mole[before] * in_a_mole[after] / end.size, 0.0


def _key(unit: str) -> str:
    plain = unicodedata.normalize("NFKC", unit.strip().replace("º", "°")).replace("\u03bc", "u")
    plain = re.sub(r"[\s°^\[\]{}]|\.$", "", _SHORT.get(plain, plain).lower())
    plain = re.sub(r"\bmc(?=g|l|mol)", "u", plain.replace("\u03bc", "u"))
    return _SHORT.get(plain, plain)


def stated_unit(name: str, description: str) -> str:
    """The unit in a header, in a label, or in a row of units below the header."""
    bare = description.strip("()[] ")
    return unit_in(name) or (bare if is_unit(bare) else unit_in(description))


def kind_of(unit: str) -> str:
    """Equal for two units of one quantity, such as mL and L."""
    found = _measure(unit)
    return found.kind.replace("fahrenheit", "celsius") if found else unit

"""What the name of a unit means, and how one unit becomes another."""

import math
import re
import unicodedata
from dataclasses import dataclass

from eel_core.knowledge.words import word_pattern, word_table

_PREFIXES = {"k": 1e3, "": 1, "d": 0.1, "c": 0.01, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_METRIC = {
    "g": "g",
    "l": "l",
    "mol": "mol",
    "eq": "eq",
    "u": "u",
    "iu": "u",
    "m": "m",
    "osm": "osm",
}
_DAY = 86_400
_OTHERS = {
    "lb|lbs|pound|pounds|lb_av": ("g", 453.59237),
    "oz|ounces": ("g", 28.349523125),
    "kgs|kilograms|kilos": ("g", 1e3),
    "gm|gms|grams": ("g", 1),
    "in|inch|inches|in_i": ("m", 0.0254),
    "ft|feet": ("m", 0.3048),
    "cms|centimetres|centimeters": ("m", 0.01),
    "metres|meters": ("m", 1),
    "fl": ("l", 1e-15),
    "mm3|cumm|cmm": ("l", 1e-6),
    "cc|cm3": ("l", 1e-3),
    "100ml": ("l", 0.1),
    "units": ("u", 1),
    "ukat": ("u", 60),
    "mmhg|torr": ("pa", 133.322387415),
    "kpa": ("pa", 1e3),
    "cmh2o": ("pa", 98.0665),
    "ms|msec": ("s", 1e-3),
    "s|sec|secs|second|seconds": ("s", 1),
    "min|mins|minute|minutes": ("s", 60),
    "h|hr|hrs|hour|hours": ("s", 3600),
    "d|day|days|24h": ("s", _DAY),
    "wk|wks|week|weeks": ("s", 7 * _DAY),
    "mo|month|months": ("s", 365.25 / 12 * _DAY),
    "y|yr|yrs|year|years": ("s", 365.25 * _DAY),
    "kcal": ("j", 4184),
    "kj": ("j", 1e3),
    "m2": ("m2", 1),
    "1.73m2": ("1.73m2", 1),
    "%|percent": ("%", 1),
    "c|degc|cel|celsius": ("celsius", 1),
    "f|degf|fahrenheit": ("fahrenheit", 1),
}
_ATOMS = {
    prefix + symbol: (kind, size)
    for prefix, size in _PREFIXES.items()
    for symbol, kind in _METRIC.items()
} | {name: meaning for names, meaning in _OTHERS.items() for name in names.split("|")}
_COUNTS = {"": 1, "1": 1, "cells": 1, "beats": 1, "breaths": 1, "k": 1e3, "thou": 1e3}
_POWER = re.compile(r"[x\u00d7*]?10[*e]?(\d\d?)(cells)?")
_MOLAR = {"mM": "mmol/L", "uM": "umol/L", "nM": "nmol/L", "pM": "pmol/L"}
_SHORT = {"bpm": "/min", "mg%": "mg/dl", "g%": "g/dl", "gm%": "g/dl"}

_ANALYTES = word_table("measurements", "analytes")
_ANOTHER_SUBSTANCE = word_pattern("measurements", "another_substance")
_INSULIN = word_pattern("measurements", "insulin")
_HBA1C = word_pattern("measurements", "hba1c")
_IFCC_SLOPE, _IFCC_ZERO = 10.929, 2.15
_BRACKETED = re.compile(r"[(\[](?:in )?([^()\[\]]+)[)\]]\W*$|(?:,| in) (\S+)$")
_SUFFIX = re.compile(r"(?i)[ _.](?:([mnpuµμ]?(?:g|mol|eq))[_./]?([dm]?l)|(kg|lbs?|cm|mmhg|kpa))$")


@dataclass(frozen=True)
class Measure:
    """A unit as a multiple of its kind: mg/dL is 0.01 of "g/l"."""

    kind: str
    size: float


def measure(unit: str) -> Measure | None:
    """The meaning of a unit, however it is spelt. `None` if it is not known."""
    above, *below = _key(unit).split("/")
    if below and (power := _POWER.fullmatch(above)):
        kind, size = "", 10.0 ** int(power[1])
    elif below and above in _COUNTS:
        kind, size = "", _COUNTS[above]
    elif above in _ATOMS:
        kind, size = _ATOMS[above]
    else:
        return None
    for each in below:
        if each not in _ATOMS:
            return None
        kind, size = f"{kind}/{_ATOMS[each][0]}", size / _ATOMS[each][1]
    return Measure(kind, float(f"{size:.12g}"))


def identity(unit: str) -> Measure | str:
    """Equal for two spellings of one unit, such as MG/DL and mg/dl, or ng/mL and µg/L."""
    return measure(unit) or _key(unit)


def is_unit(word: str) -> bool:
    """Whether a word is a known unit, or something in a known unit, as AU/mL is."""
    above, _, below = _key(word).partition("/")
    if below in ("c", "f", "m", "y") or (above, below) == ("month", "year"):
        return False  # answers, as in M/F
    return measure(word) is not None or (above.isalpha() and measure(below) is not None)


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
    start, end = measure(source), measure(target)
    if start is None or end is None:
        return None
    if start.kind == end.kind:
        return float(f"{start.size / end.size:.12g}"), 0.0
    if forward := _across_kinds(start, end, words):
        return forward
    backward = _across_kinds(end, start, words)
    return backward and (1 / backward[0], -backward[1] / backward[0])


def _across_kinds(start: Measure, end: Measure, words: str) -> tuple[float, float] | None:
    if (start.kind, end.kind) == ("celsius", "fahrenheit"):
        return 1.8, 32.0
    if _HBA1C.search(words):
        is_ifcc = start.kind == "%" and end.kind == "mol/mol" and math.isclose(end.size, 1e-3)
        return (_IFCC_SLOPE, -_IFCC_SLOPE * _IFCC_ZERO) if is_ifcc else None
    (before, _, per), (after, _, same) = start.kind.partition("/"), end.kind.partition("/")
    if per != same or _ANOTHER_SUBSTANCE.search(words):
        return None
    if (before, after) == ("u", "mol") and _INSULIN.search(words):
        return 6e-9 * start.size / end.size, 0.0
    for analyte in _ANALYTES:
        if re.search(rf"\b(?:{analyte['names']})\b", words):
            in_a_mole = {"mol": 1.0, "g": analyte["grams"], "eq": analyte["charge"]}
            if in_a_mole.get(before) and in_a_mole.get(after):
                return start.size / in_a_mole[before] * in_a_mole[after] / end.size, 0.0
            break
    return None


def _key(unit: str) -> str:
    plain = unicodedata.normalize("NFKC", unit.strip().replace("º", "°")).replace("\u03bc", "u")
    plain = re.sub(r"[\s°^\[\]{}]|\.$", "", _MOLAR.get(plain, plain).lower())
    plain = re.sub(r"\bmc(?=g|l|mol)", "u", plain.replace("\u03bc", "u"))
    return _SHORT.get(plain, plain)

"""Units: what their names mean, which ones a header or its cells give, and conversions."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, listed, named, quoted, rows_named
from eel_core.knowledge.clinical import clinical_map
from eel_core.knowledge.words import word_pattern, word_table
from eel_core.tables.sampling import remembered
from eel_core.tables.spellings import Reading
from eel_core.tables.table import Column, Table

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
_WITH_FACTOR = re.compile(r"(.*[^\s\d]\d?)\s*\*\s*([+-]?[\d.]+(?:[eE][+-]?\d+)?)")
_LARGEST_FACTOR = 1e30
_FEW_CELLS = 10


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


def with_units(column: Column, cell_units: pd.Categorical, rows: Integers | None = None) -> Column:
    """The numeric column with a unit for each cell. All but the commonest are read as missing.

    A cell without a unit has the commonest, unless there are several and its number is unlike
    that unit's. `rows` numbers the cells for the warning.
    """
    numbers = column.numbers if column.own_numbers is None else column.own_numbers
    filled = ~np.isnan(numbers)
    names, codes = _merged(list(cell_units.categories), np.where(filled, cell_units.codes, -1))
    if len(names) < 2:
        return replace(column, unit=names[0]) if names else column
    usual = numbers[codes == 0]
    codes[(codes < 0) & (numbers >= usual.min()) & (numbers <= usual.max())] = 0
    column = replace(
        column,
        numbers=np.where(codes == 0, numbers, np.nan),
        unit=names[0],
        cell_units=pd.Categorical.from_codes(codes, pd.Index(names, dtype="str")),
        own_numbers=numbers,
    )
    withheld = np.flatnonzero(filled & (codes != 0))
    counts = units_of(column).items()
    tally = listed(f"{quoted(unit)} ({counted(count, 'row')})" for unit, count in counts)
    text = (
        f"Column {quoted(column.name)} mixes units: {tally}. Read as missing: "
        f"{counted(len(withheld), 'row')} not in {quoted(column.unit)}"
    )
    unit = column.unit if can_convert(column, column.unit) else f"{column.unit}*FACTOR"
    remedy = Remedy("To keep them, convert the column.", "units", f"{column.name}={unit}")
    where = "" if rows is None else rows_named(rows[withheld].tolist())
    return _without_warning(column).noting("units", text, remedy, where, warning=True)


def units_of(column: Column) -> dict[str, int]:
    """The number of cells in each of the column's units, commonest first."""
    if column.cell_units is None:
        return {column.unit: column.filled} if column.unit else {}
    counts = column.cell_units.value_counts().sort_values(ascending=False, kind="stable")
    return {str(unit): int(count) for unit, count in counts.items() if count}


def can_convert(column: Column, unit: str) -> bool:
    """Whether every cell can be given in this unit, which may carry a factor."""
    try:
        _steps(column, *_target(unit))
    except InputError:
        return False
    return column.kind == "number"


def converted(table: Table, units: Mapping[str, str]) -> Table:
    """The table with each of these columns, where it has them, in the unit given."""
    columns = dict(table.columns)
    for name, unit in units.items():
        for found in filter(None, table.parts(name) or [table.match(name)]):
            columns[found] = converted_column(columns[found], unit)
    return table if columns == table.columns else replace(table, columns=columns)


def converted_column(column: Column, unit: str) -> Column:
    """The column in one unit. In "mg/dL*18.016", the factor is from the unit of another kind."""
    return remembered(column, "unit", unit, lambda: _converted(column, *_target(unit)))


def _converted(column: Column, unit: str, factor: float | None) -> Column:
    if column.kind != "number":
        raise InputError(
            f"Column {quoted(column.name)} does not hold numbers, so it cannot be converted to "
            f"{quoted(unit)}. Correct its cells, or give it no unit."
        )
    steps, counts, name = _steps(column, unit, factor), units_of(column), quoted(column.name)
    if not counts:
        text = f"Column {name} names no unit, and was taken to be in {quoted(unit)}"
        remedy = "If it is not, write the unit after its numbers, or in a dictionary."
        if column.filled:
            column = column.noting("converted", text, remedy, warning=factor is not None)
        return replace(column, unit=unit)
    own = column.numbers if column.own_numbers is None else column.own_numbers
    numbers = np.full(len(own), np.nan)
    for source, (scale, offset) in steps.items():
        cells = slice(None) if column.cell_units is None else column.cell_units == source
        numbers[cells] = own[cells] * scale + offset
    changed = {source: step for source, step in steps.items() if step != (1, 0)}
    if not changed and column.cell_units is None:
        return column
    column = _without_warning(column)
    if changed:
        said = listed(
            f"{counted(counts[source], 'cell')} from {quoted(source)} ({_rule(*step)})"
            for source, step in changed.items()
        )
        text = f"Column {name} was converted to {quoted(unit)}: {said}"
        column = column.noting("converted", text)
    if bare := int(np.count_nonzero(np.isnan(numbers) & ~np.isnan(own))):
        text = f"Read as missing with no unit: {counted(bare, 'cell')} in {name}"
        column = column.noting("converted", text, "Give each its unit.", warning=True)
    done = (*column.conversions, *changed.values())
    column = replace(column, cell_units=None, own_numbers=None)
    return replace(column, numbers=numbers, unit=unit, conversions=done)


def _target(given: str) -> tuple[str, float | None]:
    parts = _WITH_FACTOR.fullmatch(given.strip())
    try:
        unit, factor = (parts[1], float(parts[2])) if parts else (given.strip(), None)
    except ValueError:
        unit, factor = "", None
    if not unit or not (factor is None or 1 / _LARGEST_FACTOR < factor < _LARGEST_FACTOR):
        remedy = "Give one as in 'mg/dL', or with a factor above zero as in 'mg/dL*18.016'."
        raise InputError(f"{quoted(given)} is not a unit. {remedy}")
    return unit, factor


def _steps(column: Column, unit: str, factor: float | None) -> dict[str, tuple[float, float]]:
    """The factor and offset from each of the column's units."""
    words = f"{column.words} {column.label_words}"
    steps = {source: conversion(source, unit) for source in units_of(column)}
    others = [source for source, step in steps.items() if step is None]
    if factor and len(others) == 1:
        steps[others[0]] = (factor, 0.0)
    known = {source: step or conversion(source, unit, words) for source, step in steps.items()}
    if unknown := [source for source, step in known.items() if step is None]:
        raise InputError(
            f"No conversion is known from {named(unknown)} to {quoted(unit)} for column "
            f"{quoted(column.name)}. Give a factor, as in {quoted(unit + '*18.016')}, to multiply "
            "the other unit's numbers by. If there are several other units, correct the file."
        )
    return {source: step for source, step in known.items() if step}


def _merged(spellings: list[str], codes: Integers) -> tuple[list[str], Integers]:
    """Each unit under its commonest spelling, commonest first, and the cells' places among them."""
    counts = np.bincount(codes[codes >= 0], minlength=len(spellings))
    groups: dict[object, list[int]] = {}
    for at in np.argsort(-counts, kind="stable").tolist():
        if counts[at] and str(spellings[at]).strip():
            groups.setdefault(identity(str(spellings[at])), []).append(at)
    ranked = sorted(groups.values(), key=lambda group: -counts[group].sum())
    places = np.full(len(spellings) + 1, -1)
    for place, group in enumerate(ranked):
        places[group] = place
    return [str(spellings[group[0]]).strip() for group in ranked], places[codes]


def _without_warning(column: Column) -> Column:
    return replace(column, findings=tuple(e for e in column.findings if e.kind != "units"))


def _rule(scale: float, offset: float) -> str:
    shift = f", {'plus' if offset > 0 else 'minus'} {abs(offset):.5g}" if offset else ""
    return f"times {scale:.5g}{shift}"


def cell_units(readings: Iterable[tuple[Reading | None, int]], cells: int, stated: str) -> set[str]:
    """The suffixes that are plainly units, and not slips such as the O of "1O".

    Each reading comes with the number of cells that have it.
    """
    counts: Counter[str] = Counter()
    for reading, count in readings:
        if reading and reading.unit:
            counts[reading.unit] += count
    for flag in [each for each in counts if Reading(0, unit=each).is_flagged]:
        # An L says "low", unless it stands beside other volumes or after nearly every number.
        is_volume = any(kind_of(each) == "l" for each in (stated, *counts) if each != flag)
        if flag != "L" or not (is_volume or counts[flag] >= max(_FEW_CELLS, 0.9 * cells)):
            del counts[flag]
    if len({identity(each) for each in counts}) == 1 and counts.total() > cells / 2:
        return set(counts)
    known = {unit: count for unit, count in counts.items() if is_unit(unit)}
    if not known or not (stated or sum(known.values()) >= cells / 2):
        return set()
    # A lone letter is a unit only beside others of its kind: "45M" and "52F" are not.
    usual = stated or max(known, key=known.__getitem__)
    return {
        unit
        for unit in known
        if kind_of(unit) == kind_of(usual) or min(len(unit), len(usual)) > 1 or "%" in (unit, usual)
    }

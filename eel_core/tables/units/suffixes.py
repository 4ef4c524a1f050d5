"""The units that a column's cells or its header give."""

from collections import Counter
from collections.abc import Iterable, Mapping

from eel_core.tables.spellings import Reading
from eel_core.tables.units.meanings import identity, is_unit, measure, unit_in

_FEW_CELLS = 10


def stated_unit(name: str, description: str) -> str:
    """The unit in a header, in a label, or in a row of units below the header."""
    bare = description.strip("()[] ")
    return unit_in(name) or (bare if is_unit(bare) else unit_in(description))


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
        is_volume = any(_kind(each) == "l" for each in (stated, *counts) if each != flag)
        if flag != "L" or not (is_volume or counts[flag] >= max(_FEW_CELLS, 0.9 * cells)):
            del counts[flag]
    if len({identity(each) for each in counts}) == 1 and counts.total() > cells / 2:
        return set(counts)
    known = {unit: count for unit, count in counts.items() if is_unit(unit)}
    if not known or not (stated or sum(known.values()) >= cells / 2):
        return set()
    return _compatible(known, stated or max(known, key=known.__getitem__))


def _compatible(known: Mapping[str, int], usual: str) -> set[str]:
    """A lone letter is a unit only beside others of its kind: "45M" and "52F" are not."""
    return {
        unit
        for unit in known
        if _kind(unit) == _kind(usual) or min(len(unit), len(usual)) > 1 or "%" in (unit, usual)
    }


def _kind(unit: str) -> str:
    found = measure(unit)
    return found.kind.replace("fahrenheit", "celsius") if found else unit

"""Headers that are not one row of names: groups above names, and patients' ids."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, zip_longest

from eel_core.tables import spellings

_FEWEST_IDS = 8


def with_groups(names: list[str], groups: list[str]) -> list[str]:
    """Each repeated name after its group, as "Month 12 glucose". A unique name stays as it is."""
    counts = Counter(filter(None, names))
    repeated = [place for place, name in enumerate(names) if counts[name] > 1]
    if not repeated:
        return names
    groups = [*groups, *[""] * len(names)]
    spread = _spread(groups)
    if not spread[repeated[0]]:
        spread = _centred(names, groups, repeated) or spread
    pairs = {(names[place], spread[place]) for place in repeated}
    told_apart = Counter(name for name, _ in pairs)
    return [
        f"{spread[place]} {name}".strip() if told_apart[name] > 1 else name
        for place, name in enumerate(names)
    ]


def with_parts(names: list[str], parts: list[str]) -> list[str]:
    """A name that spans several columns before each of its parts, as "Pressure systolic"."""
    names, parts = map(list, zip(*zip_longest(names, parts, fillvalue=""), strict=True))
    joined, start = list(names), 0
    spanned: set[str] = set()
    while start < len(names):
        end = start + 1
        while end < len(names) and parts[start] and parts[end] and names[end] in ("", names[start]):
            end += 1
        spans = len(set(parts[start:end])) == end - start > 1
        # A group of one column is known by a part that an earlier group has too.
        if not names[start] or spans or (end - start == 1 and parts[start] in spanned):
            spanned.update(parts[start:end] if spans else ())
            joined[start:end] = [f"{names[start]} {part}".strip() for part in parts[start:end]]
        start = end
    return joined


def heads_patients(header: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row holds patients' ids, over rows that each begin with a measurement's name."""
    ids, labels = [cell for cell in header[1:] if cell], [row[0] for row in below]
    if len(ids) < max(_FEWEST_IDS, len(below)) or len(set(ids)) < len(ids) or len(below) < 2:
        return False
    if any(spellings.NUMBERS["."].fullmatch(label) for label in labels):
        return False
    is_named = len(set(map(_shape, labels))) > len(labels) / 2
    if all(cell.isdecimal() and len(cell) < 20 for cell in ids):
        is_orderly = len(set(map(len, ids))) == 1 or ids == sorted(ids, key=int)
        return not header[0] or (is_orderly and _shape(header[0]) not in map(_shape, labels))
    shapes = Counter(re.sub(r"[^\W_]*\d[^\W_]*", "0", cell) for cell in ids)
    shape, count = shapes.most_common(1)[0]
    is_number = spellings.read_number(ids[0]) is not None
    return is_named and all(labels) and "0" in shape and count >= len(ids) / 2 and not is_number


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell)


def _spread(groups: list[str]) -> list[str]:
    """A merged cell has its text in its first column."""
    return list(accumulate(groups, lambda before, group: group or before, initial=""))[1:]


def _centred(names: list[str], groups: list[str], repeated: list[int]) -> list[str]:
    """The groups, if each run of the repeated names has one somewhere above it."""
    runs: list[dict[str, int]] = [{}]
    for place in repeated:
        if names[place] in runs[-1]:
            runs.append({})
        runs[-1][names[place]] = place
    spread = [""] * len(names)
    for run in runs:
        above = {groups[place] for place in run.values()} - {""}
        if len(above) != 1:
            return []
        for place in run.values():
            spread[place] = min(above)
    return spread

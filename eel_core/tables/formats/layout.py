"""Where a table's header and rows lie among titles, groups, units and notes."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, zip_longest
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import rows_named
from eel_core.knowledge.words import word_pattern
from eel_core.tables import spellings
from eel_core.tables.cells import Cells
from eel_core.tables.formats.contents import NO_ROWS, Contents
from eel_core.tables.sampling import flags_of
from eel_core.tables.table import Finding

HEAD_ROWS = 120
_MOST_GROUP_ROWS = 5
_WIDE = 1000  # columns, past which fewer rows are judged
_FEWEST_IDS = 8
_LONGEST_FOOTER = 50
_UNIT = word_pattern("layout", "unit")
_SUMMARY = re.compile(rf"(?i){word_pattern('layout', 'summary').pattern}\b\D*")


@dataclass(frozen=True)
class Layout:
    """The header, and the position from 0 of the first row of data."""

    names: list[str]
    descriptions: list[str]
    start: int
    usual_fill: float
    """How many cells a row of data usually fills."""
    findings: tuple[Finding, ...]
    former_names: Sequence[str] = ()
    is_sideways: bool = False
    """Whether each row is a measurement, so that none is a row of units or totals."""


class _Row:
    """One row's trimmed cells. Its `label` is the first that is not empty."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = [cell.strip() for cell in cells]
        self.filled = [cell for cell in self.cells if cell]
        self.label = self.filled[0] if self.filled else ""
        ends = {*self.filled[:1], *self.filled[-1:]} - spellings.MISSING
        self.is_note = any(cell.startswith("#") for cell in ends)

    @cached_property
    def numbers(self) -> set[int]:
        """The positions of the numbers."""
        return {place for place, cell in enumerate(self.cells) if cell and _is_number(cell)}

    @cached_property
    def words(self) -> set[int]:
        """The positions of the cells that are neither numbers nor missing."""
        others = set(range(len(self.cells))) - self.numbers
        return {place for place in others if not spellings.is_no_number(self.cells[place])}

    def is_wordy(self, numeric: frozenset[int]) -> bool:
        """Whether it has mostly words in the numeric columns."""
        return len(self.words & numeric) > len(self.numbers & numeric)

    def is_units(self) -> bool:
        said = [cell for cell in self.filled if cell not in spellings.MISSING]
        return sum(bool(_UNIT.fullmatch(cell)) for cell in said) > len(said) / 2


def find_layout(head: Sequence[Sequence[str]], header_row: int | None) -> Layout:
    """The layout that a file's first rows show, around the user's `header_row` if there is one."""
    rows = [_Row(row) for row in head]
    if header_row and header_row > len(rows):
        raise InputError(f"The header cannot be row {header_row}: the file has {len(rows)} rows.")
    under_notes = _header_under_notes(rows)
    header_row = under_notes if header_row is None else header_row
    said = [row for row in rows[header_row or 0 :] if row.filled]
    if not said:
        raise InputError(NO_ROWS)
    widest = max(len(row.filled) for row in rows)
    full = [place for place, row in enumerate(rows) if len(row.filled) > widest / 2]
    top = header_row - 1 if header_row else full[0]
    below = [rows[place].cells for place in full if place > top]
    if header_row != 0 and _heads_patients(rows[top].cells, below):
        findings = _findings(rows, top, top + 1, [])
        return Layout(rows[top].cells, [], top + 1, widest, findings, is_sideways=True)
    counted = [row for row in said if any(map(_is_number, row.filled))] or said
    body = counted[len(counted) // 3 :][: 25 if len(counted[-1].cells) <= _WIDE else 7]
    balance = Counter(place for row in body for place in row.numbers)
    balance -= Counter(place for row in body for place in row.words)
    numeric = frozenset(balance)  # the columns with more numbers than words
    fill = median(len(row.filled) for row in body)
    header = _find_header(rows, numeric, fill) if header_row is None else header_row - 1
    start = header + 1
    while start < len(rows) and _precedes_data(rows[start], numeric, fill, header >= 0):
        start += 1
    if start == len(rows):
        start = header + 1
    if start == len(rows):
        raise InputError(NO_ROWS)
    names = rows[header].cells if header >= 0 else []
    if header > 0 and len(rows[header - 1].filled) >= 2:
        # A header cell that is merged over two rows has its text in the upper one.
        above = rows[header - 1].cells
        names = [name or "".join(above[place : place + 1]) for place, name in enumerate(names)]
    units = next((row.cells for row in rows[header + 1 : start] if row.filled and names), [])
    joined, units, used = _joined_header(rows[:start], header, names, units)
    if under_notes == header + 1:
        # cBioPortal's first such line has a label for each column.
        labels = [cell.lstrip("# ") for cell in next(row for row in rows if row.is_note).cells]
        units = labels if len(labels) == len(names) and any(labels[1:]) else units
    findings = _findings(rows, header, start, used)
    return Layout(joined, units, start, fill, findings, former_names=names if used else ())


def _header_under_notes(rows: list[_Row]) -> int | None:
    """The number of a full row of words that has two lines marked "#" above it, and no data."""
    for place, row in enumerate(rows):
        if not row.is_note and len(row.numbers) > 1:
            break
        if place > 1 and rows[place - 2].is_note and rows[place - 1].is_note and not row.is_note:
            is_full = len(row.filled) >= len(rows[place - 1].filled)
            return place + 1 if is_full and not row.numbers else None
    return None


def _joined_header(
    rows: list[_Row], header: int, names: list[str], units: list[str]
) -> tuple[list[str], list[str], list[int]]:
    """The names and units of a header that may have several rows, and the other rows' positions."""
    below, used = rows[header + 1 :], []
    if names and below and below[0].filled and not below[0].is_units():
        joined = _with_parts(names, below[0].cells)
        changed = [old != new for old, new in zip_longest(names, joined, fillvalue="")]
        if any(changed):
            names, used = joined, [header + 1]
            units = ["" if is_new else text for text, is_new in zip(units, changed, strict=False)]
            if below[1:] and below[1].is_units():
                units = below[1].cells
    for place in reversed(range(header)[-_MOST_GROUP_ROWS:]):
        if (grouped := _with_groups(names, rows[place].cells)) != names:
            names, used = grouped, [place, *used]
    return names, units, used


def _is_number(cell: str) -> bool:
    if spellings.NUMBERS["."].fullmatch(cell):
        return True
    reading = spellings.read_number(cell)
    # With a unit, as in "1 week", it may as well be a header.
    return reading is not None and not reading.unit


def _find_header(rows: list[_Row], numeric: frozenset[int], fill: float) -> int:
    """The position of the row that names the most columns above the data, or -1."""
    full = [place for place, row in enumerate(rows) if len(row.filled) > fill / 2]
    candidates, run = [], 0
    for place in full:
        run = 0 if rows[place].is_wordy(numeric) or place - 1 not in full else run
        if rows[place].is_wordy(numeric):
            candidates.append(place)
        elif (run := run + 1) >= 4:
            break
    first = full[0]
    if candidates and (candidates[0] == first or not rows[candidates[0]].numbers):
        return max(candidates, key=lambda place: _header_score(rows, place))
    return first if _names_columns(rows[first], [rows[at] for at in full[1:]], numeric) else -1


def _header_score(rows: list[_Row], place: int) -> tuple[bool, int, int]:
    # Of equals, the first after the last blank row: export details stand apart above the header.
    gaps = sum(not row.filled for row in rows[:place])
    is_repeat = any(row.cells == rows[place].cells for row in rows[:place])
    return not (rows[place].is_units() or is_repeat), len(set(rows[place].filled)), gaps


def _names_columns(first: _Row, body: list[_Row], numeric: frozenset[int]) -> bool:
    """Whether a first row is a header although it holds numbers, as "id, 2019, 2020" does."""
    if not numeric or not body:
        return not first.numbers
    numbers = [first.cells[place] for place in sorted(first.numbers)]
    if len(numbers) >= 3 and all(cell.isdecimal() and len(cell) < 9 for cell in numbers):
        has_corner = bool(first.words) or (not first.cells[0] and 0 in body[0].words)
        if set(np.diff([int(cell) for cell in numbers])) == {1} and has_corner:
            return True
        if numbers == [str(place) for place in range(len(first.filled))]:
            return True
    unlike = [place for place in first.words if _is_unlike(first, body, place, numeric)]
    return len(unlike) >= 2 or (len(unlike) == 1 and len(first.words & numeric) == 0)


def _is_unlike(first: _Row, body: list[_Row], place: int, numeric: frozenset[int]) -> bool:
    """Whether a word in the first row is unlike the numbers, dates or codes below it."""
    below = [row.cells[place].casefold() for row in body if place in row.words]
    if place in numeric or (below and spellings.DATE.match(below[0])):
        return not spellings.DATE.match(first.cells[place])
    is_coded = len(below) >= 20 and len(set(below)) <= 2
    return is_coded and first.cells[place].casefold() not in below


def _precedes_data(row: _Row, numeric: frozenset[int], fill: float, has_header: bool) -> bool:
    if not row.filled:
        return True
    if has_header:
        ruled = all(re.fullmatch(r"[-=:+]+", cell) for cell in row.filled)
        return ruled or row.is_wordy(numeric)
    return len(row.filled) <= fill / 2 and bool(row.words) and not row.numbers


def _findings(rows: list[_Row], header: int, start: int, joined: list[int]) -> tuple[Finding, ...]:
    top, used = header if header >= 0 else start, sorted([header, *joined])
    apart = [at + 1 for at in range(start) if rows[at].filled and at not in used]
    findings = (
        *about_rows("Joined as one header", [at + 1 for at in used] if joined else []),
        *about_rows("Skipped above the table", [row for row in apart if row <= top]),
        *about_rows("Read as units or descriptions", [row for row in apart if row > top]),
    )
    text = "The table has no header, so its columns are named 'column 1', 'column 2' and so on"
    headless = Finding("layout", text, "If it has one, give its row.")
    return findings if header >= 0 else (*findings, headless)


def about_rows(text: str, rows: Collection[int], remedy: str = "") -> list[Finding]:
    """A finding that names these rows, if there are any. With a remedy, it is a warning."""
    finding = Finding("layout", f"{text}: {rows_named(rows)}", remedy, warning=bool(remedy))
    return [finding] if len(rows) else []


def _with_groups(names: list[str], groups: list[str]) -> list[str]:
    """Each repeated name after its group, as "Month 12 glucose". A unique name stays as it is."""
    counts = Counter(filter(None, names))
    repeated = [place for place, name in enumerate(names) if counts[name] > 1]
    if not repeated:
        return names
    groups = [*groups, *[""] * len(names)]
    # A merged cell has its text in its first column.
    spread = list(accumulate(groups, lambda before, group: group or before, initial=""))[1:]
    if not spread[repeated[0]]:
        spread = _centred(names, groups, repeated) or spread
    pairs = {(names[place], spread[place]) for place in repeated}
    told_apart = Counter(name for name, _ in pairs)
    return [
        f"{spread[place]} {name}".strip() if told_apart[name] > 1 else name
        for place, name in enumerate(names)
    ]


def _with_parts(names: list[str], parts: list[str]) -> list[str]:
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


def _heads_patients(header: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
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


def frame_body(body: Sequence[Cells], rows: Integers, layout: Layout) -> Contents:
    """The named columns, without blank rows, repeats of the header and the footer."""
    names = [*layout.names, *[""] * len(body)]
    descriptions = [*layout.descriptions, *[""] * len(body)]
    blank = _rows_equal_to(body, [""] * len(body))
    repeats = _rows_equal_to(body, names) & ~blank
    keep = ~blank & ~repeats
    footer = _footer(body, np.flatnonzero(keep), layout)
    keep[footer] = False
    inner_blanks = np.flatnonzero(blank[: np.flatnonzero(keep).max(initial=0)])
    findings = (
        *layout.findings,
        *about_rows("Skipped as blank", rows[inner_blanks]),
        *about_rows("Skipped as a repeat of the header", rows[repeats]),
        *about_rows("Skipped as a footer", rows[footer]),
    )
    columns = []
    for cells, name, description in zip(body, names, descriptions, strict=False):
        text = cells.text if keep.all() else cells.text.filter(pa.array(keep))
        stored = None if cells.stored is None else cells.stored[keep]
        columns.append(Cells(name, text, stored, description))
    return Contents(columns, rows[keep], findings, former_names=layout.former_names)


def _rows_equal_to(body: Sequence[Cells], expected: list[str]) -> Flags:
    flags = np.zeros(len(body[0].text), dtype=bool)
    places = np.arange(len(flags))
    for cells, cell in zip(body, expected, strict=False):
        text = cells.text if len(places) == len(flags) else cells.text.take(places)
        if not len(places):
            return flags
        places = places[flags_of(pc.equal(pc.utf8_trim_whitespace(text), cell))]
    flags[places] = True
    return flags


def _footer(body: Sequence[Cells], places: Integers, layout: Layout) -> Integers:
    """The last of these rows, where they are totals or remarks."""

    def rows_at(positions: Integers) -> list[_Row]:
        columns = [cells.text.take(positions).to_pylist() for cells in body]
        return [_Row(row) for row in zip(*columns, strict=True)]

    # The last row alone clears most tables, which saves much in a wide one.
    if not any(_is_footer(row, [row], layout) for row in rows_at(places[-1:])):
        return places[:0]
    rows = rows_at(last := places[-_LONGEST_FOOTER:])
    end = len(rows)
    if layout.is_sideways:
        bare = word_pattern("layout", "bare_summary")
        while end > 1 and (bare.fullmatch(rows[end - 1].cells[0]) or len(rows[end - 1].filled) < 2):
            end -= 1
        return last[end:]
    while end > 1 and _is_footer(rows[end - 1], rows, layout):
        end -= 1
    # A lone "Max" or "Min Lee" under other names is a patient, and not a statistic.
    if end == len(rows) - 1 and word_pattern("layout", "name").match(rows[end].label):
        above = rows[end - 1].cells[rows[end].cells.index(rows[end].label)]
        end += bool(re.fullmatch(r"\D+", above))
    return last[end:]


def _is_footer(row: _Row, among: list[_Row], layout: Layout) -> bool:
    """Whether a row is a total, a statistic or a remark."""
    # A label that recurs is a category: "SD" is also stable disease.
    is_lone = len(row.words) == 1 and sum(other.label == row.label for other in among) == 1
    is_total = word_pattern("layout", "total").match(row.cells[0])
    if _SUMMARY.fullmatch(row.label) and (is_total or is_lone):
        return True
    is_sparse = len(row.filled) <= layout.usual_fill / 2
    is_id = re.fullmatch(r"[\w-]*\d[\w-]*", row.label)
    is_plain = bool(row.words) and (row.label.endswith(":") or not row.numbers)
    is_named = word_pattern("layout", "remark").match(row.label)
    return bool(is_named) or (is_sparse and is_plain and not is_id)

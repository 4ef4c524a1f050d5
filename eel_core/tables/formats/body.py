"""The rows below a header, without those that are not data."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.phrases import rows_named
from eel_core.tables.buffers import may_hold
from eel_core.tables.cells import Cells
from eel_core.tables.findings import Finding
from eel_core.tables.formats.contents import Contents
from eel_core.tables.formats.layout import Layout, Row

_LONGEST_FOOTER = 50
_SUMMARY = re.compile(
    r"(?i)((grand|sub) ?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|mean|average|avg"
    r"|mittelwert|moyenne|media|median|sd|std|st\.? ?dev|min(imum)?|max(imum)?|count)\b[^\d]*"
)
_REMARK = re.compile(r"(?i)[#*]+ \D|(source|notes?|exported|generated|printed|created)[: ]")


def frame_body(body: Sequence[Cells], rows: Integers, layout: Layout) -> Contents:
    """The named columns, without blank rows, repeats of the header and the footer."""
    names = [*layout.names, *[""] * len(body)]
    descriptions = [*layout.descriptions, *[""] * len(body)]
    blank = _rows_equal_to(body, [""] * len(body))
    repeats = _rows_equal_to(body, names) & ~blank
    footer = _footer(body, np.flatnonzero(~blank & ~repeats), layout)
    keep = ~blank & ~repeats
    keep[footer] = False
    inner_blanks = np.flatnonzero(blank[: np.flatnonzero(keep).max(initial=0)])
    skipped = {
        "blank": rows[inner_blanks],
        "a repeat of the header": rows[repeats],
        "a footer": rows[footer],
    }
    findings = tuple(
        Finding("layout", f"Skipped as {what}: {rows_named(numbers.tolist())}")
        for what, numbers in skipped.items()
        if len(numbers)
    )
    columns = [
        replace(_kept(cells, keep), name=names[place], description=descriptions[place])
        for place, cells in enumerate(body)
    ]
    return Contents(
        columns, rows[keep], layout.findings + findings, former_names=layout.former_names
    )


def _kept(cells: Cells, keep: Flags) -> Cells:
    if keep.all():
        return cells
    stored = None if cells.stored is None else cells.stored[keep]
    return replace(cells, text=cells.text.filter(pa.array(keep)), stored=stored)


def _rows_equal_to(body: Sequence[Cells], expected: list[str]) -> Flags:
    places = np.arange(len(body[0].text))
    for cells, cell in zip(body, expected, strict=False):
        text = cells.text if len(places) == len(cells.text) else cells.text.take(places)
        if not may_hold(text, cell):
            return np.zeros(len(body[0].text), dtype=bool)
        equal = pc.equal(pc.utf8_trim_whitespace(text), cell)
        places = places[equal.to_numpy(zero_copy_only=False)]
        if not len(places):
            break
    flags = np.zeros(len(body[0].text), dtype=bool)
    flags[places] = True
    return flags


def _footer(body: Sequence[Cells], places: Integers, layout: Layout) -> Integers:
    last = places[-_LONGEST_FOOTER:]
    if len(last) and not _may_be_footer(body, int(last[-1]), layout):
        return last[:0]
    columns = [cells.text.take(last).to_pylist() for cells in body]
    rows = [Row([cell.strip() for cell in row]) for row in zip(*columns, strict=True)]
    end = len(rows)
    if layout.is_sideways:
        # "Total protein" is a measurement. "Total" alone is not.
        while end > 1 and _is_bare_summary(rows[end - 1]):
            end -= 1
        return last[end:]
    while end > 1 and (_is_summary(rows[end - 1], rows) or _is_remark(rows[end - 1], layout)):
        end -= 1
    if end == len(rows) - 1 and _is_patient_called_max(rows[end], rows[end - 1]):
        end += 1
    return last[end:]


def _may_be_footer(body: Sequence[Cells], place: int, layout: Layout) -> bool:
    """The last row alone clears most tables, which saves much in a wide one."""
    row = Row([cells.text[place].as_py().strip() for cells in body])
    return _is_summary(row, [row]) or _is_remark(row, layout)


def _is_summary(row: Row, rows: list[Row]) -> bool:
    label = row.filled[0] if row.filled else ""
    if not _SUMMARY.fullmatch(label):
        return False
    if label.casefold().startswith(("total", "grand", "gesamt")) and row.cells[0] == label:
        return True
    # A label that recurs is a category: "SD" is also stable disease.
    return len(row.words) == 1 and sum(other.filled[:1] == [label] for other in rows) == 1


def _is_bare_summary(row: Row) -> bool:
    is_summary = re.fullmatch(r"(?i)((grand )?totals?|sum|mean|average|median):?", row.cells[0])
    return bool(is_summary) or len(row.filled) < 2


def _is_remark(row: Row, layout: Layout) -> bool:
    label = row.filled[0] if row.filled else ""
    is_sparse = len(row.filled) <= layout.usual_fill / 2
    is_id = re.fullmatch(r"[\w-]*\d[\w-]*", label)
    is_plain = bool(row.words) and (label.endswith(":") or not row.numbers)
    return bool(_REMARK.match(label)) or (is_sparse and is_plain and not is_id)


def _is_patient_called_max(row: Row, above: Row) -> bool:
    """A lone "Max" or "Min Lee" under other names is a patient, and not a statistic."""
    if not row.filled or not re.match(r"(?i)(max|min|media|sd|suma?)\b", row.filled[0]):
        return False
    return re.fullmatch(r"\D+", above.cells[row.cells.index(row.filled[0])]) is not None

"""Blood pressures written as "120/80", which are two measurements."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Floats
from eel_core.basics.phrases import counted, named, quoted
from eel_core.tables.buffers import blanked
from eel_core.tables.spellings import is_no_number
from eel_core.tables.table import PRESSURES, Column, Finding, Table, text_column

_PAIR = (
    r"(?i)^(?P<systolic>\d{2,3}(?:[.,]\d+)?)\s*(?:mm ?hg)?\s*(?:/+|\\|over|x)\s*"
    r"(?P<diastolic>\d{2,3}(?:[.,]\d+)?)\s*(?:mm ?hg)?$"
)
_PRESSURES_SAMPLED = 1_000
_FEW_PRESSURES = 10


def with_pressures_split(table: Table) -> Table:
    """The table with two columns in the place of each blood pressure, and a note of that."""
    result, findings = {}, list(table.findings)
    for name, column in table.columns.items():
        if not (parts := split_pressure(column)):
            result[name] = column
            continue
        while any(part.name in table.columns for part in parts):
            parts = tuple(replace(part, name=f"{part.name} (2)") for part in parts)
        names = tuple(part.name for part in parts)
        result |= dict(zip(names, parts, strict=True))
        text = f"Column {quoted(name)} holds blood pressures, and was split into {named(names)}"
        findings.append(Finding("split", text, columns=names))
    return replace(table, columns=result, findings=tuple(findings))


def split_pressure(column: Column) -> tuple[Column, ...]:
    """The systolic and diastolic columns, if the values are blood pressures. Else none."""
    if column.kind != "text" or column.text is None or not _holds_pressures(column.text):
        return ()
    encoded = column.text.dictionary_encode()
    cells = encoded.dictionary
    which = encoded.indices.fill_null(len(cells)).to_numpy()
    pairs = _pairs(cells)
    good = ~np.isnan(pairs[0])
    gap = np.array([*map(is_no_number, cells.to_pylist()), True])
    slips = np.flatnonzero((~np.append(good, False) & ~gap)[which])

    def part(name: str, numbers: Floats) -> Column:
        # A slip keeps its whole cell, for the warning to quote.
        text = pc.if_else(pa.array(good), pa.array(numbers).cast(pa.string()), cells)
        return replace(
            column,
            name=f"{column.name} {name}",
            kind="number",
            numbers=np.append(np.where(good, numbers, np.nan), np.nan)[which],
            text=blanked(text.take(encoded.indices), gap[which]),
            description=column.description and f"{column.description} {name}",
            unreadable=slips,
            unit="mmHg",
            part_of=column.name,
        )

    systolic, diastolic = part(PRESSURES[0], pairs[0]), part(PRESSURES[1], pairs[1])
    if len(inverted := np.flatnonzero(diastolic.numbers >= systolic.numbers)):
        warning = Finding(
            "pressures",
            f"In {counted(len(inverted), 'cell')} of {quoted(column.name)}, the second pressure "
            "is not below the first",
            "They are analysed as they stand. If they are slips, correct the file.",
            (systolic.name, diastolic.name),
            quoted(column.text[inverted[0]].as_py()),
            warning=True,
        )
        diastolic = replace(diastolic, findings=(*diastolic.findings, warning))
    return systolic, diastolic


def _pairs(cells: pa.Array) -> list[Floats]:
    found = pc.extract_regex(cells, _PAIR)
    halves = (pc.replace_substring(pc.struct_field(found, name), ",", ".") for name in PRESSURES)
    return [half.cast(pa.float64()).to_numpy(zero_copy_only=False) for half in halves]


def _holds_pressures(text: pa.Array) -> bool:
    sample = text.drop_null()
    sample = sample[:: 1 + len(sample) // _PRESSURES_SAMPLED]
    systolic, diastolic = _pairs(sample)
    good = (systolic >= 40) & (systolic <= 320) & (diastolic >= 15) & (diastolic < systolic)
    if not good.any():
        return False
    said = sum(not is_no_number(cell) for cell in sample.to_pylist())
    paired = np.count_nonzero(~np.isnan(systolic))
    systolic, diastolic = systolic[good], diastolic[good]
    high, low = np.median(systolic), np.median(diastolic)
    if good.sum() < said / 2 or high < 60 or not 1.1 <= high / low <= 4:
        return False
    if paired < _FEW_PRESSURES:
        return bool(low >= 30)
    # A serial number and its year, "117/98", has first parts that all differ and few second ones.
    serials = len(np.unique(systolic)) / len(systolic)
    is_numbered = serials > 0.5 and np.ptp(diastolic) <= 5
    is_scattered = np.subtract(*np.quantile(systolic, [0.75, 0.25])) > 70
    is_usual = high <= 220 and 30 <= low <= 130 and good.sum() >= 0.8 * paired
    return bool(is_usual and not is_numbered and not is_scattered)


def with_whole_id(table: Table, given: str | None) -> Table:
    """The table with a split column put back, if the user calls it the id, as "104/88" may be."""
    if not given or table.match(given) or not any(e.part_of for e in table.columns.values()):
        return table
    names = table.parts(given) or (table.find_all(given) if given.isdecimal() else ())
    if len(names) != len(PRESSURES):
        return table
    upper, lower = (table.columns[name] for name in names)
    cells = pa.array(upper.written() + "/" + lower.written(), pa.string())
    whole = text_column(upper.part_of, cells)
    kept = [whole if c is upper else c for c in table.columns.values() if c is not lower]
    findings = tuple(each for each in table.findings if upper.name not in each.columns)
    return replace(table, columns={each.name: each for each in kept}, findings=findings)

"""What a sample of rows shows of a long table: tests, their values, and restatements of them."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Floats, Integers
from eel_core.knowledge.words import word_pattern
from eel_core.study.cutting import as_text, cut
from eel_core.study.groups import keys, paired, steadiness
from eel_core.study.joins import VISIT
from eel_core.tables import hints
from eel_core.tables.table import Column

Sample = dict[str, Column]

STEADY = 0.98
_SAMPLE = 12_000
_FEWEST_PATIENTS = 12
_LAST_YEAR = 2200
_NUMBER = r"^[<>=\s]*(?P<number>-?\d+(?:[.,]\d+)?)\s*$"
_TEST = word_pattern("long_tables", "test")
_VALUE = word_pattern("long_tables", "value")
_STANDARD = word_pattern("long_tables", "standard_value")
_BESIDE = word_pattern("long_tables", "beside_value")
_UNIT = word_pattern("long_tables", "unit")
_WARD = word_pattern("long_tables", "ward")
_UNIT_CELL = re.compile(r"(?i)[\w^*µμ. ]{0,10}/[\w^.² ]{1,12}|%|mm ?hg|kg|cm|fl|pg|sec|bpm")
_OCCASION = word_pattern("visits", "not_a_test")
_ANALYTE = word_pattern("long_tables", "common_tests")


def some_rows(columns: Sample, size: int) -> Sample:
    """A sample of the rows, the same each time."""
    if size <= _SAMPLE:
        return columns
    rows = np.unique(np.random.default_rng(0).integers(size, size=_SAMPLE))
    return {name: cut(column, rows) for name, column in columns.items()}


def some_patients(columns: Sample, ids: Column) -> Sample:
    """Every row of a sample of the patients."""
    size = len(ids.numbers)
    if size <= 2 * _SAMPLE:
        return columns
    found = keys(ids)
    count = max(_FEWEST_PATIENTS, len(found) * _SAMPLE // size)
    chosen = np.zeros(len(found) + 1, dtype=bool)
    chosen[np.random.default_rng(0).integers(len(found), size=count)] = True
    rows = np.flatnonzero(chosen[found.codes])[: 10 * _SAMPLE]
    return {name: cut(column, rows) for name, column in columns.items()}


def amounts(column: Column) -> Floats:
    """The cells that are numbers, also in a column where many are words."""
    if column.kind != "text":
        return column.numbers
    found = pc.struct_field(pc.extract_regex(as_text(column), _NUMBER), "number")
    numbers = pc.replace_substring(found, ",", ".").cast(pa.float64())
    return np.asarray(numbers.to_numpy(zero_copy_only=False))


def explained(groups: Integers, ranks: Floats) -> float:
    """The share of the ranks' variance that lies between groups, less what chance would give."""
    known = (groups >= 0) & ~np.isnan(ranks)
    groups, ranks = groups[known], ranks[known]
    counts = np.bincount(groups)
    freedom = len(ranks) - np.count_nonzero(counts)
    if freedom < 3 or not np.ptp(ranks):
        return 0.0
    means = np.bincount(groups, ranks) / np.maximum(counts, 1)
    return float(1 - ((ranks - means[groups]) ** 2).sum() / freedom / ranks.var(ddof=1))


def ranked(numbers: Floats) -> Floats:
    """Ranks, so that one test in the thousands does not drown the others."""
    return np.asarray(pd.Series(numbers).rank())


def spread(groups: Integers, numbers: Floats) -> float:
    """How many times the largest group's median is that of the smallest."""
    medians = pd.Series(np.abs(numbers)).groupby(groups).median().drop(-1, errors="ignore")
    return float(medians.max() / medians[medians > 0].min()) if (medians > 0).any() else 1.0


def restates(one: Floats, other: Floats, groups: Integers) -> bool:
    """Whether two columns rise together within each group, as one result in two units does."""
    both = ~np.isnan(one) & ~np.isnan(other)
    if not both.any() or np.mean(one[both] == other[both]) > 0.9:
        return bool(both.any())
    ranks = pd.DataFrame({"one": one[both], "other": other[both]}).groupby(groups[both]).rank()
    ours, theirs = (ranks - ranks.groupby(groups[both]).transform("mean")).to_numpy().T
    return bool(ours @ theirs > 0.97 * np.sqrt((ours @ ours) * (theirs @ theirs)))


def follows(column: Column, groups: Column, share: float = STEADY) -> bool:
    """Whether the column has one value in each group."""
    return steadiness(keys(groups).codes, keys(column).codes) >= share


def combined(columns: Sequence[Column]) -> Integers:
    """One code for each combination of the columns' values."""
    codes = keys(columns[0]).codes
    for column in columns[1:]:
        codes = paired(codes, keys(column).codes)
    return codes


def is_named_test(column: Column) -> bool:
    """Whether the column's name, or the words in it, are those of tests."""
    return bool(_TEST.fullmatch(column.words)) or _share(column, _is_analyte) >= 0.3


def is_named_value(column: Column) -> bool:
    """Whether the column is named as a result."""
    return bool(_VALUE.fullmatch(column.words)) and not (is_beside(column) or is_unit(column))


def is_standard(column: Column) -> bool:
    """Whether the name is that of a result as a number, or in standard units."""
    return bool(_STANDARD.fullmatch(column.words))


def is_beside(column: Column) -> bool:
    """Whether the name is that of a reference range, a baseline, a change or a running number."""
    return bool(_BESIDE.fullmatch(column.words))


def is_unit(column: Column) -> bool:
    """Whether the column holds units, by its name or by its cells."""
    is_coded = column.kind == "text" or (column.kind == "number" and column.is_whole)
    by_name = _UNIT.fullmatch(column.words) and not _WARD.search(column.words)
    return (is_coded and bool(by_name)) or _share(column, _UNIT_CELL.fullmatch) >= 0.6


def is_occasion(column: Column) -> bool:
    """Whether the column tells visits apart: dates, "baseline" and "week 4", or so named."""
    if column.kind == "date" or VISIT.fullmatch(column.words) or hints.is_date(column):
        return True
    return _share(column, _OCCASION.fullmatch) >= 0.5


def may_name_tests(column: Column, units: Sequence[Column]) -> bool:
    """Whether the cells are words or a catalogue's codes. 1, 2, 3 need units to be tests."""
    count = len(keys(column))
    if not 2 <= count <= column.filled / 2 or column.filled < 0.9 * len(column.numbers):
        return False
    if column.kind == "date" or not column.is_whole or is_unit(column) or is_beside(column):
        return False
    if is_named_test(column):
        return True
    if is_occasion(column) or is_named_value(column) or hints.is_setting(column):
        return False
    if column.kind == "text" and hints.is_named_id(column):
        return False
    if any(each.distinct > 1 and follows(each, column) for each in units):
        return True
    if column.kind == "number":
        return bool(column.labels or np.nanmin(column.numbers) > _LAST_YEAR)
    stems = {re.sub(r"[\d.]+", "", cell) for cell in keys(column).values[:200].to_pylist()}
    is_series = len(stems) == 1 and count < 10
    return not is_series and np.isnan(amounts(column)).mean() > 0.7


def _is_analyte(cell: str) -> bool:
    return bool(_ANALYTE.fullmatch(cell)) or hints.is_never_zero(Column(cell, "text", np.empty(0)))


def _share(column: Column, test: Callable[[str], object]) -> float:
    if column.kind != "text" or not column.filled:
        return 0.0
    cells = pc.unique(as_text(column)[:2000].drop_null())[:40].to_pylist()
    return sum(bool(test(cell)) for cell in cells) / max(len(cells), 1)

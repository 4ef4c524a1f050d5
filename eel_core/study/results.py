"""From dated results to a column for each test, for long tables and health records alike.

A test's results are read together, as numbers in one unit or as categories. Missing codes and
limits are applied, and only then is one result chosen for each patient.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.phrases import counted, listed, named, quoted
from eel_core.knowledge.clinical import clinical_map
from eel_core.knowledge.names import meanings
from eel_core.study.columns import as_text, as_words, recorded
from eel_core.study.events import Groups, merged, recoded
from eel_core.study.onset import Course
from eel_core.study.study import Request
from eel_core.tables import hints, units
from eel_core.tables.cells import Cells, split_pressure, understand
from eel_core.tables.table import Column, Finding, Table, fold

_FEWEST_PATIENTS = 0.1
_MOST_TESTS, _MOST_CELLS = 1_000, 25_000_000
_AMOUNT = r"^[<>≤≥=\s]*[-+]?[\d.,]+ ?\S*$"
_UNIT_CODE = re.compile(r"(concept )?[\d.]+")


@dataclass(frozen=True, eq=False)
class Results:
    """Results of many tests, one in each row."""

    whose: Integers
    """Each row's patient, of `count`."""
    count: int
    times: Floats | None
    cells: Mapping[str, pa.Array]
    """The "value" where it is a number, any "text", and the "unit" as a dictionary."""
    lines: Integers
    """Each row's number, for messages."""
    choice: str = "last"
    """Which result stands for a patient, unless the settings say."""
    course: Course | None = None
    """The rows from before the disease, if only those may."""
    are_records: bool = False
    """If so, rarer units are converted unasked, and remarks, which may name anyone, are dropped."""
    labels: Mapping[float, str] = field(default_factory=dict)
    mark: str = "."
    """The decimal mark, for tests whose own cells do not show it."""

    def patients(self, rows: Integers) -> int:
        """How many have one of these rows."""
        return len(pd.unique(self.whose[rows]))

    def columns(self, name: str, rows: Integers, request: Request, label: str = "") -> list[Column]:
        """The test that has these rows, with a cell for each patient."""
        parts = self.read(name, rows, label)
        return [self.chosen(self._in_unit(each, rows, request), rows, request) for each in parts]

    def read(self, name: str, rows: Integers, label: str = "") -> tuple[Column, ...]:
        """One test's results in these rows: numbers, categories, or the two of a blood pressure."""
        numbers, text = self._numbers[rows], self.cells["text"]
        column = Column(name, "number", numbers, labels=self.labels, unit=units.unit_in(name))
        if len(gaps := text.take(rows[np.isnan(numbers)])) > gaps.null_count:
            text = text.take(rows).cast(pa.string())
            text = pc.coalesce(text, as_text(column), "") if text.null_count else text
            column = self._understood(Cells(name, text, numbers), self.lines[rows])
        column = replace(column, description=label)
        if column.kind != "number":
            return split_pressure(column) or (column,)
        places, spelt = self._units
        own = pd.Categorical.from_codes(places[rows], spelt, validate=False)
        column = units.with_units(column, own, self.lines[rows])
        is_code = column.cell_units is None and _UNIT_CODE.fullmatch(column.unit)
        return (replace(column, unit="") if is_code else column,)

    def chosen(self, column: Column, rows: Integers, request: Request) -> Column:
        """One cell for each patient, from a column with a cell for each of these rows."""
        settings, roles, _ = request
        alone = Table("", "", {column.name: column}, self.lines[rows])
        column = recoded(units.converted(alone, dict(settings.units)), roles)[column.name]
        groups = Groups(self.whose[rows], None if self.times is None else self.times[rows])
        usable = self.course.usable[rows] if self.course else np.ones(len(rows), dtype=bool)
        if self.course and (ill := self.course.ill_from_start) is not None:
            has_none = groups.tally(usable & recorded(column)) == 0
            first = groups.first(recorded(column))[has_none & ill[: groups.count]]
            usable[first[first >= 0]] = True
        column, places = (
            merged(column, groups, usable, settings.visits or self.choice),
            np.arange(self.count),
        )
        return column.take(np.where(places < groups.count, places, -1))

    def _understood(self, cells: Cells, lines: Integers) -> Column:
        column = understand([cells], lines, None, self.mark)[0]
        is_number = column.kind == "number"
        if not self.are_records or (not is_number and hints.is_categorical(column)):
            return column
        is_remark = np.isin(np.arange(len(lines)), column.unreadable)
        if not is_number:
            is_remark = ~pc.match_substring_regex(cells.text, _AMOUNT).to_numpy(False)
        if not 0 < is_remark.mean() < 0.5:
            return column
        cells = Cells(cells.name, pc.if_else(is_remark, "", cells.text), cells.stored)
        remarks = counted(int(is_remark.sum()), "result")
        text = f"Passed over for being words among numbers: {remarks} of {quoted(cells.name)}"
        return understand([cells], lines, None, self.mark)[0].noting("remarks", text)

    def _in_unit(self, column: Column, rows: Integers, request: Request) -> Column:
        """New patients' results take the unit of the fit, unless the user chose one."""
        settings, _, new_patients = request
        fitted = dict(settings.test_units).get(column.name) if new_patients else None
        if not column.unit or column.name in dict(settings.units):
            return column
        if self.are_records:
            return _in_one_unit(column, fitted or column.unit, self.lines[rows])
        return units.converted_column(column, fitted) if fitted else column

    @cached_property
    def _numbers(self) -> Floats:
        return np.asarray(self.cells["value"].to_numpy(zero_copy_only=False))

    @cached_property
    def _units(self) -> tuple[Integers, pd.Index]:
        """Each row's place among the units, or -1."""
        cells = self.cells["unit"]
        places, spelt = pd.factorize(cells.dictionary.to_pandas())
        return np.append(places, -1).astype(np.int32)[cells.indices.fill_null(-1).to_numpy()], spelt


def cells_of(
    values: Column, written: Column | None = None, unit: Column | None = None
) -> dict[str, pa.Array]:
    """A table's results as `Results.cells`. `written` has any limits and words."""
    numbers = np.array(values.numbers if values.own_numbers is None else values.own_numbers)
    numbers[values.below] = numbers[values.above] = np.nan
    text = pa.nulls(len(numbers), pa.string()) if values.text is None else values.text
    own = pa.repeat(values.unit, len(numbers))
    if values.cell_units is not None:
        own = pa.array(values.cell_units).cast(pa.string())
        if pc.match_substring_regex(text, r"[^\d\s.,<>=eE+-]$").true_count:
            # Units that are written in the cells are read again, with each test's own results.
            numbers[:], own = np.nan, pa.nulls(len(numbers), pa.string())
    if written:
        is_limit = pc.match_substring_regex(words := as_text(written), "^[<>≤≥]").fill_null(False)
        numbers[is_limit.to_numpy(zero_copy_only=False)] = np.nan
        text = pc.coalesce(pc.if_else(np.isnan(numbers), words, None), as_text(values))
    own = as_words(unit) if unit else own
    return {"value": pa.array(numbers), "text": text, "unit": own.dictionary_encode()}


def rows_by_name(names: Sequence[str], codes: Integers, rows: Integers) -> dict[str, Integers]:
    """These rows by their names, in the order given. `codes` has each row's name, or -1."""
    # The stable sort of 16-bit codes is a radix sort, which takes linear time.
    codes = codes[rows].astype(np.int16 if len(names) < 2**15 - 1 else np.int32)
    ends = np.cumsum(np.bincount(codes + 1, minlength=len(names) + 1))
    parts = np.split(rows[np.argsort(codes, kind="stable")], ends[:-1])[1:]
    return {name: part for name, part in zip(names, parts, strict=True) if len(part)}


def common_tests(
    counts: Mapping[str, int], patients: int, request: Request
) -> tuple[list[str], list[Finding]]:
    """The tests that enough patients have, by the count of each, and a word on the others."""
    if request.new_patients and (known := set(dict(request.settings.tests).values())):
        return [name for name in counts if name in known], []
    most = min(_MOST_TESTS, max(1, _MOST_CELLS // patients))
    fewest = min(_FEWEST_PATIENTS * patients, max(counts.values(), default=0) / 2)
    wanted = {fold(request.roles.diagnosis), fold(request.roles.time or "")}
    ranked = sorted(counts, key=lambda name: (-counts[name], name))
    common = {name for name in ranked[:most] if counts[name] >= fewest}
    common |= {name for name in counts if fold(name) in wanted}
    kept = [name for name in counts if name in common]
    if not (rare := [name for name in ranked if name not in common]):
        return kept, []
    text = (
        f"Left out as too rare: {counted(len(rare), 'test')} that at most {counts[rare[0]]:,} of "
        f"{counted(patients, 'patient')} had, {named(rare)}"
    )
    remedy = "To study one of them, give only the patients who had it."
    return kept, [Finding("rare tests", text, remedy)]


def _in_one_unit(column: Column, unit: str, rows: Integers) -> Column:
    """Every cell that can be is converted. `with_units` warns of the others."""
    counts = units.units_of(column)
    steps = {each: _conversion(each, unit, column) for each in counts if each != unit}
    if not (steps := {each: step for each, step in steps.items() if step}):
        return column
    numbers = np.array(column.numbers if column.own_numbers is None else column.own_numbers)
    own = column.unit if column.cell_units is None else column.cell_units
    spelt = pd.Series(own, range(len(rows)), object)
    for each, (factor, offset) in steps.items():
        cells = (spelt == each).to_numpy()
        numbers[cells], spelt[cells] = numbers[cells] * factor + offset, unit
    others = tuple(each for each in column.findings if each.kind != "units")
    column = replace(column, numbers=numbers, own_numbers=None, cell_units=None, findings=others)
    said = listed(f"{counted(counts[each], 'cell')} from {quoted(each)}" for each in steps)
    text = f"Column {quoted(column.name)} was converted to {quoted(unit)}: {said}"
    return units.with_units(column, pd.Categorical(spelt), rows).noting("converted", text)


def _conversion(source: str, target: str, column: Column) -> tuple[float, float] | None:
    """By the units' meanings, or else by the clinical map's entry for the test."""
    if found := units.conversion(source, target, column.words):
        return found
    for key in filter(None, (each.measurement for each in meanings(column.name)[:1])):
        known = {
            units.identity(u): step for u, step in clinical_map().measurements[key].units.items()
        }
        if (start := known.get(units.identity(source))) and (
            end := known.get(units.identity(target))
        ):
            return start[0] / end[0], (start[1] - end[1]) / end[0]
    return None

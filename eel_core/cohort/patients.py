"""Patients' ids and numbers, and new patients prepared as the cohort was."""

import hashlib
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, named, quoted, rows_named
from eel_core.cohort.categories import meanings
from eel_core.cohort.recipe import Recipe
from eel_core.study import Roles, Study, assemble
from eel_core.tables.formats.contents import distinct
from eel_core.tables.missing import as_fitted, cells_equal_to, recode
from eel_core.tables.sampling import remembered
from eel_core.tables.spellings import is_no_number, read_number
from eel_core.tables.table import Column, Finding, Table, spell
from eel_core.tables.units import converted_column

# The first branch passes over what is quoted from the file, which is the user's own text.
_ROWS = re.compile(
    r"(?<!\w)'[^']*'|\brow(?P<plural>s?) "
    r"(?P<numbers>\d+(?:(?:, | and )\d+\b(?!,\d| more))*)(?P<more> and [\d,]+ more)?"
)


def patient_ids(
    table: Table, column: Column | None, further: Flags | None = None
) -> tuple[pd.Index, list[Finding]]:
    """The ids as written. Without an id column, patients are numbered from 1 in file order.

    `further` marks the rows that are known to be a patient's further visits.
    """
    if column is None:
        name = distinct([*table.names, "patient"])[-1]
        places = table.places if isinstance(table, Study) else None
        counter = pa.array(1 + (np.arange(len(table)) if places is None else places)).cast(
            pa.string()
        )
        numbers = pd.Index(pd.Series(counter, dtype="str"), name=name)
        return numbers, [Finding("ids", "With no id column, patients are numbered in file order")]
    key = None if further is None else hashlib.sha256(np.packbits(further).tobytes()).digest()
    ids, findings = remembered(column, "ids", key, lambda: _written_ids(table, column, further))
    return ids.view(), list(findings)


def _written_ids(
    table: Table, column: Column, further: Flags | None
) -> tuple[pd.Index, list[Finding]]:
    ids, findings, about = column.written(), [], (column.name,)
    if (blank := ids.isna().to_numpy()).any():
        ids[blank] = [f"row {row}" for row in table.rows[blank]]
        where = rows_named(table.rows[blank])
        text = f"Column {quoted(column.name)} has no id in {where}, so the row number stands in"
        findings.append(Finding("ids", text, "Add the ids to the file.", about, warning=True))
    repeated = ids.duplicated().to_numpy()
    if not repeated.any():
        return pd.Index(ids, name=column.name), findings
    if further is not None:
        repeated = ids.mask(further).duplicated().to_numpy() & ~further
    if repeated.any():
        first = ids[repeated].iloc[0]
        text = (
            f"Column {quoted(column.name)} repeats an earlier id in "
            f"{counted(int(repeated.sum()), 'row')}, each numbered and taken as another patient"
        )
        remedy = "The method assumes one row for each patient: keep one visit of each."
        where = f"{rows_named(table.rows[(ids == first).to_numpy()])}: {quoted(first)}"
        findings.append(Finding("repeated ids", text, remedy, about, where, warning=True))
    return pd.Index(distinct(ids.tolist()), dtype="str", name=column.name), findings


def with_patients(text: str, rows: Integers) -> str:
    """The text with "row 14" as "patient 13 in row 14". Rows that hold no patient stay."""

    def said(match: re.Match[str]) -> str:
        if not match["numbers"]:
            return match[0]
        given = np.array(re.findall(r"\d+", match["numbers"]), dtype=float)
        places = np.searchsorted(rows, given).clip(max=len(rows) - 1)
        if (rows[places] != given).any() or (places + 1 == given).all():
            return match[0]
        numbers = iter(places + 1)
        patients = re.sub(r"\d+", lambda _: str(next(numbers)), match["numbers"])
        return f"patient{match['plural']} {patients}{match['more'] or ''} in {match[0]}"

    return _ROWS.sub(said, text)


def numbered(findings: Iterable[Finding], rows: Integers) -> tuple[Finding, ...]:
    """The findings with the patient's number beside each row's."""
    said = partial(with_patients, rows=rows)
    return tuple(replace(e, text=said(e.text), example=said(e.example)) for e in findings)


@contextmanager
def numbering_refusals(rows: Integers) -> Iterator[None]:
    """Put the patient's number beside each row's in a refusal."""
    try:
        yield
    except InputError as error:
        error.problem = with_patients(error.problem, rows)
        raise


@dataclass(frozen=True, eq=False)
class Patients:
    """Patients whom a recipe has prepared.

    Attributes
    ----------
    measurements, imputed : DataFrame
        In the model's units and without gaps, and which cells were filled in.
    notes, findings : tuple
        What was changed or left out, as sentences and as `Finding`s.
    rows : ndarray
        Each patient's position in the reshaped table.
    are_visits : bool
        Whether a patient may have several rows.
    entry : Series or None
        With late entry, each patient's. It may have gaps.
    """

    measurements: pd.DataFrame
    imputed: pd.DataFrame
    notes: tuple[str, ...]
    findings: tuple[Finding, ...] = ()
    rows: Integers = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    are_visits: bool = False
    entry: pd.Series | None = None


def prepare_patients(
    table: Table | Sequence[Table],
    recipe: Recipe,
    impute_unseen: bool = False,
    optional: Collection[str] = (),
) -> Patients:
    """Reshape, recode, transform and impute new patients' tables as the cohort's were.

    Parameters
    ----------
    table, recipe
        A table, or several to be joined, and the fitted cohort's `Recipe`.
    impute_unseen : bool
        Impute a category that the cohort lacked, such as another site, and do not refuse it.
    optional : collection of str
        Columns that may be absent or have gaps, of which nothing is said.

    Returns
    -------
    Patients
    """
    if not isinstance(table, Study):
        codes = tuple(recipe.missing_codes.items())
        roles = Roles(id=recipe.id_name, missing_codes=codes, limits=recipe.limits)
        roles = replace(roles, entry=recipe.entry_name)
        table = assemble(table, recipe.study, roles, new_patients=True)
    if id_name := (recipe.id_name and table.match(recipe.id_name)) or table.id:
        return _prepare(table, recipe, table.columns[id_name], impute_unseen, optional)
    with numbering_refusals(table.rows):
        patients = _prepare(table, recipe, None, impute_unseen, optional)
    findings = numbered(patients.findings, table.rows)
    return replace(patients, notes=tuple(map(str, findings)), findings=findings)


def _prepare(
    table: Study,
    recipe: Recipe,
    id_column: Column | None,
    impute_unseen: bool,
    optional: Collection[str],
) -> Patients:
    columns = _needed_columns(table, recipe, optional)
    ids, findings = patient_ids(table, id_column, table.repeats)
    unseen = findings if impute_unseen else None
    cells = {n: _cells(n, columns.get(n), recipe, table, unseen) for n in recipe.columns}
    recorded = pd.DataFrame(cells).set_axis(ids)
    measurements = recipe.model_units(recorded)
    imputed = measurements.isna()
    if len(unlogged := np.argwhere((imputed & recorded.notna()).to_numpy())):
        row, place = unlogged[0]
        raise InputError(
            f"Column {quoted(recipe.columns[place])} is analysed on a log scale, so it must be "
            f"positive (row {table.rows[row]}: {recorded.iat[row, place]:g}). "
            "Correct the cell, or leave it empty."
        )
    empty = imputed.all(axis=1).to_numpy()
    if empty.all():
        raise InputError("No patient in the table has any of the model's measurements.")
    findings += [finding for column in columns.values() for finding in column.findings]
    if absent := [name for name in recipe.columns if name not in (*columns, *optional)]:
        text = f"The table lacks {named(absent)}, imputed for every patient"
        findings.append(Finding("imputed", text, "If it was recorded, add it under that name."))
    if empty.any():
        text = f"Left out for having no measurements: {rows_named(table.rows[empty].tolist())}"
        findings.append(Finding("incomplete", text))
    gaps = imputed[~empty].drop(columns=list(optional)).sum()
    if gaps.any():
        text = f"Imputed {counted(int(gaps.sum()), 'cell')} in {named(gaps.index[gaps > 0])}"
        findings.append(Finding("imputed", text))
    every, rows = (*table.findings, *findings), np.flatnonzero(~empty)
    filled, are_visits = recipe.fill(measurements[~empty]), table.repeats is not None
    entry = pd.Series(_entry(table, recipe.entry_name), ids)[~empty] if recipe.entry_name else None
    return Patients(filled, imputed[~empty], tuple(map(str, every)), every, rows, are_visits, entry)


def _entry(table: Study, name: str) -> Floats:
    if not (match := table.match(name)):
        raise InputError(
            f"The table lacks {quoted(name)}, the time of entry from which each patient's risk "
            "counts. Add it."
        )
    if (negative := (entry := _numbers(table.columns[match], table)) < 0).any():
        where = rows_named(table.rows[negative].tolist())
        raise InputError(f"The time of entry, {quoted(match)}, cannot be negative ({where}).")
    return entry


def _needed_columns(table: Study, recipe: Recipe, spared: Collection[str]) -> dict[str, Column]:
    found = {name: table.match(name) for name in recipe.columns}
    optional = {*recipe.levels, *recipe.steps, *spared}
    if table.layout in ("long", "records"):
        # A test that nobody had leaves no column.
        optional.update(name for _, name in recipe.study.tests)
    if absent := [name for name, match in found.items() if not match and name not in optional]:
        raise InputError(
            f"The table lacks {counted(len(absent), 'column')} that the model needs: "
            f"{named(absent)}. Add each, with empty cells where it was not measured."
        )
    columns = {name: table.columns[match] for name, match in found.items() if match}
    for name, column in columns.items():
        if column.unit and name in recipe.units:
            column = converted_column(column, recipe.units[name])
        column = recode(column, recipe.missing_codes.get(name, ()), recipe.limits, table.rows)
        columns[name] = as_fitted(column, recipe.levels.get(name, ()))
    return columns


def _cells(
    name: str, column: Column | None, recipe: Recipe, table: Table, unseen: list[Finding] | None
) -> Floats | pd.Categorical:
    if name in recipe.levels:
        return recipe.categories(name, _codes(column, recipe.levels[name], table, unseen))
    # A score may go beyond the fitted steps, but a flag has no third value.
    if len(flag := recipe.steps.get(name, ())) == 2:
        column = column and replace(column, below=column.below[:0], above=column.above[:0])
        return np.array([*flag, np.nan])[_codes(column, tuple(map(spell, flag)), table, unseen)]
    return np.full(len(table), np.nan) if column is None else _numbers(column, table)


def _numbers(column: Column, table: Table) -> Floats:
    if column.kind == "number":
        return column.numbers
    # A few rows are too few to show that a word among their numbers is a slip.
    said = {at: cell for at, cell in column.written().dropna().items() if not is_no_number(cell)}
    if said:
        place = next((at for at, cell in said.items() if not read_number(cell)), min(said))
        raise InputError(
            f"Column {quoted(column.name)} must hold numbers (row {table.rows[place]}: "
            f"{quoted(said[place])}). Correct the cell, or leave it empty."
        )
    return np.full(len(table), np.nan)


def _codes(
    column: Column | None, levels: tuple[str, ...], table: Table, unseen: list[Finding] | None
) -> Integers:
    """Each cell's position among the levels, or -1 for a gap.

    A cell of no level is refused, unless there is a list `unseen` to note it in.
    """
    codes = np.full(len(table), -1)
    if column is None:
        return codes
    for code, level in enumerate(levels):
        codes[cells_equal_to(column, [level])] = code
    written = list(column.values.categories)
    sides = meanings([*levels, *written]) if len(levels) == 2 else None
    if sides and sides[0] != sides[1]:
        return np.array([*map(sides.index, sides[2:]), -1])[column.values.codes]
    is_gap = np.array([*(not cell.strip("-") for cell in written), True])[column.values.codes]
    is_gap[column.unreadable] = True
    strangers = np.flatnonzero((codes < 0) & ~is_gap)
    if len(strangers) and unseen is not None:
        unseen.append(unseen_finding(column.name, len(strangers)))
    elif len(strangers):
        raise InputError(
            f"Column {quoted(column.name)} has a value that the model has not seen (row "
            f"{table.rows[strangers[0]]}: {quoted(column.values[strangers[0]])}). "
            f"It knows {named(levels)}. Use one of them, or leave the cell empty."
        )
    return codes


def unseen_finding(name: str, count: int) -> Finding:
    text = (
        f"Column {quoted(name)} was imputed for {counted(count, 'patient')}, whose category the "
        "model has not seen"
    )
    remedy = "If it is only spelt differently, spell it as the fitted table does."
    return Finding("imputed", text, remedy, (name,), warning=True)

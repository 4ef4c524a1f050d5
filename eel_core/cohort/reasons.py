"""Why a column is left out, as far as it shows by itself."""

import numpy as np

from eel_core.basics.arrays import Flags
from eel_core.basics.phrases import counted
from eel_core.cohort.categories import arranged, holds_categories
from eel_core.cohort.noncauses.judgement import reason_by_itself
from eel_core.study import Study
from eel_core.tables import hints
from eel_core.tables.sampling import remembered
from eel_core.tables.table import Column, Table

ID_SIGNS = (hints.is_named_id, hints.looks_like_id, hints.is_likely_id)
ONLY_AS_BACKGROUND = "not a continuous measurement. It can be made background."
UNSAVED_FORMULAS = "Formulas with no saved result. Open the workbook, save it, and try again."
_MANY_LEVELS = 10
_ROWS_FOR_A_LEVEL = 20


def organising(table: Table) -> dict[str, str]:
    """The columns that only organise the rows, with the reasons."""
    reasons = dict.fromkeys(table.indexes, "A saved index, which only numbers the rows.")
    return reasons | dict(table.bookkeeping) if isinstance(table, Study) else reasons


def has_unsaved_formulas(table: Table, name: str) -> bool:
    """Whether cells of a workbook's column are empty only because they were never calculated."""
    return any(each.kind == "formulas" and name in each.columns for each in table.findings)


def unusable_reason(column: Column, further: Flags | None = None) -> str:
    """Why the column cannot be analysed even on request, if so. Further visits do not count."""
    rows, filled = len(column.numbers), column.filled
    if not column.filled:
        return "Empty."
    if further is not None and filled < rows:
        has_value = (
            ~np.isnan(column.numbers) if column.kind == "number" else column.written().notna()
        )
        rows, filled = int((~further).sum()), int((has_value & ~further).sum())
    if filled < rows / 2:
        return f"Mostly empty: {rows - filled:,} of {counted(rows, 'row')} have no value."
    return "Constant: every row has the same value." if column.distinct == 1 else ""


def reason_to_leave_out(column: Column, flexible: bool) -> str:
    """Why a usable column is not analysed unless the user asks, if so."""
    return remembered(column, "reason", flexible, lambda: _reason(column, flexible))


def _reason(column: Column, flexible: bool) -> str:
    if hints.is_date(column):
        return "Dates or times, which are never analysed."
    if reason := reason_by_itself(column):
        return reason
    if hints.is_personal(column):
        return "Names or contact details, which are never analysed."
    if hints.is_counter(column):
        return "A row counter, which is never analysed."
    is_categorical = hints.is_categorical(column)
    if is_categorical and not flexible:
        return categorical_reason(column)
    if flexible and (reason := _reason_despite_flexibility(column)):
        return reason
    if any(is_id(column) for is_id in ID_SIGNS):
        return "An identifier, which is never analysed."
    if column.kind == "text" and (not is_categorical or hints.is_remarks(column)):
        return "Free text, which is never analysed."
    if hints.is_grouping(column) and not is_categorical:
        return "Named like codes for groups. If it is a quantity, make it a measurement."
    return ""


def categorical_reason(column: Column) -> str:
    """The reason under a method that takes no categories."""
    what = "Two values" if column.distinct == 2 else f"{column.distinct} categories"
    return f"{what}, {ONLY_AS_BACKGROUND}"


def crowded_reason(column: Column) -> str:
    """The reason where categories have too few patients each."""
    return (
        f"{column.distinct} categories, too many for {counted(column.filled, 'row')}. "
        "It can be made background, or a measurement."
    )


def _reason_despite_flexibility(column: Column) -> str:
    if not hints.is_categorical(column):
        return ""
    if hints.is_later_outcome(column):
        return (
            "Another outcome, which comes after the disease. If it does not, make it a measurement."
        )
    is_crowded = column.distinct > max(_MANY_LEVELS, column.filled / _ROWS_FOR_A_LEVEL)
    if is_crowded and holds_categories(column) and not arranged(column, False).ordered:
        return crowded_reason(column)
    return ""

"""Every table in one Excel workbook. Text is stored as text, so no cell can be a formula."""

import io

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from eel_core.analysis import Analysis
from eel_core.analysis.validation import checks_summary
from eel_core.answers import knowledge, methods
from eel_core.answers.columns import lacks_basis
from eel_core.answers.root_causes import rows_of
from eel_core.basics.errors import InputError
from eel_core.estimator.explanation import Explanation

_MOST_CELLS = 1_000_000
_COLUMNS_BESIDE_VALUES = 20
_HEADING, _PREDICTIVE = {"bold": True, "bottom": 1}, {"italic": True, "bg_color": "#E4E7EC"}
_KEY = (
    "A patient's answer is the column 'cause' on the second sheet: a root cause if 'firm' is true, "
    "and otherwise only possible. 'basis' says why it is believed to come before the outcome: "
    "yours, map, time or data. Shaded headings on the first sheet mark variables that are linked "
    "or have no basis, whose values are predictive only outside a firm answer. Baseline, a "
    "patient's values and their shared remainder add up to the {total}."
)


def fits_workbook(explanation: Explanation) -> bool:
    """A workbook is built in memory, so that no patient's value touches a temporary file."""
    patients, variables = explanation.values.shape
    return patients * (variables + _COLUMNS_BESIDE_VALUES) <= _MOST_CELLS


def excel_workbook(analysis: Analysis, explanation: Explanation | None = None) -> bytes:
    """An Excel workbook of values, root causes, variables, links, directions, roles and methods.

    Parameters
    ----------
    analysis : Analysis
    explanation : Explanation, optional
        Other patients, from `score`. By default, the analysed ones.

    Returns
    -------
    bytes
        More than a million cells raise `InputError`.
    """
    explanation = explanation or rows_of(analysis)[1]
    if not fits_workbook(explanation):
        raise InputError("These patients are too many for one workbook. Export them as CSV.")
    sheets = {
        "Shapley values": _with_ids(analysis, explanation.values),
        "Root causes": root_cause_table(analysis, explanation),
        "Variables": variable_table(analysis),
        "Links": link_table(analysis),
        "Directions": direction_table(analysis),
    }
    if len(columns := knowledge.column_table(analysis)):
        sheets["Roles"] = columns.rename(columns=lambda name: name.lower().replace(" ", "_"))
    model = analysis.model
    predictive = [False, *~model.causal_ | model.causal_.index.isin(lacks_basis(model))]
    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        for name, table in sheets.items():
            _add_table(book, name, table, predictive if name == "Shapley values" else [])
        about = _add_table(book, "About", _about(analysis), [])
        about.set_column(1, 1, 110, book.add_format({"text_wrap": True, "valign": "top"}))
    return buffer.getvalue()


def _about(analysis: Analysis) -> pd.DataFrame:
    scale, total = analysis.scale, "log-odds, or to the predicted outcome"
    if scale.by:
        total = f"{scale.words.scale}. The column 'risk' is the risk{scale.by}"
    rows = [("Key", _KEY.format(total=total)), ("Use", methods.RESEARCH_ONLY)]
    if sentence := knowledge.no_candidate_sentence(analysis):
        rows.append(("Answer", sentence))
    if analysis.diagnostics is not None:
        rows.append(("Trust", checks_summary(analysis)))
    rows += [("Warning", warning) for warning in methods.shareable_warnings(analysis)]
    rows += [*methods.settings(analysis), ("Methods", methods.methods_paragraph(analysis))]
    return pd.DataFrame(rows, columns=["item", "text"])


def _add_table(book: Workbook, name: str, table: pd.DataFrame, shaded: list[bool]) -> Worksheet:
    sheet = book.add_worksheet(name)
    heading, marked = book.add_format(_HEADING), book.add_format(_HEADING | _PREDICTIVE)
    for place, (title, column) in enumerate(table.items()):
        _write(sheet, 0, place, title, marked if shaded and shaded[place] else heading)
        for row, value in enumerate(column.astype(object).where(column.notna(), None), start=1):
            _write(sheet, row, place, value)
        longest = 22 if not pd.api.types.is_numeric_dtype(column) else 10
        sheet.set_column(place, place, min(max(len(title), longest) + 3, 40))
    sheet.freeze_panes(1, 1)
    return sheet


def _write(sheet: Worksheet, row: int, column: int, value: object, *style: object) -> None:
    if not isinstance(value, str):
        sheet.write(row, column, value, *style)
    elif value.startswith("<r>"):
        # XlsxWriter passes a string like this into the file as XML, unless it is in pieces.
        sheet.write_rich_string(row, column, value[0], value[1], value[2:], *style)
    else:
        sheet.write_string(row, column, value, *style)

import io
import zipfile

import openpyxl
import xlsxwriter

from tests.cohort.tables import SAMPLES, read


def warnings_of(table):
    return [(each.kind, each.columns, str(each)) for each in table.findings if each.warning]


def test_hidden_rows_and_columns_and_unsaved_formulas_are_named():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.row_dimensions[2].hidden = True
    sheet = book.create_sheet("R&D")
    sheet.append([None, "urea", "old urea", "ratio"])
    for row in range(2, 9):
        sheet.append([None, row, row + 0.5, f"=B{row}/C{row}"])
    for hidden in (sheet.column_dimensions["C"], sheet.row_dimensions[3], sheet.row_dimensions[5]):
        hidden.hidden = True
    book.save(buffer)
    table = read(buffer.getvalue())
    rows, columns, formulas = warnings_of(table)
    assert len(table) == 7
    assert "rows 3 and 5" in rows[2]
    assert columns[:2] == ("hidden", ("old urea",))
    assert formulas[:2] == ("formulas", ("ratio",))
    assert "7 formulas with no saved result" in formulas[2]


def test_formulas_that_all_hold_a_placeholder_zero_are_named_and_real_results_are_not():
    def table_with(results):
        buffer = io.BytesIO()
        with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["urea", "less one"])
            for row, result in enumerate(results, 1):
                sheet.write(row, 0, row)
                sheet.write_formula(row, 1, f"=A{row + 1}-1", value=result)
        return read(buffer.getvalue())

    assert warnings_of(table_with([0, 0, 0]))[0][:2] == ("formulas", ("less one",))
    assert not warnings_of(table_with([0, 1, 2]))


def test_hidden_rows_of_an_open_document_are_named():
    buffer = io.BytesIO()
    with zipfile.ZipFile(next(SAMPLES.glob("*.ods"))) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            before, row, after = old.read(name).rpartition(b"<table:table-row")
            new.writestr(name, before + (row and row + b' table:visibility="collapse"') + after)
    assert "row 13" in warnings_of(read(buffer.getvalue()))[0][2]

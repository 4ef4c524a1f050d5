import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from eel_core.basics.errors import InputError
from eel_core.cohort import read_table
from eel_core.tables import limits
from tests.cohort.tables import cohort_of, csv_bytes, read, ward, workbook_bytes


def test_a_file_over_500_mb_is_refused_by_its_size(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="500 MB"):
        read_table(tmp_path / "large.csv")


def test_one_row_over_ten_million_is_refused():
    with pytest.raises(InputError, match="10,000,000 rows"):
        read(b"a,b\n" + b"1,2\n" * 10_000_001)


def test_one_column_too_many_is_refused():
    with pytest.raises(InputError, match="65,000 columns"):
        read((b"1," * 65_000 + b"1\n") * 3)


def test_blank_lines_cannot_multiply_a_wide_header_past_the_memory_limit():
    row = b"1," * 199 + b"1\n"
    with pytest.raises(InputError, match="1 GB"):
        read(row * 5 + b"\n" * 1_000_000 + row)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet", "sav"])
@pytest.mark.usefixtures("in_this_process")
def test_every_format_takes_the_row_limit_and_no_more(kind, monkeypatch, tmp_path):
    def file_of(rows):
        frame = ward(rows).assign(note="two\nlines")
        pyreadstat.write_sav(frame, str(tmp_path / "t"))
        writers = {
            "csv": csv_bytes,
            "xlsx": lambda f: workbook_bytes(a=f),
            "parquet": pd.DataFrame.to_parquet,
        }
        return writers[kind](frame) if kind in writers else (tmp_path / "t").read_bytes()

    monkeypatch.setattr(limits, "MAX_ROWS", 30)
    assert len(read(file_of(30))) == 30
    with pytest.raises(InputError, match="30 rows"):
        read(file_of(31))


def test_a_workbook_is_refused_by_its_unpacked_size(monkeypatch):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2_000_000))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to more"):
        read(buffer.getvalue())


def test_parquet_text_that_repeats_counts_at_its_full_size():
    column = pa.DictionaryArray.from_arrays(np.zeros(200_000, np.int32), ["x" * 10_000])
    buffer = io.BytesIO()
    pq.write_table(pa.table({"a": column}), buffer, store_schema=False)
    with pytest.raises(InputError, match="1 GB"):
        read(buffer.getvalue())


@pytest.mark.parametrize(("cell", "limit"), [("XFD20000", "1 GB"), ("ZZ1048576", "1 GB")])
def test_a_stray_far_cell_is_refused_without_exhausting_memory(cell, limit):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active[cell] = 1
    book.save(buffer)
    with pytest.raises(InputError, match=limit):
        read(buffer.getvalue())


def test_two_hundred_variables_are_fitted_whole_and_more_are_wide():
    frame = pd.DataFrame(np.random.default_rng(0).random((220, 201))).add_prefix("v")
    frame["ill"] = [0, 1] * 110
    assert not cohort_of(frame, ignore=["v0"]).recipe.is_wide
    assert cohort_of(frame).recipe.is_wide


def test_two_million_patients_are_taken_and_no_more():
    limits.check_patients(2_000_000)
    with pytest.raises(InputError, match="2,000,000 patients"):
        limits.check_patients(2_000_001)

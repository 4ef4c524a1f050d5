import datetime
import io
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from eel_core.basics.errors import InputError
from eel_core.cohort import read_table, table_from_frame
from eel_core.tables.sources import FORMATS
from tests.cohort.tables import SAMPLES, csv_bytes, read, said, sample_frame, ward, workbook_bytes


def written(writer, frame, folder, **options):
    writer(frame, str(folder / "table"), **options)
    return (folder / "table").read_bytes()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """One table in every binary format."""
    frame, folder = sample_frame(), tmp_path_factory.mktemp("formats")
    return {
        "xlsx": workbook_bytes(patients=frame),
        "parquet": frame.to_parquet(),
        "sav": written(pyreadstat.write_sav, frame, folder),
        "zsav": written(pyreadstat.write_sav, frame, folder, compress=True),
        "dta": written(pyreadstat.write_dta, frame, folder),
        "old dta": written(pyreadstat.write_dta, frame, folder, version=12),
        "xpt": written(pyreadstat.write_xport, frame, folder, file_format_version=5),
        **{kind: (SAMPLES / f"ward.{kind}").read_bytes() for kind in ("xls", "ods", "sas7bdat")},
    }


KINDS = ["xlsx", "xls", "ods", "parquet", "sav", "zsav", "dta", "old dta", "xpt", "sas7bdat"]


@pytest.mark.parametrize("kind", KINDS)
def test_every_format_reads_as_its_csv_twin_whatever_its_name(files, kind):
    table = read_table(files[kind], "misnamed.TXT")
    pd.testing.assert_frame_equal(table.frame, read(csv_bytes(sample_frame())).frame)
    assert table.columns["id"].written()[0] == "001"


@pytest.mark.parametrize("kind", ["xlsx", "xls", "parquet", "sav", "dta", "sas7bdat"])
def test_a_file_that_is_cut_short_is_refused(files, kind):
    with pytest.raises(InputError, match="damaged"):
        read(files[kind][: len(files[kind]) // 3])


def test_reading_writes_no_file(files, tmp_path):
    for kind in ("xlsx", "sav", "parquet"):
        (tmp_path / kind).write_bytes(files[kind])
    # Under this limit any write to a file fails, in the reader's own process too.
    pytest.importorskip("resource")
    script = (
        "import resource, sys; from eel_core.cohort import read_table;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0));"
        "print([len(read_table(open(path, 'rb').read())) for path in sys.argv[1:]])"
    )
    command = [sys.executable, "-B", "-c", script, *map(str, tmp_path.iterdir())]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "[12, 12, 12]\n"


def test_the_sheet_with_the_table_is_found_and_another_can_be_chosen():
    data = workbook_bytes(notes=[["Read me"]], spring=ward(30), autumn=ward(25))
    first = read(data)
    assert (first.sheet, len(first), first.sheets) == ("spring", 30, ("notes", "spring", "autumn"))
    assert "not 'autumn'" in said(first)
    assert len(read(data, sheet="Autumn")) == 25
    with pytest.raises(InputError, match=r"no sheet 'winter'. It has 'notes', 'spring' and"):
        read(data, sheet="winter")


@pytest.mark.usefixtures("in_this_process")
def test_a_sheet_may_mix_numbers_with_typed_text_below_a_title():
    day = datetime.date(2024, 1, 31)
    cells = [[1.234, day], ["2,5", day], ["3,75", day], ["<0,5", day], ["#N/A", day], [7, day]]
    rows = [
        [None] * 3,
        [None, "Ward 4", None],
        [None, "urea", "seen"],
        *([None, *c] for c in cells),
    ]
    table = read(workbook_bytes(only=rows))
    np.testing.assert_array_equal(table.frame["urea"], [1.234, 2.5, 3.75, 0.5, np.nan, 7])
    assert (table.columns["seen"].kind, table.rows[0]) == ("date", 4)


@pytest.mark.usefixtures("in_this_process")
def test_a_sheet_with_only_a_header_is_refused():
    with pytest.raises(InputError, match="no rows of data"):
        read(workbook_bytes(only=[["a", "b"]]))


def test_a_zipped_document_is_not_taken_for_a_workbook():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    with pytest.raises(InputError, match="it is a document"):
        read(buffer.getvalue())


@pytest.mark.usefixtures("in_this_process")
def test_spss_labels_and_missing_codes_are_applied(tmp_path):
    frame = pd.DataFrame({"sex": [1.0, 2, 9, 1], "urea": [5.5, 998, 6.5, 999]})
    data = written(
        pyreadstat.write_sav,
        frame,
        tmp_path,
        column_labels={"urea": "Serum urea"},
        variable_value_labels={"sex": {1: "male", 2: "female", 9: "refused"}},
        missing_ranges={"sex": [9], "urea": [{"lo": 998, "hi": 999}]},
    )
    table = read(data)
    assert table.columns["sex"].values.dropna().tolist() == ["male", "female", "male"]
    assert (table.columns["urea"].filled, table.columns["urea"].description) == (2, "Serum urea")
    assert "3 cells in 'sex' and 'urea'" in said(table)


@pytest.mark.usefixtures("in_this_process")
def test_statas_lettered_missing_values_are_missing(tmp_path):
    frame = pd.DataFrame({"urea": [5.5, "a", 6.5]})
    data = written(pyreadstat.write_dta, frame, tmp_path, missing_user_values={"urea": ["a"]})
    np.testing.assert_array_equal(read(data).frame["urea"], [5.5, np.nan, 6.5])


def test_parquet_types_are_understood():
    columns = {
        "single": pa.array([0.1, 0.7], pa.float32()),
        "long id": [2**60, 2**60 + 1],
        "flag": [True, None],
        "seen": [datetime.datetime(2024, 1, 31)] * 2,
        "lists": [[1], [2]],
        "site": ["north", "south"],
    }
    buffer = io.BytesIO()
    delta = {"use_dictionary": False, "column_encoding": {"site": "DELTA_BYTE_ARRAY"}}
    pq.write_table(pa.table(columns), buffer, **delta)
    table = read(buffer.getvalue())
    assert table.frame["single"].tolist() == [0.1, 0.7]
    assert table.columns["long id"].written().is_unique
    assert [table.columns[name].kind for name in ("flag", "seen", "site")] == [
        "text",
        "date",
        "text",
    ]
    assert "'lists'" in said(table)


def test_a_data_frame_is_understood_like_a_file():
    frame = pd.DataFrame(
        {
            "a": pd.array([1, None, 3], "Int64"),
            7: [1.5, "2,5", None],
            "c": pd.Categorical([*"xyx"]),
        },
        index=pd.Index(["p", "q", "r"], name="who"),
    )
    table = table_from_frame(frame)
    assert table.names == ["who", "a", "7", "c"]
    np.testing.assert_array_equal(table.frame["7"], [1.5, 2.5, np.nan])
    assert table.checksum == table_from_frame(frame.copy()).checksum
    assert table.checksum != table_from_frame(frame.assign(a=2)).checksum


def test_the_refusal_and_the_manual_name_every_format():
    with pytest.raises(InputError) as refusal:
        read(bytes(range(32)) * 9)
    manual = (Path(__file__).parents[3] / "docs/reference/input.md").read_text(encoding="utf-8")
    assert all(each.name in str(refusal.value) and each.name in manual for each in FORMATS)

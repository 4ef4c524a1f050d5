import io
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from eel_core.basics.errors import InputError
from eel_core.tables.formats.statistical import _date_unit, date_column
from eel_core.tables.sources import read_table
from tests.awkward import AWKWARD
from tests.cohort.tables import read, said

pytestmark = pytest.mark.usefixtures("in_this_process")


@pytest.mark.parametrize(
    ("name", "dates"),
    [("date_format.dta", 200), ("date_missing_code.sav", 200), ("date_out_of_range.dta", 199)],
)
def test_an_odd_date_is_a_date_and_costs_no_row(name, dates):
    table = read_table(AWKWARD / name)
    column = table.columns[table.names[-1]]
    assert (len(table), table.columns["disease"].numbers.sum()) == (200, 111)
    assert (column.kind, column.filled) == ("date", dates)


@pytest.mark.parametrize(
    ("kind", "display", "count", "date"),
    [
        ("dta", "%-tdDD_Mon_CCYY", 21915, "2020-01-01"),
        ("dta", "%tCHH:MM", 61_000, "1960-01-01 00:01:01"),
        ("dta", "%tw", 53, "1961-01-08"),
        ("dta", "%tm", -1, "1959-12-01"),
        ("dta", "%tq", 5, "1961-04-01"),
        ("dta", "%ty", 2020, "2020-01-01"),
        ("sav", "MOYR8", 86_400, "1582-10-15"),
        ("sav", "TIME8.2", 3_725, "01:02:05"),
        ("xport", "YYMMDDN8.", 366, "1961-01-01"),
        ("sas7bdat", "E8601DT19", 86_401, "1960-01-02 00:00:01"),
    ],
)
def test_each_format_counts_from_its_own_origin(kind, display, count, date):
    column = date_column("d", np.array([count, np.nan]), kind, display)
    assert column.text.to_pylist() == [date, None]


def test_formats_of_amounts_are_not_dates():
    amounts = [("dta", "%10.0g"), ("sav", "DOLLAR8"), ("xport", "BEST12."), ("xport", "")]
    assert not any(_date_unit(*each) for each in amounts)


def spss_with(word, folder):
    pyreadstat.write_sav(pd.DataFrame({"town": ["Q" * len(word), "x"]}), str(folder / "t"))
    return (folder / "t").read_bytes().replace(b"Q" * len(word), word)


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("mac-roman", "Zürich"), ("latin_1", "Århus"), ("cp932", "東京"), ("utf-8-sig", "Ņà")],
)
def test_spss_is_read_in_any_encoding_that_python_knows(encoding, word, tmp_path):
    table = read(spss_with(word.encode(encoding.removesuffix("-sig")), tmp_path), encoding=encoding)
    assert table.columns["town"].written()[0] == word


def test_a_wrong_encoding_is_not_called_damage(tmp_path):
    with pytest.raises(InputError, match="not valid utf-8"):
        read(spss_with(b"Z\xfcrich", tmp_path), encoding="utf-8")
    assert len(read(spss_with(b"Bern", tmp_path), encoding="utf-16")) == 2


def test_the_smallest_number_of_sas_is_zero(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"a": [0.0, 1, 0.5]}), str(tmp_path / "t"))
    data = (tmp_path / "t").read_bytes().replace(b"\x41\x10" + bytes(6), b"\0\x10" + bytes(6))
    assert read(data).columns["a"].numbers.tolist() == [0, 0, 0.5]


def test_parquet_of_odd_types_is_read():
    columns = {
        "scan": pa.array([b"\xff", b"a"], pa.large_binary()),
        "coded": pa.array([b"\xff", b"a"]).dictionary_encode(),
        "view": pa.array([b"\xff", b"a"], pa.binary_view()),
        "id": pa.array([uuid.UUID(int=1).bytes, None], pa.uuid()),
        "half": pa.array(np.array([0.1, 2], np.float16)),
        "exact": pa.array([Decimal("1.234"), None]),
        "long": pa.array(["a", "b"], pa.large_string()),
        "viewed": pa.array(["a", "b"], pa.string_view()),
        "nothing": pa.nulls(2),
    }
    pq.write_table(pa.table(columns), buffer := io.BytesIO())
    table = read(buffer.getvalue())
    assert table.frame.iloc[0].tolist()[:5] == [str(uuid.UUID(int=1)), 0.1, 1.234, "a", "a"]
    assert "bytes: 'scan', 'coded' and 'view'" in said(table)


def test_a_saved_index_is_known_from_the_metadata():
    assert read_table(AWKWARD / "pandas_index.parquet").indexes == ("__index_level_0__",)
    frame = pd.DataFrame({"urea": [5.5, 6.5]})
    assert read(frame.to_parquet()).names == ["urea"]
    for index in (pd.Index(["p", "q"], name="who"), pd.RangeIndex(7, 9, name="who")):
        table = read(frame.set_axis(index).to_parquet())
        assert table.indexes == ("who",)
        assert table.columns["who"].written().tolist() == list(map(str, index))

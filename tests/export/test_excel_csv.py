import codecs
import csv
import io

import pandas as pd
import pytest

from eel_core.cohort import read_table
from eel_core.export.tables import for_excel

UREA = "id,Urea (µmol/L)\nP1,0.5\nP2,1.5\n".encode()


def test_only_a_file_that_excel_would_garble_is_marked():
    assert for_excel(UREA) == codecs.BOM_UTF8 + UREA
    assert for_excel(b"id,urea\nP1,0.5\n") == b"id,urea\nP1,0.5\n"


def test_a_marked_file_reads_the_same_in_pandas_and_here():
    marked = for_excel(UREA)
    pd.testing.assert_frame_equal(pd.read_csv(io.BytesIO(marked)), pd.read_csv(io.BytesIO(UREA)))
    assert list(read_table(marked).names) == ["id", "Urea (µmol/L)"]


@pytest.mark.parametrize("text", ["ID,urea\n1,2\n", "ID number\n1,2\n"])
def test_a_first_column_called_id_is_quoted_so_that_the_file_is_not_taken_for_sylk(text):
    written = for_excel(text.encode()).decode()
    assert written.startswith('"ID')
    assert list(csv.reader(io.StringIO(written))) == list(csv.reader(io.StringIO(text)))

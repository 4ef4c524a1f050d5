import numpy as np
import pandas as pd
import pytest

from eel_core.cohort import read_table
from eel_core.tables import sampling
from eel_core.tables.formats import delimited


@pytest.mark.parametrize("footer", [b"", b"Exported on Monday\n"])
def test_a_table_long_enough_for_threads_reads_as_written(monkeypatch, footer):
    monkeypatch.setattr(sampling, "LONG_ROWS", 100)
    monkeypatch.setattr(delimited, "_BLOCK", 2048)
    frame = pd.DataFrame(
        np.random.default_rng(0).gamma(4, 20, (900, 5)).round(2), columns=[*"abcde"]
    )
    table = read_table(frame.to_csv(index=False, sep=";", decimal=",").encode() + footer)
    assert table.frame.equals(frame)
    assert table.rows.tolist() == list(range(2, 902))

import re

import numpy as np
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.tables.sampling import blanked, irregular_cells, with_marks_swapped


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.text("019.,-+/:a é", max_size=4), min_size=3), st.integers(0, 2))
def test_each_pass_over_the_bytes_agrees_with_a_pass_over_the_cells(cells, start):
    text, cells = pa.array(cells, pa.string())[start:], cells[start:]
    irregular = [re.fullmatch(r"[-,./0-9]*[0-9]", cell) is None for cell in cells]
    assert irregular_cells(text).tolist() == irregular

    kept = [None if odd else cell for cell, odd in zip(cells, irregular, strict=True)]
    assert blanked(text, np.array(irregular)).to_pylist() == kept
    swapped = [cell and cell.translate(str.maketrans(".,", ",.")) for cell in kept]
    assert with_marks_swapped(pa.array(kept, pa.string())).to_pylist() == swapped

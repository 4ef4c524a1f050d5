import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core import EEL
from eel_core.errors import InputError
from eel_core.trust.sampling import Sample
from tests.trust.cohorts import chain


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(20, 300), st.floats(0.01, 0.5), st.floats(0.2, 0.8), st.integers(0, 999))
def test_a_draw_repeats_no_row_and_keeps_the_mix_and_all_that_is_rare(n, ill, fraction, seed):
    rows = np.arange(n)
    frame = pd.DataFrame(
        {"row": rows, "site": np.where(rows == 7, "annex", "main"), "rare": 1.0 * (rows == 11)}
    )
    diagnosis = 1.0 * (rows < max(ill * n, 1))
    drawn = Sample(frame, diagnosis, True).draw(int(fraction * n), np.random.default_rng(seed))
    assert drawn.measurements["row"].is_unique
    assert {7, 11} <= set(drawn.measurements["row"])
    np.testing.assert_array_equal(drawn.diagnosis, diagnosis[drawn.measurements["row"]])
    assert abs(len(drawn) - fraction * n) <= 4
    assert 1 <= drawn.diagnosis.sum() <= fraction * diagnosis.sum() + 3


def test_a_sample_has_no_ids_no_unmeasured_columns_and_no_undiagnosed_patients():
    frame, diagnosis = chain(100)
    model = EEL(unmeasured=["idle"]).fit(frame, diagnosis)
    diagnosis[:10] = np.nan
    sample = Sample.of(model, frame, diagnosis)
    expected = frame.drop(columns="idle").iloc[10:].reset_index(drop=True)
    pd.testing.assert_frame_equal(sample.measurements, expected)


def test_rows_that_do_not_match_the_model_are_refused():
    frame, diagnosis = chain(100)
    model = EEL().fit(frame, diagnosis)
    with pytest.raises(InputError, match="100 rows of measurements but 99 diagnoses"):
        Sample.of(model, frame, diagnosis[1:])
    with pytest.raises(InputError, match="lacks 'fat'"):
        Sample.of(model, frame.drop(columns="fat"), diagnosis)

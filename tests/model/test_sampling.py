import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core import EEL
from eel_core.basics.errors import InputError
from eel_core.model.sampling import Sample
from eel_core.outcome import BINARY
from tests.trust.cohorts import chain


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(20, 300), st.floats(0.01, 0.5), st.floats(0.2, 0.8), st.integers(0, 999))
def test_a_draw_repeats_no_row_and_keeps_the_mix_and_all_that_is_rare(n, ill, fraction, seed):
    rows = np.arange(n)
    frame = pd.DataFrame(
        {"row": rows, "site": np.where(rows == 7, "annex", "main"), "rare": 1.0 * (rows == 11)}
    )
    diagnosis = 1.0 * (rows < max(ill * n, 1))
    drawn = Sample(frame, diagnosis, BINARY).draw(int(fraction * n), np.random.default_rng(seed))
    assert drawn.measurements["row"].is_unique
    assert {7, 11} <= set(drawn.measurements["row"])
    np.testing.assert_array_equal(drawn.diagnosis, diagnosis[drawn.measurements["row"]])
    assert abs(len(drawn) - fraction * n) <= 4
    assert 1 <= drawn.diagnosis.sum() <= fraction * diagnosis.sum() + 3


def test_a_sample_has_no_ids_no_unmeasured_columns_and_no_undiagnosed_patients():
    frame, diagnosis = chain(100)
    model = EEL(unmeasured=["idle"]).fit(frame, diagnosis)
    diagnosis[:10] = np.nan
    sample = Sample.of(model.fit_, frame, diagnosis)
    expected = frame.drop(columns="idle").iloc[10:].reset_index(drop=True)
    pd.testing.assert_frame_equal(sample.measurements, expected)


def test_a_draw_keeps_every_level_of_a_grade_but_not_every_value_of_a_count():
    rows = np.arange(400)
    frame = pd.DataFrame({"grade": np.where(rows == 7, 3, rows % 3), "count": rows * (rows < 100)})
    sample = Sample(frame, 1.0 * (rows % 2), BINARY, frozenset(frame))
    for seed in range(5):
        drawn = sample.draw(40, np.random.default_rng(seed))
        assert set(drawn.measurements["grade"]) == {0, 1, 2, 3}
        assert len(drawn) <= 42


def test_a_rerun_keeps_the_order_and_groups_given_by_position_beside_a_latent_column():
    frame, diagnosis = chain(200)
    model = EEL(
        unmeasured=[0], background=[5], order=[[0], [2, 5], [1]], groups={"Sides": [0, 3, 4]}
    ).fit(frame.to_numpy(), diagnosis)
    rerun = Sample.of(model.fit_, frame.to_numpy(), diagnosis).fit(model.fit_.rerun_parameters())
    assert rerun.plan.rules == model.fit_.plan.rules
    assert rerun.plan.called(rerun.overview.groups["Sides"]) == ("x3", "x4")


def test_rows_that_do_not_match_the_model_are_refused():
    frame, diagnosis = chain(100)
    model = EEL().fit(frame, diagnosis)
    with pytest.raises(InputError, match="100 rows but 99 diagnoses"):
        Sample.of(model.fit_, frame, diagnosis[1:])
    with pytest.raises(InputError, match="lacks 'fat'"):
        Sample.of(model.fit_, frame.drop(columns="fat"), diagnosis)

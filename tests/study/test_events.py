import numpy as np
import pandas as pd
import pytest

from eel_core.cohort import table_from_frame
from eel_core.study import Roles, assemble
from eel_core.study.columns import paired
from eel_core.study.events import Groups


@pytest.mark.parametrize("is_timed", [False, True])
@pytest.mark.parametrize(
    ("width", "patients"), [(np.int8, 100), (np.int16, 1_000), (np.int32, 40_000)]
)
def test_rows_are_ordered_by_patient_and_time_however_narrow_the_codes(width, patients, is_timed):
    random = np.random.default_rng(0)
    codes = random.permutation(np.repeat(np.arange(patients, dtype=width), 3))
    times = random.random(len(codes)) if is_timed else None
    expected = np.lexsort((times, codes) if is_timed else (codes,))
    np.testing.assert_array_equal(Groups(codes, times).order, expected)


def test_the_first_and_last_rows_are_those_of_the_order():
    random = np.random.default_rng(0)
    times = random.choice([-np.inf, 1, 2, np.nan], 300)
    groups, among = Groups(random.integers(60, size=300), times), random.random(300) < 0.5
    for patient in range(groups.count):
        rows = [row for row in groups.order if among[row] and groups.codes[row] == patient] or [-1]
        assert (groups.first(among)[patient], groups.last(among)[patient]) == (rows[0], rows[-1])


def test_pairs_of_narrow_codes_stay_distinct():
    first = np.array([0, 2**16, 0], dtype=np.int32)
    second = np.array([0, 0, 2**16 - 2], dtype=np.int32)
    assert paired(first, second).tolist() == [0, 1, 2]


@pytest.mark.parametrize("is_dated", [False, True])
def test_a_long_table_too_large_for_32_bit_codes_keeps_every_result(is_dated):
    random = np.random.default_rng(0)
    patients, tests = 28_000, ["assay a", "assay b", "assay c"]
    values = random.gamma(9, size=(patients, len(tests))) * np.arange(1, len(tests) + 1)
    ill = random.integers(2, size=patients)
    who, which = np.divmod(random.permutation(values.size), len(tests))
    long = pd.DataFrame(
        {
            "patient_id": who,
            "disease": ill[who],
            "test": np.array(tests)[which],
            "value": values[who, which],
        }
    )
    if is_dated:
        long["date"] = np.datetime64("2020-01-01") + random.integers(30, size=len(long))
    found = assemble(table_from_frame(long), None, Roles(diagnosis="disease")).frame
    assert (len(found), found.disease.sum()) == (patients, ill.sum())
    np.testing.assert_array_equal(found[tests], values[found.patient_id.astype(int)])

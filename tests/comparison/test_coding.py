from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from eel_core.comparison.opinions import code_as_numbers


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), 60
    first, second, age = rng.normal(size=(3, n))
    site = rng.choice(["north", "south", "west"], n)
    grades = ["mild", "moderate", "severe"]
    return pd.DataFrame(
        {
            "months": 12 * age,
            "first": first,
            "second": second,
            "total": first + second,
            "ratio": first / second,
            "smoker": rng.choice(["yes", "no"], n),
            "grade": pd.Categorical(rng.choice(grades, n), grades[::-1], ordered=True),
            "site": site,
            "west": site == "west",
            "age": age,
        }
    )


def coding(table, keep=()):
    own = SimpleNamespace(
        variables_=list(table), background_=["age", "site"], computed_={"ratio": ("first",)}
    )
    return code_as_numbers(own, table, keep)


def test_what_is_left_are_independent_numbers(table):
    found = coding(table)
    assert found.unordered == ("site",)
    assert found.redundant == ("months", "total", "ratio")
    assert np.linalg.matrix_rank(found(table).to_numpy(float)) == len(found.columns) == 6


def test_a_patient_alone_gets_the_same_codes(table):
    found = coding(table)
    assert found(table).grade.equals(table.grade.cat.codes.astype(np.intp))
    pd.testing.assert_frame_equal(found(table.iloc[[5]]), found(table).iloc[[5]])


def test_a_kept_category_displaces_the_flag_of_one_of_its_levels(table):
    found = coding(table, keep=["site"])
    assert found(table).site.equals(table.site)
    assert "west" in found.redundant

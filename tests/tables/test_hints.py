"""Dates in every disguise, and measurements that only resemble them."""

import numpy as np
import pandas as pd
import pytest

from eel_core.cohort import table_from_frame
from eel_core.tables.hints import is_date, may_be_date

RANDOM = np.random.default_rng(0)
DAYS = pd.Timestamp("2015-01-01") + pd.to_timedelta(RANDOM.integers(0, 2500, 200), "D")
WORKING_DAYS = pd.bdate_range("2000-01-01", "2020-01-01")[RANDOM.integers(0, 5000, 200)]


def since(origin, days=DAYS):
    return (days - pd.Timestamp(origin)).days.to_numpy()


def column(name, cells):
    return table_from_frame(pd.DataFrame({name: cells, "other": 1})).columns[name]


@pytest.mark.parametrize(
    "form",
    [
        *("%b %Y", "%B %d, %Y", "%A, %d %B %Y", "%Y-%b-%d", "%d%b%Y:%H:%M", "%Y-%m", "%m/%Y"),
        *("%B", "%a", "%Y%m%d", "%d%m%Y", "%m%d%Y", "%Y%m", "%Y%m%d%H%M", "%Y", "%d %m %Y"),
    ],
)
def test_a_written_date_needs_no_name(form):
    assert is_date(column("q", DAYS.strftime(form)))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("q", since("1899-12-30")),
        ("q", since("1899-12-30") + RANDOM.random(200)),
        ("q", since("1960-01-01", WORKING_DAYS)),
        ("q", since("1970-01-01") * 86_400 + RANDOM.integers(0, 86_400, 200)),
        ("q", since("1970-01-01") * 86_400_000),
        ("admitted", since("1960-01-01")),
        ("enrol_month", DAYS.month),
        ("year of entry", DAYS.year - 2000),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_number_that_stands_for_a_date_is_one(name, cells):
    assert is_date(column(name, cells))


def test_serials_that_could_be_anything_are_only_doubted():
    serials = column("q", since("1960-01-01"))
    assert (is_date(serials), may_be_date(serials)) == (False, True)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("age in days", since("1960-01-01")),
        ("income", since("1899-12-30")),
        ("q", RANDOM.integers(1500, 4500, 200)),
        ("q", RANDOM.integers(150, 450, 200) * 1000),
        ("q", RANDOM.integers(4, 20, 200) * 1e8),
        ("months since diagnosis", DAYS.month),
        ("month of pregnancy at first visit", RANDOM.integers(1, 10, 200)),
        ("q", RANDOM.choice(["married", "single", "separated"], 200)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_measurement_is_no_date(name, cells):
    assert not is_date(column(name, cells))
    assert not may_be_date(column(name, cells))

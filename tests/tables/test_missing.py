import numpy as np
import pytest

from eel_core.tables.missing import is_refusal, without_refusals
from eel_core.tables.sources import read_table
from eel_core.tables.table import Column
from tests.awkward import AWKWARD


def test_labelled_refusals_among_amounts_are_missing_and_reported():
    drinks = read_table(AWKWARD / "labelled_refused.sav").columns["drinks"]
    assert (drinks.filled, drinks.labels) == (180, {})
    assert np.nanmax(drinks.numbers) < 97
    assert "97 'Refused' and 98 'Don't know' were read as missing: 20" in drinks.findings[0].text


@pytest.mark.parametrize(
    "label",
    ["REFUSED", "Don\u2019t know/Not sure", "-8. Not ascertained", "DK/RF", "Prefer not to say"],
)
def test_ways_to_give_no_answer(label):
    assert is_refusal(label)


@pytest.mark.parametrize(
    "label", ["Refused surgery", "None", "No", "Missing teeth", "Unknown primary", "80 or more", ""]
)
def test_answers_are_not_refusals(label):
    assert not is_refusal(label)


def test_an_abbreviation_needs_a_code_that_is_usual_for_missing():
    column = Column("country", "number", np.array([1.0, 2, 99]), labels={1: "DK", 99: "NA"})
    np.testing.assert_equal(without_refusals(column).numbers, [1, 2, np.nan])

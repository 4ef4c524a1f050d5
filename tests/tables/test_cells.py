import numpy as np
import pytest

from eel_core.basics.errors import InputError
from tests.cohort.tables import read

FILLER = [f"{value}.5" for value in range(20, 40)]


def column(cells, beside="1", **options):
    rows = "".join(f"{cell};{beside}\n" for cell in cells)
    return read(f"x;y\n{rows}", header_row=1, delimiter=";", **options).columns["x"]


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        (" 12 ", 12),
        ("+1.5E3", 1500),
        (".5", 0.5),
        ("\N{MINUS SIGN}3.5", -3.5),
        ("\uff11\uff12", 12),
        ("'12", 12),
        ("1,234.5", 1234.5),
        ("1,234", 1234),
        ("1\u202f234.5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,50,000", 150_000),
        ("1,5", 1.5),
        ("<0.5", 0.5),
        ("≥ 90", 90),
        ("90+", 90),
        ("41.5 H", 41.5),
        ("3.5LL", 3.5),
        ("3.5 (L)", 3.5),
        ("41*", 41),
        ('="041"', 41),
    ],
)
def test_a_number_is_read_however_it_is_typed(cell, number):
    found = column([*FILLER, cell])
    assert (found.numbers[-1], len(found.unreadable)) == (number, 0)


@pytest.mark.parametrize("cell", ["", "NA", "?", ".", "n/a", "#NAME?", "NULL", "-", "nd", "none"])
def test_a_mark_for_no_value_is_missing_and_not_a_typo(cell):
    found = column([cell, *FILLER])
    assert (found.filled, len(found.unreadable)) == (20, 0)


@pytest.mark.parametrize("cell", ["1.99.", "1O", "12 15", "about 5", "inf", "1e999", "10²", "5-7"])
def test_a_typo_is_located_and_leaves_the_column_numeric(cell):
    found = column([*FILLER[:3], cell, *FILLER[3:]])
    assert (found.kind, found.unreadable.tolist(), found.filled) == ("number", [3], 20)


def test_one_frequent_remark_leaves_the_column_numeric():
    assert column([*FILLER, *["haemolysed"] * 15]).kind == "number"


def test_stages_with_letters_are_categories():
    assert column(["1", "2", "3", "4", "3a"] * 10).kind == "text"


def test_none_among_words_is_a_value():
    assert column(["none", "mild", "None "]).values.value_counts().tolist() == [1, 2]


def test_a_unit_on_every_number_is_left_off_and_reported():
    found = column([f"{cell} mg/dL" for cell in FILLER])
    assert found.numbers[0] == 20.5
    assert "unit" in found.findings[0].text


def test_numbers_in_another_unit_are_not_mixed_in():
    found = column([f"{cell} mg" for cell in FILLER] + ["2 g"])
    assert (found.unit, found.filled) == ("mg", len(FILLER))


@pytest.mark.parametrize("cell", ["2024-01-31", "31/01/2024", "31.01.24", "31 Jan 2024", "9:30"])
def test_dates_are_not_numbers(cell):
    assert column([cell] * 3).kind == "date"


@pytest.mark.parametrize(
    ("cells", "beside", "expected"),
    [
        (["1,234", "0,5"], "1", [1.234, 0.5]),
        (["1,234", "987"], "2.5", [1234, 987]),
        (["1,234", "2,345"], "2,5", [1.234, 2.345]),
        (["1.234", "987"], "2,5", [1234, 987]),
        (["1.234", "2.345"], "1", [1.234, 2.345]),
        (["1.234,5", "2.345"], "2.5", [1234.5, 2345]),
    ],
)
def test_a_doubtful_mark_is_settled_by_the_column_and_then_by_the_file(cells, beside, expected):
    np.testing.assert_array_equal(column(cells, beside).numbers, expected)


def test_one_slip_does_not_change_the_decimal_mark_of_its_column():
    found = column([*(f"1.{digits}" for digits in range(100, 160)), "1,5"], beside="2.5")
    assert found.numbers.max() == 1.5


@pytest.mark.parametrize(("cell", "decimal"), [("1,234", "."), ("1.234", ",")])
def test_a_mark_that_nothing_settles_is_asked_about(cell, decimal):
    with pytest.raises(InputError, match=f"Column 'x' .* two ways .row 3: '{cell}'"):
        column(["987", cell])
    assert column(["987", cell], decimal=decimal).numbers[1] == 1234


def test_a_column_stays_numeric_however_many_results_are_flagged():
    found = column([f"{cell} {'HL'[place % 2]}" for place, cell in enumerate(FILLER)])
    assert found.numbers.tolist() == list(map(float, FILLER))
    assert "flag after the numbers" in str(found.findings[0])

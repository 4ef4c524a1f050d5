import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.answers import wording


@pytest.mark.parametrize(
    ("value", "written"),
    [(182.0, "182"), (0.012345, "0.01235"), (263358.03, "263,358"), (-0.0, "0"), ("West", "West")],
)
def test_a_measurement_is_written_as_a_person_would(value, written):
    assert wording.number(value) == written


def test_a_measurement_that_rounds_up_to_five_digits_is_written_in_full():
    assert wording.number(9999.7) == "10,000"


def test_a_value_that_rounds_to_zero_has_no_sign():
    written = [wording.signed(value) for value in (-0.001, 0.5, -1.236)]
    assert written == ["0.00", "+0.50", "\N{MINUS SIGN}1.24"]


def test_a_risk_is_never_certain_but_a_count_can_be_complete():
    assert [wording.risk(p) for p in (0.0, 0.72, 1.0)] == ["under 1%", "72%", "over 99%"]
    assert [wording.percent(p) for p in (0.0, 0.999, 1.0)] == ["0%", "over 99%", "100%"]


def test_a_long_list_counts_its_tail():
    assert wording.listed("abc") == "a, b and c"
    assert wording.listed("abcde") == "a, b and 3 others"


@settings(derandomize=True, max_examples=60)
@given(st.text(), st.integers(4, 60))
def test_shortened_text_fits_and_is_unchanged_by_shortening_again(text, width):
    short = wording.shortened(text, width)
    assert len(short) <= width
    assert wording.shortened(short, width) == short


def test_a_shortened_name_ends_in_whole_words():
    name = "Fasting plasma glucose at the first outpatient visit (mmol per litre)"
    assert wording.shortened(name, 30) == "Fasting plasma glucose…litre)"


@pytest.mark.parametrize("joint", [" ", "_"])
def test_long_names_that_differ_in_the_middle_stay_apart(joint):
    names = [
        f"Serum concentration of {marker} at visit {visit} after fasting overnight".replace(
            " ", joint
        )
        for marker in ("sodium", "potassium")
        for visit in (1, 2)
    ]
    short = [wording.shortened(name, 22, names) for name in names]
    assert len(set(short)) == 4
    assert max(map(len, short)) <= 22
    assert "sodium" in short[0]


def test_a_long_name_is_wrapped_at_spaces_or_underscores_and_cut_only_if_it_must_be():
    assert wording.wrapped("serum_sodium", 12) == ["serum_sodium"]
    assert wording.wrapped("creatinine_phosphokinase", 14) == ["creatinine_", "phosphokinase"]
    lines = wording.wrapped("Fasting plasma glucose at the first outpatient visit", 16)
    assert (len(lines), max(map(len, lines)) <= 16, "…" in "".join(lines)) == (2, True, True)

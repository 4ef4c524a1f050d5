import pytest

from eel_core.outcome import Scale


@pytest.mark.parametrize(
    ("column", "said"),
    [
        ("Years followed", "6 years"),
        ("fu_months", "6 months"),
        ("futime", "6 (futime)"),
        ("time_5_years", "6 (time_5_years)"),
    ],
)
def test_a_time_has_the_unit_that_its_column_plainly_names(column, said):
    assert Scale("survival", time_name=column).time(6) == said

import numpy as np
import pytest

from tests.study.simulated import TESTS, assert_results, patients, results, said, study, table


def dated(day):
    people = patients()[["pid", "disease"]]
    return people.assign(seit=np.where(people.disease == 1, day, None))


def measured(shape):
    long = results(visits=2)[["pid", "date", "test", "value"]]
    wide = long.pivot(index=["pid", "date"], columns="test", values="value").reset_index()
    return long if shape == "long" else wide


@pytest.mark.parametrize("shape", ["long", "visits"])
@pytest.mark.parametrize("is_joined", [True, False])
@pytest.mark.parametrize("day", ["2020-02-15", "2019-06-01"])
def test_nothing_from_the_day_of_diagnosis_on_is_used_unnoticed(shape, is_joined, day):
    apart = [table(measured(shape), "labs.csv"), dated(day)]
    found = study(*(apart if is_joined else [measured(shape).merge(dated(day))]), visits="last")
    expected = patients()
    expected.loc[expected.disease == 0, list(TESTS)] = patients(seed=1)[list(TESTS)]
    assert_results(found, expected=expected)
    assert ("20 patients had the disease" in said(found, "onset")) == (day < "2020")


def test_a_date_that_controls_have_too_rules_out_nothing():
    found = study(measured("visits").merge(dated("").assign(seit="2019-06-01")), visits="last")
    assert_results(found, expected=patients(seed=1).assign(pid=patients().pid))


def test_visits_without_dates_get_a_warning():
    visits = measured("visits").assign(visit=[1, 2] * 40).drop(columns="date")
    assert "may have been used" in said(study(visits.merge(dated("2020-02-01"))), "onset")

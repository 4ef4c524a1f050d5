import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.simulation.clinic_shaped import simulate_clinic_shaped


@pytest.mark.parametrize(
    ("kind", "curved", "skewed", "yes_no", "hidden"),
    [
        ("curved", True, 0, 0, 0),
        ("skewed", False, 8, 0, 0),
        ("yes-no", False, 0, 4, 0),
        ("clinic", True, 6, 4, 0),
        ("clinic-hidden", True, 6, 4, 2),
    ],
)
def test_each_kind_has_its_departures_and_no_other(kind, curved, skewed, yes_no, hidden):
    cohort = simulate_clinic_shaped(kind, 500, seed=0)
    flags = cohort.measurements.nunique() == 2
    assert flags.sum() == yes_no
    assert (cohort.measurements.median()[~flags] < 5).sum() == skewed
    assert cohort.relations["shape"].isin(["saturating", "steepening"]).any() == curved
    assert (cohort.relations.effect == "diagnosis").sum() == 4
    assert [len(effects) for effects in cohort.hidden.values()] == [3] * hidden


def test_a_longer_cohort_begins_with_the_shorter_ones_patients():
    short, long = (simulate_clinic_shaped("clinic-hidden", n, seed=3) for n in (50, 400))
    pd.testing.assert_frame_equal(short.measurements, long.measurements[:50])
    assert short.diagnosis.equals(long.diagnosis[:50])


def test_the_columns_do_not_give_the_causal_order_away():
    cohorts = [simulate_clinic_shaped("curved", 2, seed) for seed in range(12)]
    forward = [int(a[1:]) < int(b[1:]) for cohort in cohorts for a, b in cohort.edges]
    assert 0.35 < np.mean(forward) < 0.65
    assert 2 * len(forward) / (14 * len(cohorts)) == pytest.approx(2.5, abs=0.4)


def test_only_a_hidden_cause_makes_disturbances_depend_on_each_other():
    cohort = simulate_clinic_shaped("clinic-hidden", 20_000, seed=2)
    related = pd.DataFrame(cohort.disturbances.T, columns=cohort.equations.names).corr().abs()
    for name in related:
        expected = {name}.union(*(each for each in cohort.hidden.values() if name in each))
        assert set(related.index[related[name] > 0.04]) == expected


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("wavy", 100, 0), "curved, skewed"),
        (("clinic", 1, 0), "at least 2"),
        (("clinic", 100, -1), "seed"),
        (("clinic", 100, 0, 5), "at least 8"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        simulate_clinic_shaped(*arguments)

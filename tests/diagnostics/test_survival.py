"""The assumption checks with a time to event."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.survival import verdicts
from eel_core import EEL
from eel_core.diagnostics.prediction import schoenfeld_trends
from eel_core.outcome.cox import observed_risk
from eel_core.trust import diagnose
from tests.shared_data import shared_table
from tests.survival import chain, followed


def test_the_trends_and_kaplan_meier_are_those_of_lifelines_for_lung_cancer():
    names = ["age", "sex", "ph.ecog", "wt.loss"]
    table = pd.read_csv(shared_table("lung.csv")).dropna(subset=names)
    y = table[["time", "status"]].to_numpy(float)
    # lifelines ranks tied times in the order of the rows, and here they share a rank.
    statistics = schoenfeld_trends(table[names].to_numpy(float), y)[2] ** 2
    assert statistics == pytest.approx([0.3714, 2.7491, 1.8846, 0.1988], rel=0.01)
    assert observed_risk(y, np.array([365.0])) == pytest.approx([0.567709], abs=1e-6)


def test_a_cohort_that_meets_the_assumptions_passes():
    for seed in range(2):
        checks = verdicts(0.8, 0.8, 1000, seed)
        names = ("discrimination", "calibration", "proportional_hazards")
        assert {checks[name].verdict for name in names} == {"pass"}


@pytest.mark.parametrize(
    ("late", "verdict", "word"), [(0.0, "caution", "fades"), (-1.6, "fail", "changes direction")]
)
def test_an_effect_that_changes_over_time_is_named(late, verdict, word):
    check = verdicts(0.8, late, 2000, 0)["proportional_hazards"]
    assert (check.verdict, check.variables[0]) == (verdict, "a")
    assert word in check.finding


def test_times_that_nothing_predicts_name_no_cause():
    assert not verdicts(0, 0, 1000, 0).predictive


def test_a_straight_line_through_a_bent_hazard_is_miscalibrated():
    table, _ = chain(4000, 0)
    y = followed(table["ldl"] + 1.2 * table["ldl"] ** 2, np.random.default_rng(0))
    check = diagnose(EEL(outcome="survival").fit(table, y), table, y, "Days")["calibration"]
    assert check.verdict != "pass"
    assert " days" in check.finding


@pytest.mark.parametrize("method", ["refined", "flexible"])
@pytest.mark.parametrize("events", [1, 3, 60])
def test_a_cohort_with_hardly_any_events_or_no_censoring_is_still_checked(method, events):
    table, y = chain(60, 0)
    y = y.assign(time=np.ceil(y["time"] / 200), event=y["time"].rank() <= events)
    checks = diagnose(EEL(method, outcome="survival").fit(table, y), table, y)
    assert checks["size"].finding.startswith(f"{events} events")
    assert "nan" not in str(checks.to_state())

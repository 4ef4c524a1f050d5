import numpy as np

from eel_core.cohort import CohortSettings, build_cohort, read_table
from eel_core.cohort.predictors import strongest_predictors
from tests.cohort.tables import cohort_of, ward
from tests.shared_data import shared_table


def test_a_treatment_and_a_curve_are_found_and_noise_and_background_are_not():
    frame, rng = ward(1000), np.random.default_rng(1)
    ill = (frame.ill == "yes") | (abs(frame.sodium - 140) > 8)
    dose = ill * (rng.random(1000) < 0.3) * rng.uniform(10, 60, 1000)
    frame = frame.assign(ill=ill, dose=dose)
    cohort = cohort_of(frame, flexible=True, background=("glucose",))
    assert set(strongest_predictors(cohort)) == {"dose", "sodium"}
    assert strongest_predictors(cohort, ["dose"]) == ("sodium",)


def test_insulin_use_is_asked_about_when_the_outcome_is_diabetes():
    table = read_table(shared_table("nhanes_2005_2006_mortality.csv"))
    kept = {"seqn", "diabetes_dx", "age", "bmi", "sbp", "hba1c_pct", "hdl_mg_dl", "on_insulin"}
    ignored = tuple(name for name in table.names if name not in kept)
    settings = CohortSettings("diabetes_dx", ignore=ignored, background=("age",), flexible=True)
    assert "on_insulin" in strongest_predictors(build_cohort(table, settings))[:2]

"""Kinds of study file that one sign alone would misread."""

import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, build_cohort, read_table, suggest_settings
from eel_core.cohort.patients import prepare_patients
from eel_core.study import StudySettings, assemble
from tests.cohort.tables import cohort_of, findings_of, ward
from tests.study.simulated import patients, results, study, table


def test_every_event_with_a_time_of_its_own_is_set_aside():
    random = np.random.default_rng(0)
    death = np.minimum(random.exponential(20_000, 600), 8766).round()
    frame = ward(600)
    for event, time, mean in (("AP", "TIMEA", 3e4), ("ill", "TIMECVD", 2e4), ("HT", "TIMEH", 6e3)):
        onset = random.exponential(mean, 600).round()
        frame = frame.assign(**{event: (onset < death) * 1, time: np.minimum(onset, death)})
    cohort = cohort_of(frame.assign(TIMEDTH=death), flexible=True)
    assert {"AP", "TIMEA", "HT", "TIMEH", "TIMECVD", "TIMEDTH"} <= set(cohort.report.set_aside)
    assert [each.columns for each in findings_of(cohort, "follow-up")] == [("TIMECVD",)]


def test_an_age_at_exit_is_asked_about_and_is_no_background():
    frame = patients().assign(age_at_exit=patients().age + np.arange(40) % 9)
    assert "age_at_exit" not in suggest_settings(table(frame)).background
    cohort = build_cohort(table(frame), CohortSettings("disease"))
    assert findings_of(cohort, "maybe not a cause")[0].columns == ("age_at_exit",)


def test_a_column_of_units_belongs_to_its_measurement():
    is_litres = np.arange(40) % 4 == 0
    frame = patients().assign(hb=np.where(is_litres, 130, 13.0))
    found = study(frame.assign(hb_unit=np.where(is_litres, "g/L", "g/dL")), units={"hb": "g/dL"})
    np.testing.assert_allclose(found.columns["hb"].numbers, 13)
    assert "hb_unit" in found.bookkeeping
    assert not study(frame.assign(unit=np.where(is_litres, "ICU", "Ward"))).bookkeeping


@pytest.mark.parametrize("given", ["BP", "1"])
def test_an_id_that_looks_like_a_blood_pressure_stays_whole(given):
    ids = [f"{110 + at}/{60 + at % 23}" for at in range(40)]
    frame = patients().drop(columns="pid")
    frame.insert(0, "BP", ids)
    cohort = build_cohort(table(frame), CohortSettings("disease", id=given))
    assert cohort.measurements.index.tolist() == ids


def test_years_with_a_point_for_thousands_are_not_read_as_fractions():
    text = "born;ill\n" + "".join(f"1.9{50 + at};{at % 2}\n" for at in range(30))
    with pytest.raises(InputError, match="two ways"):
        read_table(text.encode())


def test_the_report_counts_the_rows_of_the_file():
    visits = pd.concat([patients().assign(visit=at) for at in (1, 2)])
    settings = CohortSettings("disease")
    found = assemble(table(visits), StudySettings(visits="first"), settings.roles)
    report = build_cohort(found, settings).report
    assert (report.rows_read, report.rows_used) == (80, 40)


def test_a_balanced_panel_without_visit_numbers_is_asked_about_and_then_fitted_once():
    people = patients().drop(columns="age").rename(columns={"pid": "kod"})
    noise = np.random.default_rng(1).normal(0, 0.1, (120, 3))
    visits = pd.concat([people] * 3)
    visits[["glucose", "sodium", "crp"]] += noise
    asked = build_cohort(table(visits), CohortSettings("disease")).report.findings
    assert [each.columns for each in asked if each.kind == "maybe visits"] == [("kod",)]
    assert build_cohort(table(visits), CohortSettings("disease", id="kod")).report.rows_used == 40


@pytest.mark.parametrize("choice", ["first", "last"])
def test_later_visits_beside_a_follow_up_time_are_not_used(choice):
    people = patients().assign(futime=np.arange(40) * 37 % 900 + 5.5)
    visits = pd.concat([people.assign(visit=at, crp=people.crp + at) for at in (1, 2)])
    cohort = build_cohort(study(visits, visits=choice), CohortSettings("disease"))
    assert len(findings_of(cohort, "time zero")) == (choice == "last")
    assert cohort.measurements["crp"].tolist() == pytest.approx((people.crp + 1).tolist())


def test_a_test_that_no_new_patient_had_is_imputed():
    long = results()
    recipe = build_cohort(table(long), CohortSettings("disease")).recipe
    new = long[(long.pid == long.pid[0]) & (long.test != "crp")].drop(columns="disease")
    imputed = prepare_patients(table(new), recipe).imputed
    assert imputed.columns[imputed.any()].tolist() == ["crp"]

import numpy as np
import pytest

from eel_core.basics.errors import InputError
from eel_core.cohort import (
    CohortSettings,
    background_candidates,
    build_cohort,
    suggest_settings,
    table_from_frame,
)
from eel_core.cohort.roles import with_role
from eel_core.study import StudySettings, assemble
from tests.cohort.tables import cohort_of, csv_bytes, findings_of, read, ward

ROW = np.arange(120)
SHUFFLED = np.random.default_rng(1).permutation(120)
NOISE = np.random.default_rng(2).uniform(20, 80, 120)


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("n", SHUFFLED + 1, "row counter"),
        ("Lfd", ROW**2, "row counter"),
        ("MRN", SHUFFLED * 977, "identifier"),
        ("Subject", SHUFFLED * 13, "identifier"),
        ("site", SHUFFLED % 12, "A site"),
        ("drug code", SHUFFLED % 60, "codes for groups"),
        ("patient_nbr", SHUFFLED * 977, "identifier"),
        ("N° dossier", SHUFFLED * 977, "identifier"),
        ("admitted", 20240101 + SHUFFLED % 28 + 100 * (SHUFFLED % 11), "Dates"),
        ("tube", [f"T-{n}" for n in SHUFFLED], "identifier"),
        ("seen", ["2024-01-31", "2024-02-01"] * 60, "Dates"),
        ("visit_date", 45_000 + SHUFFLED // 2, "Dates"),
        ("Last name", [f"Lee{'a' * n}" for n in ROW], "Names"),
        ("phone", 5_550_000_000 + SHUFFLED * 37, "contact details"),
        ("contact", [f"p{n}@ward.example" for n in ROW], "contact details"),
        ("remarks", [f"seen on day {n}" for n in ROW], "Free text"),
        ("smoker", ["yes", "no"] * 60, "Two values"),
        ("stage", [1.0, 2.0, 3.0] * 40, "3 categories"),
        ("time", NOISE, "Follow-up"),
        ("survival_months", NOISE, "Follow-up"),
        ("ward", 4, "Constant"),
        ("blank", np.nan, "Empty"),
        ("rare test", np.where(ROW < 59, NOISE, np.nan), "Mostly empty: 61 of 120"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_measurement_is_set_aside_with_its_reason(name, cells, reason):
    cohort = cohort_of(ward().assign(**{name: cells}), id="id")
    assert list(cohort.report.set_aside) == [name]
    assert reason in cohort.report.set_aside[name]
    assert cohort.measurements.shape == (120, 4)


@pytest.mark.parametrize(
    "name", ["uric acid", "lipid", "prothrombin time", "NO", "cell count", "days since date", "x"]
)
def test_a_measurement_is_not_set_aside_for_a_likeness_in_its_name(name):
    assert name in cohort_of(ward().assign(**{name: NOISE})).measurements


def test_a_guess_about_a_numeric_column_can_be_overruled():
    assert "time" in cohort_of(ward().assign(time=NOISE), measure=["time"]).measurements


@pytest.mark.parametrize("setting", ["measure", "background"])
def test_free_text_is_never_analysed_even_on_request(setting):
    frame = ward().assign(remarks=[f"seen on day {n}" for n in ROW])
    with pytest.raises(InputError, match="'remarks' holds dates, names or free text"):
        cohort_of(frame, **{setting: ["remarks"]})


def test_the_suggestion_names_the_id_the_diagnosis_and_age_and_sex():
    frame = ward().rename(columns={"ill": "Outcome"}).assign(Age=NOISE, Gender=["F", "M"] * 60)
    assert suggest_settings(table_from_frame(frame)) == CohortSettings(
        "Outcome", ("yes",), "id", background=("Age", "Gender")
    )


def test_age_and_sex_are_only_hinted_at_when_not_asked_for():
    cohort = cohort_of(ward().assign(age=NOISE, sex=["F", "M"] * 60))
    assert cohort.background == ()
    assert findings_of(cohort, "background")[0].columns == ("age", "sex")


def test_categories_become_background_with_one_spelling_each():
    frame = ward().assign(site=["North", " north", "South", "North"] * 30)
    site = cohort_of(frame, background=["SITE"]).measurements["site"]
    assert site.value_counts().to_dict() == {"North": 90, "South": 30}
    table = table_from_frame(frame.assign(remarks=[f"day {n} note" for n in ROW]))
    assert background_candidates(table, CohortSettings("ill"))[-2:] == ["sodium", "site"]


def test_ids_keep_their_leading_zeros():
    cohort = build_cohort(read(csv_bytes(ward())), CohortSettings("ill"))
    assert cohort.measurements.index[:2].tolist() == ["00003", "00010"]


def test_without_an_id_patients_are_numbered_whatever_stands_above_the_table():
    table = read(b"Title\n\n" + csv_bytes(ward().drop(columns="id")))
    assert build_cohort(table, CohortSettings("ill")).measurements.index[0] == "1"


def test_repeated_and_blank_ids_become_distinct_with_a_warning():
    frame = ward()
    frame.loc[[4, 5], "id"] = ["00003", None]
    study = assemble([table_from_frame(frame)], StudySettings(rows="patients"))
    cohort = build_cohort(study, CohortSettings("ill"))
    assert cohort.measurements.index[[0, 4, 5]].tolist() == ["00003", "00003 (2)", "row 6"]
    assert findings_of(cohort, "repeated ids")[0].example == "rows 1 and 5: '00003'"


def test_an_unknown_column_is_refused_with_the_nearest_name():
    with pytest.raises(InputError, match=r"no column 'glucoes'\. Did you mean 'glucose'"):
        cohort_of(ward(), ignore=["glucoes"])


def test_a_column_cannot_have_two_roles():
    with pytest.raises(InputError, match="'ill' has two roles"):
        cohort_of(ward(), background=["ill"])


def test_changing_a_role_and_changing_it_back_restores_the_settings():
    table = table_from_frame(ward())
    before = suggest_settings(table)
    for role in ("ignored", "background"):
        changed = with_role(table, before, "sodium", role)
        assert changed != before
        assert with_role(table, changed, "sodium", "measurement") == before


def test_a_measured_diameter_is_not_taken_for_the_id():
    cohort = cohort_of(ward().drop(columns="id").assign(LV_ID=(NOISE / 10).round(1)))
    assert "LV_ID" in cohort.measurements


def test_an_id_that_was_guessed_is_reported():
    assert "'id' was taken" in str(findings_of(cohort_of(ward()), "ids")[0])
    assert not findings_of(cohort_of(ward(), id="id"), "ids")


def test_long_numbers_under_an_unknown_name_are_questioned_unless_they_are_rounded():
    cohort = cohort_of(
        ward().assign(stay=200_000 + SHUFFLED * 977, cells=(NOISE * 100).round() * 100)
    )
    assert [each.columns for each in findings_of(cohort, "long numbers")] == [("stay",)]


@pytest.mark.parametrize(("cells", "count"), [(["F", "M", "female"], 1), (["F", "M", "other"], 0)])
def test_one_sex_in_two_spellings_gets_a_warning(cells, count):
    cohort = cohort_of(ward().assign(sex=cells * 40), background=["sex"])
    assert len(findings_of(cohort, "spelling")) == count

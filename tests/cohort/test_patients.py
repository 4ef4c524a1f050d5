import json

import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.cohort import (
    CohortSettings,
    IntakeReport,
    Recipe,
    build_cohort,
    prepare_patients,
    table_from_frame,
)
from eel_core.study import StudySettings, assemble
from tests.cohort.tables import cohort_of, ward

FRAME = ward().assign(site=["North", "South", "East"] * 40).astype({"insulin": object})
FRAME.loc[:3, "insulin"] = ["<8", 999, None, "1.99."]
FRAME.loc[5, "id"] = "00003"


@pytest.fixture(scope="module")
def cohort():
    codes = {"insulin": [999]}
    return cohort_of(
        FRAME,
        background="site",
        log="ferritin",
        missing="impute",
        missing_codes=codes,
        limits="half",
    )


def prepare(cohort, frame):
    return prepare_patients(table_from_frame(frame), cohort.recipe)


def test_a_saved_recipe_prepares_the_cohorts_own_table_as_the_cohort(cohort):
    recipe = Recipe.from_dict(json.loads(json.dumps(cohort.recipe.to_dict(), allow_nan=False)))
    reordered = FRAME.drop(columns="ill").rename(columns=str.upper).iloc[:, ::-1]
    patients = prepare_patients(table_from_frame(reordered), recipe)
    pd.testing.assert_frame_equal(patients.measurements, cohort.measurements, check_names=False)
    assert patients.imputed.to_numpy().tolist() == cohort.imputed.to_numpy().tolist()


@pytest.mark.parametrize("blank", [None, "-"])
def test_one_typed_patient_may_leave_a_value_out(cohort, blank):
    patients = prepare(cohort, FRAME[10:11].assign(glucose=blank, site="east "))
    assert patients.imputed.iloc[0].to_dict() == {
        name: name == "glucose" for name in patients.imputed
    }
    assert 70 < patients.measurements["glucose"].iloc[0] < 160
    assert patients.measurements["site"].iloc[0] == "East"
    assert "Imputed 1 cell in 'glucose'." in patients.notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda new: new.drop(columns="sodium"), "lacks 1 column .* 'sodium'"),
        (lambda new: new.assign(site="West"), "'site' .* not seen .row 1: 'West'"),
        (lambda new: new.assign(sodium="high"), "'sodium' must hold numbers .row 1: 'high'"),
        (lambda new: new.assign(ferritin=0), "'ferritin' .* must be positive .row 1"),
        (lambda new: new[["id"]].reindex(columns=new.columns), "No patient"),
    ],
)
def test_new_patients_that_do_not_fit_the_model_are_refused_with_the_place(cohort, change, message):
    with pytest.raises(InputError, match=message):
        prepare(cohort, change(FRAME[10:12]))


@pytest.mark.parametrize(
    "damage",
    [
        {"columns": ["glucose"]},
        {"levels": {"site": ["North"]}},
        {"log_shifts": {"site": 0}},
        {"limits": "guess"},
        {"ranges": None},
        {"imputer": {"mean": [0] * 7, "scale": [1] * 7, "precision": np.zeros((7, 7)).tolist()}},
    ],
)
def test_a_damaged_recipe_is_refused(cohort, damage):
    with pytest.raises(InputError, match="damaged"):
        Recipe.from_dict(cohort.recipe.to_dict() | damage)


def test_a_report_comes_back_from_json_and_a_damaged_one_is_refused(cohort):
    saved = json.loads(json.dumps(cohort.report.to_dict()))
    assert IntakeReport.from_dict(saved) == cohort.report
    for damage in ({"rows_read": "many"}, {"findings": [1]}, {"set_aside": []}, {"other": 1}):
        with pytest.raises(InputError, match="damaged"):
            IntakeReport.from_dict(saved | damage)


@pytest.mark.parametrize("value", ["1.99.", "<8"])
def test_a_report_can_be_cleared_of_the_cells_and_ids_that_it_quotes(cohort, value):
    cleared = cohort.report.without_patient_values()
    assert value in json.dumps(cohort.report.to_dict())
    assert value not in json.dumps(cleared.to_dict() | {"checksum": ""})
    assert len(cleared.warnings) == len(cohort.report.warnings)


def test_a_repeated_id_is_quoted_only_where_it_can_be_cleared():
    frame = ward()
    frame.loc[5, "id"] = frame.loc[0, "id"]
    table = assemble(table_from_frame(frame), StudySettings(rows="patients"))
    report = build_cohort(table, CohortSettings("ill", id="id")).report
    assert "00003" in json.dumps(report.to_dict())
    assert "00003" not in json.dumps(report.without_patient_values().to_dict() | {"checksum": ""})

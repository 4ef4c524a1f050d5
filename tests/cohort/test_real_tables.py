"""Public tables as published, and one table saved in many ways, from the file to an explanation."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from eel_core.analysis import analyse
from eel_core.analysis.settings import Settings
from eel_core.cohort import CohortSettings, build_cohort, read_table, suggest_settings
from tests.cohort.tables import csv_bytes, findings_of, ward, workbook_bytes
from tests.shared_data import shared_table

# File: diagnosis, disease, rows, cases, controls, rows fitted, variables.
TABLES = {
    "wdbc_kaggle.csv": ("diagnosis", ["M"], 569, 212, 357, 569, 30),
    "indian_liver_patient.csv": ("Liver_Disease", [1], 583, 416, 167, 579, 9),
    "coimbra_dataR2.csv": ("Classification", [2], 116, 64, 52, 116, 9),
    "heart_failure_clinical_records_dataset.csv": ("DEATH_EVENT", [1], 299, 96, 203, 299, 6),
    "pbc.csv": ("status", [2], 418, 161, 257, 276, 10),
    "processed.cleveland.data": ("last", [1, 2, 3, 4], 303, 139, 164, 303, 5),
    "electric.sav": ("CHD", [1], 240, 120, 120, 210, 7),
    "stroke.dta": ("status", ["dead"], 226, 55, 171, 226, 3),
}


def explained(table, settings):
    cohort = build_cohort(table, settings)
    return cohort, analyse(cohort, Settings(cohort=settings)).explanation.values


@cache
def public_table(name):
    return read_table(shared_table(name))


def public_cohort(name):
    return build_cohort(public_table(name), CohortSettings(*TABLES[name][:2]))


@pytest.mark.parametrize("name", TABLES)
def test_a_public_table_gives_its_counts_and_an_explanation_with_no_editing(name):
    diagnosis, disease, rows, cases, controls, fitted, variables = TABLES[name]
    table = public_table(name)
    cohort, values = explained(table, CohortSettings(diagnosis, disease))
    report = cohort.report
    assert (report.rows_read, report.cases_read, report.controls_read) == (rows, cases, controls)
    assert values.shape == (fitted, variables)
    assert np.isfinite(values).all(axis=None)
    assert suggest_settings(table).diagnosis == table.find(diagnosis)


@pytest.mark.parametrize(
    ("name", "shape"), [("sachs.csv", (7466, 20)), ("sachs_graph.csv", (11, 11))]
)
def test_a_public_table_without_a_diagnosis_is_read_whole(name, shape):
    frame = read_table(shared_table(name)).frame
    assert (frame.dropna().shape, frame.columns[0]) == (shape, "raf")


def test_the_known_traps_of_the_public_tables_are_reported():
    (repeats,) = findings_of(public_cohort("indian_liver_patient.csv"), "repeated rows")
    assert repeats.text.startswith("13 ")
    (product,) = findings_of(public_cohort("coimbra_dataR2.csv"), "dependence")
    assert "'HOMA' (of 'Glucose' and 'Insulin')" in product.text
    heart = public_cohort("heart_failure_clinical_records_dataset.csv")
    assert "Follow-up" in heart.report.set_aside["time"]
    assert findings_of(heart, "ties")[0].columns == ("creatinine_phosphokinase", "platelets")
    electric = public_cohort("electric.sav").report.set_aside
    assert "Gives the diagnosis away" in electric["FIRSTCHD"]
    assert "130 of 240" in electric["DAYOFWK"]


def test_a_table_saved_in_other_ways_gives_an_identical_cohort():
    frame = ward()
    european = b"Station 4\n\n" + csv_bytes(frame, sep=";", decimal=",") + b"Summe;1;2;3;4;\n"
    twins = [
        european.decode().replace("\n", "\r\n").encode("utf-16"),
        csv_bytes(frame, sep="|", float_format="{:,.2f}".format),
        workbook_bytes(notes=[["Read me"]], patients=frame),
        workbook_bytes(
            patients=[["Ward 4", *[None] * 5], list(frame), *frame.astype(str).to_numpy().tolist()]
        ),
        frame.to_parquet(),
    ]
    expected = build_cohort(read_table(csv_bytes(frame)), CohortSettings("ill"))
    for twin in twins:
        found = build_cohort(read_table(twin), CohortSettings("ill"))
        pd.testing.assert_frame_equal(found.measurements, expected.measurements, check_exact=True)
        pd.testing.assert_series_equal(found.diagnosis, expected.diagnosis)

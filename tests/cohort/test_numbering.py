"""A patient without an id has one number everywhere."""

import numpy as np
import pytest

from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, build_cohort, prepare_patients
from eel_core.cohort.patients import with_patients
from tests.cohort.tables import csv_bytes, findings_of, read, ward

FRAME = ward().drop(columns="id").astype({"sodium": object})


def test_a_message_gives_the_number_that_the_cohort_knows_the_patient_by():
    frame = FRAME.copy()
    frame.loc[12, "sodium"] = "1.99."
    table = read(csv_bytes(frame))
    cohort = build_cohort(table, CohortSettings("ill", missing="impute"))
    assert cohort.imputed.index[cohort.imputed["sodium"]].tolist() == ["13"]
    assert findings_of(cohort, "typos")[0].example == "patient 13 in row 14: '1.99.'"
    assert "patient 13 in row 14" in " ".join(prepare_patients(table, cohort.recipe).notes)


def test_a_refusal_gives_it_too():
    frame = FRAME.copy()
    frame.loc[0, "glucose"] = -5
    with pytest.raises(InputError, match="patient 1 in row 2: -5"):
        build_cohort(read(csv_bytes(frame)), CohortSettings("ill", log=["glucose"]))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("rows 3, 5 and 1,200 more", "patients 1, 3 and 1,200 more in rows 3, 5 and 1,200 more"),
        ("rows 3 and 4", "patients 1 and 2 in rows 3 and 4"),
        ("Skipped above the table: row 1", "Skipped above the table: row 1"),
        ("Column 'row 4' isn't whole in row 4", "Column 'row 4' isn't whole in patient 2 in row 4"),
    ],
)
def test_only_rows_that_hold_patients_are_numbered(text, said):
    assert with_patients(text, np.array([3, 4, 5])) == said

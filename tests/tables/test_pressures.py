import numpy as np
import pandas as pd
import pytest

from eel_core.cohort import CohortSettings, build_cohort, read_table, table_from_frame
from eel_core.cohort.patients import prepare_patients
from tests.awkward import AWKWARD
from tests.cohort.tables import read
from tests.shared_data import shared_table

RANDOM = np.random.default_rng(0)
HALVES = ["BP systolic", "BP diastolic"]


def test_a_blood_pressure_is_two_measurements_in_the_cohort_and_in_one_new_patient():
    table = read_table(AWKWARD / "blood_pressure.csv")
    cohort = build_cohort(table, CohortSettings("disease"))
    assert cohort.measurements[HALVES].iloc[0].tolist() == [129, 97]
    new = prepare_patients(read("glucose,ldl,crp,BP\n100,120,3,230/135\n"), cohort.recipe)
    assert new.measurements[HALVES].iloc[0].tolist() == [230, 135]
    blank = prepare_patients(read("glucose,ldl,crp,BP\n100,120,3,\n"), cohort.recipe)
    assert blank.imputed[HALVES].iloc[0].all()


def test_the_name_and_the_positions_in_the_file_still_find_their_columns():
    table = read("BP,pulse\n120/80,70\n130/85,60\n")
    assert table.find_all("bp") == table.find_all("1") == tuple(HALVES)
    assert table.find_all("2") == ("pulse",)
    assert table.find_all("BP systolic") == ("BP systolic",)


def test_gaps_and_slips_are_missing_and_slips_are_kept_for_the_warning():
    cells = ["120 / 80 mmHg", None, "-", "12080", "80/120", *["131/85", "142\\91", "118/76"] * 4]
    table = table_from_frame(pd.DataFrame({"RR": cells}))
    column = table.columns["RR diastolic"]
    np.testing.assert_array_equal(column.numbers[:7], [80, *[np.nan] * 3, 120, 85, 91])
    assert column.text.take(column.unreadable).to_pylist() == ["12080"]
    assert [each.example for each in column.findings if each.warning] == ["'80/120'"]
    assert (column.unit, table.findings[0].kind) == ("mmHg", "split")


@pytest.mark.parametrize(
    "cells",
    [
        [f"20/{n}" for n in RANDOM.choice([15, 20, 40, 100, 200], 60)],
        [f"{n}/100" for n in RANDOM.integers(40, 100, 60)],
        [f"{n}/60" for n in RANDOM.integers(45, 61, 60)],
        [f"{n}/{97 + n % 3}" for n in range(100, 200)],
        [f"{a}/{b}" for a, b in RANDOM.integers(10, 330, (60, 2))],
        [f"{n % 12 + 1:02d}/{n % 30 + 60}" for n in range(60)],
        [f"{n % 9 + 80}/{n % 9 + 10}" for n in range(60)],
        ["31/12", "28/11", "15/10"],
    ],
    ids=["acuity", "marks", "scores", "ids", "codes", "months", "splits", "days"],
)
def test_other_pairs_are_left_whole(cells):
    assert table_from_frame(pd.DataFrame({"BP": cells})).names == ["BP"]


def test_the_pressures_of_a_real_workbook_are_split():
    table = read_table(shared_table("messy_bp.xlsx"))
    parts = [column for column in table.columns.values() if column.part_of]
    assert [column.numbers[0] for column in parts] == [167, 92, 156, 82, 144, 71]
    assert [column.filled for column in parts] == [20] * 6

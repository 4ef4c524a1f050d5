"""version_1.eel was written by release 1.0.0 from 120 simulated patients, with every optional part.

The two CSV files hold what that release made of it. Never regenerate the three: users hold such
files, and every release must open them with the same numbers.
"""

import io
from pathlib import Path

import pandas as pd
import pytest

from eel_core import export
from eel_core.analysis import score
from tests.export.cohorts import as_table

HERE = Path(__file__).parent
NEW_PATIENTS = {
    "patient": ["N1", "N2", "N3"],
    "site": ["west", "north", None],
    "age": [71, 40, 120],
    "sugar": [121.5, None, 80],
    "liver": [44.0, 25.5, 30.25],
    "fat": [215, 120, 170],
    "mass": [29.5, 22.0, 31.0],
}


@pytest.fixture(scope="module")
def analysis():
    return export.load_analysis(HERE / "version_1.eel")


def results(analysis, explanation):
    files = (write(analysis, explanation) for write in (export.shapley_csv, export.root_causes_csv))
    return pd.concat([pd.read_csv(io.BytesIO(file), index_col=0) for file in files], axis=1)


def assert_as_recorded(found, name):
    recorded = pd.read_csv(HERE / name, index_col=0)
    pd.testing.assert_frame_equal(
        found[recorded.columns], recorded, rtol=1e-8, atol=1e-10, check_dtype=False
    )


def test_its_patients_keep_their_numbers(analysis):
    assert_as_recorded(results(analysis, analysis.explanation).head(20), "version_1_fitted.csv")


def test_new_patients_keep_their_numbers(analysis):
    explanation = score(analysis, as_table(pd.DataFrame(NEW_PATIENTS))).explanation
    assert_as_recorded(results(analysis, explanation), "version_1_new.csv")


def test_its_settings_checks_and_reruns_reach_a_report(analysis):
    report = export.cohort_report(analysis)
    for kept in (
        "alpha = 0.01; seed 3",
        "kept linked (fat and mass)",
        "7 checks",
        "repeated 6 times",
    ):
        assert kept in report

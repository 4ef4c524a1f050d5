"""The names of the usual groups."""

import numpy as np
import pandas as pd
import pytest

from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.cohort.group_names import usual_names
from eel_core.study import Entry
from eel_core.study.dictionary import labelled

ROWS = 120


def cohort_of(columns, labels=None):
    """Each column is given its median, or None for yes or no."""
    rng = np.random.default_rng(0)
    cells = {
        name: rng.integers(0, 2, ROWS) if median is None else median * rng.normal(1, 0.06, ROWS)
        for name, median in (columns | {"marker": 5, "ill": None}).items()
    }
    entries = {name: Entry(label=label) for name, label in (labels or {}).items()}
    table = labelled(table_from_frame(pd.DataFrame(cells), "ward"), entries)
    background = ("age",) * ("age" in columns)
    settings = CohortSettings("ill", background=background, flexible=True)
    return build_cohort(table, settings)


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ({"sysBP": 130, "Diastolic (mmHg)": 80}, "Blood pressure"),
        ({"hba1c_pct": 6, "fasting_glucose_mg_dl": 100}, "Blood sugar"),
        ({"HDL": 50, "trig": 140}, "Lipids"),
        ({"sbp": 130, "pulse": 70}, None),
        ({"glucose": 100, "insulin": None}, None),
        ({"creatinine": 1, "creatinine_phosphokinase": 200}, None),
        ({"Smoking": None, "cigs": 12}, None),
    ],
)
def test_a_group_is_named_only_if_every_member_fits_and_no_column_has_the_name(columns, name):
    assert usual_names({"found": list(columns)}, cohort_of(columns)).get("found") == name

"""What is sampled or remembered for speed loses nothing, and keeps nothing alive."""

import gc
import weakref

import numpy as np
import pandas as pd

from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from tests.cohort.tables import cohort_of, findings_of, ward


def test_single_rows_of_a_large_table_are_still_noticed():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(50, 5, (30_000, 3)), columns=["a", "b", "c"])
    frame = frame.assign(twice=2 * frame["a"], nearly=frame["b"], pet="cat", ill=[0, 1] * 15_000)
    frame.loc[:10_000, "pet"] = "dog"
    frame.loc[777, ["c", "nearly", "pet"]] = 9000, 40, "eel"
    frame.loc[29_999] = frame.loc[1]
    cohort = cohort_of(frame, flexible=True)
    assert list(cohort.report.set_aside) == ["twice"]
    assert findings_of(cohort, "outliers")[0].columns == ("c",)
    assert findings_of(cohort, "rare levels")[0].columns == ("pet",)
    assert "1 duplicate" in findings_of(cohort, "repeated rows")[0].text


def test_a_cohort_neither_changes_its_table_nor_keeps_it():
    table = table_from_frame(ward())
    cohort = build_cohort(table, CohortSettings("ill"))
    cohort.measurements.iloc[0, 0] = -1
    assert table.columns["glucose"].numbers[0] > 0
    columns = [weakref.ref(column) for column in table.columns.values()]
    del table
    gc.collect()
    assert not any(column() for column in columns)
